"""The likelihood of a set of loci on one species topology, at any lengths."""

import math
import threading
from dataclasses import dataclass, replace

import numpy as np

from stinfer.errors import InputError
from stinfer.likelihood.bench import NeedsRows
from stinfer.likelihood.kernels.evaluate import backward, forward
from stinfer.likelihood.kernels.jit import announcing
from stinfer.likelihood.kernels.plan import new_values
from stinfer.likelihood.kernels.survey import informs, samples_under, survey
from stinfer.likelihood.kernels.table import MAX_ENTRIES, Table, Tables, entry_count
from stinfer.likelihood.shards import BUDGET, Planner, Shard
from stinfer.model import MAX_LENGTH, Flags, Floats, Loci, Longs, Progress, SpeciesTree
from stinfer.parallel import Workers, memory_size

SHORTEST_ROOT = 1e-50
_WORTH_THREADS = 2**20  # bytes of plan


@dataclass(frozen=True, eq=False)
class Evaluation:
    log_likelihood: float
    per_locus: Floats
    gradient: Floats | None  # by node
    lower_bound: Flags  # by locus: over the work budget


@dataclass(eq=False)
class Planned:
    """States chosen at `anchor`. Elsewhere they give a smooth lower bound."""

    shards: list[Shard]
    anchor: Floats
    tables: Tables  # at the anchor
    final: bool  # at the engine's own tolerance and budget
    moving: Tables | None = None

    @property
    def lower_bound(self) -> bool:
        return any(shard.lower_bound for shard in self.shards)


