"""How far each gene branch is from the tips. Long branches around it make it less sure."""

import numpy as np

from stinfer.likelihood.kernels.jit import kernel
from stinfer.likelihood.kernels.topology_summary import plain
from stinfer.model import Floats, Ints, Loci, Longs


@kernel
def _measure(start: Longs, parents: Ints, lengths: Floats, ways: Floats, found: Floats) -> None:
    """A way leads from a node, through one neighbour, to the nearest tip beyond that.

    `ways` has each node's two shortest and two longest, its way up, and its parent's way down.
    """
    for locus in range(len(start) - 1):
        first, size = start[locus], start[locus + 1] - start[locus]
        for node in range(size):
            ways[node, 0] = ways[node, 1] = np.inf
            ways[node, 2] = ways[node, 3] = -1.0
        for turn in range(2 * size - 2):
            node = turn if turn < size - 1 else 2 * size - 3 - turn
            above, own = parents[first + node], lengths[first + node]
            if turn < size - 1:
                at = above
                way = ways[node, 5] = own + (ways[node, 0] if ways[node, 2] >= 0.0 else 0.0)
            else:
                at = node
                way = ways[node, 4] = own + ways[above, int(ways[above, 0] == ways[node, 5])]
                below, beside = ways[node, 2], ways[above, 2 + (ways[above, 2] == ways[node, 5])]
                found[first + node] = max(below, beside)
            ways[at, 0], ways[at, 1] = (
                min(ways[at, 0], way),
                min(ways[at, 1], max(ways[at, 0], way)),
            )
            ways[at, 2], ways[at, 3] = (
                max(ways[at, 2], way),
                max(ways[at, 3], min(ways[at, 2], way)),
            )


def remoteness(loci: Loci) -> Floats:
    """By node: of the subtrees around the branch above it, the longest way to one's nearest tip.

    It is 0 in a tree with no lengths.
    """
    found = np.zeros(len(loci.parent))
    if loci.length is not None:
        lengths = np.maximum(np.nan_to_num(loci.length, posinf=0.0), 0.0)
        ways = np.empty((np.diff(loci.start).max(), 6))
        _measure(plain(loci.start, np.int64), plain(loci.parent, np.int32), lengths, ways, found)
    return found
