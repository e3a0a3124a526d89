"""The species tree and the loci as flat arrays: what input yields and the likelihood takes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]
Flags = NDArray[np.bool_]

GeneRoots = Literal["given", "outgroup", "unknown"]

# Takes one short line on the work in hand.
Progress = Callable[[str], None]

# Far past any effect on a probability, and small enough that exponents stay exact.
MAX_LENGTH = 1e9


@dataclass(frozen=True, eq=False)
class SpeciesTree:
    """A rooted binary species tree. A branch has the number of the node below it.

    Node `i < len(names)` is the tip of species `i`. Inner nodes follow, each after its
    children, so the root is last.
    """

    names: tuple[str, ...]
    children: Ints  # (nodes, 2); -1 at a tip
    lengths: Floats  # coalescent units; NaN where none is given, and always at the root
    collapsed: Flags  # branches that resolve a polytomy: of length 0, and never shown

    @property
    def root(self) -> int:
        return len(self.children) - 1

    @cached_property
    def parent(self) -> Ints:
        """Each node's parent; -1 at the root."""
        parent = np.full(len(self.children), -1, np.int32)
        inner = np.arange(len(self.names), len(self.children))
        parent[self.children[inner]] = inner[:, None]
        return parent

    def clade(self, node: int) -> tuple[str, ...]:
        """The species under a node, from left to right."""
        found, stack = [], [node]
        while stack:
            below = stack.pop()
            if below < len(self.names):
                found.append(self.names[below])
            else:
                stack.extend(self.children[below, ::-1].tolist())
        return tuple(found)


@dataclass(frozen=True, eq=False)
class Loci:
    """Gene-tree topologies, end to end. Locus `i` has nodes `start[i]:start[i + 1]`.

    Within a locus, nodes are numbered from 0, each after its children, so the root is last.
    No node has one child. An unrooted locus of three or more tips has no two-way root.
    """

    names: tuple[str, ...]
    weights: Floats  # how many times each locus counts
    rooted: Flags  # False: the probability is summed over rootings
    start: Longs
    parent: Ints  # numbered within the locus; -1 at its root
    species: Ints  # the species of a tip; -1 at an inner node
    # By node, for the branch above it. These two are read only for weighting, and are NaN where
    # a tree gives none.
    support: Floats | None = None  # as a share of full support, on the program's own scale
    length: Floats | None = None

    def __len__(self) -> int:
        return len(self.names)

    def unrooted(self) -> "Loci":
        """The same loci with their roots unknown."""
        sizes, parents, species = np.diff(self.start), [], []
        for start, size in zip(self.start.tolist(), sizes.tolist(), strict=False):
            parent, tip = (
                part[start : start + size].copy() for part in (self.parent, self.species)
            )
            if size > 3 and len(children := np.flatnonzero(parent == size - 1)) == 2:
                # The later child takes the root's place, and must be an inner node for that.
                first, last = children
                if tip[last] >= 0:
                    parent[parent == first], tip[first], tip[last] = last, tip[last], -1
                parent[first], parent[last] = last, -1
                parent, tip = parent[:-1], tip[:-1]
            parents.append(parent)
            species.append(tip)
        return replace(
            self,
            rooted=sizes <= 3,
            start=np.cumsum([0, *map(len, parents)]),
            parent=np.concatenate(parents),
            species=np.concatenate(species),
        )


@dataclass(frozen=True, eq=False)
class Dataset:
    """A species tree and loci that have been read, matched by name, and rooted."""

    tree: SpeciesTree
    loci: Loci
    gene_roots: GeneRoots | Literal["mixed"]  # mixed: `prob` decided for each tree by its root
    species_source: str  # what to call the species tree in a message
    notes: tuple[str, ...]  # how the input was understood: rooting, collapsing, names
    warnings: tuple[str, ...]
