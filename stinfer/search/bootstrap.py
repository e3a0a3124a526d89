"""Resample the loci, and repeat the search on each sample."""

from collections import Counter
from dataclasses import replace

import numpy as np

from stinfer.comparison.rell import resample
from stinfer.fitting.blas import one_blas_thread
from stinfer.likelihood.nni_scores import Classes
from stinfer.likelihood.sampling import Sampling
from stinfer.model import Floats, Loci, Progress, SpeciesTree
from stinfer.search.exact_search import ExactSearch
from stinfer.search.find import SampledSearch
from stinfer.search.moves import clades
from stinfer.search.problem import Problem
from stinfer.search.scoring import ROUGH, Scorer
from stinfer.search.start_tree import start_tree
from stinfer.stored_names import Piece
from stinfer.tasks import run_each


def replicate_trees(
    problem: Problem,
    classes: Classes,
    sampling: Sampling | None,
    seeds: list[np.random.SeedSequence],
    threads: int | None,
    progress: Progress | None,
) -> tuple[SpeciesTree, ...]:
    """Each search builds its own start and discount, so that none leans to the best tree."""

    def search(loci: Loci, rng: np.random.Generator, threads: int, say: Progress) -> SpeciesTree:
        if sampling:
            sampled = SampledSearch(problem, Scorer(loci, ROUGH, threads, say, None, sampling), say)
            sampled.hill_climb(None)
            if len(classes.scales) > 1:
                sampled.hill_climb_under(classes, sampled.best.tree)
            return sampled.rootings()[0].tree
        exact = ExactSearch(problem, loci, start_tree(problem, loci, None), rng, threads, say)
        exact.hill_climb(exact.best.tree, None, thorough=False)
        if len(classes.scales) > 1:
            exact.hill_climb(exact.best.tree, classes, thorough=False)
        return exact.best.tree

    def replicate(index: int, threads: int, progress: Progress) -> SpeciesTree:
        rng = np.random.default_rng(seeds[index])
        weights = resample(problem.loci.weights, rng)
        loci = replace(problem.loci, weights=weights).only(weights > 0)
        with one_blas_thread():
            tree = search(loci, rng, threads, lambda _: progress(""))
        return replace(tree, lengths=np.full(len(tree.lengths), np.nan))

    indices = range(len(seeds))
    return tuple(
        run_each(
            replicate,
            indices,
            "Bootstrap",
            threads,
            progress,
            piece=Piece.BOOTSTRAP_TREE,
            kinds=(SpeciesTree,),
            light=True,
        )
    )


def frequencies(tree: SpeciesTree, replicates: tuple[SpeciesTree, ...]) -> Floats:
    """By node: the share of the replicates that have its clade; NaN at the tips and the root."""
    seen = Counter(clade for replicate in replicates for clade in clades(replicate))
    shares = np.array([seen[clade] / len(replicates) for clade in clades(tree)])
    shares[: len(tree.names)] = shares[tree.root] = np.nan
    return shares
