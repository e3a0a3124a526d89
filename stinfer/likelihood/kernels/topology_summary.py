"""What the topologies alone say: equal loci, concordant ones, and the branches that they touch."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from stinfer.likelihood.kernels.gene import VERTEX, Gene, Species, root_at
from stinfer.likelihood.kernels.jit import inline, kernel, signed
from stinfer.likelihood.kernels.plan import Records, record
from stinfer.model import Flags, Floats, Ints, Loci, Longs, SpeciesTree

FACTS = record(code="u8", check="u8", root_position="i4", concordant="i4", one_slot="i4")
Codes = NDArray[np.uint64]


@inline
def _mix(code: np.uint64) -> np.uint64:
    code = (code ^ (code >> np.uint64(31))) * np.uint64(0xD6E8FEB86659FD93)
    code = (code ^ (code >> np.uint64(29))) * np.uint64(0xA0761D6478BD642F) + np.uint64(1)
    return code ^ (code >> np.uint64(32))


@inline
def _fingerprint(gene: Gene, rooted: bool, seed: int, sums: Codes) -> np.uint64:
    """A code that ignores the order of children and, unless `rooted`, the root."""
    size = len(gene.parent)
    for index in range(size):
        sums[index] = _mix(np.uint64(seed + 2 * gene.species[index]))
    for index in range(size - 1):
        sums[gene.parent[index]] += _mix(sums[index])
    code = _mix(sums[size - 1] + np.uint64(rooted))
    if not rooted:
        for index in range(size - 2, -1, -1):
            sums[index] += _mix(sums[gene.parent[index]] - _mix(sums[index]))
            code += _mix(sums[index])
    return code


@inline
def _likely_root(tree: Species, gene: Gene, top: int, side: Ints, shares: Floats) -> int:
    """The edge that best parts the tips of the two sides of species node `top`."""
    size = len(gene.parent)
    for node in range(top, -1, -1):
        above = tree.parent[node]
        side[node] = 0
        if 0 <= above <= top:
            side[node] = side[above] if above < top else node == tree.children[top, 0]
    tips, left = 0, 0
    for index in range(size):
        if gene.species[index] >= 0:
            tips, left = tips + 1, left + side[gene.species[index]]
    for index in range(size):
        shares[index] = 0.0
        if gene.species[index] >= 0:
            shares[index] = tips - left if side[gene.species[index]] else -left
    best = 0
    for index in range(size - 1):
        shares[gene.parent[index]] += shares[index]
        if abs(shares[index]) > abs(shares[best]):
            best = index
    return best


@kernel
def _summarise(
    tree: Species,
    collapsed: Flags,  # (branches)
    start: Longs,  # (loci + 1)
    parent: Ints,  # (gene nodes), as is the next
    species: Ints,
    rooted: Flags,  # (loci), as are the next two
    weights: Floats,
    facts: Records,
    conflict: Floats,  # (branches)
    vertices: Records,  # this and the rest are scratch
    sums: Codes,
    shares: Floats,
    owner: Ints,
) -> None:
    """Fill `facts`, and add each locus's weight to `conflict` where a branch has two slots."""
    for locus in range(len(facts)):
        gene = Gene(
            parent[start[locus] : start[locus + 1]], species[start[locus] : start[locus + 1]]
        )
        size, fact = len(gene.parent), facts[locus]
        fact.code = _fingerprint(gene, rooted[locus], signed(3), sums)
        fact.check = _fingerprint(gene, rooted[locus], signed(4), sums)
        fact.root_position = 2 * size - 1
        ends = (size - 1, size - 1)
        if not rooted[locus]:
            top = vertices[root_at(tree, gene, 2 * size - 1, vertices)].clade
            edge = _likely_root(tree, gene, signed(top), owner, shares)
            fact.root_position, ends = edge, (signed(gene.parent[edge]), edge)
        # Concordant: no real branch has two slots. Either end of the likely edge may be the root.
        for end in range(2):
            if end and (fact.concordant or rooted[locus] or gene.species[ends[end]] >= 0):
                break
            root = root_at(tree, gene, size + ends[end], vertices)
            for node in range(len(owner)):
                owner[node] = -1
            fact.concordant = fact.one_slot = 1
            for index in range(size):
                if index == root:
                    continue
                node, above = vertices[index].clade, vertices[index].parent
                while node != vertices[above].clade:
                    if owner[node] == -1:
                        owner[node] = above
                    elif owner[node] >= 0 and owner[node] != above:
                        owner[node], fact.one_slot = -2, 0
                        fact.concordant &= collapsed[node]
                        conflict[node] += weights[locus] * (end == 0)
                    node = tree.parent[node]


