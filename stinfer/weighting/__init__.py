"""How far each gene branch is believed. It depends on the loci alone, never on a given tree."""
