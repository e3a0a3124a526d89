"""Plan the climb of a branch: which merges to follow from its bottom states to its top."""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.hash_table import Full, clear, number
from stinfer.likelihood.kernels.jit import inline, signed, step
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import Slots, best_future, choose, spend, total_of
from stinfer.likelihood.kernels.table import LTable, row_start
from stinfer.likelihood.kernels.wide import NOTHING, power, rough_log
from stinfer.likelihood.kernels.workspace import Scratch, Workspace, sort_falling
from stinfer.model import Floats

# A narrow beam loses weight at each merge, and past this many could underflow.
DEEPEST_BEAM = 64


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
            chance = rough_log(table.entries[row + left, 0], table.entries[row + left, 1])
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
            chance = rough_log(table.entries[row + left, 0], table.entries[row + left, 1])
            worth = max(worth, chance + scores[left])
        scratch.arrivals[rise].worth = np.exp2(min(worth + scratch.arrivals[rise].scale, 900.0))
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


@inline
def _add_edge(
    scratch: Scratch, edges: Records, used: Any, slots: int, source: int, chance: float, flow: float
) -> None:
    """Lead an edge to the state in the registers."""
    if used.edges == len(edges):
        raise Full
    known, edge = scratch.level.header[0], edges[used.edges]
    edge.source, edge.chance = source, chance
    edge.target = number(scratch.level, scratch.registers, slots)
    if edge.target == known:
        scratch.flow[known] = 0.0
    scratch.flow[edge.target] += flow * chance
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

    Every pending merge is as likely as any other, so what each slot keeps is hypergeometric.
    """
    used, scratch, factorial = space.used[0], space.scratch, space.slots.factorial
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
            here = choose(factorial, own, signed(outcome.excess))
            there = choose(factorial, after, quota)
            ways = choose(factorial, own + after, signed(choice.quota))
            chance *= outcome.chance * here[0] * there[0] / ways[0]
            chance *= power(here[1] + there[1] - ways[1])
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


@step
def plan_climb(
    space: Workspace, table: LTable, node: Any, lowest: int, height: int, precision: float
) -> None:
    """Write a node's levels, states and edges, from the bottom levels in `scratch.arrivals`."""
    used, plan, scratch, ranked = space.used[0], space.plan, space.scratch, space.ranked
    slots, highest, facts = signed(node.slots), lowest + height - 1, space.slots.facts
    floor, ceiling = slots, highest
    if precision > 0.0:
        floor, ceiling = _choose_tops(
            scratch, table, space.slots.factorial, node, lowest, height, precision, used.steepest
        )

    # Jump over the levels that do not reach the top, where that takes fewer edges.
    entry, least = highest, 0.0
    deep = used.beam < math.inf and highest - floor > DEEPEST_BEAM
    while ceiling < highest or deep:
        above = scratch.arrivals[min(max(ceiling + 1 - lowest, 0), height - 1)].start
        sources = scratch.arrivals[height - 1].end - above
        volume, targets, busy = _lattice_size(scratch, facts, above * slots, slots, ceiling - slots)
        deep = deep and volume > used.beam
        if targets <= used.beam and (deep or sources * targets <= (volume + sources) * busy):
            entry, least = ceiling, 0.0 if deep else precision / (sources * targets)
        elif deep:
            floor, ceiling = slots, ceiling - 1
            continue
        break
    if floor > slots or ceiling < highest:
        node.precision = precision

    node.first, node.cells = used.levels, used.cells
    _open_level(scratch, slots, entry - lowest, height)
    for total in range(highest, floor - 1, -1):
        jumps = total > entry
        if jumps and total < lowest:
            continue
        arrival = scratch.arrivals[max(total - lowest, 0)]
        count = signed(arrival.end - arrival.start if jumps else scratch.level.header[0])
        columns = max(min(height, highest - total + 1), min(ceiling, total) - floor + 1)
        used.lattice = max(used.lattice, count * columns)
        if (
            used.levels == len(plan.levels)
            or used.states + count > len(ranked)
            or used.cells + count * slots > len(space.cells)
            or 2 * used.lattice > len(space.values.lattice)
        ):
            raise Full
        level, first_cell = plan.levels[used.levels], used.cells
        level.total, level.start, level.end = total, used.states, used.states + count
        if total == entry:
            node.entry = used.levels
        if total == ceiling:
            node.top_first = used.levels
        used.levels, used.states = used.levels + 1, used.states + count
        used.cells += count * slots
        if total == lowest:
            node.bottom_end = used.levels

        flow = 0.0
        for state in range(count):
            rank = ranked[level.start + state]
            rank.state = state
            if jumps:
                rank.value = scratch.arrival_value[arrival.start + state] * arrival.worth
            else:
                rank.value = scratch.flow[state]
            flow += rank.value
        source, offset = scratch.level.cells, 0
        if jumps:
            source, offset = scratch.arrival_cells, arrival.start * slots
        for cell in range(count * slots):
            space.cells[first_cell + cell] = source[offset + cell]

        level.first_edge = level.end_edge = used.edges
        if total == floor:
            break
        if not jumps:
            _open_level(scratch, slots, total - 1 - lowest, height)
            if count > used.beam:
                sort_falling(ranked, signed(level.start), count)
                count, node.precision = signed(used.beam), precision
            least = precision / (max(count, 1) * (total - slots) * (highest - floor))
            if used.beam < math.inf:
                least *= min(flow, 1.0)
        for index in range(count):
            state, flow = (
                signed(ranked[level.start + index].state),
                ranked[level.start + index].value,
            )
            start = first_cell + state * slots
            if jumps:
                if _jump(space, start, slots, state, entry - slots, flow, least):
                    node.precision = precision
                continue
            before = used.edges
            for slot in range(slots):
                scratch.registers[slot] = space.cells[start + slot]
            for position in range(slots):
                slot = signed(scratch.registers[position])
                if slot == 1:
                    continue
                share = (total_of(facts, slot) - 1) / (total - slots)
                first, end = 0, 1
                if slot < 0:
                    first, end = facts[-1 - slot].first_move, facts[-1 - slot].end_move
                for at in range(first, end):
                    merged, chance = slot - 1, share
                    if slot < 0:
                        merged = space.slots.moves[at].slot
                        chance *= space.slots.moves[at].chance
                    if precision > 0.0 and flow * chance < least:
                        node.precision = precision
                    else:
                        scratch.registers[position] = merged
                        _add_edge(scratch, plan.edges, used, slots, state, chance, flow)
                scratch.registers[position] = slot
            spend(used, (used.edges - before) * (1.0 + slots / 16 + columns / 64))
        level.end_edge = used.edges
    node.end = used.levels
