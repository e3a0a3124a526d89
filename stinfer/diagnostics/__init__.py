"""How far the loci agree with each branch, and whether the model fits them."""