@dataclass(frozen=True, eq=False)
class TopologySummary:
    # By locus.
    tips: Longs
    rooted: Flags  # also where a tree is too small to have a choice of root
    star: Flags
    concordant: Flags
    one_slot: Flags  # concordant even with the branches that resolve a species polytomy
    root_position: Ints  # the root, or the edge most likely to hold it
    codes: Codes  # (loci, 2): equal for equal topologies
    # By branch.
    conflict: Floats  # the weight of the loci that contradict it


def summarise_topologies(tree: SpeciesTree, loci: Loci) -> TopologySummary:
    sizes = np.diff(loci.start)
    tips = np.add.reduceat(loci.species >= 0, loci.start[:-1], dtype=np.int64)
    star = sizes - tips <= 1
    rooted = loci.rooted | star
    facts, conflict = np.zeros(len(loci), FACTS), np.zeros(len(tree.children))
    room = sizes.max() + 1
    with np.errstate(over="ignore"):  # the codes wrap around, which uncompiled kernels report
        _summarise(
            species_arrays(tree),
            plain(tree.collapsed, np.bool_),
            plain(loci.start, np.int64),
            plain(loci.parent, np.int32),
            plain(loci.species, np.int32),
            rooted,
            plain(loci.weights, np.float64),
            facts,
            conflict,
            np.empty(room, VERTEX),
            np.empty(room, np.uint64),
            np.empty(room),
            np.empty(len(tree.children), np.int32),
        )
    codes = np.stack([facts["code"], facts["check"]], axis=1)
    concordant, one_slot = facts["concordant"] > 0, facts["one_slot"] > 0
    return TopologySummary(
        tips, rooted, star, concordant, one_slot, facts["root_position"], codes, conflict
    )


def plain(array: Records, dtype: type) -> Records:
    """The one kind of array that the kernels are compiled for."""
    return np.require(array, dtype, ["C", "W", "A"])


def species_arrays(tree: SpeciesTree) -> Species:
    return Species(plain(tree.children, np.int32), plain(tree.parent, np.int32))


def samples_under(tree: SpeciesTree, loci: Loci) -> Iterator[tuple[slice, Longs]]:
    """For runs of loci: how many tips each has under each node, as (nodes, loci)."""
    nodes = len(tree.children)
    stride = max(1, 2**22 // nodes)
    for first in range(0, len(loci), stride):
        start = loci.start[first : first + stride + 1]
        species, count = loci.species[start[0] : start[-1]].astype(np.int64), len(start) - 1
        cell = species * count + np.repeat(np.arange(count), np.diff(start))
        under = np.bincount(cell[species >= 0], minlength=nodes * count).reshape(nodes, count)
        for node in range(len(tree.names), nodes):
            left, right = tree.children[node]
            under[node] = under[left] + under[right]
        yield slice(first, first + count), under


def informs(facts: TopologySummary, run: slice, under: Longs) -> Flags:
    """Whether each locus of a run depends on each length, below an infinite root."""
    tips = facts.tips[run]
    # An unrooted quartet does not depend on the branch above three of its tips.
    most = np.where(facts.rooted[run] | (tips > 4), tips - 1, 2)
    return (under >= 2) & (under <= most) & ~facts.star[run]
