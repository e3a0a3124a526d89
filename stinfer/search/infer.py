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
from stinfer.likelihood.sampling import Sampling
from stinfer.model import Dataset, Floats, Progress, SpeciesTree
from stinfer.search.bootstrap import frequencies, replicate_trees
from stinfer.search.find import find_tree
from stinfer.search.problem import Problem
from stinfer.search.roots import smaller_side
from stinfer.search.scoring import classes_of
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
    sampling: Sampling | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Inference:
    """Without `sampling`, every stage is exact within its tolerance, whatever that costs."""
    loci, (own, *seeds) = problem.loci, np.random.SeedSequence(seed).spawn(1 + bootstrap)
    found = find_tree(problem, classes, sampling, np.random.default_rng(own), threads, progress)
    rootings, scorer, sketch = found.rootings, found.scorer, found.sketch
    tree = rootings[0].tree
    bare = replace(tree, lengths=np.full(len(tree.lengths), np.nan))
    data = Dataset(bare, loci, problem.gene_roots, problem.source, problem.notes, problem.warnings)
    finish = partial(
        fit_lengths,
        data,
        tolerance=tolerance,
        sampling=sampling,
        threads=threads,
        progress=progress,
        classes=classes,
        intervals=intervals,
        optimizer=optimizer,
        seed=seed,
        start=sketch.guesses[0].lengths if sketch else tree.lengths,
        sketch=sketch,
    )
    fit = remembered(finish, FIT_PARTS, "fit", tree, *scorer.context)

    alike = len(fit.scales) == len(rootings[0].classes.scales)
    if not alike and not problem.outgroup:
        # The final fit chose another count of classes, so the roots are scored under that.
        scorer = scorer.under(classes_of(fit))
        rootings = [scorer.fit(rooting.tree) for rooting in rootings]
    weigh = partial(branch_support, data, fit, seed=seed, threads=threads, progress=progress)
    weigh = partial(weigh, sampling=sampling, scorer=scorer if alike else None)
    support = remembered(weigh, (Support,), "support", tree, fit.lengths)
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
    replicates = replicate_trees(
        problem, classes_of(fit), scorer.sampling, seeds, threads, progress
    )
    return Inference(
        data,
        fit,
        support,
        roots,
        frequencies(tree, replicates) if bootstrap else None,
        replicates,
        found.rounds,
        notes,
        warnings + _about_ties(tree, support, float(loci.weights.mean())),
    )


def _about_ties(tree: SpeciesTree, support: Support, unit: float) -> tuple[str, ...]:
    """A search must write a binary tree, even where nothing chooses it."""
    values = support.log_likelihoods
    tied = (values[:, 0] - values[:, 1:].max(axis=1) < 1e-3 * unit) & (tree.parent != tree.root)
    named = [f"({some_names(tree.clade(node), 3)})" for node in np.flatnonzero(tied).tolist()]
    if not named:
        return ()
    return (
        f"The loci do not resolve {count(len(named), 'branch', 'branches')}, where a rival is at "
        f"least as likely as the clade shown: {some(named)}. Read them as polytomies.",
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
