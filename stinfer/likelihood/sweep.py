"""Every locus's probability under each interchange of the tree, at about one node's work each."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from scipy.special import logsumexp

from stinfer.likelihood.bench import SHARD_SIZE, Bench, NeedsRows
from stinfer.likelihood.engine import Engine
from stinfer.likelihood.kernels.catalogue import Full
from stinfer.likelihood.kernels.evaluate import forward
from stinfer.likelihood.kernels.interchanges import TRIAL, Trials, plan_trials, score_trials
from stinfer.likelihood.kernels.jit import announcing
from stinfer.likelihood.kernels.plan import Plan, Records
from stinfer.likelihood.kernels.rootings import MARGIN, PROBE, mark_live
from stinfer.likelihood.kernels.slots import OverBudget
from stinfer.likelihood.kernels.survey import species_arrays
from stinfer.likelihood.kernels.table import Table, Tables
from stinfer.likelihood.kernels.workspace import TableTooSmall
from stinfer.likelihood.shards import BUDGET, gene_arrays, tasks_for
from stinfer.model import Flags, Floats, Ints, Longs

Summary = TypeVar("Summary")

# A rival needs the states in which lineages cross the current branch apart, so the plan is
# made with no inner branch longer than the first of these, and the new ones of the second.
_LONGEST_ANCHOR, _NEW_ANCHOR = 2.5, 0.1
_BEAMS = (256, 16, 1)


@dataclass(frozen=True, eq=False)
class Mixture:
    """Locus classes. The plain model has one."""

    weights: Floats
    scales: Floats
    lengths: Floats  # (classes, nodes)


@dataclass(frozen=True, eq=False)
class _Class:
    anchor: Table
    table: Table


class Sweep:
    """Interchange `2 X + i` pairs the sibling of X with child `i` of X, under a new branch."""

    def __init__(
        self, engine: Engine, mixture: Mixture, wanted: Flags, trial: Floats, tolerance: float
    ) -> None:
        """`trial[interchange]` holds the lengths at which to try its new branch."""
        self._engine, self._mixture, self._wanted = engine, mixture, wanted
        self._tolerance, self._tips = tolerance, int(engine.survey.tips.max())
        self._species, self._genes = species_arrays(engine.tree), gene_arrays(engine.loci)
        self._trial, index = np.unique(trial, return_inverse=True)
        # The table has the tree's branches, then the anchor of the new ones, then these.
        self._anchor = len(engine.tree.children)
        self._branches: Ints = (self._anchor + 1 + index.reshape(trial.shape)).astype(np.int32)
        self.rough = False  # whether a locus was over the budget

    def map(self, summarise: Callable[[Longs, Floats], Summary]) -> list[Summary]:
        """Summarise runs of distinct loci from their (locus, interchange, length) log-ratios."""
        engine, rows = self._engine, 64
        distinct = np.unique(engine.survey.topology, return_index=True)[1]
        size = min(max(len(distinct) // 48, 6), max(2**20 // self._branches.size, 1))
        runs = np.array_split(distinct, -(-len(distinct) // size))
        while True:
            with announcing(engine.progress):
                classes = [self._tables(rows, which) for which in range(len(self._mixture.scales))]

                def work(run: Longs, classes: list[_Class] = classes) -> Summary:
                    return summarise(run, self._log_ratios(classes, run))

                try:
                    return engine.workers.map(work, runs)
                except NeedsRows as short:
                    rows = max(2 * rows, short.lineages)

    def _tables(self, rows: int, which: int) -> _Class:
        engine, scale = self._engine, self._mixture.scales[which]
        tree, tips = engine.tree, len(engine.tree.names)
        sizes = np.full(self._anchor + 1 + len(self._trial), min(rows, self._tips))
        sizes[: self._anchor] = np.minimum(engine.most, rows)
        sizes[:tips] = engine.most[:tips]
        # A length that does not matter here can under a rival.
        lengths = np.where(tree.collapsed, 0.0, np.nan_to_num(self._mixture.lengths[which], nan=1.0))
        anchor = np.maximum(lengths, np.minimum(1e-3, 1.0 / np.maximum(engine.most, 1) ** 2))
        anchor[tips:] = np.minimum(anchor[tips:], _LONGEST_ANCHOR)
        new = [_NEW_ANCHOR * scale]
        return _Class(
            Tables(sizes[: self._anchor + 1], engine.workers).at(np.concatenate([anchor, new])),
            Tables(sizes, engine.workers).at(np.concatenate([lengths, new, self._trial * scale])),
        )

    def _log_ratios(self, classes: list[_Class], run: Longs) -> Floats:
        engine = self._engine
        tasks = tasks_for(engine.loci, engine.survey, run, self._tolerance, BUDGET / 4)
        bench = Bench.borrow(len(engine.tree.children), self._tips)
        found = [
            [np.concatenate(part) for part in zip(*self._pieces(bench, one, tasks), strict=True)]
            for one in classes
        ]
        bench.give_back()
        joint = np.log(self._mixture.weights)[:, None] + [part[0] for part in found]
        posterior = np.exp(joint - logsumexp(joint, axis=0))
        ratios = sum(
            share[:, None, None] * np.where(part[1] == -1.0, 1.0, part[1])
            for share, part in zip(posterior, found, strict=True)
        )
        return np.log(np.clip(ratios, 1e-300, 1e300))

    def _pieces(self, bench: Bench, one: _Class, tasks: Records) -> Iterator[tuple[Floats, Floats]]:
        most = len(tasks)
        while len(tasks):
            piece = self._piece(bench, one, tasks[:most], math.inf)
            if piece is None and min(most, len(tasks)) > 1:
                most = 1
                continue
            for beam in _BEAMS:
                if piece is None:
                    self.rough, piece = True, self._piece(bench, one, tasks[:1], beam)
            piece = piece or (np.full(1, -1e300), np.ones((1, *self._branches.shape)))
            yield piece
            tasks = tasks[len(piece[0]) :]

    def _piece(
        self, bench: Bench, one: _Class, tasks: Records, beam: float
    ) -> tuple[Floats, Floats] | None:
        """Log-probabilities and ratios of the first loci, or None if one is over the budget."""
        while True:
            try:
                trials = self._plan(bench, one.anchor, tasks, beam)
                break
            except Full:
                if not bench.grow():
                    return None
            except OverBudget:
                return None
        space, used = bench.space, bench.space.used[0]
        parts = zip(Plan._fields, space.plan, strict=True)
        plan = Plan(*(array[: used[name]] for name, array in parts))
        log_probability, ones = np.empty(used.loci), np.ones(used.loci)
        ratios = np.full((used.loci, *self._branches.shape), -1.0)
        forward(plan, one.table, space.values, log_probability)
        trials = trials._replace(trials=trials.trials[: used.trials])
        rest = (log_probability, ones, self._branches, space.scratch.scores, ratios)
        score_trials(plan, one.table, space.values, trials, *rest)
        return log_probability, ratios

    def _plan(self, bench: Bench, table: Table, tasks: Records, beam: float) -> Trials:
        arguments = (table, self._species, self._genes, tasks, beam)
        if bench.plan(*arguments, apart=True, enough=SHARD_SIZE // 8):
            raise OverBudget
        space, used = bench.space, bench.space.used[0]
        mark_live(space.plan.nodes[: used.nodes], space.plan.terms[: used.terms])
        trials = Trials(
            np.empty(4 * used.nodes + 2 * used.terms, TRIAL),
            np.empty(len(space.ranked), np.int32),
            np.empty(len(space.plan.nodes), np.int32),
            np.empty((2, self._tips + 1), np.int32),
        )
        finest = min(self._tolerance * MARGIN / self._tips, PROBE)
        try:
            plan_trials(
                space, bench.walk, trials, table, self._species, self._wanted, self._anchor, finest
            )
        except TableTooSmall:
            raise NeedsRows(int(used.needed)) from None
        return trials
