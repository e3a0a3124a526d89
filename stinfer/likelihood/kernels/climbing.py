"""Plan the climb of a branch: which merges to follow from its bottom states to its top.

A state of N lineages in k slots has N - k pending merges, all equally likely. So the edge that
lowers a slot of a lineages has the chance (a - 1) / (N - k), which a polytomy's moves divide.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels.hash_table import COUNT, Full, clear, number
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step
from stinfer.likelihood.kernels.meeting import add_flow
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import (
    Slots,
    best_future,
    choose,
    move_at,
    moves_of,
    spend,
    total_of,
)
from stinfer.likelihood.kernels.table import LTable, rough_log_entry, row_start
from stinfer.likelihood.kernels.wide import LARGEST_LOG, NOTHING, power
from stinfer.likelihood.kernels.workspace import CURRENT, Scratch, Workspace, sort_falling
from stinfer.model import Floats

# A narrow beam loses weight at each merge, and past this many could underflow.
DEEPEST_BEAM = 64


class Totals(NamedTuple):
    """A node's levels: `lowest` to `highest` at its bottom, and `floor` to `ceiling` on top."""

    lowest: int
    highest: int
    floor: int
    ceiling: int


@inline
def add_level(
    levels: Records, lattice: Floats, used: Any, node: Any, totals: Totals, total: int, count: int
) -> int:
    """Give the node its next level, of `count` states. Returns its columns in the lattice."""
    lowest, highest, floor, ceiling = totals
    columns = max(highest - max(lowest, total), min(ceiling, total) - floor) + 1
    used.lattice = max(used.lattice, count * columns)
    if used.levels == len(levels) or 2 * used.lattice > len(lattice):
        raise Full
    level = levels[used.levels]
    level.total, level.start, level.end = total, used.states, used.states + count
    level.first_edge = level.end_edge = used.edges
    if total == ceiling:
        node.top_first = used.levels
    used.levels, used.states = used.levels + 1, used.states + count
    used.cells += count * node.slots
    if total == lowest:
        node.bottom_end = used.levels
    return columns


@step
def _choose_tops(
    scratch: Scratch,
    table: LTable,
    factorial: Floats,
    node: Any,
    lowest: int,
    height: int,
    precision: float,
    steepest: float,
) -> tuple[int, int]:
    """The range of lineage totals worth keeping at the top; also each bottom level's worth.

    Merging loses no mass, so the weight of a top level is known before its states are.
    """
    scores, slots, highest = scratch.scores, signed(node.slots), lowest + height - 1
    for left in range(slots, highest + 1):
        scores[left] = NOTHING
    for rise in range(height):
        row = row_start(table, node.branch, lowest + rise)
        for left in range(slots, lowest + rise + 1):
            chance = rough_log_entry(table, row + left)
            scores[left] = max(scores[left], scratch.arrivals[rise].log_mass + chance)
    slack, floor, reach = math.log2(precision), lowest, NOTHING
    for left in range(highest, slots - 1, -1):
        scores[left] += best_future(factorial, left, slots)
        reach = max(reach - steepest, scores[left])
        if scores[left] >= reach + slack:
            floor = min(floor, left)
    ceiling, reference = floor, NOTHING
    for left in range(floor, highest + 1):
        reference = max(reference, scores[left])
        if scores[left] >= reference + slack:
            ceiling = left
        scores[left] = best_future(factorial, left, slots) - reference
    for rise in range(height):
        row, worth = row_start(table, node.branch, lowest + rise), NOTHING
        for left in range(floor, min(ceiling, lowest + rise) + 1):
            chance = rough_log_entry(table, row + left)
            worth = max(worth, chance + scores[left])
        arrival = scratch.arrivals[rise]
        arrival.worth = np.exp2(min(worth + arrival.scale, LARGEST_LOG))
    return floor, ceiling


@inline
def _lattice_size(
    scratch: Scratch, facts: Records, start: int, slots: int, excess: int
) -> tuple[float, float, int]:
    """Roughly: the states under one state, those of them with this excess, its busy slots."""
    volume, box, busy = 1.0, 1.0, 0
    for cell in range(start, start + slots):
        slot = signed(scratch.arrival_cells[cell])
        total = total_of(facts, slot)
        if total > 1:
            volume *= total if slot > 0 else total * total
            box *= min(total, excess + 1)
            busy += 1
    simplex = 1.0
    for more in range(1, busy):
        simplex *= (excess + more) / more
    return volume, min(box, simplex), busy


