"""Infer the species tree: its topology, root, lengths and support."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from stinfer.checkpoint import remembered
from stinfer.comparison.rell import rell_support
from stinfer.fitting.blas import one_blas_thread
from stinfer.fitting.classes import Guess
from stinfer.fitting.lengths import FIT_PARTS, Fit, IntervalMethod, Optimizer, fit_lengths
from stinfer.fitting.sketch import Sketch, sketch_classes
from stinfer.io.findings import count, some, some_names
from stinfer.likelihood.kernels.jit import announcing
from stinfer.model import Dataset, Floats, Progress, SpeciesTree
from stinfer.search.best import Ascent
from stinfer.search.bootstrap import frequencies, replicate_trees
from stinfer.search.moves import clades
from stinfer.search.problem import Problem
from stinfer.search.roots import smaller_side, walk_root
from stinfer.search.scoring import FINE, Candidate, Scorer, classes_of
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

    with announcing(progress or (lambda _: None)):
        start = start_tree(problem, loci, problem.start)
    ascent = Ascent(problem, loci, start, np.random.default_rng(own), threads, progress)
    ascent.climb(ascent.best.tree, None, thorough=True)
    plain, sketch = ascent.best.tree, None
    if classes != 1:
        outgroup, wanted = problem.gene_roots == "outgroup", None if classes == "auto" else classes
        draw = partial(
            sketch_classes, plain, loci, plain.lengths, wanted, outgroup, threads, progress
        )
        sketch = remembered(draw, (Sketch, Guess), "sketch", plain)
        if sketch.chosen > 1:
            ascent.climb(replace(plain, lengths=sketch.best.lengths), sketch.best, thorough=False)
    ascent.polish()
    scorer, rootings = ascent.search.scorer, [ascent.best]
    if not problem.outgroup:
        rootings = walk_root(scorer, ascent.best, problem.required, ascent.effort / 2)
    tree = rootings[0].tree
    bare = replace(tree, lengths=np.full(len(tree.lengths), np.nan))
    data = Dataset(bare, loci, problem.gene_roots, problem.source, problem.notes, problem.warnings)
    sketch = sketch and _carried(sketch, plain, rootings[0])
    finish = partial(
        fit_lengths,
        data,
        tolerance=tolerance,
        threads=threads,
        progress=progress,
        classes=classes,
        intervals=intervals,
        optimizer=optimizer,
        seed=seed,
        start=sketch.guesses[0].lengths if sketch else tree.lengths,
        sketch=sketch,
    )
    fit = remembered(finish, FIT_PARTS, "fit", tree)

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


def _carried(sketch: Sketch, old: SpeciesTree, best: Candidate) -> Sketch:
    """A sketch of an earlier tree, brought to the best one."""
    node = {clade: index for index, clade in enumerate(clades(old))}
    same = [node.get(clade, -1) for clade in clades(best.tree)]
    guesses = (
        Guess(best.tree.lengths, best.classes.scales, best.classes.weights)
        if len(guess.scales) == len(best.classes.scales)
        else replace(guess, lengths=np.append(guess.lengths, np.nan)[same])
        for guess in sketch.guesses
    )
    return replace(sketch, guesses=tuple(guesses))


def _about_ties(tree: SpeciesTree, support: Support, unit: float) -> tuple[str, ...]:
    """A search must write a binary tree, even where nothing chooses it."""
    values = support.log_likelihoods
    tied = (values[:, 0] - values[:, 1:].max(axis=1) < 1e-3 * unit) & (tree.parent != tree.root)
    named = [f"({some_names(tree.clade(node), 3)})" for node in np.flatnonzero(tied).tolist()]
    if not named:
        return ()
    return (
        f"The loci do not resolve {count(len(named), 'branch', 'branches')}, where a rival is as "
        f"likely as the clade shown: {some(named)}. Read them as polytomies.",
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
