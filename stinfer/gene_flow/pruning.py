"""The part of a problem that is near one reticulation.

The coalescent holds for any subset of the species, so its likelihood there is a true one, and its
cost does not grow with the tree.
"""

import heapq
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stinfer.gene_flow.kernels import prune_trees
from stinfer.gene_flow.quartets import drawn_samples
from stinfer.gene_flow.sides import Sides
from stinfer.likelihood.kernels.topology_summary import plain
from stinfer.model import Flags, Floats, Loci
from stinfer.network import Network

_MOST_SPECIES, _MOST_SAMPLES = 12, 2
_MOST_UNDER = 4  # species under one hybrid


def species_near(
    sides: Sides, recipient: int, donor: int, worth: Floats, under: Flags
) -> tuple[int, ...]:
    """One species for each group around the two ends, and then for those along the way.

    `worth` says how well each species would serve, in steps of the tree. `under` is (hybrids,
    species). Each species under a hybrid multiplies the cost, so only the groups next to an end
    may add a hybrid, or crowd one.
    """
    ends = sides.steps[[recipient, donor], : len(worth)] >= 0
    over_an_end = np.any(np.all(under[:, None] >= ends, axis=2), axis=1)
    room = np.r_[over_an_end, True, True] * _MOST_UNDER
    under = np.r_[under, ends]  # either end may prove to be the hybrid
    beside = [group for _, group in sides.path(recipient, donor)]
    waiting = [(0.0, recipient), (0.0, donor)]
    waiting += [
        (0.5 + min(place, len(beside) - 1 - place) / 2, g) for place, g in enumerate(beside)
    ]
    heapq.heapify(waiting)
    chosen: set[int] = set()
    while waiting and len(chosen) < _MOST_SPECIES:
        distance, side = heapq.heappop(waiting)
        if chosen.isdisjoint(within := sides.species(side)):
            merit = worth[within] - sides.steps[side, within]
            full = under[:, list(chosen)].sum(axis=1) >= room
            merit[under[full][:, within].any(axis=0) & (distance >= 1)] = -np.inf
            if np.isfinite(merit.max()) or side in (recipient, donor):
                chosen.add(within[int(merit.argmax())])
        for part in sides.onward[side].tolist():
            if part >= 0:
                heapq.heappush(waiting, (distance + 0.9, part))
    return tuple(sorted(chosen))


def thinned(loci: Loci, count: int) -> Loci:
    """So many of them, evenly spaced."""
    kept = np.zeros(len(loci), bool)
    kept[np.arange(count) * len(loci) // count] = True
    return replace(loci, as_written=None).only(kept)


def pruned_loci(loci: Loci, count: int, species: Sequence[int], seed: int) -> Loci:
    """With a few samples of each of these species, renumbered; `count` is that of all species."""
    drawn = drawn_samples(loci, count, seed, _MOST_SAMPLES)[:, :, species]
    kept = np.zeros(len(loci.parent), bool)
    kept[(drawn + loci.start[:-1, None])[drawn >= 0]] = True
    enough = np.bincount(loci.owner[kept], minlength=len(loci)) >= 3
    kept &= enough[loci.owner]
    belief = np.ones(len(kept)) if loci.belief is None else loci.belief.copy()
    above = np.empty(len(kept), np.int64)
    prune_trees(
        plain(loci.start, np.int64),
        plain(loci.parent, np.int32),
        plain(loci.rooted, np.bool_),
        kept,
        belief,
        above,
        np.zeros(len(kept), np.int32),
    )
    before = np.cumsum(kept) - kept
    first = before[loci.start[:-1]]
    number = np.full(count + 1, -1, np.int32)  # an inner node's -1 stays
    number[list(species)] = range(len(species))
    return Loci(
        tuple(name for name, keep in zip(loci.names, enough, strict=True) if keep),
        loci.weights[enough],
        loci.rooted[enough],
        np.append(first[enough], kept.sum()),
        np.where(above < 0, -1, before[above] - first[loci.owner])[kept].astype(np.int32),
        number[loci.species[kept]],
        belief=None if loci.belief is None else belief[kept],
    )


def pruned_network(network: Network, species: Sequence[int]) -> Network:
    """The reticulations that any of these species lies under remain, in their order."""
    live = network.reaches[:, species].sum(axis=1) > 0
    tip = {old: new for new, old in enumerate(species)}
    edges = {key: edge for key, edge in network.edges().items() if live[key]}
    leaving = np.bincount([edge.above for edge in edges.values()], minlength=network.nodes)
    passed = leaving == 1
    passed[network.hybrids] = False
    kept = {}
    for key, edge in edges.items():
        if passed[edge.below]:
            continue
        top, length, collapsed = edge.above, edge.length, edge.collapsed
        while passed[top] and top != network.root:
            length, collapsed = length + edges[top].length, collapsed and edges[top].collapsed
            top = edges[top].above
        if not passed[top]:
            kept[key] = edge._replace(
                above=top, below=tip.get(edge.below, edge.below), length=length, collapsed=collapsed
            )
    minor = {key: gamma for key, gamma in network.minor_edges().items() if key in kept}
    return Network.from_edges([network.names[one] for one in species], kept, minor)[0]
