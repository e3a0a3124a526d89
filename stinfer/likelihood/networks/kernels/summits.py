"""Sum over the choices of routes at a summit, where they all have the same slots.

The walk plans the summit once for each choice and condition, and asks here what is next. Each move
is tried on every choice that is still held, on coarse plans. Those that are left are planned
again, as precisely as their shares need, and added up. So a later cycle sees only one node.
"""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.draws import NEGLIGIBLE
from stinfer.likelihood.kernels.gene import Gene
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.rootings import PROBE, SAMPLED_PROBE, _precision
from stinfer.likelihood.kernels.slots import spend
from stinfer.likelihood.kernels.subproblems import Walk
from stinfer.likelihood.kernels.table import LTable
from stinfer.likelihood.kernels.wide import LARGEST_LOG
from stinfer.likelihood.kernels.workspace import CURRENT, Workspace
from stinfer.likelihood.networks.kernels.gathering import PLACES, gather, start_key
from stinfer.likelihood.networks.kernels.moves import list_moves, new_choice, reserve, try_move
from stinfer.likelihood.networks.kernels.records import (
    CHOICES,
    POOL,
    SPLIT,
    Layout,
    Routes,
    mark_stale,
)
from stinfer.likelihood.networks.kernels.shares import heaviest, thin, weigh

_MOST_SAMPLED_LINEAGES = 3  # that a sampled move is taken to send


@inline
def _probe(wanted: float, sampled: bool) -> float:
    return max(wanted, SAMPLED_PROBE if sampled else PROBE) if wanted else 0.0


@step
def _take_up(layout: Layout, routes: Routes, gene: Gene, at: int, precision: float) -> None:
    """Give the samples the routes of the summit's current choice."""
    places, stages, search = layout.places, routes.stages, routes.searches[layout.places[at].summit]
    choice = routes.choices[search.current]
    choice.node, choice.precision, stages[at].asked = -1, 0.0, precision
    for member in range(search.member_count):
        tip = routes.pool[search.members + member]
        route = routes.route[tip] & ~search.hybrids | routes.pool[choice.routes + member]
        if route != routes.route[tip]:
            routes.route[tip] = route
            mark_stale(places, stages, signed(gene.species[tip]))
    _restart_conditions(places, stages, signed(places[at].first_child))


@inline
def _restart_conditions(places: Records, stages: Records, at: int) -> None:
    """At this split and the later ones."""
    while places[at].kind == SPLIT:
        if stages[at].condition:
            stages[at].condition, stages[at].stale = 0, 1
        at = signed(places[at].next_sibling)


@step
def begin_sum(layout: Layout, routes: Routes, gene: Gene, at: int, sampled: bool) -> None:
    """Start from the choice in which every sample takes the commoner edges."""
    places, search = layout.places, routes.searches[layout.places[at].summit]
    search.hybrids, child = 0, places[at].first_child
    while places[child].kind == SPLIT:
        search.hybrids |= 1 << places[child].next_hybrid
        # Under a new root, a gene node may be complete anywhere in the cycles.
        routes.stages[child].stale, child = 1, places[child].next_sibling
    search.members, search.member_count = reserve(routes, len(gene.parent)), 0
    for tip in range(len(gene.parent)):
        if gene.species[tip] >= 0 and places[gene.species[tip]].ahead & search.hybrids:
            routes.pool[search.members + search.member_count] = tip
            search.member_count += 1
    search.first, search.count, search.reference, search.hybrid = routes.used[CHOICES], 0, -1, -1
    search.move = search.move_count = search.parents = search.at = 0
    search.refining = search.inexact = 0
    choice, wanted = new_choice(routes, search, 0.0), routes.stages[at].wanted
    for member in range(search.member_count):
        routes.pool[choice.routes + member] = 0
    _take_up(layout, routes, gene, at, _probe(wanted, sampled) if search.member_count else wanted)


@step
def _order_of(routes: Routes, search: Any, first: int, count: int) -> int:
    """List the place among these slots of each of the summit's reference slots."""
    slots, pool = routes.slots, routes.pool
    if search.reference < 0:
        search.reference, search.slots = reserve(routes, 3 * count), count
        for index in range(count):
            slot, cell = slots[first + index], search.reference + 3 * index
            pool[cell], pool[cell + 1], pool[cell + 2] = slot.vertex, slot.route, slot.children
    order = reserve(routes, count)
    for index in range(count):
        cell, place = search.reference + 3 * index, index
        while (
            slots[first + place].vertex != pool[cell]
            or slots[first + place].route != pool[cell + 1]
        ):
            place = (place + 1) % count
        pool[order + index] = place
    return order


@step
def _add(
    space: Workspace,
    walk: Walk,
    table: LTable,
    routes: Routes,
    branch: int,
    slots: int,
    choice: Any,
    term: Any,
    precision: float,
    sampled: bool,
) -> None:
    """Add a term to a choice, whose slots are then in the reference order."""
    pool, key = routes.pool, walk.key
    left, right = (choice, term) if choice.constant >= term.constant else (term, choice)
    start_key(key, branch, left.node, right.node, slots, signed(0), right.constant - left.constant)
    for index in range(slots):
        key[PLACES + index] = pool[left.order + index]
        key[PLACES + slots + index] = pool[right.order + index]
        pool[choice.order + index] = index
    choice.node, choice.constant = gather(space, walk, table, precision, sampled), left.constant
    choice.precision = max(choice.precision, term.precision)


