"""The likelihood of loci that each belong to one of several classes, with lengths of its own.

Arrays by locus are by distinct locus here, until `Mixture.by_locus` spreads them out.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import softmax

from stinfer.likelihood.engine import Engine, LikelihoodValues, RunPass
from stinfer.likelihood.planned import Planned
from stinfer.likelihood.shards import BUDGET
from stinfer.model import Flags, Floats

_COARSEST = 1.0  # no tolerance gives smaller plans
_NEEDLESS = 100.0  # a class that could be this far out has no effect on the locus


@dataclass(frozen=True, eq=False)
class Mixed:
    log_likelihood: float
    log_probability: Floats
    shares: Floats  # (loci, classes): the probability that the locus is in the class
    gradient: Floats | None  # (classes, nodes)
    lower_bound: Flags
    approximate: Flags


def rough_values(engine: Engine, lengths: Floats, wanted: Flags | None = None) -> Floats:
    """The log-probabilities of the wanted loci, as cheaply as can be; -inf for the others."""
    tolerance = np.full(len(engine.copies), _COARSEST)
    if wanted is not None:
        tolerance[~wanted] = math.inf
    planned = engine.new_plan(engine.anchor(lengths), tolerance, BUDGET / 20)
    return engine.evaluate_planned(lengths, planned=planned).per_locus[engine.distinct]


def slack_for(scales: Floats) -> Floats:
    """How much coarser each class may be on the way to an answer.

    Short branches cost the most to plan, and their loci say the least about the tree.
    """
    slack: Floats = 1.0 / np.clip(scales, 1 / 16, 1.0)
    return slack


class Mixture:
    """A locus needs a class only as precisely as its share in that class asks.

    One class uses the engine's own plan.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine, self.final = engine, False
        self._plans: list[Planned] = []
        self._tolerances: list[Floats] = []
        self._budget, self._shares = BUDGET, np.ones((1, 1))
        self._probes: dict[int, tuple[Floats, Floats]] = {}
        self._last: tuple[object, Mixed] | None = None
        # (loci, classes), from a point or a tree nearby. They spare a rough plan its probes.
        self.expected_shares: Floats | None = None

    @property
    def plans(self) -> list[Planned]:
        return self._plans or [self.engine.planned]

    @property
    def lower_bound(self) -> bool:
        return any(planned.lower_bound for planned in self.plans)

    @property
    def sampled(self) -> bool:
        """Another plan would then be another function, so lengths are compared on this one."""
        return any(planned.sampled for planned in self.plans)

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(sum(planned.sizes) for planned in self.plans)

    def plan(
        self,
        lengths: Floats,
        weights: Floats,
        tolerance: float,
        budget: float,
        *,
        final: bool = False,
        anchors: Floats | None = None,
        slack: Floats | None = None,
    ) -> None:
        """Choose states for `lengths`, which is (classes, nodes), at those or at `anchors`.

        `slack` multiplies the tolerance of each class.
        """
        engine, classes = self.engine, len(weights)
        rows = [engine.anchor(row) for row in (lengths if anchors is None else anchors)]
        self.release()
        self.final, self._budget = final, budget
        self._tolerances = [np.full(len(engine.copies), tolerance)] * classes
        self._shares = np.ones((classes, 1))
        if classes == 1:
            engine.plan(rows[0], tolerance, budget, final=final)
            return
        if tolerance > 0:
            # The shares are rough and will move, and the smallest move the most.
            share = np.minimum(20.0 * self._rough_shares(lengths, weights, final) ** 0.8, 1.0)
            self._shares = share
            needed = share * _NEEDLESS > min(tolerance, _COARSEST)
            own = tolerance * (1.0 if slack is None else slack[:, None])
            allowed = np.minimum(own / np.maximum(share, 1e-300), _COARSEST)
            self._tolerances = list(np.where(needed, allowed, math.inf))
        self._plans = [
            engine.new_plan(row, allowed, budget, final=final, memory=1 / classes, shares=share)
            for row, allowed, share in zip(rows, self._tolerances, self._shares, strict=True)
        ]

    def release(self) -> None:
        """Free the memory of the plans."""
        self._plans, self.final, self._last = [], False, None
        self.engine.release()

    def _rough_shares(self, lengths: Floats, weights: Floats, final: bool) -> Floats:
        if self.expected_shares is not None and not final:
            return self.expected_shares.T
        joint = np.array([self._probe(c, row, final) for c, row in enumerate(lengths)])
        shares: Floats = softmax(joint + np.log(weights)[:, None], axis=0)
        return shares

    def _probe(self, index: int, lengths: Floats, final: bool) -> Floats:
        """Rough values in one class, kept while its lengths stay near."""
        place = np.log(lengths[self.engine.informed] + 0.05)
        if index in self._probes:
            moved = np.abs(place - self._probes[index][0])
            if moved.sum() <= (0.02 if final else 0.1) * len(moved) and (moved < 1).all():
                return self._probes[index][1]
        self._probes[index] = place, rough_values(self.engine, lengths)
        return self._probes[index][1]

    def exactly(self, lengths: Floats, weights: Floats) -> Mixed:
        """The likelihood within the engine's tolerance, or else by the final plan's draws."""
        if self.final and self.sampled:
            return self.evaluate(lengths, weights)
        if len(weights) == 1:
            return self.alone(self.engine.evaluate(lengths[0]))
        if not (self.final and self.holds(lengths)):
            self.plan(lengths, weights, self.engine.tolerance, BUDGET, final=True)
        return self.evaluate(lengths, weights)

    def holds(self, lengths: Floats) -> bool:
        pairs = zip(lengths, self.plans, strict=True)
        return all(self.engine.holds(self.engine.anchor(row), planned) for row, planned in pairs)

    def alone(self, found: LikelihoodValues) -> Mixed:
        """The engine's evaluation, as a mixture of one class."""
        first = self.engine.distinct
        assert found.approximate is not None
        return Mixed(
            found.log_likelihood,
            found.per_locus[first],
            np.ones((len(first), 1)),
            None if found.gradient is None else found.gradient[None],
            found.lower_bound[first],
            found.approximate[first],
        )

    def by_locus(self, found: Mixed) -> tuple[LikelihoodValues, Floats]:
        """An evaluation and the class probabilities, for the loci of the input."""
        kind = self.engine.kind
        marks = found.lower_bound[kind], found.approximate[kind]
        values = LikelihoodValues(found.log_likelihood, found.log_probability[kind], None, *marks)
        return values, found.shares[kind]

    def evaluate(
        self,
        lengths: Floats,
        weights: Floats,
        *,
        gradient: bool = False,
        shares: Floats | None = None,
    ) -> Mixed:
        """By the current plans. `shares` stand in for the true ones in the gradient."""
        if shares is not None:
            return self._evaluate(lengths, weights, gradient, shares)
        key = [planned.inputs.key.name for planned in self.plans], lengths.tobytes(), list(weights)
        if not self._last or self._last[0] != key or (gradient and self._last[1].gradient is None):
            self._last = key, self._evaluate(lengths, weights, gradient, None)
        return self._last[1]

    def _evaluate(
        self, lengths: Floats, weights: Floats, gradient: bool, shares: Floats | None
    ) -> Mixed:
        engine, plans = self.engine, self.plans
        if len(weights) == 1:
            return self.alone(engine.evaluate_planned(lengths[0], gradient=gradient))
        parts = engine.across(_evaluate, plans, lengths, weights, gradient, shares)
        joint, values, slopes = zip(*parts, strict=True)
        total = np.concatenate(values)
        found = np.exp(np.concatenate(joint) - total[:, None])
        bounded = np.column_stack([engine.bounded(planned) for planned in plans])
        estimated = np.column_stack([engine.estimated(planned) for planned in plans])
        np.minimum(total, 0.0, out=total)
        return Mixed(
            math.fsum(total * engine.copies),
            total,
            found,
            np.where(engine.informed, sum(slopes), 0.0) if gradient else None,
            (bounded & (found > engine.tolerance)).any(axis=1),
            (estimated & (found > engine.tolerance)).any(axis=1),
        )

    def scores(self, index: int, lengths: Floats) -> Floats:
        """Each locus's own gradient in one class, as (loci, nodes); 0 where it is not needed.

        Loci that share no subproblems give all of these in the time of one gradient.
        """
        engine, anchor = self.engine, self.plans[index].inputs.anchor
        planned = engine.new_plan(
            anchor,
            self._tolerances[index],
            self._budget,
            memory=0.5,
            apart=True,
            shares=self._shares[index],
        )
        scores = np.concatenate(engine.across(_differentiate, [planned], lengths))
        return np.where(engine.informed, scores, 0.0)


