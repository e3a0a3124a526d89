"""Plan the climb of a branch in a costly locus: draw a bounded number of merges at each level.

An edge has the chance that `climbing` gives it, divided by its chance of being drawn. A state's
weight in `ranked` is its share of the flow that merges on from its level.
"""

import math
from typing import Any

from stinfer.likelihood.kernels.climbing import Totals, add_level
from stinfer.likelihood.kernels.draws import (
    GOLDEN,
    NEGLIGIBLE,
    empty_table,
    quota,
    state_number,
    uniform,
)
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import find_moves, move_at, moves_of, total_of
from stinfer.likelihood.kernels.table import LTable, row_start
from stinfer.likelihood.kernels.wide import EXPONENT, MANTISSA, NOTHING, normal, power
from stinfer.likelihood.kernels.workspace import CURRENT, Scratch, Workspace

_LEAST_FLOW = 1e-200


@inline
def _weigh_levels(
    scratch: Scratch, table: LTable, node: Any, lowest: int, height: int, precision: float
) -> Totals:
    """Choose the totals to keep at the top.

    Also, against the heaviest top level, the weight that merges on from each level: that which
    arrived there in `arrivals.worth`, and that which came from above in `scores`.
    """
    tops, slots, highest = scratch.scores, signed(node.slots), lowest + height - 1
    reference = NOTHING
    for rise in range(height):
        arrival, row = scratch.arrivals[rise], row_start(table, node.branch, lowest + rise)
        exponent = normal(arrival.mass, arrival.scale)[EXPONENT]
        arrival.log_mass = exponent if arrival.mass else NOTHING
        for left in range(slots, lowest + rise + 1):
            reference = max(reference, arrival.log_mass + table.entries[row + left, EXPONENT])
    for left in range(slots, highest + 1):
        tops[left] = 0.0
    for rise in range(height):
        arrival, row = scratch.arrivals[rise], row_start(table, node.branch, lowest + rise)
        for left in range(slots, lowest + rise + 1):
            exponent = table.entries[row + left, EXPONENT] + arrival.scale - reference
            tops[left] += arrival.mass * table.entries[row + left, MANTISSA] * power(exponent)
    heaviest, floor, ceiling = 0.0, slots, highest
    for left in range(slots, highest + 1):
        heaviest = max(heaviest, tops[left])
    while floor < lowest and tops[floor] < NEGLIGIBLE * precision * heaviest:
        floor += 1
    while tops[ceiling] < NEGLIGIBLE * precision * heaviest:
        ceiling -= 1
    for left in range(floor, highest + 1):
        tops[left] = _LEAST_FLOW
    for rise in range(height):
        arrival, row = scratch.arrivals[rise], row_start(table, node.branch, lowest + rise)
        below = _LEAST_FLOW
        for left in range(floor, lowest + rise):
            tops[left] += below
            if left <= ceiling:
                exponent = table.entries[row + left, EXPONENT] + arrival.scale - reference
                mantissa = table.entries[row + left, MANTISSA]
                below += arrival.mass / heaviest * mantissa * power(exponent)
        arrival.worth = below
    return Totals(lowest, highest, floor, ceiling)


@spliced
def _open_level(
    space: Workspace, arrival: Any, arrived: int, slots: int, sources: int, edges: int
) -> int:
    """Start a level with its bottom states, and room for more edges. Returns its table's mask."""
    used, cells, buckets = space.used[CURRENT], space.cells, space.scratch.level.buckets
    first, first_cell, most = signed(used.states), signed(used.cells), arrived + edges + 1
    if (
        used.edges + most > len(space.plan.edges)
        or first + most > len(space.ranked)
        or first_cell + most * slots > len(cells)
    ):
        raise Full
    mask = empty_table(buckets, most)
    for cell in range(arrived * slots):
        cells[first_cell + cell] = space.scratch.arrival_cells[arrival.start * slots + cell]
    for state in range(arrived):
        space.ranked[first + state].value = 0.0
        if sources:
            state_number(buckets, mask, cells, first_cell, slots, state)
    return mask


@spliced
def _stride(ranked: Records, first: int, end: int, draws: float) -> float:
    """The weight between two draws among a level's light states; 0 if all can be kept."""
    light, lights = 0.0, 0
    for state in range(first, end):
        if ranked[state].value * draws < 1.0:
            light, lights = light + ranked[state].value, lights + 1
    return light / max(math.ceil(light * draws), 1.0) if lights > draws else 0.0


@spliced
def _count_merges(space: Workspace, start: int, slots: int) -> int:
    """Of the state whose cells begin at `start`. A large slot gets its moves now."""
    facts, merges = space.slots.facts, 0
    for cell in range(start, start + slots):
        slot = signed(space.cells[cell])
        if slot < 0:
            if facts[-1 - slot].first_move < 0:
                find_moves(space.slots, slot, space.used[CURRENT])
            merges += facts[-1 - slot].end_move - facts[-1 - slot].first_move
        else:
            merges += slot > 1
    return merges


