"""Infer the species tree: its topology, root, lengths and support."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from stinfer.checkpoint import remembered
from stinfer.comparison.rell import rell_support
from stinfer.fitting.blas import one_blas_thread
from stinfer.fitting.lengths import FIT_PARTS, Fit, IntervalMethod, Optimizer, fit_lengths
from stinfer.io.findings import count, some, some_names
from stinfer.likelihood.kernels.jit import announcing
from stinfer.model import Dataset, Floats, Progress, SpeciesTree
from stinfer.search.best import Ascent
from stinfer.search.bootstrap import frequencies, replicate_trees
from stinfer.search.problem import Problem
from stinfer.search.roots import smaller_side, walk_root
from stinfer.search.scoring import FINE, Scorer, classes_of, fitted_tree
from stinfer.search.start import start_tree
from stinfer.search.support import NOISE, Support, branch_support

_FIRM = 0.9  # the support below which a root gets a warning


@dataclass(frozen=True)
class RootPosition:
    side: tuple[str, ...]
    log_likelihood: float
    support: float


@dataclass(frozen=True, eq=False)
class Inference:
    data: Dataset  # on the best tree
    fit: Fit
    support: Support
    roots: tuple[RootPosition, ...]  # best first; none under an outgroup
    bootstrap: Floats | None  # by node
    replicates: tuple[SpeciesTree, ...]
    rounds: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


@one_blas_thread()
def infer_tree(
    problem: Problem,
    *,
    classes: int | Literal["auto"] = 1,
    intervals: IntervalMethod | None = "auto",
    optimizer: Optimizer = "lbfgs",
    bootstrap: int = 0,
    seed: int = 0,
    tolerance: float = 1e-8,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Inference:
    loci, (own, *seeds) = problem.loci, np.random.SeedSequence(seed).spawn(1 + bootstrap)

    def dataset(tree: SpeciesTree) -> Dataset:
        bare = replace(tree, lengths=np.full(len(tree.lengths), np.nan))
        return Dataset(
            bare, loci, problem.gene_roots, problem.source, problem.notes, problem.warnings
        )

    def fitted(tree: SpeciesTree, start: Floats | None, final: bool) -> Fit:
        fit = partial(
            fit_lengths,
            dataset(tree),
            tolerance=tolerance if final else max(tolerance, 1e-3),
            threads=threads,
            progress=progress,
            classes=classes,
            intervals=intervals if final else None,
            optimizer=optimizer if final else "lbfgs",
            seed=seed,
            start=start,
        )
        return remembered(fit, FIT_PARTS, "fit", tree.children, start, final)

    with announcing(progress or (lambda _: None)):
        start = start_tree(problem, loci, problem.start)
    ascent = Ascent(problem, loci, start, np.random.default_rng(own), threads, progress)
    ascent.climb(ascent.best.tree, None, thorough=True)
    if classes != 1:
        plain = ascent.best
        rough = fitted(plain.tree, plain.tree.lengths, final=False)
        if len(rough.scales) > 1:
            ascent.climb(fitted_tree(plain.tree, rough), classes_of(rough), thorough=False)
    ascent.polish()
    scorer, rootings = ascent.search.scorer, [ascent.best]
    if not problem.outgroup:
        rootings = walk_root(scorer, ascent.best, problem.required, ascent.effort / 2)
    tree = rootings[0].tree
    data = dataset(tree)
    # A fit begins with one class, for which the lengths under several are a poor start.
    fit = fitted(tree, tree.lengths if len(rootings[0].classes.scales) == 1 else None, final=True)

    alike = len(fit.scales) == len(rootings[0].classes.scales)
    if not alike and not problem.outgroup:
        # The final fit chose another count of classes, so the roots are scored under that.
        scorer = Scorer(loci, FINE, threads, progress, classes_of(fit))
        rootings = [scorer.fit(rooting.tree) for rooting in rootings]
    weigh = partial(branch_support, data, fit, seed=seed, threads=threads, progress=progress)
    support = remembered(
        partial(weigh, scorer=scorer if alike else None), (Support,), "support", tree, fit.lengths
    )
    roots: tuple[RootPosition, ...] = ()
    if not problem.outgroup:
        per_locus = np.array([rooting.per_locus for rooting in rootings])
        shares = rell_support(per_locus, loci.weights, seed, noise=NOISE)
        offset = fit.evaluation.log_likelihood - rootings[0].log_likelihood
        roots = tuple(
            RootPosition(smaller_side(rooting), rooting.log_likelihood + offset, float(share))
            for rooting, share in zip(rootings, shares, strict=True)
        )
    notes, warnings = _about_the_root(problem, roots)
    replicates = replicate_trees(problem, classes_of(fit), seeds, threads, progress)
    return Inference(
        data,
        fit,
        support,
        roots,
        frequencies(tree, replicates) if bootstrap else None,
        replicates,
        ascent.search.rounds,
        notes,
        warnings + _about_ties(tree, support, float(loci.weights.mean())),
    )


def _about_ties(tree: SpeciesTree, support: Support, unit: float) -> tuple[str, ...]:
    """A search must write a binary tree, even where nothing chooses it."""
    values = support.log_likelihoods
    tied = (values[:, 0] - values[:, 1:].max(axis=1) < 1e-3 * unit) & (tree.parent != tree.root)
    clades = [f"({some_names(tree.clade(node), 3)})" for node in np.flatnonzero(tied).tolist()]
    if not clades:
        return ()
    return (
        f"The loci do not resolve {count(len(clades), 'branch', 'branches')}, where a rival is as "
        f"likely as the clade shown: {some(clades)}. Read them as polytomies.",
    )


def _about_the_root(
    problem: Problem, roots: tuple[RootPosition, ...]
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A note, and any warning."""
    if not roots:
        return ("The species tree is rooted on the outgroup.",), ()
    places = 2 * len(problem.species) - 3
    note = f"The root was estimated; {len(roots):,} of its {places:,} positions were fitted."
    if not problem.loci.rooted.all():
        note += (
            " Unrooted gene trees place a root weakly, and their errors can misplace it with "
            "high support, so prefer --outgroup where you have one."
        )
    if roots[0].support >= _FIRM:
        return (note,), ()
    return (note,), (
        f"The root is weakly placed: the best position, beside {some_names(roots[0].side)}, has "
        f"support {roots[0].support:.2f}. Give --outgroup if you know one.",
    )
