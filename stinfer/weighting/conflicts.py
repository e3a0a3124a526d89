"""Which gene branches contradict which branches of a species tree, both taken as unrooted."""

import numpy as np

from stinfer.likelihood.kernels.jit import kernel
from stinfer.likelihood.kernels.topology_summary import plain
from stinfer.model import Floats, Ints, Loci, Longs, SpeciesTree


@kernel
def _compare(
    start: Longs,
    parents: Ints,
    species: Ints,
    inside: Ints,
    penalties: Floats,
    counts: Ints,
    cost: Floats,
) -> None:
    """`inside` is (species, branches): 1 where the species is under the branch.

    `counts` takes each gene node's tips under each branch, and in a last column all its tips.
    """
    branches = inside.shape[1]
    for locus in range(len(start) - 1):
        first, size = start[locus], start[locus + 1] - start[locus]
        for node in range(size):
            tip = species[first + node]
            for branch in range(branches):
                counts[node, branch] = inside[tip, branch] if tip >= 0 else 0
            counts[node, branches] = tip >= 0
        for node in range(size - 1):
            for branch in range(branches + 1):
                counts[parents[first + node], branch] += counts[node, branch]
        tips = counts[size - 1, branches]
        for node in range(size - 1):
            own = counts[node, branches]
            for branch in range(branches if own > 1 else 0):
                both, theirs = counts[node, branch], counts[size - 1, branch]
                if min(both, own - both, theirs - both, tips - own - theirs + both) > 0:
                    cost[first + node] += penalties[branch]


def conflicts(tree: SpeciesTree, loci: Loci, penalties: Floats) -> Floats:
    """By gene node: the sum of the penalties, by species node, of the branches it contradicts."""
    tips, nodes, used = len(tree.names), len(tree.children), penalties > 0
    inside, cost = np.eye(tips, nodes, dtype=np.int32), np.zeros(len(loci.parent))
    for node in range(tips, nodes):
        inside[:, node] = inside[:, tree.children[node]].sum(axis=1)
    _compare(
        plain(loci.start, np.int64),
        plain(loci.parent, np.int32),
        plain(loci.species, np.int32),
        plain(inside[:, used], np.int32),
        penalties[used],
        np.empty((np.diff(loci.start).max(), used.sum() + 1), np.int32),
        cost,
    )
    return cost
