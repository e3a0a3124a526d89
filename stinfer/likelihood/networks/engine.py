"""The likelihood of a set of loci on one network, as lengths by branch of its unfolded tree."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from stinfer.errors import MissingLength
from stinfer.likelihood.engine import Engine
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.rootings import Genes
from stinfer.likelihood.kernels.table import LTable
from stinfer.likelihood.kernels.topology_summary import (
    TopologySummary,
    samples_under,
    summarise_topologies,
)
from stinfer.likelihood.networks.kernels.lineages import count_lineages
from stinfer.likelihood.networks.kernels.records import SPLIT, Breadth, Layout, new_routes
from stinfer.likelihood.networks.kernels.walking import plan_network_loci
from stinfer.likelihood.networks.layout import layout_of, with_room_for
from stinfer.likelihood.networks.tables import InheritedTables, chance_of
from stinfer.likelihood.networks.unfolded import Unfolded
from stinfer.likelihood.plan_memory import SHARD_SIZE, PlanMemory
from stinfer.likelihood.planned import Pass
from stinfer.likelihood.shards import Planner, Shard
from stinfer.model import MAX_LENGTH, Flags, Floats, Loci, Longs
from stinfer.wording import clade_name

_LEAST_PLANNED_GAMMA = 1e-3  # for a gradient, which at 0 comes from routes that have no weight
_EXACT, _SAMPLED = Breadth(256.0, 1e-4, 0.0, 0.0, 0.0), Breadth(4.0, 1.0, 0.5, 4.0, 1.0)


class NetworkEngine(Engine):
    tree: Unfolded

    @cached_property
    def _layout(self) -> Layout:
        return layout_of(self.tree)

    def _summarise(self, trees: Loci) -> TopologySummary:
        """Against the major tree. Every edge on an inner branch has that branch's conflict."""
        major, paths = self.tree.network.major_tree
        facts = summarise_topologies(major, trees)
        conflict = np.full(len(self.tree.children), trees.weights.sum() / 3)
        for path, own in zip(paths, facts.conflict, strict=True):
            edges = path[:1] if path[0] < self.tree.species else path
            conflict[self.tree.branches[list(edges)]] = own
        return replace(facts, conflict=conflict, one_slot=np.zeros_like(facts.one_slot))

    def _new_planner(self, trees: Loci, finite_root: bool) -> Planner:
        most = np.max([reaching.max(axis=1) for _, reaching, _ in self._samples(trees)], axis=0)
        planner = _NetworkPlanner(
            self.tree.network.major_tree.tree, trees, self.summary, finite_root
        )
        planner.layout = with_room_for(self._layout, most)
        return planner

    def new_tables(self) -> InheritedTables:
        return InheritedTables(self.tree)

    def new_pass(self, shard: Shard, table: LTable) -> Pass:
        return _NetworkPass(shard, table, self.tree)

    def _samples(self, trees: Loci) -> Iterator[tuple[slice, Longs, Longs]]:
        """For runs of gene trees, as (branches, trees): the tips that can reach each branch, and
        those that are sure to.
        """
        tree, places = self.tree, self._layout.places
        reaches = np.zeros((len(tree.children), len(tree.names)))
        reaches[tree.branches, : tree.species] = tree.network.reaches
        reaches[tree.splits] = reaches[tree.majors]
        sure = np.eye(*reaches.shape)
        sure[tree.species :] = 0.0
        for branch in np.flatnonzero(places["kind"][: tree.root] != SPLIT):
            sure[self._layout.tree.parent[branch]] += sure[branch]
        sure[tree.splits] = sure[places["left"][tree.splits]]
        for run, under in samples_under(tree, trees):
            tips = under[: len(tree.names)]
            yield run, (reaches @ tips).astype(np.int64), (sure @ tips).astype(np.int64)

    def lineages(self, finite_root: bool) -> Iterator[tuple[slice, Longs, Flags]]:
        tree, facts, hybrids_left = self.tree, self.summary, self._layout.places["ahead"]
        for run, reaching, sure in self._samples(self.genes.topologies):
            depends = reaching >= 2
            depends[tree.splits] = reaching[tree.splits] >= 1
            if not finite_root:
                # Nothing is planned past a node that all tips must reach, with no hybrid left.
                tips, ahead = facts.tips[run], np.zeros_like(depends)
                for branch in np.argsort(self._order()).tolist():
                    ahead[branch] = (sure[branch] == tips) & (not hybrids_left[branch])
                    ahead[branch] |= ahead[self._entering(branch)].any(axis=0)
                quartet = ~facts.rooted[run] & (tips == 4)
                depends &= ~ahead & ~facts.star[run] & ~(quartet & (sure == 3))
                reaching[ahead] = 0
            yield run, reaching, depends

    def _order(self) -> Floats:
        """Sorts each branch after those whose lineages enter it."""
        place = np.arange(len(self.tree.children), dtype=float)
        place[self.tree.splits], place[self.tree.minors] = self.tree.majors - 0.5, self.tree.majors
        return place

    def _entering(self, branch: int) -> list[int]:
        if branch < self.tree.species:
            return []
        place = self._layout.places[branch]
        both = branch >= len(self.tree.names) and branch not in self.tree.majors
        return [place["left"], place["right"]] if both else [place["left"]]

    def branches_seen(self) -> Iterator[tuple[Longs, Flags, Flags]]:
        """A hybrid's tips count on both its edges, so that no path goes on through a hybrid."""
        tree, facts = self.tree, self.summary
        for run, reaching, depends in self.lineages(False):
            under = np.zeros_like(reaching)
            under[: len(tree.names)] = reaching[: len(tree.names)]
            for node in range(len(tree.names), len(under)):
                under[node] = under[tree.children[node]].sum(axis=0)
            quartet = ~facts.rooted[run] & (facts.tips[run] == 4) & ~under[tree.splits].any(axis=0)
            yield under, depends & self.informed[:, None], quartet

    def table_sizes(self, rows: int) -> Longs:
        """A split's table also serves the sums, which can hold any number of lineages."""
        sizes, species = np.minimum(self.most, rows), self.tree.species
        sizes[:species] = self.most[:species]
        sizes[self.tree.splits] = sizes.max()
        return sizes

    def anchor(self, lengths: Floats) -> Floats:
        anchor, splits = super().anchor(lengths), self.tree.splits
        anchor[splits] = np.minimum(anchor[splits], -math.log(_LEAST_PLANNED_GAMMA))
        return anchor

    def _refusal(self, node: int, length: float) -> str:
        tree = self.tree
        if node in tree.splits:
            hybrid = clade_name(tree.network.clade(tree.network.hybrids[node - tree.species]))
            if math.isnan(length):
                return MissingLength(
                    f"the hybrid above {hybrid} has no gamma, and the result depends on it"
                )
            return f"the gamma of the hybrid above {hybrid} must be from 0 to 1"
        which = "minor edge" if node in tree.minors else "edge"
        which = "major edge" if node in tree.majors else which
        under = tree.network.clade(int(np.flatnonzero(tree.branches == node)[0]))
        edge = f"the {which} above {clade_name(under)}"
        if math.isnan(length):
            return MissingLength(f"{edge} has no length, and the result depends on it")
        return f"{edge} has length {length:g}; it must be from 0 to {MAX_LENGTH:g}"


