"""Every locus's probability under each interchange of the tree, at about one node's work each."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

from stinfer.likelihood.engine import Engine
from stinfer.likelihood.kernels.evaluate import forward
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.nni import INNER, TRIAL, Trials, plan_trials, score_trials
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.rootings import MARGIN, PROBE
from stinfer.likelihood.kernels.slots import OverBudget
from stinfer.likelihood.kernels.table import LTable, LTables
from stinfer.likelihood.kernels.workspace import CURRENT
from stinfer.likelihood.mixture import slack_for
from stinfer.likelihood.plan_memory import SHARD_SIZE, PlanMemory, with_rows
from stinfer.likelihood.shards import BUDGET, runs_of, tasks_for
from stinfer.model import Flags, Floats, Ints, Longs, SpeciesTree

Summary = TypeVar("Summary")

# An interchange needs the states in which lineages cross the current branch apart, so the plan is
# made with no inner branch longer than this. A new one is planned at the next shorter of these.
_LONGEST_ANCHOR = 2.5
_NEW_ANCHORS = np.array([0.002, 0.02, 0.1, 0.4])
_BEAMS = (256, 16, 1)


@dataclass(frozen=True, eq=False)
class Classes:
    """Locus classes, the first with the tree's own lengths. The plain model has one."""

    weights: Floats
    scales: Floats
    saturated: Flags  # the branches that have the same length in every class
    shares: Floats  # (loci, classes): the probability that a locus is in a class

    def stretch(self, which: int) -> Floats:
        return np.where(self.saturated, 1.0, self.scales[which])


@dataclass(frozen=True, eq=False)
class _ClassTables:
    anchor: LTable
    table: LTable
    branches: Ints
    stretch: Floats  # (interchanges, 1, 5)


def touched_branches(tree: SpeciesTree) -> Longs:
    """For each interchange: the child that stays, C, the child that leaves, X, and P."""
    node = np.repeat(np.arange(len(tree.children)), 2)
    above = tree.parent[node]
    other = tree.children[above].sum(axis=1) - node
    five = [tree.children.ravel(), other, tree.children[:, ::-1].ravel(), node, above]
    return np.clip(np.stack(five, axis=1), 0, tree.root)


def _add_up(engine: Engine, run: Longs, changes: Floats) -> Floats:
    return np.asarray(np.einsum("l,l...->...", engine.copies[engine.kind[run]], changes))


def _first_point(engine: Engine, run: Longs, changes: Floats) -> Floats:
    return changes[:, :, 0, 0]


def _of_loci(ratios: Floats, locus: Longs, share: Floats) -> Floats:
    """From the ratios of gene trees and their slopes, those of their loci."""
    ratio, firsts = np.clip(ratios[..., :1], 1e-300, 1e300), np.unique(locus, return_index=True)[1]
    logs = np.concatenate([np.log(ratio), ratios[..., 1:] / ratio], axis=-1)
    logs = np.add.reduceat(share[:, None, None, None] * logs, firsts)
    ratio = np.exp(logs[..., :1])
    return np.concatenate([ratio, ratio * logs[..., 1:]], axis=-1)


