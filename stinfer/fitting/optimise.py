"""Maximise the likelihood over the lengths, choosing the states again as they move."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, minimize

from stinfer.likelihood.engine import Engine
from stinfer.likelihood.shards import BUDGET
from stinfer.model import Floats

LIMIT = 20.0  # two lineages cross it apart once in 500 million loci

# Long enough to be near the limit in effect, and short enough that a plan made there still
# holds the states that could pull a branch back from it.
_NEAR_LIMIT = 8.0
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Optimum:
    lengths: Floats  # by node; NaN where a length does not matter
    log_likelihood: float  # by the last plan
    converged: bool


def starting_lengths(engine: Engine) -> Floats:
    """The length at which three species would disagree as often as the loci do."""
    discordance = (engine.survey.conflict + 0.5) / (engine.informing + 1.0)
    lengths = np.clip(-np.log(1.5 * discordance), 0.1, 4.0)
    if not engine.survey.rooted.all():
        # Unrooted trees may never contradict a branch at the root, however short it is.
        at_root = engine.tree.children[engine.tree.root]
        lengths[at_root] = np.minimum(lengths[at_root], 0.5)
    return np.where(engine.matters, lengths, np.nan)


class Optimiser:
    """L-BFGS-B on exp(-t / 2), scaled to a curvature of 1.

    The curvature then changes little with the length, a step of 1 is about a standard error,
    and the limit is a few steps away instead of at the end of a plateau.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine, self.evaluations = engine, 0
        self.unit = float(engine.loci.weights.mean())  # so that rescaled weights change nothing
        self._usual = np.sqrt(2.0 * engine.informing[engine.matters] / self.unit)
        self._scale = self._usual

    def maximise(self, lengths: Floats) -> Optimum:
        """Most steps are taken on coarse plans; the last plan confirms the tolerance."""
        engine = self.engine
        if not engine.matters.any():
            return Optimum(lengths, engine.evaluate(lengths).log_likelihood, True)
        for _ in range(_MOST_ROUNDS):
            before = lengths
            lengths = self.improve(lengths, 1e-2, BUDGET / 20, 0.1).lengths
            if np.nanmax(np.abs(np.exp(-lengths) - np.exp(-before))) < 0.1:
                break
        lengths = self.improve(lengths, 1e-4, BUDGET / 4, 1e-4).lengths
        for _ in range(_MOST_ROUNDS):
            engine.plan(engine.anchor(lengths), engine.tolerance, BUDGET, final=True)
            optimum, gain = self.climb(lengths, 1e-3)
            lengths = optimum.lengths
            # A beam is another function after each planning, so only its gain can settle.
            settled = gain < (0.01 if engine.planned.lower_bound else 1e-5)
            if settled or engine.holds(engine.anchor(lengths)):
                return optimum
        return Optimum(lengths, optimum.log_likelihood, False)

    def improve(self, lengths: Floats, tolerance: float, budget: float, flat: float) -> Optimum:
        """Plan once, and climb that plan."""
        engine, lengths = self.engine, np.minimum(lengths, _NEAR_LIMIT)
        engine.plan(engine.anchor(lengths), max(tolerance, engine.tolerance), budget)
        self._rescale(lengths)
        return self.climb(lengths, flat)[0]

    def _rescale(self, lengths: Floats) -> None:
        """Measure each branch's curvature, moving at once those that are not neighbours."""
        tree, free = self.engine.tree, self.engine.matters
        kind = np.zeros(len(free), int)
        for node in range(tree.root - 1, -1, -1):
            above = tree.parent[node]
            kind[node] = 2 * (kind[above] < 2) + (node == tree.children[above, 0])
        slope, curvature = self.slopes(lengths)[1], np.ones(len(self._scale))
        for moved in (free & (kind == which) for which in np.unique(kind[free])):
            nudged = lengths + 1e-3 * moved
            step = (np.exp(-nudged / 2) - np.exp(-lengths / 2))[moved] * self._scale[moved[free]]
            curvature[moved[free]] = (self.slopes(nudged)[1] - slope)[moved[free]] / step
        self._scale = np.maximum(self._scale * np.sqrt(np.abs(curvature)), 0.1 * self._usual)

    def slopes(self, lengths: Floats) -> tuple[float, Floats]:
        """Minus the log-likelihood, and its gradient in the optimiser's variables."""
        engine = self.engine
        evaluation = engine.evaluate_planned(lengths, gradient=True)
        assert evaluation.gradient is not None
        self.evaluations += 1
        engine.progress(
            f"Fitting: evaluation {self.evaluations}, "
            f"log-likelihood {evaluation.log_likelihood:.4f}"
        )
        slope = 2.0 * (evaluation.gradient * np.exp(lengths / 2))[engine.matters] / self._scale
        return -evaluation.log_likelihood / self.unit, slope / self.unit

    def climb(self, lengths: Floats, flat: float) -> tuple[Optimum, float]:
        """The optimum of one plan, to slopes of `flat`; also the gain on the way."""
        free, scale = self.engine.matters, self._scale
        bounds = Bounds(scale * math.exp(-LIMIT / 2), scale)
        values: list[float] = []

        def lengths_at(point: Floats) -> Floats:
            found = lengths.copy()
            found[free] = np.where(point > bounds.lb, 2.0 * np.log(scale / point), LIMIT)
            return np.clip(found, 0.0, LIMIT)

        def objective(point: Floats) -> tuple[float, Floats]:
            value, slope = self.slopes(lengths_at(point))
            values.append(value)
            return value, slope

        result = minimize(
            objective,
            np.clip(scale * np.exp(-lengths[free] / 2), bounds.lb, bounds.ub),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"gtol": flat, "ftol": 1e-14, "maxcor": 30, "maxiter": 1000},
        )
        # Judge by the slope: a line search also fails where rounding hides what is left.
        step = np.clip(result.x - result.jac, bounds.lb, bounds.ub) - result.x
        converged = bool(np.abs(step).max() <= max(flat, 1e-2))
        found = lengths_at(result.x)
        found[np.flatnonzero(free)[(found[free] > 0.75 * LIMIT) & (result.jac >= 0)]] = LIMIT
        return Optimum(found, -result.fun * self.unit, converged), values[0] - result.fun
