"""Which gene branches contradict which branches of a species tree, both taken as unrooted."""

from dataclasses import dataclass

import numpy as np

from stinfer.likelihood.kernels.jit import kernel
from stinfer.likelihood.kernels.survey import plain
from stinfer.model import Floats, Ints, Loci, Longs, SpeciesTree


@kernel
def _compare(
    start: Longs,
    parents: Ints,
    species: Ints,
    inside: Ints,
    weights: Floats,
    belief: Floats,
    penalties: Floats,
    counts: Ints,
    strongest: Floats,
    cost: Floats,
    votes: Floats,
) -> None:
    """`inside` is (species, branches): 1 where the species is under the branch."""
    branches = inside.shape[1]
    for locus in range(len(weights)):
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
        for branch in range(branches):
            strongest[0, branch] = strongest[1, branch] = 0.0
        for node in range(size - 1):
            own, trust, total = counts[node, branches], belief[first + node], 0.0
            if own < 2 or tips - own < 2:
                continue
            for branch in range(branches):
                both, theirs = counts[node, branch], counts[size - 1, branch]
                neither = tips - own - theirs + both
                if min(both, own - both, theirs - both, neither) > 0:
                    total += penalties[branch]
                    strongest[1, branch] = max(strongest[1, branch], trust)
                elif own == both == theirs or both + neither == 0:
                    strongest[0, branch] = max(strongest[0, branch], trust)
            cost[first + node] = total
        for branch in range(branches):
            votes[0, branch] += weights[locus] * strongest[0, branch]
            votes[1, branch] += weights[locus] * strongest[1, branch]


@dataclass(frozen=True, eq=False)
class Conflicts:
    cost: Floats  # by gene node: the penalties of the species branches that it contradicts
    # By species node: loci that have the branch, and that contradict it, each counted by the
    # belief in its most trusted gene branch that does so.
    agreeing: Floats
    contradicting: Floats


def conflicts(tree: SpeciesTree, loci: Loci, belief: Floats, penalties: Floats) -> Conflicts:
    """`belief` is by gene node, and `penalties` by species node."""
    tips, nodes = len(tree.names), len(tree.children)
    inside = np.eye(tips, nodes, dtype=np.int32)
    for node in range(tips, nodes):
        inside[:, node] = inside[:, tree.children[node]].sum(axis=1)
    # A tip branch can be contradicted only by several samples of the species.
    several = np.bincount(loci.owner * (tips + 1) + loci.species + 1, minlength=len(loci) * (tips + 1))
    used = np.append(several.reshape(-1, tips + 1)[:, 1:].max(axis=0) > 1, np.ones(nodes - tips, bool))
    cost, votes = np.zeros(len(loci.parent)), np.zeros((2, int(used.sum())))
    _compare(
        plain(loci.start, np.int64),
        plain(loci.parent, np.int32),
        plain(loci.species, np.int32),
        plain(inside[:, used], np.int32),
        plain(loci.weights, np.float64),
        plain(belief, np.float64),
        plain(penalties[used], np.float64),
        np.empty((np.diff(loci.start).max(), votes.shape[1] + 1), np.int32),
        np.empty_like(votes),
        cost,
        votes,
    )
    agreeing, contradicting = np.zeros((2, nodes))
    agreeing[used], contradicting[used] = votes
    return Conflicts(cost, agreeing, contradicting)
