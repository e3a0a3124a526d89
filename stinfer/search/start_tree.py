"""A tree to start from: neighbour joining, held to the clades that are required."""

from collections.abc import Collection, Iterable
from itertools import pairwise

import numpy as np

from stinfer.model import Floats, Loci, SpeciesTree
from stinfer.search.distances import internode_distances, path_lengths
from stinfer.search.moves import Clade, assemble, clades, compatible, members
from stinfer.search.problem import Problem


def _join(distance: Floats, kept: Collection[Clade]) -> list[tuple[int, int]]:
    """Neighbour joining that never joins across the border of a kept clade."""
    size, distance, by_size = len(distance), distance.copy(), sorted(kept, key=int.bit_count)

    def home(clade: Clade) -> int:
        return next((i for i, k in enumerate(by_size) if k & clade == clade != k), -1)

    node, clade = list(range(size)), [1 << index for index in range(size)]
    group = np.array([home(one) for one in clade])
    joins: list[tuple[int, int]] = []
    for left in range(size, 1, -1):
        near = distance[:left, :left]
        sums = near.sum(axis=1)
        score = max(left - 2, 1) * near - sums - sums[:, None]
        score[group[:left] != group[:left, None]] = np.inf
        np.fill_diagonal(score, np.inf)
        one, other = sorted(divmod(int(score.argmin()), left))
        joins.append((node[one], node[other]))
        near[one] = near[:, one] = (near[one] + near[other] - near[one, other]) / 2
        node[one], clade[one] = size + len(joins) - 1, clade[one] | clade[other]
        group[one] = home(clade[one])
        # The last row fills the gap.
        near[other] = near[:, other] = near[-1].copy()
        near[other, other] = 0.0
        node[other], clade[other], group[other] = node[left - 1], clade[left - 1], group[left - 1]
    return joins


def _splits(distance: Floats) -> list[Clade]:
    found = [1 << index for index in range(len(distance))]
    for one, other in _join(distance, ()):
        found.append(found[one] | found[other])
    return found[:-1]


def _rooted_on(side: Clade, splits: Iterable[Clade], everything: Clade) -> set[Clade]:
    """The clades of a tree with these splits, if `side` and the rest meet at its root."""
    halves = (half for split in splits for half in (split & everything, ~split & everything))
    return {half for half in halves if half & side in (0, half)}


def _midpoint(distance: Floats, splits: list[Clade]) -> Clade:
    """The split whose branch is halfway between the two species that are furthest apart."""
    one, other = divmod(int(distance.argmax()), len(distance))
    # Where each species leaves the path between those two, from -1 to 1.
    place = (distance[one] - distance[other]) / max(distance[one, other], 1e-300)
    everything = (1 << len(distance)) - 1
    sides = (split if split >> one & 1 else everything ^ split for split in splits)
    nested = sorted({side for side in sides if not side >> other & 1}, key=int.bit_count)
    for side, wider in pairwise(nested):
        if np.median(place[members(wider ^ side)]) > 0:
            return side
    return nested[-1]


def start_tree(problem: Problem, loci: Loci, given: SpeciesTree | None) -> SpeciesTree:
    """The given tree, resolved and made to meet the constraint; or else one from distances."""
    size, required = len(problem.species), problem.required
    everything, distance = (1 << size) - 1, internode_distances(loci, size)
    if given:
        wished = {
            clade for clade, gone in zip(clades(given), given.collapsed, strict=True) if not gone
        }
    else:
        splits = _splits(distance)
        if problem.outgroup:
            wished = _rooted_on(sum(1 << one for one in set(problem.outgroup)), splits, everything)
        elif len(distance) > size:
            wished = {~split & everything if split >> size else split for split in splits}
        else:
            # From the middle no root is far, and the middle by gene lengths is often the root.
            middle = min(splits, key=lambda split: abs(2 * split.bit_count() - size))
            if (paths := path_lengths(loci, size)) is not None and paths.any():
                middle = _midpoint(paths, splits)
            side = max(sorted(required), key=int.bit_count, default=middle)
            wished = _rooted_on(side, splits, everything)
    kept = required | {
        clade
        for clade in wished
        if 1 < clade.bit_count() < size and all(compatible(clade, other) for other in required)
    }
    children = np.array([(-1, -1)] * size + _join(distance[:size, :size], kept), np.int32)
    return assemble(problem.species, children, np.full(len(children), np.nan), len(children) - 1)
