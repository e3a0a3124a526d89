"""The likelihood of a set of loci on one species topology, at any lengths."""

import math
import threading
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from stinfer.errors import InputError
from stinfer.likelihood.bench import NeedsRows
from stinfer.likelihood.kernels.evaluate import backward, forward
from stinfer.likelihood.kernels.jit import announcing
from stinfer.likelihood.kernels.plan import new_values
from stinfer.likelihood.kernels.survey import informs, samples_under, survey
from stinfer.likelihood.kernels.table import MAX_ENTRIES, Table, Tables, entry_count
from stinfer.likelihood.shards import BUDGET, Planner, Shard, runs_of
from stinfer.model import MAX_LENGTH, Flags, Floats, Loci, Progress, SpeciesTree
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

    runs: list[list[Shard]]  # by run of loci, the same runs in every plan of an engine
    anchor: Floats
    tables: Tables  # at the anchor
    final: bool  # at the engine's own tolerance and budget
    whole: bool  # no locus is left out
    moving: Tables | None = None

    @cached_property
    def shards(self) -> list[Shard]:
        return [shard for run in self.runs for shard in run]

    @property
    def lower_bound(self) -> bool:
        return any(shard.lower_bound for shard in self.shards)


class Pass:
    """One shard, evaluated. It keeps what the reverse pass needs."""

    def __init__(self, shard: Shard, table: Table) -> None:
        self._plan, self._table = (plan := shard.plan or shard.replan()), table
        states, lineages = plan.levels[-1].end, table.size.max()
        self._values = new_values(states, len(plan.levels), shard.lattice, lineages)
        self.log_probability = np.empty(len(shard.loci))
        forward(plan, table, self._values, self.log_probability)

    def add_slopes(self, weights: Floats, slopes: Floats) -> None:
        """Add the gradient of the loci's weighted sum to `slopes`."""
        backward(self._plan, self._table, self._values, self.log_probability, weights, slopes)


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
        # By distinct topology: a locus that has it, and the weight of all that do.
        self.distinct = np.unique(facts.topology, return_index=True)[1]
        self.copies = np.bincount(facts.topology, loci.weights).astype(np.float64)
        # The runs do not depend on the thread count, and so nor does any sum.
        runs = runs_of(loci, self.distinct)
        self.spans = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, runs)]))]
        self._planned: Planned | None = None
        self._memory = memory_size() // 4

        # The most lineages that each branch can hold, and will hold in a concordant locus.
        self.most = np.zeros(len(tree.children), np.int64)
        self._certain = np.zeros_like(self.most)
        self.informing = np.zeros(len(tree.children))  # the weight of loci that depend on it
        self._exact = facts.one_slot & facts.rooted & (whole_concordant or tolerance == 0)
        for run, under in samples_under(tree, loci):
            depends = under >= 2 if finite else informs(facts, run, under)
            self.informing += depends @ loci.weights[run]
            if not finite:
                under[under == facts.tips[run]] = 0
            self.most = np.maximum(self.most, under.max(axis=1))
            certain = under[:, self._exact[run]].max(axis=1, initial=0)
            self._certain = np.maximum(self._certain, certain)
        self._rows = 64
        self.shortest_anchor: Floats = np.minimum(1e-3, 1.0 / np.maximum(self.most, 1) ** 2)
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

    def release(self) -> None:
        """Free the memory of the plan."""
        self._planned = None

    def holds(self, lengths: Floats, planned: Planned | None = None) -> bool:
        """Whether a plan's states still serve. Its margin covers a small move."""
        planned = planned or self.planned
        anchor = planned.anchor
        radius = 0.2 / np.sqrt(np.maximum(self.most, 100)) * np.minimum(anchor, 1.0)
        near = bool((np.abs(lengths - anchor) <= radius).all())
        return near or (planned.whole and all(shard.exact for shard in planned.shards))

    def anchor(self, lengths: Floats) -> Floats:
        """Where to plan for a gradient: at 0, it comes from merges that have no weight."""
        lengths = self._complete(lengths)
        return np.where(self.matters, np.maximum(lengths, self.shortest_anchor), lengths)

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
        self.release()
        self._planned = self.new_plan(anchor, tolerance, budget, final=final)

    def new_plan(
        self,
        anchor: Floats,
        tolerance: float | Floats,
        budget: float,
        *,
        final: bool = False,
        memory: float = 1.0,
        apart: bool = False,
    ) -> Planned:
        """A plan that the engine does not keep, within this share of its memory.

        A tolerance may be given for each distinct locus; an infinite one leaves the locus out.
        Loci that are planned `apart` have a shard each.
        """
        allowed = np.broadcast_to(tolerance, len(self.distinct))
        exact = not allowed.any() or (final and entry_count(self._certain) <= 0.9 * MAX_ENTRIES)
        while True:
            sizes = np.maximum(np.minimum(self.most, self._rows), self._certain * exact)
            tips = len(self.tree.names)
            sizes[:tips] = self.most[:tips]
            with announcing(self.progress):
                tables = Tables(sizes, self.workers)
                try:
                    runs = self._plan_runs(tables.at(anchor), allowed, budget, exact, memory, apart)
                except NeedsRows as short:
                    self._rows = max(2 * self._rows, short.lineages)
                    continue
            return Planned(runs, anchor, tables, final, bool(np.isfinite(allowed).all()))

    def _plan_runs(
        self, table: Table, allowed: Floats, budget: float, exact: bool, memory: float, apart: bool
    ) -> list[list[Shard]]:
        lock, held, done = threading.Lock(), 0, 0
        wanted = np.isfinite(allowed)
        total = np.count_nonzero(wanted)

        def plan_run(span: slice) -> list[Shard]:
            nonlocal held, done
            shards: list[Shard] = []
            which = span.start + np.flatnonzero(wanted[span])
            for part in which[:, None] if apart else [which]:
                run = self.distinct[part]
                whole = self._exact[run] & exact
                for shard in self._planner.shards(table, run, allowed[part], budget, whole):
                    if self.workers.stopping:
                        return shards
                    with lock:
                        held, done = held + shard.size, done + len(shard.loci)
                        fits = held <= memory * self._memory
                        shards.append(shard if fits else replace(shard, plan=None))
                        self.progress(f"Planning: {done:,} of {total:,} distinct loci")
            return shards

        return self.workers.map(plan_run, self.spans)

    def table(self, planned: Planned, lengths: Floats) -> Table:
        """The tables for a plan at these lengths. A later call overwrites them."""
        lengths, tables = self._complete(lengths), planned.tables
        if not np.array_equal(lengths, planned.anchor):
            tables = planned.moving = planned.moving or Tables(tables.sizes, self.workers)
        return tables.at(lengths)

    def workers_for(self, plans: list[Planned]) -> Workers:
        """Threads, if evaluating these plans is worth starting them."""
        size = sum(shard.size for planned in plans for shard in planned.shards)
        return self.workers if size > _WORTH_THREADS else Workers(1)

    def evaluate_planned(self, lengths: Floats, *, gradient: bool = False) -> Evaluation:
        """The likelihood by the current plan, however far the lengths have moved."""
        planned, topology = self.planned, self.survey.topology
        table = self.table(planned, lengths)
        distinct, bounded = np.empty(len(self.distinct)), np.zeros(len(self.distinct), bool)

        def evaluate_shard(shard: Shard) -> Floats:
            which, done, slopes = topology[shard.loci], Pass(shard, table), np.zeros(len(lengths))
            if gradient:
                done.add_slopes(self.copies[which], slopes)
            # Rounding can lift a certainty just above 1.
            distinct[which] = np.minimum(done.log_probability, 0.0)
            bounded[which] = shard.lower_bound
            return slopes

        with announcing(self.progress):
            slopes = self.workers_for([planned]).map(evaluate_shard, planned.shards)
        return Evaluation(
            math.fsum(distinct * self.copies),
            distinct[topology],
            np.where(self.matters, sum(slopes), 0.0) if gradient else None,
            bounded[topology],
        )
