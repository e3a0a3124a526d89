"""Simulated loci that stand in for real ones: the same samples, rooting and resolution."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from stinfer.io.forest import Forest, unknown
from stinfer.model import Dataset, Flags, Floats, Loci, Longs
from stinfer.simulation import as_loci, draw_forest


class Replicas:
    def __init__(self, data: Dataset) -> None:
        tree, loci = data.tree, data.loci
        if loci.belief is not None:  # a replica has one tree, so a locus gives its middle one
            loci = replace(loci, belief=(loci.belief >= 0.5).astype(float)).gene_trees.topologies
        self._tree, self._side = tree, None
        self.tips: Longs = np.add.reduceat(loci.species >= 0, loci.start[:-1], dtype=np.int64)
        self._inner = np.diff(loci.start) - self.tips
        self._rooted = loci.rooted
        if data.gene_roots == "outgroup":
            # Whether the outgroup roots a tree is an outcome, so each replica decides it anew.
            self._rooted = self.tips < 3
            rerooted = loci.rooted & ~self._rooted
            self._inner -= rerooted
            if tree.collapsed[tree.children[tree.root]].any():
                # A root polytomy does not say which species are the outgroup.
                loci = _without_nodes(loci, loci.start[1:][rerooted] - 2, self._rooted)
            else:
                side = set(tree.clade(tree.children[tree.root, 0]))
                self._side = np.array([name in side for name in tree.names] + [False])
        self.real: Loci = loci  # treated as the replicas are

        kinds: dict[tuple[bytes, int, bool], int] = {}
        keys = zip(self._inner.tolist(), self._rooted.tolist(), strict=True)
        # Equal for loci whose replicas have one distribution.
        self.kind: Longs = np.array(
            [
                kinds.setdefault((np.sort(loci.species[low:high]).tobytes(), *key), len(kinds))
                for (low, high), key in zip(pairwise(loci.start.tolist()), keys, strict=True)
            ]
        )

    def draw(self, originals: Longs, lengths: Floats, rng: np.random.Generator) -> Loci:
        """A replica of each of these loci, on its own row of `lengths`."""
        species, start, bins = self.real.species, self.real.start, len(self._tree.names) + 1
        counts = np.array(
            [np.bincount(species[start[i] : start[i + 1]] + 1, minlength=bins) for i in originals]
        )
        rooted = self._rooted[originals]
        forest = draw_forest(self._tree, lengths, counts[:, 1:], rng).unroot(~rooted)
        forest = _collapsed_to(forest, self._inner[originals] - 1, rng)
        if self._side is not None:
            above = np.where(rooted, -1, forest.parting(self._side[forest.tip]))
            forest, rooted = forest.reroot(above), rooted | (above >= 0)
        return as_loci(forest, rooted)


def _collapsed_to(forest: Forest, kept: Longs, rng: np.random.Generator) -> Forest:
    """Keep so many inner branches of each tree, at random, as the likelihood assumes."""
    branches = np.flatnonzero(forest.inner_branches)
    owner = forest.tree[branches]
    place = np.arange(len(branches)) - np.searchsorted(owner, owner)
    shuffled = branches[np.argsort(owner + 0.5 * rng.random(len(branches)))]
    gone = np.zeros(len(forest.tip), bool)
    gone[shuffled[place >= kept[owner]]] = True
    return forest.without(gone)


def _without_nodes(loci: Loci, nodes: Longs, rooted: Flags) -> Loci:
    offset = np.repeat(loci.start[:-1], np.diff(loci.start))
    parent = np.where(loci.parent < 0, -1, loci.parent + offset).astype(np.int32)
    blank, gone = unknown(len(parent)), np.isin(np.arange(len(parent)), nodes)
    forest = Forest(parent, loci.species, blank, blank).without(gone)
    return replace(as_loci(forest, rooted), names=loci.names, weights=loci.weights)
