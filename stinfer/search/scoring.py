"""Fit candidate trees just well enough to compare them, and count the work."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from stinfer.fitting.optimise import Optimiser, starting_lengths
from stinfer.likelihood.engine import Engine
from stinfer.likelihood.shards import BUDGET
from stinfer.likelihood.sweep import Mixture, Sweep
from stinfer.model import Flags, Floats, Loci, Longs, Progress, SpeciesTree

# The lengths at which a new branch is tried; a spline finds the best between them.
_GRID = np.array([0.0, 0.01, 0.04, 0.12, 0.3, 0.7, 1.5, 4.0])


@dataclass(frozen=True)
class Precision:
    tolerance: float
    flat: float  # the slope at which the optimiser stops
    gain: float  # the least gain that counts


COARSE = Precision(1e-2, 0.1, 0.02)
FINE = Precision(1e-4, 0.01, 2e-3)
FINEST = Precision(1e-7, 1e-3, 2e-5)


@dataclass(frozen=True, eq=False)
class Candidate:
    tree: SpeciesTree  # with a length on every branch, so that any move has one to start from
    log_likelihood: float
    per_locus: Floats
    mixture: Mixture
    cost: float


class Scorer:
    def __init__(
        self, loci: Loci, precision: Precision, threads: int | None, progress: Progress | None
    ) -> None:
        self.loci, self.precision, self._threads, self._progress = loci, precision, threads, progress
        self.unit = float(loci.weights.mean())
        # Work in notional seconds. A clock would make the result depend on the machine.
        self.spent = 0.0
        self._fitted: dict[bytes, Candidate] = {}

    def _announce(self, line: str) -> None:
        if self._progress and line.startswith("Compiling"):
            self._progress(line)

    def engine(self, tree: SpeciesTree) -> Engine:
        return Engine(
            tree,
            self.loci,
            tolerance=self.precision.tolerance,
            threads=self._threads,
            progress=self._announce,
            whole_concordant=False,
        )

    def better(self, one: Candidate, other: Candidate) -> bool:
        return one.log_likelihood > other.log_likelihood + self.precision.gain * self.unit

    def knows(self, tree: SpeciesTree) -> bool:
        return tree.children.tobytes() in self._fitted

    def fit(self, tree: SpeciesTree) -> Candidate:
        if not self.knows(tree):
            found = self._fitted[tree.children.tobytes()] = self._fit(tree)
            self.spent += found.cost
        return self._fitted[tree.children.tobytes()]

    def _fit(self, tree: SpeciesTree) -> Candidate:
        engine, precision = self.engine(tree), self.precision
        optimiser = Optimiser(engine)
        lengths = np.where(np.isnan(tree.lengths), starting_lengths(engine), tree.lengths)
        lengths, plans = np.where(engine.matters, lengths, np.nan), 1
        if not engine.matters.any():
            engine.evaluate(lengths)
        while engine.matters.any():
            before = lengths
            lengths = optimiser.improve(
                lengths, precision.tolerance, BUDGET / 10, precision.flat
            ).lengths
            # A plan is only good near the lengths that it was made at.
            moved = np.abs(np.exp(-lengths) - np.exp(-before)) / (1.1 - np.exp(-before))
            if plans == 4 or np.nanmax(moved) < 1.0:
                break
            plans += 1
        found = engine.evaluate_planned(lengths)
        size = sum(shard.size for shard in engine.planned.shards)
        lengths = np.where(engine.matters, lengths, np.nan_to_num(tree.lengths, nan=1.0))
        return Candidate(
            replace(tree, lengths=lengths),
            found.log_likelihood,
            found.per_locus,
            Mixture(np.ones(1), np.ones(1), lengths[None]),
            (optimiser.evaluations + 7 * plans) * (5e-4 + 6e-10 * size),
        )

    def gains(self, current: Candidate, wanted: Flags) -> tuple[Floats, Floats]:
        """What each wanted interchange gains with the other lengths held, and its best length."""
        gains, lengths = np.full(len(wanted), -np.inf), np.zeros(len(wanted))
        if not wanted.any():
            return gains, lengths
        engine = self.engine(current.tree)
        topology = engine.survey.topology
        weights = np.bincount(topology, self.loci.weights)

        def add_up(run: Longs, log_ratios: Floats) -> Floats:
            return np.asarray(np.einsum("l,lig->ig", weights[topology[run]], log_ratios))

        trial = np.tile(_GRID, (len(wanted), 1))
        sweep = Sweep(engine, current.mixture, wanted, trial, self.precision.tolerance)
        totals = np.sum(sweep.map(add_up), axis=0)[wanted]
        self.spent += current.cost * (0.4 + 2.0 * wanted.mean())
        # Between its best point's neighbours only: far off, a spline can swing wildly.
        place = np.log(_GRID + 0.05)
        best = totals.argmax(axis=1)
        dense = np.linspace(place[0], place[-1], 200)
        low, high = place[np.maximum(best - 1, 0)], place[np.minimum(best + 1, len(place) - 1)]
        curve = CubicSpline(place, totals, axis=1)(dense)
        curve[(dense < low[:, None]) | (dense > high[:, None])] = -np.inf
        gains[wanted] = curve.max(axis=1)
        lengths[wanted] = np.maximum(np.exp(dense[curve.argmax(axis=1)]) - 0.05, 0.0).round(9)
        return gains, lengths
