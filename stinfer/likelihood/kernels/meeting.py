"""Plan where two species meet: which pairs of their states to keep, and what they become."""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.hash_table import Full, clear, number
from stinfer.likelihood.kernels.jit import inline, signed, step, unsigned
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import best_future, level_weight, run, spend
from stinfer.likelihood.kernels.table import LTable, row_start
from stinfer.likelihood.kernels.wide import NOTHING, normal, power, rough_log
from stinfer.likelihood.kernels.workspace import TableTooSmall, Workspace
from stinfer.model import Floats, Ints

FINAL = -1  # in place of a branch: the infinite root, where every lineage merges in the end
FINAL_MERGED = -2  # above a finite root, where only one lineage counts


@inline
def load_slots(registers: Ints, at: int, cells: Ints, node: Any, state: int) -> None:
    """Copy the slots of a node's state, numbered from the node's first state."""
    start = node.cells + state * node.slots
    for slot in range(unsigned(node.slots)):
        registers[unsigned(at) + unsigned(slot)] = cells[unsigned(start) + unsigned(slot)]


@inline
def _bottom_future(table: LTable, factorial: Floats, branch: int, total: int, slots: int) -> float:
    future, row = NOTHING, row_start(table, branch, total)
    for left in range(slots, total + 1):
        chance = rough_log(table.entries[row + left, 0], table.entries[row + left, 1])
        future = max(future, chance + best_future(factorial, left, slots))
    return future


@inline
def _threshold(
    levels: Records, ranked: Records, candidates: Records, count: int, allowance: float
) -> float:
    """A weight such that the lighter pairs together weigh no more than the allowance."""
    threshold = allowance
    while threshold > 0.0:
        dropped = 0.0
        for index in range(count):
            block = candidates[index]
            left, right = levels[block.left], levels[block.right]
            kept = signed(right.end)
            for at in range(left.start, left.end):
                weight = block.weight * ranked[at].value
                while kept > right.start and weight * ranked[kept - 1].value < threshold:
                    kept -= 1
                if kept == right.start:
                    dropped += block.weight * ranked[at].tail * ranked[kept].tail
                    break
                if kept < right.end:
                    dropped += weight * ranked[kept].tail
        if dropped <= allowance:
            break
        threshold *= min(0.5, allowance / dropped)
    return threshold


