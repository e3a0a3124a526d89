"""Support for each branch: how surely the loci prefer it to its two rival resolutions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from stinfer.comparison.rell import rell_support
from stinfer.fitting.blas import one_blas_thread
from stinfer.fitting.lengths import Fit
from stinfer.fitting.settings import Settings
from stinfer.likelihood.kernels.topology_summary import samples_under
from stinfer.likelihood.nni_scores import touched_branches
from stinfer.model import Dataset, Flags, Floats, Longs, Progress, SpeciesTree
from stinfer.search.moves import rerooted
from stinfer.search.nni_gains import refine, score
from stinfer.search.posterior import posterior
from stinfer.search.sampled_nni_gains import weigh_resolutions
from stinfer.search.scoring import FINE, ROUGH, Scorer, classes_of, fitted_tree, sampling_after

_NEAR = 40.0  # a rival that loses less than this takes a second Newton step
NOISE = 2e-5  # in a locus's log-probability, at the precision of the last pass

_ROUGH = (
    "Some loci were too tangled to score the rival resolutions within the work budget, so the "
    "support values are rough."
)


@dataclass(frozen=True, eq=False)
class Support:
    support: Floats  # by node; NaN where there is none
    log_likelihoods: Floats  # (nodes, 3): this resolution, then its rivals
    rivals: dict[int, tuple[tuple[str, ...], tuple[str, ...]]]  # their clades
    warnings: tuple[str, ...]


@one_blas_thread()
def branch_support(
    data: Dataset, fit: Fit, settings: Settings, scorer: Scorer | None = None
) -> Support:
    """A rival refits its own branch and the four around it; at the root, it refits them all.

    `scorer` may know the fits of the rival roots already.
    """
    threads, progress = settings.threads, settings.progress
    tree, say = fitted_tree(data.tree, fit), progress or (lambda _: None)
    node = np.arange(len(tree.children))
    hidden, five = data.tree.collapsed, touched_branches(tree)
    # Three groups meet only where neither end of the branch is a polytomy.
    scored = (node >= len(tree.names)) & (node < tree.root) & ~hidden
    scored &= ~hidden[tree.children].any(axis=1) & ~hidden[tree.parent]
    scored &= ~hidden[five[::2, 1]]
    at_root = scored & (tree.parent == tree.root)
    if data.gene_roots == "outgroup":
        scored, at_root = scored & ~at_root, np.zeros_like(at_root)

    say("Scoring the rival resolutions of each branch")
    changes = np.zeros((len(node), 3, len(data.loci)))
    below, weights = scored & ~at_root, data.loci.weights
    sampling, rough = sampling_after(data, fit, settings.sampling, threads), False
    if sampling and below.any():
        wider = replace(sampling, rough_width=2 * sampling.rough_width)
        objective = Scorer(data.loci, ROUGH, threads, progress, None, wider).objective(
            tree, "Support"
        )
        found = weigh_resolutions(objective, classes_of(fit), below, per_locus=True)
        assert found.per_locus is not None
        changes[below, 1:], rough = found.per_locus[:, :2], found.rough
    elif below.any():
        changes[below, 1:], rough = _exactly(
            data, fit, tree, np.repeat(below, 2), threads, progress
        )
    precision = ROUGH if sampling else FINE
    scorer = scorer or Scorer(data.loci, precision, threads, progress, classes_of(fit), sampling)
    for branch in np.flatnonzero(at_root):
        say("Scoring the rival roots")
        given = scorer.fit(tree)
        for stays in range(2):
            rival = scorer.fit(rerooted(given.tree, tree.children[branch, 1 - stays]))
            changes[branch, 1 + stays] = rival.per_locus - given.per_locus

    support = np.full(len(node), np.nan)
    if scored.any():
        won = rell_support(changes[scored], weights, settings.seed, noise=NOISE)[:, 0]
        # A few loci that agree win every resample, however little they say.
        support[scored] = np.minimum(won, softmax(changes[scored] @ weights, axis=1)[:, 0])
    if data.loci.belief is not None and below.any():
        # Resampling holds the lengths, and on estimated gene trees that is far too cautious.
        support[below] = posterior(changes[below], weights)
    support = np.where(_sampled_together(data, five[::2, :3]), support, np.minimum(support, 1 / 3))
    totals = np.where(scored[:, None], fit.evaluation.log_likelihood + changes @ weights, np.nan)

    def rival_clade(move: int) -> tuple[str, ...]:
        return tree.clade(five[move, 0]) + tree.clade(five[move, 1])

    rivals = {
        branch: (rival_clade(2 * branch), rival_clade(2 * branch + 1))
        for branch in np.flatnonzero(scored).tolist()
    }
    return Support(support, totals, rivals, (_ROUGH,) * rough)


def _sampled_together(data: Dataset, groups: Longs) -> Flags:
    """By node: whether some locus has all three groups that its resolutions rearrange."""
    seen = np.zeros(len(groups), bool)
    for run, under in samples_under(data.tree, data.loci):
        seen |= (under[groups].all(axis=1) & (data.loci.weights[run] > 0)).any(axis=1)
    return seen


def _exactly(
    data: Dataset,
    fit: Fit,
    tree: SpeciesTree,
    wanted: Flags,
    threads: int | None,
    progress: Progress | None,
) -> tuple[Floats, bool]:
    """Each locus's change under each wanted rival, as (branches, 2, loci); and if it is rough."""
    classes, unit = classes_of(fit), float(data.loci.weights.mean())
    coarse, fine = (
        Scorer(data.loci, replace(FINE, tolerance=tolerance), threads, progress).objective(tree)
        for tolerance in (1e-2, 1e-4)
    )
    rivals = refine(coarse, classes, score(coarse, classes, wanted), wanted)[0]
    rivals = refine(coarse, classes, rivals, rivals.gains > -_NEAR * unit)[0]
    nni_scores = fine.nni_scores(classes, wanted, rivals.lengths[wanted, None])
    return nni_scores.per_locus().T.reshape(-1, 2, len(data.loci)), nni_scores.rough