@spliced
def _draw_merges(
    space: Workspace,
    start: int,
    slots: int,
    source: int,
    pending: int,
    weight: float,
    boost: float,
    spacing: float,
    offset: float,
    mask: int,
    count: int,
) -> int:
    """Lead edges from one state to the open level, and return that level's new count of states.

    The chances are laid end to end, and drawn at every `spacing` from `offset`; at 0, all are kept.
    """
    used, cells, ranked, facts = space.used[CURRENT], space.cells, space.ranked, space.slots.facts
    first, first_cell = signed(used.states), signed(used.cells)
    buckets = space.scratch.level.buckets
    for position in range(slots):
        slot = signed(cells[start + position])
        if slot == 1:
            continue
        share = (total_of(facts, slot) - 1) / pending
        for at in moves_of(facts, slot):
            merged, chance = move_at(space.slots.moves, slot, at, share)
            if spacing > 0.0:
                offset, chance = offset - chance, 0.0
                if offset >= 0.0:
                    continue
                while offset < 0.0:
                    offset, chance = offset + spacing, chance + spacing
            new = first_cell + count * slots
            for cell in range(slots):
                cells[new + cell] = cells[start + cell]
            cells[new + position] = merged
            edge = space.plan.edges[used.edges]
            edge.source, edge.chance = source, boost * chance
            edge.target = state_number(buckets, mask, cells, first_cell, slots, count)
            if edge.target == count:
                ranked[first + count].value = 0.0
                count += 1
            ranked[first + edge.target].value += weight * edge.chance
            used.edges += 1
    return count


@spliced
def _share_flow(scratch: Scratch, ranked: Records, level: Any, arrival: Any, arrived: int) -> float:
    """Weigh a level's states by what merged from above and what arrived. Returns its flow."""
    above, own = scratch.scores[level.total], arrival.worth if arrived else 0.0
    first, flow = signed(level.start), above + own
    for state in range(level.end - first):
        rank = ranked[first + state]
        rank.value = max(rank.value * (above / flow), _LEAST_FLOW)
        if state < arrived:
            share = scratch.arrival_value[arrival.start + state] / max(arrival.mass, 1e-300)
            rank.value += share * own / flow
    return float(flow)


@step
def sample_climb(
    space: Workspace, table: LTable, node: Any, lowest: int, height: int, precision: float
) -> None:
    """Write a node's levels, states and edges, from the bottom levels in `scratch.arrivals`."""
    used, levels, scratch = space.used[CURRENT], space.plan.levels, space.scratch
    ranked, slots = space.ranked, signed(node.slots)
    totals = _weigh_levels(scratch, table, node, lowest, height, precision)
    thinned = totals.floor > slots or totals.ceiling < totals.highest
    node.first = node.entry = used.levels
    node.cells, spin = used.cells, uniform(signed(node.code), -1)
    sources, flow = signed(0), 0.0  # the states of the level above, and the weight that merges on
    for total in range(totals.highest, totals.floor - 1, -1):
        arrival, above = scratch.arrivals[max(total - lowest, 0)], used.states - sources
        count = arrived = signed(arrival.end - arrival.start) if total >= lowest else signed(0)
        draws = quota(min(flow, 1.0), precision) if sources else 0.0
        most_edges = signed(min(6.0 * draws + 2.0, sources * (total + 1.0)))
        mask = _open_level(space, arrival, arrived, slots, sources, most_edges)

        # Each heavy state above keeps its whole weight, and a sample of the light ones gets theirs.
        stride, pending = _stride(ranked, above, above + sources, draws), total + 1 - slots
        mark, passed = stride * uniform(signed(node.code), -2 - total), 0.0
        for source in range(sources):
            weight, boost = ranked[above + source].value, 1.0
            if weight * draws < 1.0 and stride > 0.0:
                passed, boost, thinned = passed + weight, 0.0, True
                if passed <= mark:
                    continue
                while passed > mark:
                    mark, boost = mark + stride, boost + stride / weight
            # Its merges are all kept if it can afford them, and otherwise sampled in turn.
            start = used.cells - (sources - source) * slots
            allowed, spacing = 2.0 * math.ceil(weight * draws), 0.0
            if _count_merges(space, start, slots) > allowed:
                spin = spin + GOLDEN - (spin + GOLDEN >= 1.0)
                spacing, thinned = 1.0 / allowed, True
            offset = spacing * spin
            count = _draw_merges(
                space, start, slots, source, pending, weight, boost, spacing, offset, mask, count
            )
        if total < totals.highest:
            levels[used.levels - 1].end_edge = used.edges
        add_level(levels, space.values.lattice, used, node, totals, total, count)
        flow = _share_flow(scratch, ranked, levels[used.levels - 1], arrival, arrived)
        sources = count
    node.end = used.levels
    if thinned:
        node.precision = precision