@inline
def _next_condition(places: Records, stages: Records, at: int) -> bool:
    """Go on to the next condition of the last split that has one."""
    child, last = signed(places[at].first_child), signed(-1)
    while places[child].kind == SPLIT:
        last = child if stages[child].following >= 0 else last
        child = signed(places[child].next_sibling)
    if last >= 0:
        stages[last].condition, stages[last].stale = stages[last].following, 1
        _restart_conditions(places, stages, signed(places[last].next_sibling))
    return last >= 0


@inline
def _note_gain(layout: Layout, routes: Routes, search: Any, sampled: bool) -> None:
    """What the last move was worth, had it sent only one lineage."""
    hybrid, moved = layout.hybrids[search.hybrid], routes.pool[search.moves + search.move]
    for index in range(search.first + search.parents, search.first + search.count):
        lineages = min(search.moved, _MOST_SAMPLED_LINEAGES) if sampled else search.moved
        gain = routes.choices[index].share + (lineages - 1) * routes.stages[hybrid.split].rarity
        best = max(routes.gains[hybrid.summit, moved], np.exp2(min(gain, 0.0)))
        routes.gains[hybrid.summit, moved] = best


@step
def _next_choice(
    space: Workspace,
    vertices: Records,
    layout: Layout,
    routes: Routes,
    gene: Gene,
    at: int,
    sampled: bool,
) -> float:
    """Make another choice the current one, and return the precision it needs, or -1."""
    used, search = space.used[CURRENT], routes.searches[layout.places[at].summit]
    wanted, choices = routes.stages[at].wanted, routes.choices[search.first :]
    probe, width = _probe(wanted, sampled), 1.0 / math.sqrt(wanted) if sampled else 0.0
    least = wanted * NEGLIGIBLE if used.beam == math.inf else max(wanted, 1.0 / used.beam)
    breadth = routes.breadth
    few = min(breadth.few, used.beam)
    while not search.refining:
        while search.at < search.parents:
            spend(used, (len(gene.parent) + 4 * search.member_count) / 64)
            applies = try_move(layout, routes, vertices, gene, search, least)
            search.at += 1
            if applies:
                return probe
        if wanted and 0 < search.parents < search.count:
            weigh(space, choices[: search.count], sampled)
            _note_gain(layout, routes, search, sampled)
        search.move += 1
        while search.move >= search.move_count and not search.refining:
            search.hybrid += 1
            search.refining = search.member_count == 0 or search.hybrids >> search.hybrid == 0
            if not search.refining and search.hybrids >> search.hybrid & 1:
                list_moves(layout, routes, vertices, gene, search)
        grown = search.count > max(few, search.parents)
        if wanted and search.count > 1 and (grown or search.refining):
            draws = width * (breadth.last_draws if search.refining else breadth.draws)
            code = signed(space.plan.nodes[choices[0].node].code)
            light = wanted * (1.0 if search.refining else breadth.margin)
            spare = 0.0 if search.refining else width * breadth.spare if sampled else few
            thin(choices[: search.count], search, light, used.beam, draws, spare, code)
            routes.used[CHOICES] = search.first + search.count
        search.at, search.parents = 0, search.count

    # The heaviest goes first, as the others reuse its subproblems.
    best = heaviest(choices[: search.count])
    while search.at < search.count:
        index = (best + search.at) % search.count
        allowed, search.at = wanted, search.at + 1
        if wanted and index != best:
            minor = np.exp2(min(-choices[index].share, LARGEST_LOG))
            allowed = max(
                _precision(wanted * minor / (1 if sampled else search.count), probe), wanted
            )
        if choices[index].precision > allowed:
            search.current = search.first + index
            return float(allowed)
    return -1.0


@spliced
def continue_sum(
    space: Workspace,
    walk: Walk,
    table: LTable,
    layout: Layout,
    routes: Routes,
    gene: Gene,
    at: int,
    final: bool,
    sampled: bool,
) -> bool:
    """Take the summit's node as a term. Returns whether the walk is to plan another.

    If not, the stage holds the sum. A `final` node ends its locus, and has no slots.
    """
    places, stage, search = (
        layout.places,
        routes.stages[at],
        routes.searches[layout.places[at].summit],
    )
    first, branch = signed(places[at].first_slot), signed(places[at].first_child)
    slots, choices = signed(0 if final else stage.slots), routes.choices
    choice, current = choices[search.current], search.current
    term = choice if choice.node < 0 else new_choice(routes, search, 0.0)
    term.node, term.constant, term.precision = stage.node, stage.constant, stage.precision
    term.order = _order_of(routes, search, first, slots)
    if search.current != current:
        _add(space, walk, table, routes, branch, slots, choice, term, stage.asked, sampled)
        search.current, search.count = current, search.count - 1
    if _next_condition(places, routes.stages, at):
        return True
    precision = _next_choice(space, walk.vertices, layout, routes, gene, at, sampled)
    if precision >= 0.0:
        _take_up(layout, routes, gene, at, precision)
        return True

    end, gap = search.first + search.count, 1
    for index in range(search.first, end):
        choices[index].constant += choices[index].boost
    while gap < search.count:  # in pairs, so that no state is copied many times
        for index in range(search.first, end - gap, 2 * gap):
            one, other = choices[index], choices[index + gap]
            _add(space, walk, table, routes, branch, slots, one, other, stage.wanted, sampled)
        gap *= 2
    choice, pool = choices[search.first], routes.pool
    stage.node, stage.constant = choice.node, choice.constant
    stage.precision = stage.wanted if search.inexact or choice.precision else 0.0
    for index in range(slots):
        slot, cell = routes.slots[first + pool[choice.order + index]], search.reference + 3 * index
        slot.vertex, slot.route, slot.children = pool[cell], pool[cell + 1], pool[cell + 2]
    routes.used[POOL], routes.used[CHOICES] = search.members, search.first
    return False
