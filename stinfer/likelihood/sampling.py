"""Which gene trees are estimated from a sample of their states, and from how many."""

from dataclasses import dataclass

import numpy as np

from stinfer.likelihood.kernels.table import Table, Tables
from stinfer.model import Flags, Floats, Longs
from stinfer.parallel import Workers

NARROWEST = 4.0
_SHORT, _LONGEST = 0.05, 3.0


@dataclass(frozen=True)
class Sampling:
    """A width is the number of pairs or merges that are drawn at a node's heaviest level."""

    budget: float  # the steps that a tree may take and stay exact; with 0, all are sampled
    width: float  # for a result
    rough_width: float  # on the way to one
    seed: int

    def widths(self, tolerance: float, shares: float | Floats) -> Floats:
        """For a plan that asks for this tolerance, of loci that count with these shares."""
        width = self.width if tolerance < 1e-3 else self.rough_width if tolerance < 0.5 else 8.0
        found: Floats = np.maximum(np.exp2(np.ceil(np.log2(np.maximum(width * np.sqrt(shares), 1.0)))), NARROWEST)
        return found


def table_for_draws(sizes: Longs, lengths: Floats, free: Flags, workers: Workers) -> Table:
    """The L-table to draw states by. It is flatter than the true one on the `free` branches.

    A fit needs draws with and without merges on each branch, wherever its length then goes.
    """
    table = Tables(sizes, workers).at(np.where(free, np.minimum(lengths, _LONGEST), lengths))
    branch, row = np.nonzero((free & (lengths < _SHORT))[:, None] & (np.arange(sizes.max() + 1) <= sizes[:, None]))
    one = np.minimum(0.01 * row * (row - 1), 0.3)
    for merges, least in enumerate([np.full(len(row), 0.1), one, one**2 / 2, one**3 / 6]):
        exists = row > merges
        entry = (table.offset[branch] + row * (row + 1) // 2 - 1 - merges)[exists]
        chance = np.maximum(table.entries[entry, 0] * np.exp2(table.entries[entry, 1]), least[exists])
        mantissa, exponent = np.frexp(chance)
        table.entries[entry, 0], table.entries[entry, 1] = 2 * mantissa, exponent - 1
    return table