@step
def plan_meeting(
    space: Workspace, table: LTable, node: Any, program: Ints, length: int, precision: float
) -> tuple[int, int]:
    """Write a node's blocks and pairs, and leave its bottom levels in `scratch.arrivals`.

    Returns the lowest lineage total and the number of levels. A level may drop a share
    `precision` of the weight at or below it: those levels' futures can only be better.
    """
    used, plan, scratch, ranked = space.used[0], space.plan, space.scratch, space.ranked
    registers, factorial, levels = scratch.registers, space.slots.factorial, plan.levels
    left, right = plan.nodes[node.left], plan.nodes[node.right]
    left_base, right_base = signed(levels[left.first].start), signed(levels[right.first].start)
    left_levels, right_levels = left.end - left.top_first, right.end - right.top_first
    lowest = signed(levels[left.end - 1].total + levels[right.end - 1].total)
    branch, slots = signed(program[0]), signed(node.slots)
    rises = 1 if branch == FINAL_MERGED else left_levels + right_levels - 1
    reference, height, states, cost = NOTHING, signed(1), 0, 1.0 + length / 48

    for rise in range(rises):
        total, arrival = lowest + rise, scratch.arrivals[rise]
        arrival.start = arrival.end = states
        arrival.scale = arrival.log_mass = NOTHING
        if branch >= 0 and total > table.size[branch]:
            used.needed = total
            raise TableTooSmall

        # Weigh each block by its best pair.
        count, after = signed(0), level_weight(factorial, total, slots)
        for left_rise in range(max(0, rise - right_levels + 1), min(rise + 1, left_levels)):
            block = scratch.candidates[count]
            block.left, block.right = left.end - 1 - left_rise, right.end - 1 - (rise - left_rise)
            scale = space.values.top_scale[block.left] + space.values.top_scale[block.right]
            if scale <= NOTHING:
                continue
            first, second = levels[block.left], levels[block.right]
            load_slots(registers, 0, space.cells, left, ranked[first.start].state - left_base)
            load_slots(
                registers, left.slots, space.cells, right, ranked[second.start].state - right_base
            )
            factor, exponent = run(space.slots, program, length, registers, used)
            one = level_weight(factorial, signed(first.total), signed(left.slots))
            two = level_weight(factorial, signed(second.total), signed(right.slots))
            block.unit, shift = after[0] / (one[0] * two[0]), after[1] - one[1] - two[1]
            block.weight, block.exponent = normal(factor * block.unit, exponent + shift)
            block.shift = shift - block.exponent
            arrival.scale = max(arrival.scale, scale + block.exponent)
            count += 1
        mass = 0.0
        for index in range(count):
            block = scratch.candidates[index]
            scale = space.values.top_scale[block.left] + space.values.top_scale[block.right]
            block.weight *= power(scale + block.exponent - arrival.scale)
            first, second = levels[block.left], levels[block.right]
            mass += block.weight * ranked[first.start].tail * ranked[second.start].tail
        if count == 0:
            continue

        threshold = 0.0
        if precision > 0.0:
            score = arrival.scale + math.log2(mass)
            if branch >= 0:
                score += _bottom_future(table, factorial, branch, total, slots)
            reference = max(reference, score)
            share = precision * np.exp2(min(reference - score, 900.0))
            if share >= 1.0:
                node.precision = precision
                continue
            threshold = _threshold(levels, ranked, scratch.candidates, count, share * mass)

        clear(scratch.level)
        mass = 0.0
        for index in range(count):
            block = scratch.candidates[index]
            first, second = levels[block.left], levels[block.right]
            scale = space.values.top_scale[block.left] + space.values.top_scale[block.right]
            scale, first_pair = power(scale + block.exponent - arrival.scale), used.pairs
            for i in range(signed(first.end) - first.start):
                of_left, before = ranked[first.start + i], used.pairs
                for j in range(signed(second.end) - second.start):
                    of_right = ranked[second.start + j]
                    value = of_left.value * of_right.value
                    if block.weight * value < threshold or (i + 1) * (j + 1) > used.beam:
                        node.precision = precision
                        break
                    if used.pairs == len(plan.pairs):
                        raise Full
                    load_slots(registers, 0, space.cells, left, of_left.state - left_base)
                    load_slots(
                        registers, left.slots, space.cells, right, of_right.state - right_base
                    )
                    factor, exponent = run(space.slots, program, length, registers, used)
                    pair = plan.pairs[used.pairs]
                    pair.factor = factor * block.unit * power(exponent + block.shift)
                    pair.left, pair.right, pair.state = of_left.state, of_right.state, 0
                    used.pairs += 1
                    if branch >= 0:
                        known = scratch.level.header[0]
                        pair.state = number(scratch.level, registers, slots)
                        if pair.state == known:
                            scratch.flow[known] = 0.0
                        scratch.flow[pair.state] += scale * pair.factor * value
                        mass += scale * pair.factor * value
                if used.pairs == before:
                    break
                spend(used, (used.pairs - before) * cost)
            if used.pairs > first_pair:
                kept = plan.blocks[used.blocks]
                kept.left, kept.right, kept.exponent = block.left, block.right, block.exponent
                kept.rise, kept.end_pair = rise if branch >= 0 else 0, used.pairs
                used.blocks += 1

        found = scratch.level.header[0]
        if found:
            end = states + found
            if end > len(scratch.arrival_value) or end * slots > len(scratch.arrival_cells):
                raise Full
            for state in range(found):
                scratch.arrival_value[states + state] = scratch.flow[state]
            for cell in range(found * slots):
                scratch.arrival_cells[states * slots + cell] = scratch.level.cells[cell]
            arrival.end, arrival.log_mass = end, arrival.scale + math.log2(max(mass, 1e-300))
            states, height = end, rise + 1
    return lowest, height
