"""Resample the loci, and repeat the search on each sample."""

from collections import Counter
from dataclasses import replace
from itertools import count

import numpy as np

from stinfer.comparison.rell import resample
from stinfer.likelihood.sweep import Classes
from stinfer.model import Flags, Floats, Loci, Progress, SpeciesTree
from stinfer.parallel import Workers
from stinfer.search.best import Ascent
from stinfer.search.moves import clades
from stinfer.search.problem import Problem
from stinfer.search.start import start_tree


def _only(loci: Loci, kept: Flags) -> Loci:
    sizes = np.diff(loci.start)
    nodes = np.repeat(kept, sizes)
    return Loci(
        tuple(name for name, keep in zip(loci.names, kept, strict=True) if keep),
        loci.weights[kept],
        loci.rooted[kept],
        np.append(0, np.cumsum(sizes[kept])),
        loci.parent[nodes],
        loci.species[nodes],
    )


def replicate_trees(
    problem: Problem,
    classes: Classes,
    seeds: list[np.random.SeedSequence],
    threads: int | None,
    progress: Progress | None,
) -> tuple[SpeciesTree, ...]:
    """Each search builds its own start, so that none leans toward the best tree."""
    workers, finished = Workers(threads), count(1)

    def replicate(seed: np.random.SeedSequence) -> SpeciesTree:
        rng = np.random.default_rng(seed)
        weights = resample(problem.loci.weights, rng)
        loci = _only(replace(problem.loci, weights=weights), weights > 0)
        ascent = Ascent(problem, loci, start_tree(problem, loci, None), rng, 1, None)
        ascent.climb(ascent.best.tree, None, thorough=False)
        if len(classes.scales) > 1:
            ascent.climb(ascent.best.tree, classes, thorough=False)
        if progress:
            progress(f"Bootstrap: {next(finished):,} of {len(seeds):,} replicates")
        tree = ascent.best.tree
        return replace(tree, lengths=np.full(len(tree.lengths), np.nan))

    return tuple(workers.map(replicate, seeds))


def frequencies(tree: SpeciesTree, replicates: tuple[SpeciesTree, ...]) -> Floats:
    """By node: the share of the replicates that have its clade; NaN at the tips and the root."""
    seen = Counter(clade for replicate in replicates for clade in clades(replicate))
    shares = np.array([seen[clade] / len(replicates) for clade in clades(tree)])
    shares[: len(tree.names)] = shares[tree.root] = np.nan
    return shares