@spliced
def _choose_entry(
    scratch: Scratch, facts: Records, beam: float, slots: int, totals: Totals, precision: float
) -> tuple[Totals, int, float]:
    """Jump over the levels that do not reach the top, where that takes fewer edges.

    Returns the totals, which a beam may lower; the total to jump to; and the least flow of a jump.
    """
    lowest, highest, floor, ceiling = totals
    entry, least, last = highest, 0.0, highest - lowest
    deep = beam < math.inf and highest - floor > DEEPEST_BEAM
    while ceiling < highest or deep:
        above = scratch.arrivals[min(max(ceiling + 1 - lowest, 0), last)].start
        sources = scratch.arrivals[last].end - above
        volume, targets, busy = _lattice_size(scratch, facts, above * slots, slots, ceiling - slots)
        deep = deep and volume > beam
        if targets <= beam and (deep or sources * targets <= (volume + sources) * busy):
            entry, least = ceiling, 0.0 if deep else precision / (sources * targets)
        elif deep:
            floor, ceiling = slots, ceiling - 1
            continue
        break
    return Totals(lowest, highest, floor, ceiling), entry, least


@inline
def _add_edge(
    scratch: Scratch, edges: Records, used: Any, slots: int, source: int, chance: float, flow: float
) -> None:
    """Lead an edge to the state in the registers."""
    if used.edges == len(edges):
        raise Full
    edge = edges[used.edges]
    edge.source, edge.chance, edge.target = source, chance, add_flow(scratch, slots, flow * chance)
    used.edges += 1


@step
def _list_outcomes(slots: Slots, outcomes: Records, first: int, slot: int, most: int) -> int:
    """List what a slot can become, with the chance of each given its total."""
    if first + total_of(slots.facts, slot) >= len(outcomes):
        raise Full
    if slot > 0:
        for excess in range(min(slot, most + 1)):
            outcome = outcomes[first + excess]
            outcome.chance, outcome.slot, outcome.excess = 1.0, excess + 1, excess
        return first + min(slot, most + 1)
    outcomes[first].chance, outcomes[first].slot = 1.0, slot
    at, end = first, first + 1
    while at < end:
        outcome, facts = outcomes[at], slots.facts[-1 - outcomes[at].slot]
        outcome.excess, facts.mark = facts.total - 1, -1
        for index in range(facts.first_move, facts.end_move):
            move = slots.moves[index]
            if move.slot < 0:
                reached = slots.facts[-1 - move.slot]
                if reached.mark < 0:
                    if end + 1 >= len(outcomes):
                        raise Full
                    reached.mark, outcomes[end].slot, outcomes[end].chance = end, move.slot, 0.0
                    end += 1
                outcomes[reached.mark].chance += outcome.chance * move.chance
        at += 1
    outcomes[end].chance, outcomes[end].slot, outcomes[end].excess = 1.0, 1, 0
    return end + 1


@step
def _jump(
    space: Workspace, start: int, slots: int, source: int, excess: int, flow: float, least: float
) -> bool:
    """Lead edges from one state straight to a lower level. Returns whether it left any out.

    Of the pending merges, e of each slot and `excess` in all are left. Each is as likely as any
    other, so the chance is hypergeometric: prod C(a - 1, e) / C(N - k, excess).
    """
    used, scratch, factorial = space.used[CURRENT], space.scratch, space.slots.factorial
    choices, end, rest = scratch.choices, signed(0), 0
    for index in range(slots - 1, -1, -1):
        slot, choice = signed(space.cells[start + index]), choices[index]
        choice.first, choice.rest = end, rest
        end = _list_outcomes(space.slots, scratch.outcomes, end, slot, excess)
        choice.end = end
        rest += total_of(space.slots.facts, slot) - 1
    choices[0].chance, choices[0].quota, choices[0].at = 1.0, excess, choices[0].first
    depth, dropped = 0, False
    while depth >= 0:
        choice = choices[depth]
        if choice.at == choice.end:
            depth -= 1
            continue
        outcome = scratch.outcomes[choice.at]
        choice.at += 1
        spend(used, 0.05)
        quota, after = signed(choice.quota - outcome.excess), signed(choice.rest)
        if quota < 0 or quota > after:
            continue
        own, chance = (choices[depth - 1].rest if depth else rest) - after, choice.chance
        if own:
            here, here_exponent = choose(factorial, own, signed(outcome.excess))
            there, there_exponent = choose(factorial, after, quota)
            ways, ways_exponent = choose(factorial, own + after, signed(choice.quota))
            chance *= outcome.chance * here * there / ways
            chance *= power(here_exponent + there_exponent - ways_exponent)
        scratch.registers[depth] = outcome.slot
        if flow * chance < least:
            dropped = True
        elif depth == slots - 1:
            spend(used, 1.0 + slots / 16)
            _add_edge(scratch, space.plan.edges, used, slots, source, chance, flow)
        else:
            depth += 1
            choice = choices[depth]
            choice.chance, choice.quota, choice.at = chance, quota, choice.first
    return dropped


