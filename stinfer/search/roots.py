"""Where the root can be: walk it along the tree, fitting each place."""

import heapq
from collections.abc import Collection

from stinfer.search.moves import Clade, clades, next_roots, rerooted
from stinfer.search.scoring import Candidate, Scorer

# A root is a branch too far once it has lost this much: the loss only grows along a path.
_HOPELESS = 10.0


def root_split(candidate: Candidate) -> Clade:
    """The side of the root that holds species 0."""
    tree = candidate.tree
    sides = [clades(tree)[child] for child in tree.children[tree.root]]
    return sides[0] if sides[0] & 1 else sides[1]


def walk_root(
    scorer: Scorer, start: Candidate, required: Collection[Clade], patience: float
) -> list[Candidate]:
    """Fitted rootings of one unrooted tree, best first.

    Every neighbour of the best is tried, and then others until `patience` work has brought no
    better one.
    """
    best, found = start, {root_split(start): start}
    waiting, since = [(-start.log_likelihood, root_split(start))], 0.0
    while waiting:
        here = found[heapq.heappop(waiting)[1]]
        lost = (best.log_likelihood - here.log_likelihood) / scorer.unit
        if here is not best and (since > patience or (lost > _HOPELESS and since > patience / 4)):
            break
        own = clades(here.tree)
        for node in next_roots(here.tree):
            side = own[node] if own[node] & 1 else own[-1] ^ own[node]
            tree = rerooted(here.tree, node)
            if side in found or not set(required).issubset(clades(tree)):
                continue
            found[side] = there = scorer.fit(tree)
            heapq.heappush(waiting, (-there.log_likelihood, side))
            since += there.cost
            if scorer.better(there, best):
                best, since = there, 0.0
    others = sorted(found.values(), key=lambda one: -one.log_likelihood)
    return [best, *(one for one in others if one is not best)]