class _NetworkPlanner(Planner):
    """Its tree is the major one, which only finds the likely roots."""

    layout: Layout

    def _plan(
        self,
        memory: PlanMemory,
        table: LTable,
        genes: Genes,
        tasks: Records,
        beam: float,
        seed: int | None,
    ) -> bool:
        routes = new_routes(
            self.layout, _EXACT if seed is None else _SAMPLED, memory.room, 2 * self.tips
        )
        arguments = table, self.layout, routes, genes, tasks, self._finite_root, SHARD_SIZE, seed
        return memory.run(plan_network_loci, arguments, beam, self._finite_root, seed=seed)


class _NetworkPass(Pass):
    def __init__(self, shard: Shard, table: LTable, tree: Unfolded) -> None:
        super().__init__(shard, table)
        self._tree = tree

    def add_slopes(self, weights: Floats, slopes: Floats) -> None:
        """With m and n lineages on the two edges, the slope by -log(gamma) is n x odds - m."""
        splits, majors, minors = self._tree.splits, self._tree.majors, self._tree.minors
        before, lineages, sides = slopes[splits], np.zeros(len(slopes)), np.zeros(len(slopes), bool)
        super().add_slopes(weights, slopes)
        sides[majors] = sides[minors] = True
        count_lineages(self._plan, self._values, sides, lineages)
        odds = chance_of(self._table, minors) / chance_of(self._table, majors)
        slopes[splits] = before + lineages[majors] * odds - lineages[minors]
