"""The species tree's branch lengths in substitutions for a site.

The gene trees pass through `units` (which have usable lengths), `paths` (each species branch as
each locus measures it), `outliers` and `means` (averages over loci). `regression` then finds the
lengths at which the `expectations` of the coalescent match those averages, and `root` divides the
branch at the root.
"""

from stinfer.substitutions.lengths import Substitutions, substitution_lengths

__all__ = ["Substitutions", "substitution_lengths"]