class Engine:
    def __init__(
        self,
        tree: SpeciesTree,
        loci: Loci,
        *,
        tolerance: float = 1e-8,
        threads: int | None = None,
        root_length: float = math.inf,
        progress: Progress | None = None,
        whole_concordant: bool = True,
    ) -> None:
        """`whole_concordant` drops nothing from concordant loci, whatever the tolerance."""
        if not (SHORTEST_ROOT <= root_length <= MAX_LENGTH or root_length == math.inf):
            raise InputError(
                f"the root length must be between {SHORTEST_ROOT:g} and {MAX_LENGTH:g}, "
                f"or infinite, not {root_length:g}"
            )
        self.tree, self.loci, self.tolerance = tree, loci, tolerance
        self.workers = Workers(threads)
        self.progress = progress or (lambda _: None)
        self._root_length, finite = root_length, root_length < math.inf
        with announcing(self.progress):
            self.survey = facts = survey(tree, loci)
        self.concordant = facts.concordant
        self._planner = Planner(tree, loci, facts, finite)
        self._distinct = np.unique(facts.topology, return_index=True)[1]
        self._weights = np.bincount(facts.topology, loci.weights).astype(np.float64)
        self._planned: Planned | None = None
        self._memory = memory_size() // 4

        # The most lineages that each branch can hold, and will hold in a concordant locus.
        self.most = np.zeros(len(tree.children), np.int64)
        self._certain = np.zeros_like(self.most)
        self.informing = np.zeros(len(tree.children))  # the weight of loci that depend on it
        self._exact = facts.one_slot & facts.rooted & (whole_concordant or tolerance == 0)
        for run, under in samples_under(tree, loci):
            self.informing += (under >= 2 if finite else informs(facts, run, under)) @ loci.weights[
                run
            ]
            if not finite:
                under[under == facts.tips[run]] = 0
            self.most = np.maximum(self.most, under.max(axis=1))
            certain = under[:, self._exact[run]].max(axis=1, initial=0)
            self._certain = np.maximum(self._certain, certain)
        self._rows = 64
        self.matters: Flags = (self.informing > 0) & ~tree.collapsed
        self.matters[tree.root] = False

    def evaluate(self, lengths: Floats, *, gradient: bool = False) -> Evaluation:
        """The likelihood at these lengths, within the tolerance."""
        lengths = self._complete(lengths)
        anchor = self.anchor(lengths) if gradient else lengths
        if not (self._planned and self._planned.final and self.holds(anchor)):
            self.plan(anchor, self.tolerance, BUDGET, final=True)
        return self.evaluate_planned(lengths, gradient=gradient)

    @property
    def planned(self) -> Planned:
        assert self._planned is not None
        return self._planned

    def holds(self, lengths: Floats) -> bool:
        """Whether the plan's states still serve. Its margin covers a small move."""
        anchor = self.planned.anchor
        radius = 0.2 / np.sqrt(np.maximum(self.most, 100)) * np.minimum(anchor, 1.0)
        near = bool((np.abs(lengths - anchor) <= radius).all())
        return near or all(shard.exact for shard in self.planned.shards)

    def anchor(self, lengths: Floats) -> Floats:
        """Where to plan for a gradient: at 0, it comes from merges that have no weight."""
        lengths = self._complete(lengths)
        floor = np.minimum(1e-3, 1.0 / np.maximum(self.most, 1) ** 2)
        return np.where(self.matters, np.maximum(lengths, floor), lengths)

    def _complete(self, lengths: Floats) -> Floats:
        """A checked length for every node."""
        wrong = self.matters & ~((lengths >= 0) & (lengths <= MAX_LENGTH))
        if wrong.any():
            raise InputError(
                *(self._refusal(node, lengths[node]) for node in np.flatnonzero(wrong).tolist())
            )
        lengths = np.where(self.matters, lengths, np.where(self.tree.collapsed, 0.0, 1.0))
        if self._root_length < math.inf:
            lengths[self.tree.root] = self._root_length
        return lengths

    def _refusal(self, node: int, length: float) -> str:
        clade = self.tree.clade(node)
        names = ", ".join(clade if len(clade) <= 6 else (*clade[:4], "...", clade[-1]))
        branch = f"the branch above {names}" + (f" ({len(clade)} species)" * (len(clade) > 6))
        if math.isnan(length):
            return f"{branch} has no length, and the result depends on it. Give it one"
        return f"{branch} has length {length:g}; it must be from 0 to {MAX_LENGTH:g}"

    def plan(self, anchor: Floats, tolerance: float, budget: float, *, final: bool = False) -> None:
        """Choose the states that hold all but `tolerance` of each locus's probability."""
        self._planned = None  # frees its memory first
        exact = tolerance == 0 or (final and entry_count(self._certain) <= 0.9 * MAX_ENTRIES)
        # The runs do not depend on the thread count, and so nor does any sum.
        count = len(self._distinct)
        runs = np.array_split(self._distinct, -(-count // min(max(count // 48, 6), 256)))
        while True:
            sizes = np.maximum(np.minimum(self.most, self._rows), self._certain * exact)
            tips = len(self.tree.names)
            sizes[:tips] = self.most[:tips]
            with announcing(self.progress):
                tables = Tables(sizes, self.workers)
                try:
                    shards = self._plan_runs(runs, tables.at(anchor), tolerance, budget, exact)
                except NeedsRows as short:
                    self._rows = max(2 * self._rows, short.lineages)
                    continue
            self._planned = Planned(shards, anchor, tables, final)
            return

    def _plan_runs(
        self, runs: list[Longs], table: Table, tolerance: float, budget: float, exact: bool
    ) -> list[Shard]:
        lock, held, done = threading.Lock(), 0, 0

        def plan_run(run: Longs) -> list[Shard]:
            nonlocal held, done
            shards = []
            for shard in self._planner.shards(
                table, run, tolerance, budget, self._exact[run] & exact
            ):
                if self.workers.stopping:
                    break
                with lock:
                    held, done = held + shard.size, done + len(shard.loci)
                    shards.append(shard if held <= self._memory else replace(shard, plan=None))
                    self.progress(f"Planning: {done:,} of {len(self._distinct):,} distinct loci")
            return shards

        return [shard for shards in self.workers.map(plan_run, runs) for shard in shards]

    def evaluate_planned(self, lengths: Floats, *, gradient: bool = False) -> Evaluation:
        """The likelihood by the current plan, however far the lengths have moved."""
        planned, lengths, topology = self.planned, self._complete(lengths), self.survey.topology
        tables = planned.tables
        if not np.array_equal(lengths, planned.anchor):
            tables = planned.moving = planned.moving or Tables(tables.sizes, self.workers)
        table = tables.at(lengths)
        distinct, bounded = np.empty(len(self._distinct)), np.zeros(len(self._distinct), bool)

        def evaluate_shard(shard: Shard) -> Floats:
            plan, which = shard.plan or shard.replan(), topology[shard.loci]
            states, lineages = plan.levels[-1].end, table.size.max()
            values = new_values(states, len(plan.levels), shard.lattice, lineages)
            log_probability, slopes = np.empty(len(which)), np.zeros(len(lengths))
            forward(plan, table, values, log_probability)
            if gradient:
                backward(plan, table, values, log_probability, self._weights[which], slopes)
            # Rounding can lift a certainty just above 1.
            distinct[which], bounded[which] = np.minimum(log_probability, 0.0), shard.lower_bound
            return slopes

        large = sum(shard.size for shard in planned.shards) > _WORTH_THREADS
        with announcing(self.progress):
            slopes = (self.workers if large else Workers(1)).map(evaluate_shard, planned.shards)
        return Evaluation(
            math.fsum(distinct * self._weights),
            distinct[topology],
            np.where(self.matters, sum(slopes), 0.0) if gradient else None,
            bounded[topology],
        )