def _evaluate(
    engine: Engine,
    plans: Sequence[Planned],
    lengths: Floats,
    weights: Floats,
    gradient: bool,
    shares: Floats | None,
) -> Callable[[int], tuple[Floats, Floats, Floats]]:
    """The reverse passes need a locus's value in every class, so a run does them together."""
    tables = [engine.tables(planned, row) for planned, row in zip(plans, lengths, strict=True)]
    log_weights = np.log(weights)

    def evaluate(run: int) -> tuple[Floats, Floats, Floats]:
        span, slopes = engine.spans[run], np.zeros(lengths.shape)
        found = [RunPass(engine, one, run, table) for one, table in zip(plans, tables, strict=True)]
        passes = [(c, *parts) for c, one in enumerate(found) for parts in one.passes()]
        joint = np.column_stack([one.values for one in found]) + log_weights
        values = np.logaddexp.reduce(joint, axis=1)
        if gradient:
            own = np.exp(joint - values[:, None]) if shares is None else shares[span]
            for c, done, locus, share in passes:
                done.add_slopes(engine.copies[span][locus] * share * own[locus, c], slopes[c])
        return joint, values, slopes

    return evaluate


def _differentiate(
    engine: Engine, plans: Sequence[Planned], lengths: Floats
) -> Callable[[int], Floats]:
    (planned,) = plans
    table = engine.tables(planned, lengths)

    def differentiate(run: int) -> Floats:
        span = engine.spans[run]
        scores = np.zeros((span.stop - span.start, len(lengths)))
        for done, locus, share in RunPass(engine, planned, run, table).passes():
            done.add_slopes(share, scores[locus[0]])
        return scores

    return differentiate
