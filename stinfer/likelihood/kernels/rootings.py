"""Plan loci: find the rootings that matter, and plan each as precisely as its share needs.

An unrooted locus's probability is the sum of sign x P(rooted there) over its root positions. A
polytomy counts all the rootings within it and on its edges, so an edge between two has sign -1.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels.evaluate import log_value
from stinfer.likelihood.kernels.gene import Gene, Species
from stinfer.likelihood.kernels.hash_table import Full, clear
from stinfer.likelihood.kernels.jit import inline, kernel, signed, spliced, step
from stinfer.likelihood.kernels.plan import EMPTY, Records, record
from stinfer.likelihood.kernels.slots import forget_slots
from stinfer.likelihood.kernels.subproblems import Walk, plan_rooting, start_locus
from stinfer.likelihood.kernels.table import LTable
from stinfer.likelihood.kernels.wide import LARGEST_LOG, NOTHING
from stinfer.likelihood.kernels.workspace import COMMITTED, CURRENT, Workspace
from stinfer.model import Ints

# A locus to plan. `root_position` is its root, or the edge from which to look for its rootings.
# Where states are sampled, `tolerance` is the precision of its nodes: 1 / width ** 2.
TASK = record(tolerance="f8", budget="f8", start="i8", end="i8", root_position="i4", rooted="i4")
# `state` is for a position's planning; `degree` and `visited` are for the node of the same number.
ROOT_POSITION = record(
    value="f8", constant="f8", node="i4", sign="i4", state="i4", degree="i4", visited="i4"
)
UNSEEN, WANTED, PROBED, FINISHED = 0, 1, 2, 3

# The share of weight that a node may drop, for each unit of tolerance and each tip, and when
# only the order of size of a rooting is wanted. The truncation benchmark checks the outcome.
MARGIN = 0.25
PROBE = 2.0**-8
# The part of the tolerance for rootings that are never planned.
FRONTIER = 1 / 8
# The same two where states are sampled: the precision of a probe, and the share of the rootings
# left out, times the width.
SAMPLED_PROBE = 2.0**-4
SAMPLED_FRONTIER = 1 / 2


class Genes(NamedTuple):
    parent: Ints  # by node, of all the gene trees in turn
    species: Ints


@inline
def _precision(share: float, coarsest: float) -> float:
    """Rounded down to a power of 4, so that more subproblems ask for the same."""
    if share <= 0.0:
        return 0.0
    return min(np.exp2(2.0 * math.floor(0.5 * math.log2(min(share, 1.0)))), coarsest)


@inline
def _visit(gene: Gene, positions: Records, vertex: int) -> None:
    """Take in the rootings at an inner node: on its edges, or anywhere within a polytomy."""
    size, polytomy = len(gene.parent), positions[vertex].degree > 3
    positions[vertex].visited = 1
    if polytomy:
        positions[size + vertex].sign, positions[size + vertex].state = 1, WANTED
    for edge in range(size - 1):
        if edge == vertex or gene.parent[edge] == vertex:
            far, position = gene.parent[edge] if edge == vertex else edge, positions[edge]
            # An edge between two visited nodes has been counted by both.
            position.sign += (not polytomy) - positions[far].visited
            if position.state == UNSEEN and (position.sign or positions[far].degree > 1):
                position.state = WANTED


@inline
def _frontier(gene: Gene, positions: Records, total: float, subtract: bool) -> tuple[int, float]:
    """The most promising node next to the visited ones, and the share that all such promise."""
    best, best_value, promise = -1, NOTHING, 0.0
    for edge in range(len(gene.parent) - 1):
        near, far = signed(gene.parent[edge]), edge
        if positions[far].visited:
            near, far = far, near
        if not positions[near].visited or positions[far].visited or positions[far].degree == 1:
            continue
        if subtract or positions[near].degree == 3 or positions[far].degree == 3:
            promise += np.exp2(positions[edge].value - total) * (positions[far].degree - 2)
            if best < 0 or positions[edge].value > best_value:
                best, best_value = far, positions[edge].value
    return best, promise


@inline
def _start_positions(gene: Gene, positions: Records, task: Any) -> int:
    """Want the given root, or the rootings around the likely one. Returns the number of tips."""
    size, tips = len(gene.parent), 0
    for index in range(2 * size):
        position = positions[index]
        position.state, position.sign, position.visited = UNSEEN, 0, 0
        position.degree = index < size - 1
    for index in range(size):
        tips += gene.species[index] >= 0
        if index < size - 1:
            positions[gene.parent[index]].degree += 1
    if task.rooted:
        position = positions[task.root_position]
        position.sign, position.state, position.node, position.value = 1, PROBED, -1, 0.0
    else:
        _visit(gene, positions, signed(gene.parent[task.root_position]))
    return tips


@spliced
def _add_up(positions: Records) -> tuple[int, float, float, int]:
    """The best rooting that is only probed, log2 of the largest term and of the sum, the terms."""
    best, largest, total, terms = -1, NOTHING, 0.0, 0
    for position in positions:
        if position.state != UNSEEN and position.sign:
            largest = max(largest, position.value)
    for index in range(len(positions)):
        position = positions[index]
        if position.sign:
            total += position.sign * np.exp2(position.value - largest)
            terms += 1
            if position.state == PROBED and (best < 0 or position.value > positions[best].value):
                best = index
    return best, largest, largest + math.log2(max(total, 1.0)), terms


@step
def _next_rooting(
    gene: Gene,
    positions: Records,
    nodes: Records,
    used: Any,
    task: Any,
    tips: int,
    sampled: bool,
    probing: bool,
) -> tuple[int, float, bool]:
    """The position to plan next, or -1; the precision that it needs; and `probing` from now on.

    Probe outward until the rest is negligible, then finish the best rootings first, as the others
    reuse their subproblems.
    """
    share, ignored = task.tolerance * MARGIN / tips, task.tolerance * FRONTIER
    probe, most_terms = PROBE if share > 0.0 else 0.0, used.beam
    if sampled:
        share, ignored = task.tolerance, math.sqrt(task.tolerance) * SAMPLED_FRONTIER
        probe, most_terms = max(SAMPLED_PROBE, share), 1.0 / math.sqrt(share)
    while True:
        for index in range(len(positions)):
            if positions[index].state == WANTED:
                return index, probe, probing
        best, largest, total, terms = _add_up(positions)
        if probing:
            # A difference of two lower bounds is no bound, so a beam never subtracts.
            vertex, promise = _frontier(gene, positions, total, used.beam == math.inf)
            if vertex >= 0 and promise >= ignored and terms <= most_terms:
                _visit(gene, positions, vertex)
                continue
            probing = False
            used.truncated |= vertex >= 0
        if best < 0:
            return best, probe, probing
        position = positions[best]
        minor = np.exp2(min(total - position.value, LARGEST_LOG))
        # Dropped weight adds up over the rootings, whereas sampling errors average out.
        allowed = share * minor / terms
        if sampled:
            allowed = share * (minor if position.value < largest else 1.0)
        precision = _precision(allowed, probe)
        if not (position.node >= 0 and nodes[position.node].precision <= precision):
            return best, precision, probing
        position.state = FINISHED


@inline
def _start_plan(nodes: Records, levels: Records, ranked: Records, used: Any) -> None:
    """Write the empty node."""
    used.nodes = used.levels = used.states = 1
    node, level, rank = nodes[EMPTY], levels[EMPTY], ranked[EMPTY]
    node.precision, node.slots, node.cells = 0.0, 0, 0
    node.first, node.top_first, node.end = 0, 0, 1
    node.left = node.right = node.heaviest = node.code = EMPTY
    level.total, level.start, level.end = 0, 0, 1
    rank.state, rank.value, rank.tail = EMPTY, 1.0, 1.0


@inline
def _add_terms(terms: Records, used: Any, positions: Records) -> None:
    """Finish a locus, with a term for each rooting that counts."""
    for index in range(len(positions)):
        position = positions[index]
        if position.sign:
            if used.terms == len(terms):
                raise Full
            term = terms[used.terms]
            term.locus, term.root_position, term.sign = used.loci, index, position.sign
            term.node, term.constant = position.node, position.constant
            used.terms += 1
    used.loci += 1


@kernel
def plan_loci(
    space: Workspace,
    walk: Walk,
    all_positions: Records,  # (2 x the nodes of the largest gene tree)
    table: LTable,
    tree: Species,
    genes: Genes,
    tasks: Records,  # (loci)
    finite_root: bool,
    enough: int,
    seed: int | None,
) -> None:
    """Plan loci until all are done or the plan has `enough` pairs and edges.

    With a `seed`, states are sampled. Each case compiles on its own, so two cores can share that.
    Whatever it raises, `used[COMMITTED]` describes the plan up to the last finished locus.
    """
    used, plan = space.used[CURRENT], space.plan
    clear(walk.known)
    forget_slots(space.slots)
    _start_plan(plan.nodes, plan.levels, space.ranked, used)
    space.values.top[EMPTY], space.values.top_scale[EMPTY] = 1.0, 0.0
    for locus in range(len(tasks)):
        task = tasks[locus]
        gene = Gene(genes.parent[task.start : task.end], genes.species[task.start : task.end])
        positions = all_positions[: 2 * len(gene.parent)]
        used.work, used.budget = 0.0, task.budget
        start_locus(walk, gene)
        tips, probing = _start_positions(gene, positions, task), not task.rooted
        while True:
            chosen, precision, probing = _next_rooting(
                gene, positions, plan.nodes, used, task, tips, seed is not None, probing
            )
            if chosen < 0:
                break
            node, constant = plan_rooting(
                space, walk, table, tree, gene, chosen, precision, finite_root, seed
            )
            position = positions[chosen]
            position.node, position.constant = node, constant
            position.value = log_value(plan, space.values, signed(node)) + constant
            position.state += 1  # from WANTED to PROBED, or from there to FINISHED
        _add_terms(plan.terms, used, positions)
        space.used[COMMITTED] = space.used[CURRENT]
        if used.pairs + used.edges >= enough:
            break


@kernel
def mark_live(nodes: Records, terms: Records) -> None:
    """Probes and coarser versions leave nodes behind that no term needs."""
    for index in range(len(terms)):
        nodes[terms[index].node].live = 1
    for index in range(len(nodes) - 1, 0, -1):
        if nodes[index].live:
            nodes[nodes[index].left].live = nodes[nodes[index].right].live = 1
