"""Many trees in flat arrays, and edits that act on all of them at once, without recursion."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from stinfer.model import Flags, Floats, Ints, Longs

_PIECE_NODES = 100_000


@dataclass(frozen=True, eq=False)
class Forest:
    """Trees end to end, each in postorder, so that a subtree is a run of nodes.

    `reroot` keeps only the weaker order, in which each node follows its children.
    """

    parent: Ints  # numbered across the forest; -1 at a root
    tip: Ints  # a number for the tip's name; -1 at an inner node
    length: Floats  # NaN where none is given
    support: Floats  # NaN where none is given

    @cached_property
    def roots(self) -> Longs:
        return np.flatnonzero(self.parent < 0)

    @cached_property
    def start(self) -> Longs:
        return np.concatenate([[0], self.roots + 1])

    @cached_property
    def tree(self) -> Ints:
        """The tree that each node is in."""
        return np.repeat(np.arange(len(self.roots), dtype=np.int32), np.diff(self.start))

    @cached_property
    def degree(self) -> Ints:
        """Each node's number of children."""
        degree = np.zeros(len(self.parent) + 1, np.int32)  # roots count in the extra, last place
        np.add.at(degree, self.parent, np.int32(1))
        return degree[:-1]

    @cached_property
    def first(self) -> Ints:
        """The first node of each node's subtree."""
        nodes = np.arange(len(self.parent), dtype=np.int32)
        child = nodes.copy()
        below = self.parent >= 0
        np.minimum.at(child, self.parent[below], nodes[below])
        return _follow(child)

    @property
    def inner_branches(self) -> Flags:
        return (self.tip < 0) & (self.parent >= 0)

    def per_tree(self, chosen: Flags) -> Longs:
        """How many of the chosen nodes each tree has."""
        return np.diff(np.searchsorted(np.flatnonzero(chosen), self.start))

    def under(self, chosen: Flags) -> Ints:
        """How many of the chosen nodes each node's subtree has."""
        total = np.zeros(len(chosen) + 1, np.int32)
        np.cumsum(chosen, out=total[1:])
        return total[1:] - total[self.first]

    def sums(self, codes: NDArray[np.uint64]) -> NDArray[np.uint64]:
        """The sum over each node's subtree, modulo 2^64."""
        total = np.cumsum(codes, axis=0)
        sums: NDArray[np.uint64] = total - (total - codes)[self.first]
        return sums

    def depths(self, lengths: Floats) -> Floats:
        """The sum of these lengths, which are 0 at a root, from each node up to its root."""
        step = np.where(self.parent < 0, np.arange(len(self.parent)), self.parent)
        with np.errstate(over="ignore", invalid="ignore"):
            while not np.array_equal(further := step[step], step):
                lengths, step = lengths + lengths[step], further
        return lengths

    def lean(self) -> "Forest":
        """The same trees in the least memory: with no cached arrays, and no columns of NaN."""
        length, support = (
            unknown(len(column)) if np.isnan(column).all() else column
            for column in (self.length, self.support)
        )
        return Forest(self.parent, self.tip, length, support)

    def in_pieces(self, edit: Callable[["Forest", slice], "Forest"]) -> "Forest":
        """Edit a range of trees at a time, so that temporary arrays stay small and in cache."""
        spans = self.spans()
        return join([edit(self.piece(low, high), slice(low, high)).lean() for low, high in spans])

    def spans(self) -> list[tuple[int, int]]:
        """Ranges of trees that are small enough to work on at once."""
        cuts = np.searchsorted(self.start, np.arange(0, len(self.parent), _PIECE_NODES)).tolist()
        return list(pairwise(sorted({*cuts, len(self.roots)})))

    def piece(self, low: int, high: int) -> "Forest":
        """The trees from `low` up to `high`."""
        nodes = slice(self.start[low], self.start[high])
        parent = np.maximum(self.parent[nodes] - int(nodes.start), -1)
        return Forest(parent, self.tip[nodes], self.length[nodes], self.support[nodes])

    def without(self, gone: Flags) -> "Forest":
        """Remove nodes, and hand their children to the nearest ancestor that stays."""
        if not gone.any():
            return self
        kept = ~gone
        # One extra place, the last, stands for "no parent", so that -1 indexes it.
        step = np.append(np.where(gone, self.parent, np.arange(len(gone), dtype=np.int32)), -1)
        number = np.append(np.cumsum(kept) - 1, -1).astype(np.int32)
        parent = number[_follow(step.astype(np.int32))[self.parent[kept]]]
        return Forest(parent, self.tip[kept], self.length[kept], self.support[kept])

    def without_single_children(self) -> "Forest":
        """Suppress nodes with one child. The joined branch has the sum of the lengths given."""
        single = self.degree == 1
        if not single.any():
            return self
        # An only child comes just before its parent, so a chain is a run of nodes.
        runs = np.flatnonzero(~single)
        given = ~np.isnan(self.length)
        with np.errstate(over="ignore", invalid="ignore"):
            length = np.add.reduceat(np.where(given, self.length, 0), runs)
        length[~np.logical_or.reduceat(given, runs)] = np.nan
        support = np.fmax.reduceat(self.support, runs)
        return replace(self.without(single), length=length, support=support)

    def without_tips(self, gone: Flags) -> "Forest":
        """Prune tips. A tree that loses them all is removed."""
        return self.without(self.under((self.tip >= 0) & ~gone) == 0).without_single_children()

    def unroot(self, trees: Flags) -> "Forest":
        """Join the two branches at each two-way root of the chosen trees into one."""
        roots = self.roots[trees & (self.degree[self.roots] == 2) & (np.diff(self.start) > 3)]
        if not len(roots):
            return self
        right = roots - 1
        left = self.first[right] - 1
        inner = self.tip[right] < 0
        merged, stays = np.where(inner, right, left), np.where(inner, left, right)
        length, support = self.length.copy(), self.support.copy()
        with np.errstate(over="ignore", invalid="ignore"):
            length[stays] += length[merged]
        support[stays] = np.fmax(support[stays], support[merged])
        gone = np.zeros(len(length), bool)
        gone[merged] = True
        return replace(self, length=length, support=support).without(gone)

    def parting(self, side: Flags) -> Longs:
        """In each tree, the node whose branch parts the chosen tips from the rest; or -1."""
        inside, outside = self.under(side), self.under((self.tip >= 0) & ~side)
        root = self.roots[self.tree]
        parts = ((inside == inside[root]) & (outside == 0)) | (
            (outside == outside[root]) & (inside == 0)
        )
        nodes = np.flatnonzero(parts & (self.parent >= 0))
        found = np.full(len(self.roots), -1)
        found[self.tree[nodes]] = nodes
        return found

    def reroot(self, above: Longs) -> "Forest":
        """Give each tree a new root on the branch above a node; -1 leaves a tree as it is.

        The old root must not be two-way. The two branches at the new root have no length.
        """
        moved = above >= 0
        size = len(self.parent)
        nodes = np.arange(size, dtype=np.int32)
        target = above[self.tree]
        turned = (self.first <= target) & (target < nodes)  # the target's ancestors

        # The branch above each node of the path now lies above that node's old parent.
        path = np.flatnonzero(turned & (self.parent >= 0))
        added = size + np.arange(moved.sum())
        blank = np.full(len(added), np.nan)
        parent = np.append(self.parent, np.full(len(added), -1, np.int32))
        length, support = np.append(self.length, blank), np.append(self.support, blank)
        parent[self.parent[path]] = path
        length[self.parent[path]] = self.length[path]
        support[self.parent[path]] = self.support[path]
        for end in (above[moved], self.parent[above[moved]]):
            parent[end] = added
            length[end] = support[end] = np.nan

        # Within a tree: the nodes off the path, the path from the old root down, the new root.
        order = np.concatenate([nodes[~turned], nodes[turned][::-1], added])
        order = order[np.argsort(np.append(self.tree, np.flatnonzero(moved))[order], kind="stable")]
        number = np.full(len(order) + 1, -1, np.int32)
        number[order] = np.arange(len(order))
        tip = np.append(self.tip, np.full(len(added), -1, np.int32))
        return Forest(number[parent[order]], tip[order], length[order], support[order])


def unknown(size: int) -> Floats:
    """A read-only column of NaN that takes no memory: its stride is 0."""
    return np.broadcast_to(np.nan, size)


def join(forests: list[Forest]) -> Forest:
    parent = np.concatenate([forest.parent for forest in forests])
    start = 0
    for forest in forests:
        part = parent[start : start + len(forest.parent)]
        np.add(part, start, out=part, where=part >= 0)
        start += len(part)
    length, support = (
        np.concatenate(column) if any(part.strides[0] for part in column) else unknown(start)
        for column in ([one.length for one in forests], [one.support for one in forests])
    )
    return Forest(parent, np.concatenate([forest.tip for forest in forests]), length, support)


def _follow(step: Ints) -> Ints:
    """Where each chain of steps ends. Doubling takes about log(depth) passes."""
    while not np.array_equal(further := step[step], step):
        step = further
    return step
