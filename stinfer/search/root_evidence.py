"""Whether an estimated root holds up.

The likelihood finds the root in gene trees that have no errors. Errors can outweigh that signal, so
where they show, the gene trees' branch lengths must agree.
"""

from dataclasses import dataclass

import numpy as np

from stinfer.diagnostics.concordance_factors import branch_concordance
from stinfer.diagnostics.quartets import quartet_fit
from stinfer.fitting.lengths import Fit
from stinfer.model import Dataset, Loci
from stinfer.search.clock_root import clock_root
from stinfer.search.roots import beside
from stinfer.search.scoring import ScoredTree, spread_of

_FIRM = 0.9  # support
# Ratios of arms in the gene trees: enough beside firm support, and enough without it.
_TELLING, _CLEAR = 1.2, 1.5
_MANY = 0.05  # of the loci, to have polytomies
_MISFIT, _UNEVEN = 2.0, 1e-3  # in standard errors; a p-value


@dataclass(frozen=True)
class RootEvidence:
    resolved: bool
    reason: str  # one or two sentences


def judge_root(data: Dataset, fit: Fit, rootings: list[ScoredTree], support: float) -> RootEvidence:
    """`rootings` starts with the tree of `data`, whose root has this support."""
    tree, (chosen, *rivals) = data.tree, rootings
    firm, clock = support >= _FIRM, clock_root(tree, data.loci)
    here = clock is not None and tree.parent[clock.node] == tree.root
    ratio = clock.ratio if clock else 0.0
    if firm and here and ratio >= _TELLING:
        return RootEvidence(True, "The likelihood and the gene trees' branch lengths agree on it.")
    if firm and data.gene_roots == "given":
        return RootEvidence(True, "The roots of the gene trees place it.")
    errors = _sign_of_error(data, fit) if firm else ""
    if firm and not errors:
        return RootEvidence(
            True, "The likelihood places it, and the gene trees show no sign of error."
        )
    rejected = any(
        rival.log_likelihood - chosen.log_likelihood
        > 2 * max(1.0, spread_of(rival, chosen, data.loci.weights))
        for rival in rivals
    )
    if here and ratio >= _CLEAR and not rejected:
        return RootEvidence(
            True, "The gene trees' branch lengths place it, and the likelihood allows it."
        )

    first = f"Its support is only {min(support, _FIRM - 0.01):.2f}"
    if firm:
        first = (
            f"Its support is {support:.2f}, but errors in gene trees can give that to a wrong "
            f"root, and {errors}"
        )
    if clock is None:
        second = (
            "Checking it takes three loci with branch lengths, which --weighting none and "
            "--classes 1 ignore"
        )
    elif here:
        second = "The gene trees' branch lengths lean to it, but not enough to settle it"
    elif ratio >= _TELLING:
        second = f"The gene trees' branch lengths suggest a root {beside(tree, clock.node)} instead"
    else:
        second = "The gene trees' branch lengths do not confirm it"
    return RootEvidence(False, f"{first}. {second}.")


def _sign_of_error(data: Dataset, fit: Fit) -> str:
    """The first that the loci show, in words; empty if they show none."""
    if data.loci.belief is not None:
        return "these have branches of low support"
    if _with_polytomies(data.loci) > _MANY:
        return "these have unresolved branches"
    if len(fit.scales) > 1:
        return "some loci are far more discordant than the rest"
    counted = branch_concordance(data.tree, data.loci)
    quartets = quartet_fit(counted, fit.class_lengths, fit.weights)
    observed, expected = quartets.observed[:, 0], quartets.expected[:, 0]
    known = ~np.isnan(observed + expected) & (counted.twin < np.arange(len(observed)))
    observed, expected, loci = observed[known], expected[known], counted.quartet_loci[known]
    # Misplaced tips shorten the fitted lengths by more than they disturb the quartets.
    excess = (observed - expected) * loci / np.sqrt(loci * expected * (1 - expected) + 1)
    if excess.sum() > _MISFIT * np.sqrt(known.sum()) or (quartets.p_minor_holm < _UNEVEN).any():
        return "the quartet frequencies do not fit the model"
    return ""


def _with_polytomies(loci: Loci) -> float:
    tips = np.bincount(loci.owner, loci.species >= 0)
    return float(np.average(np.diff(loci.start) < 2 * tips - 2 + loci.rooted, weights=loci.weights))
