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
_COARSE = 1e-2
_MOST_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Optimum:
    lengths: Floats  # by node; NaN where a length does not matter
    log_likelihood: float  # by the last plan
    converged: bool


def starting_lengths(engine: Engine) -> Floats:
    """The length at which three species would disagree as often as the loci do."""
    discordance = (engine.survey.conflict + 0.5) / (engine.informing + 1.0)
    return np.where(engine.matters, np.clip(-np.log(1.5 * discordance), 0.1, 4.0), np.nan)


class Optimiser:
    """L-BFGS-B on exp(-t / 2), scaled by the loci that inform each branch.

    The curvature is then near 1 for short and long branches alike, and the limit is a few
    steps away instead of at the end of a plateau.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine, self.evaluations = engine, 0
        self.unit = float(engine.loci.weights.mean())  # so that rescaled weights change nothing
        self._scale = np.sqrt(2.0 * engine.informing[engine.matters] / self.unit)

    def maximise(self, lengths: Floats) -> Optimum:
        engine = self.engine
        if not engine.matters.any():
            return Optimum(lengths, engine.evaluate(lengths).log_likelihood, True)
        for _ in range(_MOST_ROUNDS):
            self.replan(lengths, max(engine.tolerance, _COARSE), BUDGET / 20)
            before, lengths = lengths, self.climb(lengths, 0.1)[0].lengths
            if np.nanmax(np.abs(np.exp(-lengths) - np.exp(-before))) < 0.1:
                break
        lengths = np.minimum(lengths, _NEAR_LIMIT)
        for _ in range(_MOST_ROUNDS):
            self.replan(lengths, engine.tolerance, BUDGET)
            optimum, gain = self.climb(lengths, 1e-4)
            lengths = optimum.lengths
            # A beam is another function after each planning, so only its gain can settle.
            settled = gain < (0.01 if engine.planned.lower_bound else 1e-5)
            if settled or engine.holds(engine.anchor(_unsaturated(lengths))):
                return optimum
        return Optimum(lengths, optimum.log_likelihood, False)

    def replan(self, lengths: Floats, tolerance: float, budget: float) -> None:
        self.engine.plan(self.engine.anchor(_unsaturated(lengths)), tolerance, budget)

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


def _unsaturated(lengths: Floats) -> Floats:
    return np.where(lengths > 0.75 * LIMIT, _NEAR_LIMIT, lengths)