class NniScores:
    """Interchange `2 X + i` pairs the sibling of X with child `i` of X, under a new branch."""

    def __init__(
        self, engine: Engine, classes: Classes, wanted: Flags, trial: Floats, slopes: bool = False
    ) -> None:
        """`trial` is (wanted, points, 5): lengths to try, in the order of `touched_branches`.

        The other lengths are those of the engine's tree. Without `slopes`, the points of an
        interchange may differ in the length of X alone.
        """
        self._engine, self._classes, self._wanted, self._trial = engine, classes, wanted, trial
        self._tips, self._width = engine.planner.tips, 6 if slopes else 1
        # A table has the tree's branches, then the anchors of the new ones, then the trials'.
        self._anchors = np.full(len(wanted), len(engine.tree.children), np.int32)
        self._anchors[wanted] += np.searchsorted(_NEW_ANCHORS[1:], trial[:, 0, INNER])
        self.rough = False  # whether a locus was over the budget

    def totals(self) -> Floats:
        """The changes in the log-likelihood, as (wanted, point, width)."""
        return np.asarray(np.sum(self.map(_add_up), axis=0))

    def per_locus(self) -> Floats:
        """The changes at the first point, as (loci of the input, wanted)."""
        return np.concatenate(self.map(_first_point))[self._engine.kind]

    def map(self, summarise: Callable[[Engine, Longs, Floats], Summary]) -> list[Summary]:
        """Summarise runs of distinct loci, from an array of (locus, wanted, point, width).

        Its last axis has the change in log-probability, and then any slopes.
        """
        settings = self._classes, self._wanted, self._trial, self._width > 1
        across = partial(self._engine.across, self._job, [], settings, count=len(self._runs()))
        parts = with_rows(lambda rows: across(rows, summarise), 64)
        self.rough = any(rough for _, rough in parts)
        return [summary for summary, _ in parts]

    @staticmethod
    def _job(
        engine: Engine,
        plans: object,
        settings: tuple[Classes, Flags, Floats, bool],
        rows: int,
        summarise: Callable[[Engine, Longs, Floats], Summary],
    ) -> Callable[[int], tuple[Summary, bool]]:
        scores = NniScores(engine, *settings)
        classes = [scores._tables(rows, which) for which in range(len(scores._classes.scales))]
        runs = scores._runs()
        return lambda i: (
            summarise(engine, runs[i], scores._changes(classes, runs[i])),
            scores.rough,
        )

    def _runs(self) -> list[Longs]:
        most = max(2**20 // (len(self._wanted) * self._trial.shape[1] * self._width), 1)
        return [
            part
            for run in runs_of(self._engine.loci, self._engine.distinct)
            for part in np.array_split(run, -(-len(run) // most))
        ]

    def _tables(self, rows: int, which: int) -> _ClassTables:
        engine, scale = self._engine, self._classes.scales[which]
        tree, tips, largest = engine.tree, len(engine.tree.names), min(rows, self._tips)
        sizes = np.append(engine.table_sizes(rows), [largest] * len(_NEW_ANCHORS))
        lengths = np.nan_to_num(tree.lengths, nan=1.0) * self._classes.stretch(which)
        anchor = np.maximum(lengths, engine.shortest_anchor)
        anchor[tips:] = np.minimum(anchor[tips:], _LONGEST_ANCHOR)

        five = touched_branches(tree)[self._wanted, None]
        stretch, size = self._classes.stretch(which)[five], sizes[five]
        stretch[..., INNER], size[..., INNER] = scale, largest
        # Equal lengths share a table.
        tried, index = np.unique(self._trial * stretch + 1j * size, return_inverse=True)
        branches = np.zeros((len(self._wanted), *self._trial.shape[1:]), np.int32)
        branches[self._wanted] = len(sizes) + index.reshape(self._trial.shape)
        every = LTables(np.append(sizes, tried.imag.astype(np.int64)), engine.workers)
        return _ClassTables(
            LTables(sizes, engine.workers).at(np.append(anchor, _NEW_ANCHORS * scale)),
            every.at(np.concatenate([lengths, _NEW_ANCHORS, tried.real])),
            branches,
            stretch,
        )

    def _changes(self, classes: list[_ClassTables], run: Longs) -> Floats:
        engine, shares = self._engine, self._classes.shares[run]
        memory = engine.planner.borrow_memory()
        total = np.zeros((len(run), *self._trial.shape[:2], self._width))
        tolerances = engine.tolerance * slack_for(self._classes.scales)
        for share, one, tolerance in zip(shares.T, classes, tolerances, strict=True):
            # An interchange can raise a class's share, so small shares still get some precision.
            needed = share > 1e-3 * engine.tolerance
            trees, genes = engine.trees_of(engine.kind[run[needed]]), engine.genes
            tasks = tasks_for(genes.topologies, engine.summary, trees, 0.0, BUDGET / 4)
            locus = engine.owner[trees] - engine.kind[run[0]]
            tasks["tolerance"] = np.minimum(tolerance / share[locus] ** 0.8, 1.0)
            if needed.any():
                ratios = np.concatenate(list(self._pieces(memory, one, tasks)))
                if len(trees) > needed.sum():
                    ratios = _of_loci(ratios, locus, genes.share[trees])
                ratios[..., 1:] *= one.stretch[..., : self._width - 1]
                total[needed] += share[needed, None, None, None] * ratios
            total[~needed, ..., 0] += share[~needed, None, None]
        memory.give_back()
        ratio = np.clip(total[..., :1], 1e-300, 1e300)
        return np.concatenate([np.log(ratio), total[..., 1:] / ratio], axis=-1)

    def _pieces(self, memory: PlanMemory, one: _ClassTables, tasks: Records) -> Iterator[Floats]:
        most = len(tasks)
        while len(tasks):
            piece = self._piece(memory, one, tasks[:most], math.inf)
            if piece is None and min(most, len(tasks)) > 1:
                most = 1
                continue
            for beam in _BEAMS:
                if piece is None:
                    self.rough, piece = True, self._piece(memory, one, tasks[:1], beam)
            if piece is None:
                piece = np.zeros((1, *self._trial.shape[:2], self._width))
                piece[..., 0] = 1.0
            yield piece
            tasks = tasks[len(piece) :]

    def _piece(
        self, memory: PlanMemory, one: _ClassTables, tasks: Records, beam: float
    ) -> Floats | None:
        """The ratios of the first loci, or None if one is over the budget."""
        try:
            trials = memory.with_room(lambda: self._plan(memory, one.anchor, tasks, beam))
        except (Full, OverBudget):
            return None
        space, used = memory.space, memory.space.used[CURRENT]
        plan = memory.cut(used)
        log_probability, ones = np.empty(used.loci), np.ones(used.loci)
        ratios = np.zeros((used.loci, *one.branches.shape[:2], self._width))
        touched = np.zeros(ratios.shape[:2], bool)
        forward(plan, one.table, space.values, log_probability)
        own = space.values._replace(
            top=np.empty(used.states), future=np.empty(used.states), top_scale=np.empty(used.levels)
        )
        trials = trials._replace(trials=trials.trials[: used.trials])
        rest = (log_probability, ones, one.branches, space.scratch.scores, ratios, touched)
        score_trials(plan, one.table, space.values, own, trials, *rest)
        ratios[~touched, :, 0] = 1.0
        return ratios[:, self._wanted]

    def _plan(self, memory: PlanMemory, table: LTable, tasks: Records, beam: float) -> Trials:
        species, genes = self._engine.planner.species, self._engine.planner.genes
        arguments = (table, species, genes, tasks, beam)
        if memory.plan(*arguments, apart=True, enough=SHARD_SIZE // 8):
            raise OverBudget
        space, plan = memory.space, memory.committed()
        trials = Trials(
            np.empty(4 * len(plan.nodes) + 2 * len(plan.terms), TRIAL),
            np.empty(len(space.ranked), np.int32),
            np.empty(len(space.plan.nodes), np.int32),
            np.empty((2, self._tips + 1), np.int32),
        )
        finest = min(tasks["tolerance"].min() * MARGIN / self._tips, PROBE)
        plan_trials(space, memory.walk, trials, table, species, self._wanted, self._anchors, finest)
        return trials
