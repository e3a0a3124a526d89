"""Measure the species tree's branches in each gene tree.

Take a tip from each of the four groups around a species branch. In a gene tree their quartet has
an inner branch, which either agrees with the species branch or conflicts with it:

    A         C
     >-------<        length = agreeing - conflicting / 2
    B         D

That `length` is (AC + AD + BC + BD) / 4 - (AB + CD) / 2 in distances, so its mean over loci is
the branch's length in the tree of mean distances. A tip's branch has one group in place of two.
A real gene root serves as one more tip. Every choice of tips is averaged over, with a weight that
halves at each fork of the species tree, so that near tips count most.

Where a locus lacks species, several branches join into one path, and it measures their sum.
"""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stinfer.io.forest import Forest
from stinfer.model import Flags, Floats, Longs, SpeciesTree

_Shares = NDArray[np.float32]

_CELLS = 2**22  # gene nodes times species nodes at a time, which bounds the memory
_FEWEST_NODES = 4096  # with fewer gene nodes at a time, Python's overhead takes over


@dataclass(frozen=True, eq=False)
class Paths:
    """One entry for each path of the species tree in each locus.

    A path from a tip to itself is half the mean distance between the samples of that species.
    """

    locus: Longs
    lower: Longs  # species nodes; `upper` is an ancestor, or lies across an unknown gene root
    upper: Longs
    length: Floats
    conflicting: Floats

    @property
    def size(self) -> Floats:
        """The length of the gene branches that were used, whether they agree or conflict."""
        return np.abs(self.length + 1.5 * self.conflicting)

    def only(self, kept: Flags) -> "Paths":
        return Paths(*(column[kept] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class _Side:
    """The species on one side of a species branch, up to their first fork in each locus."""

    end: Longs  # by locus: that fork, or a lone tip; -1 for a gene root
    present: Flags  # by locus
    # By gene node, and 0 where the side is absent: the chance that a tip from the side is under
    # the node, and that of two from either arm of the fork just one is.
    under: _Shares
    parted: _Shares


def measure_paths(tree: SpeciesTree, genes: Forest, rooted: Flags) -> Paths:
    """`genes` has a finite length on every branch, and species as its tips."""
    step = max(_CELLS // len(tree.children), _FEWEST_NODES)
    cuts = np.searchsorted(genes.start, np.arange(0, len(genes.parent), step)).tolist()
    parts = []
    for low, high in pairwise(sorted({*cuts, len(rooted)})):
        piece = _measure(tree, genes.piece(low, high), rooted[low:high])
        parts.append(vars(replace(piece, locus=piece.locus + low)).values())
    return Paths(*map(np.concatenate, zip(*parts, strict=True)))


def _measure(tree: SpeciesTree, genes: Forest, rooted: Flags) -> Paths:
    tips, sizes = len(tree.names), np.diff(genes.start)
    lengths = np.where(genes.parent < 0, 0, genes.length).astype(np.float32)
    zero = np.zeros_like(lengths)
    # A column for each locus. A row for the path up from each node, then one within each species.
    lower = np.r_[: tree.root, :tips]
    upper = np.full((len(lower), len(rooted)), -1)  # -1 where the locus has no such path
    length, conflicting = np.zeros((2, *upper.shape))

    def total(chances: _Shares) -> _Shares:
        return np.add.reduceat(chances * lengths, genes.start[:-1])

    below = []
    for tip in range(tips):
        under = genes.under(genes.tip == tip).astype(np.float32)
        samples = under[genes.roots]
        if samples.max() > 1:
            under /= np.repeat(np.maximum(samples, 1), sizes)
            row = tree.root + tip
            upper[row, samples > 1] = tip
            length[row] = total(under * (1 - under)) * samples / np.maximum(samples - 1, 1)
        below.append(_Side(np.full(len(rooted), tip), samples > 0, under, zero))
    for node, (left, right) in enumerate(tree.children[tips:].tolist(), tips):
        below.append(_join(below[left], below[right], node, sizes))

    above = {tree.root: _Side(np.full(len(rooted), -1), rooted, zero, zero)}
    for parent in range(tree.root, tips - 1, -1):
        beyond, (left, right) = above.pop(parent), tree.children[parent].tolist()
        for node, sibling in ((left, right), (right, left)):
            near, far = below[node], _join(below[sibling], beyond, parent, sizes)
            # A path across an unknown root is met from both ends, and is kept at the earlier.
            kept = near.present & far.present & (near.end == node) & (far.end > node)
            upper[node, kept] = far.end[kept]
            apart = near.under + far.under - 2 * near.under * far.under
            length[node] = total(apart - (near.parted + far.parted) / 2)
            if node >= tips:
                above[node], conflicting[node] = far, total(near.parted * far.parted)
    found = np.nonzero(upper >= 0)
    return Paths(found[1], lower[found[0]], upper[found], length[found], conflicting[found])


def _join(one: _Side, other: _Side, node: int, sizes: Longs) -> _Side:
    """The side whose arms these are. In a locus that lacks one arm, it is just the other."""
    both, under = one.present & other.present, one.under + other.under
    parted = under - 2 * one.under * other.under
    if both.all():
        under /= 2
    else:
        forks = np.repeat(both, sizes)
        under = np.where(forks, under / 2, under)
        parted = np.where(forks, parted, one.parted + other.parted)
    end = np.where(both, node, np.where(one.present, one.end, other.end))
    return _Side(end, one.present | other.present, under, parted)