@spliced
def _merge(
    space: Workspace, start: int, slots: int, source: int, pending: int, flow: float, least: float
) -> bool:
    """Lead an edge from one state for each of its merges. Returns whether it left any out."""
    used, scratch, facts, dropped = space.used[CURRENT], space.scratch, space.slots.facts, False
    for position in range(slots):
        scratch.registers[position] = space.cells[start + position]
    for position in range(slots):
        slot = signed(scratch.registers[position])
        if slot == 1:
            continue
        share = (total_of(facts, slot) - 1) / pending
        for at in moves_of(facts, slot):
            merged, chance = move_at(space.slots.moves, slot, at, share)
            if flow * chance < least:
                dropped = True
            else:
                scratch.registers[position] = merged
                _add_edge(scratch, space.plan.edges, used, slots, source, chance, flow)
        scratch.registers[position] = slot
    return dropped


@inline
def _open_level(scratch: Scratch, slots: int, rise: int, height: int) -> None:
    """Start a level with its bottom states, in the order by which its pairs know them."""
    clear(scratch.level)
    if 0 <= rise < height:
        arrival = scratch.arrivals[rise]
        for state in range(arrival.start, arrival.end):
            for slot in range(slots):
                scratch.registers[slot] = scratch.arrival_cells[state * slots + slot]
            known = number(scratch.level, scratch.registers, slots)
            scratch.flow[known] = scratch.arrival_value[state] * arrival.worth


@spliced
def _store_states(space: Workspace, arrival: Any, slots: int, jumps: bool) -> tuple[int, float]:
    """Copy the next level's states to `cells`, and their flows to `ranked`: from the bottom level
    if it `jumps`, and otherwise from `scratch.level`. Returns their number and their total flow.
    """
    used, scratch = space.used[CURRENT], space.scratch
    first, first_cell = used.states, used.cells
    count, source, offset = signed(scratch.level.header[COUNT]), scratch.level.cells, 0
    if jumps:
        count = signed(arrival.end - arrival.start)
        source, offset = scratch.arrival_cells, arrival.start * slots
    if first + count > len(space.ranked) or first_cell + count * slots > len(space.cells):
        raise Full
    flow = 0.0
    for state in range(count):
        rank = space.ranked[first + state]
        rank.state = state
        if jumps:
            rank.value = scratch.arrival_value[arrival.start + state] * arrival.worth
        else:
            rank.value = scratch.flow[state]
        flow += rank.value
    for cell in range(count * slots):
        space.cells[first_cell + cell] = source[offset + cell]
    return count, flow


@step
def plan_climb(
    space: Workspace, table: LTable, node: Any, lowest: int, height: int, precision: float
) -> None:
    """Write a node's levels, states and edges, from the bottom levels in `scratch.arrivals`."""
    used, levels, scratch = space.used[CURRENT], space.plan.levels, space.scratch
    ranked, slots, highest = space.ranked, signed(node.slots), lowest + height - 1
    facts, floor, ceiling = space.slots.facts, slots, highest
    if precision > 0.0:
        floor, ceiling = _choose_tops(
            scratch, table, space.slots.factorial, node, lowest, height, precision, used.steepest
        )
    wanted = Totals(lowest, highest, floor, ceiling)
    totals, entry, least = _choose_entry(scratch, facts, used.beam, slots, wanted, precision)
    dropped = totals.floor > slots or totals.ceiling < highest
    node.first, node.cells = used.levels, used.cells
    _open_level(scratch, slots, entry - lowest, height)
    for total in range(highest, totals.floor - 1, -1):
        jumps = total > entry
        if jumps and total < lowest:
            continue
        if total == entry:
            node.entry = used.levels
        first, first_cell = signed(used.states), used.cells
        count, flow = _store_states(space, scratch.arrivals[max(total - lowest, 0)], slots, jumps)
        columns = add_level(levels, space.values.lattice, used, node, totals, total, count)
        if total == totals.floor:
            break
        if not jumps:
            _open_level(scratch, slots, total - 1 - lowest, height)
            if count > used.beam:
                sort_falling(ranked, first, count)
                count, dropped = signed(used.beam), True
            least = precision / (max(count, 1) * (total - slots) * (highest - totals.floor))
            if used.beam < math.inf:
                least *= min(flow, 1.0)
            if precision == 0.0:  # the levels were not weighed, so flows mean nothing
                least = -math.inf
        for index in range(first, first + count):
            state, flow, before = signed(ranked[index].state), ranked[index].value, used.edges
            start = first_cell + state * slots
            if jumps:
                dropped |= _jump(space, start, slots, state, entry - slots, flow, least)
            else:
                dropped |= _merge(space, start, slots, state, total - slots, flow, least)
                spend(used, (used.edges - before) * (1.0 + slots / 16 + columns / 64))
        levels[used.levels - 1].end_edge = used.edges
    node.end = used.levels
    if dropped:
        node.precision = precision
