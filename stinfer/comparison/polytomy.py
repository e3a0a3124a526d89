"""Test each branch against a length of 0."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import rel_entr

from stinfer.comparison.nesting import ratio_p_value
from stinfer.diagnostics.concordance import branch_concordance, shown_children
from stinfer.diagnostics.quartets import holm
from stinfer.fitting.climbing import Climber
from stinfer.fitting.lengths import Fit
from stinfer.fitting.models import LengthModel
from stinfer.fitting.structure import LIMIT, at_root, structure_of
from stinfer.fitting.surface import Surface
from stinfer.likelihood.objective import Objective
from stinfer.likelihood.sampling import Sampling
from stinfer.likelihood.shards import BUDGET
from stinfer.model import Dataset, Floats, Progress
from stinfer.tasks import run_each

# With more branches than this, one whose quartets alone give a p-value this small is not refitted.
MANY_BRANCHES = 20
BEYOND_DOUBT = 1e-10

_LONG = 2.0
_SLACK = 0.02  # what truncation may take from a refit's log-likelihood


@dataclass(frozen=True)
class PolytomyTest:
    nodes: tuple[int, ...]  # one branch, or those of which only the sum can be estimated
    method: Literal["likelihood_ratio", "quartet_bound"]
    statistic: float | None  # twice the log-likelihood lost at 0; None for a bound
    p_named: float  # for a branch that was named before the loci were seen
    p_value: float  # allows for its being the best of the polytomy's resolutions
    p_holm: float  # allows for the number of branches too
    converged: bool


def polytomy_tests(
    data: Dataset,
    fit: Fit,
    *,
    tolerance: float = 1e-8,
    sampling: Sampling | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> tuple[PolytomyTest, ...]:
    """A test for each length that can be estimated. `fit` is of free lengths, on `data`."""
    estimable = np.isin(fit.status, ("estimated", "at_zero", "at_limit"))
    branches: list[tuple[int, ...]] = [(node,) for node in np.flatnonzero(estimable).tolist()]
    branches += [nodes for nodes, _ in fit.sums]
    bounds = np.ones(len(estimable))
    if len(branches) > MANY_BRANCHES:
        bounds = _quartet_bounds(data, progress)
    doubtful = [nodes for nodes in branches if len(nodes) > 1 or bounds[nodes[0]] > BEYOND_DOUBT]
    tolerance = max(tolerance, _SLACK / float(data.loci.weights.sum()))
    if sampling and fit.evaluation.error:
        sampling = sampling.everywhere

    def refit(nodes: tuple[int, ...], threads: int, progress: Progress) -> tuple[float, bool]:
        return _loss_at_zero(data, fit, nodes, min(tolerance, 1e-4), sampling, threads, progress)

    refits = run_each(
        refit,
        doubtful,
        "Testing branches",
        threads,
        progress,
        source=(data.tree, fit.class_lengths),
    )
    found = dict(zip(doubtful, refits, strict=True))
    named = [
        ratio_p_value(found[nodes][0], 1, True) if nodes in found else float(bounds[nodes[0]])
        for nodes in branches
    ]
    chosen = np.minimum(np.array(named) * _resolutions(data, branches), 1.0)
    return tuple(
        PolytomyTest(
            nodes,
            "likelihood_ratio" if nodes in found else "quartet_bound",
            found[nodes][0] if nodes in found else None,
            p_named,
            p_value,
            p_holm,
            found[nodes][1] if nodes in found else True,
        )
        for nodes, p_named, p_value, p_holm in zip(
            branches, named, chosen.tolist(), holm(chosen).tolist(), strict=True
        )
    )


def _loss_at_zero(
    data: Dataset,
    fit: Fit,
    nodes: tuple[int, ...],
    tolerance: float,
    sampling: Sampling | None,
    threads: int,
    say: Progress,
) -> tuple[float, bool]:
    """The statistic, with every other length and the classes refitted; and if that converged."""
    if not fit.lengths[list(nodes)].any():
        return 0.0, True
    tree = data.tree
    objective = Objective(
        tree, data.loci, tolerance=tolerance, sampling=sampling, threads=threads, progress=say
    )
    model = LengthModel(fix=tuple((tree.clade(node), 0.0) for node in nodes))
    structure = structure_of(tree, objective.matters, model)
    surface = Surface(
        objective, structure, len(fit.weights), fit.class_lengths.min(axis=0) >= LIMIT
    )
    # From the full fit, a weak branch's null is a few steps away.
    starts = [fit.lengths]
    plateau = at_root(tree) & (fit.lengths > _LONG)
    if plateau.any() and not data.loci.rooted.all():
        # With unknown roots, a long branch at the root has no slope to bring it back.
        starts.append(np.where(at_root(tree), np.minimum(fit.lengths, 0.5), fit.lengths))
    climber = Climber(surface)
    points = [surface.point(structure.nearest(start), fit.scales, fit.weights) for start in starts]
    near = max(map(climber.approach, points), key=lambda peak: peak.log_likelihood)
    peak = climber.improve(near.point, tolerance, BUDGET, 2e-3)
    if not peak.converged:
        peak = climber.improve(peak.point, tolerance, BUDGET, 2e-3)
    return max(2 * (fit.evaluation.log_likelihood - peak.log_likelihood), 0.0), peak.converged


def _quartet_bounds(data: Dataset, progress: Progress | None) -> Floats:
    """By node, Hoeffding's bound on the chance of so many agreeing quartets at a length of 0.

    A locus's share of them lies from 0 to 1, and has mean 1/3 in any class. An unresolved
    quartet counts as a third.
    """
    found = branch_concordance(data.tree, data.loci, progress=progress)
    # The quartets at the root tell only of the sum of its two branches.
    known = (found.quartet_loci > 0) & (found.twin < 0)
    loci = found.decisive[known]
    lead = np.maximum(found.quartets[known, 0] - 1 / 3, 0.0) * found.quartet_loci[known] / loci
    share = np.minimum(1 / 3 + lead, 1.0)
    bounds = np.ones(len(known))
    bounds[known] = np.exp(-loci * (rel_entr(share, 1 / 3) + rel_entr(1 - share, 2 / 3)))
    return bounds


def _resolutions(data: Dataset, branches: list[tuple[int, ...]]) -> list[float]:
    """How many clades could stand where each branch does: 3, unless a polytomy is beside it."""
    below = shown_children(data.tree)
    above = {child: node for node, children in enumerate(below) for child in children}
    ways = [len(below[nodes[0]]) + len(below[above[nodes[0]]]) - 1 for nodes in branches]
    return [
        math.ldexp(1.0, min(count, 1000)) - count - 2 if any(below[node] for node in nodes) else 1.0
        for count, nodes in zip(np.maximum(ways, 3).tolist(), branches, strict=True)
    ]
