"""Plan the climb of a branch in a costly locus: draw a bounded number of merges at each level."""

import math
from typing import Any

from stinfer.likelihood.kernels.draws import (
    GOLDEN,
    NEGLIGIBLE,
    empty_table,
    quota,
    state_number,
    uniform,
)
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, step
from stinfer.likelihood.kernels.slots import find_moves
from stinfer.likelihood.kernels.table import LTable, row_start
from stinfer.likelihood.kernels.wide import NOTHING, normal, power
from stinfer.likelihood.kernels.workspace import Scratch, Workspace

_LEAST_FLOW = 1e-200


@inline
def _weigh_levels(
    scratch: Scratch, table: LTable, node: Any, lowest: int, height: int, precision: float
) -> tuple[int, int]:
    """The range of totals to keep at the top.

    Also, against the heaviest top level, the weight that merges on from each level: that which
    arrived there in `arrivals.worth`, and that which came from above in `scores`.
    """
    tops, slots, highest = scratch.scores, signed(node.slots), lowest + height - 1
    reference = NOTHING
    for rise in range(height):
        arrival, row = scratch.arrivals[rise], row_start(table, node.branch, lowest + rise)
        arrival.log_mass = normal(arrival.mass, arrival.scale)[1] if arrival.mass else NOTHING
        for left in range(slots, lowest + rise + 1):
            reference = max(reference, arrival.log_mass + table.entries[row + left, 1])
    for left in range(slots, highest + 1):
        tops[left] = 0.0
    for rise in range(height):
        arrival, row = scratch.arrivals[rise], row_start(table, node.branch, lowest + rise)
        for left in range(slots, lowest + rise + 1):
            exponent = table.entries[row + left, 1] + arrival.scale - reference
            tops[left] += arrival.mass * table.entries[row + left, 0] * power(exponent)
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
                exponent = table.entries[row + left, 1] + arrival.scale - reference
                below += arrival.mass / heaviest * table.entries[row + left, 0] * power(exponent)
        arrival.worth = below
    return floor, ceiling


@step
def sample_climb(
    space: Workspace, table: LTable, node: Any, lowest: int, height: int, precision: float
) -> None:
    """Write a node's levels, states and edges, from the bottom levels in `scratch.arrivals`."""
    used, plan, scratch, ranked = space.used[0], space.plan, space.scratch, space.ranked
    cells, buckets, facts = space.cells, scratch.level.buckets, space.slots.facts
    slots, highest = signed(node.slots), lowest + height - 1
    floor, ceiling = _weigh_levels(scratch, table, node, lowest, height, precision)
    thinned = floor > slots or ceiling < highest
    node.first = node.entry = used.levels
    node.cells, spin = used.cells, uniform(signed(node.code), -1)
    # The level above: its first state and cell, its count, and the weight that merges on.
    above, above_cell, sources, flow = signed(0), signed(0), signed(0), 0.0
    for total in range(highest, floor - 1, -1):
        first, first_cell = signed(used.states), signed(used.cells)
        arrival = scratch.arrivals[max(total - lowest, 0)]
        count = signed(arrival.end - arrival.start) if total >= lowest else signed(0)
        draws = quota(min(flow, 1.0), precision) if sources else 0.0
        most = count + signed(min(6.0 * draws + 2.0, sources * (total + 1.0))) + 1
        if (
            used.levels == len(plan.levels)
            or used.edges + most > len(plan.edges)
            or first + most > len(ranked)
            or first_cell + most * slots > len(cells)
        ):
            raise Full
        mask, arrived = empty_table(buckets, most), count
        for cell in range(count * slots):
            cells[first_cell + cell] = scratch.arrival_cells[arrival.start * slots + cell]
        for state in range(count):
            ranked[first + state].value = 0.0
            if sources:
                state_number(buckets, mask, cells, first_cell, slots, state)

        # Each heavy state above keeps its whole weight, and a sample of the light ones gets theirs.
        light, lights = 0.0, 0
        for source in range(sources):
            if ranked[above + source].value * draws < 1.0:
                light, lights = light + ranked[above + source].value, lights + 1
        stride = light / max(math.ceil(light * draws), 1.0) if lights > draws else 0.0
        mark, passed = stride * uniform(signed(node.code), -2 - total), 0.0
        for source in range(sources):
            weight, boost = ranked[above + source].value, 1.0
            if weight * draws < 1.0 and stride > 0.0:
                passed, boost, thinned = passed + weight, 0.0, True
                if passed <= mark:
                    continue
                while passed > mark:
                    mark, boost = mark + stride, boost + stride / weight
            start, moves = above_cell + source * slots, 0
            for cell in range(start, start + slots):
                if cells[cell] < 0:
                    if facts[-1 - cells[cell]].first_move < 0:
                        find_moves(space.slots, signed(cells[cell]), used)
                    moves += facts[-1 - cells[cell]].end_move - facts[-1 - cells[cell]].first_move
                else:
                    moves += cells[cell] > 1
            # Its merges are all kept if it can afford them, and otherwise sampled in turn.
            allowed, spacing, offset = 2.0 * math.ceil(weight * draws), 0.0, 0.0
            if moves > allowed:
                spin = spin + GOLDEN - (spin + GOLDEN >= 1.0)
                spacing, thinned = 1.0 / allowed, True
                offset = spacing * spin
            for position in range(slots):
                slot = signed(cells[start + position])
                if slot == 1:
                    continue
                size, first_move, end_move = slot, 0, 1
                if slot < 0:
                    pooled = facts[-1 - slot]
                    size, first_move, end_move = pooled.total, pooled.first_move, pooled.end_move
                for at in range(first_move, end_move):
                    merged, chance = slot - 1, (size - 1) / (total + 1 - slots)
                    if slot < 0:
                        merged = signed(space.slots.moves[at].slot)
                        chance *= space.slots.moves[at].chance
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
                    edge = plan.edges[used.edges]
                    edge.source, edge.chance = source, boost * chance
                    edge.target = state_number(buckets, mask, cells, first_cell, slots, count)
                    if edge.target == count:
                        ranked[first + count].value = 0.0
                        count += 1
                    ranked[first + edge.target].value += weight * edge.chance
                    used.edges += 1
        if total < highest:
            plan.levels[used.levels - 1].end_edge = used.edges

        level = plan.levels[used.levels]
        level.total, level.start, level.end = total, first, first + count
        level.first_edge = level.end_edge = used.edges
        if total == ceiling:
            node.top_first = used.levels
        used.levels, used.states, used.cells = (
            used.levels + 1,
            first + count,
            used.cells + count * slots,
        )
        if total == lowest:
            node.bottom_end = used.levels
        columns = max(min(height, highest - total + 1), min(ceiling, total) - floor + 1)
        used.lattice = max(used.lattice, count * columns)
        if 2 * used.lattice > len(space.values.lattice):
            raise Full

        own = arrival.worth if arrived else 0.0
        flow = scratch.scores[total] + own
        for state in range(count):
            carried = ranked[first + state].value * (scratch.scores[total] / flow)
            ranked[first + state].value = max(carried, _LEAST_FLOW)
            if state < arrived:
                share = scratch.arrival_value[arrival.start + state] / max(arrival.mass, 1e-300)
                ranked[first + state].value += share * own / flow
        above, above_cell, sources = first, first_cell, count
    node.end = used.levels
    if thinned:
        node.precision = precision
