"""Plan where two species meet: which pairs of their states to keep, and what they become.

With U for `level_weight`, a pair's factor is that of the node's program, times

    U(parent's level) / (U(left level) U(right level))
"""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.hash_table import COUNT, Full, clear, number
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step, unsigned
from stinfer.likelihood.kernels.keys import BRANCH, FINAL_MERGED
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import best_future, level_weight, run, spend
from stinfer.likelihood.kernels.table import LTable, rough_log_entry, row_start
from stinfer.likelihood.kernels.wide import LARGEST_LOG, NOTHING, normal, power
from stinfer.likelihood.kernels.workspace import CURRENT, Scratch, Workspace, require_rows
from stinfer.model import Floats, Ints


@inline
def load_slots(registers: Ints, at: int, cells: Ints, node: Any, state: int) -> None:
    """Copy the slots of a node's state, numbered from the node's first state."""
    start = node.cells + state * node.slots
    for slot in range(unsigned(node.slots)):
        registers[unsigned(at) + unsigned(slot)] = cells[unsigned(start) + unsigned(slot)]


@inline
def load_pair(registers: Ints, cells: Ints, left: Any, one: int, right: Any, two: int) -> None:
    load_slots(registers, signed(0), cells, left, one)
    load_slots(registers, signed(left.slots), cells, right, two)


@inline
def left_rises(left: Any, right: Any, rise: int) -> range:
    """The top levels of `left`, counted from its lowest, that can be part of this bottom level."""
    first = max(0, rise - (right.end - right.top_first) + 1)
    return range(first, min(rise + 1, left.end - left.top_first))


@inline
def add_block(blocks: Records, used: Any, candidate: Any, exponent: float, rise: int) -> None:
    """Make a block of the pairs that were written since the last one."""
    block = blocks[used.blocks]
    block.left, block.right, block.exponent = candidate.left, candidate.right, exponent
    block.rise, block.end_pair = rise, used.pairs
    used.blocks += 1


@spliced
def _weigh_blocks(
    space: Workspace, node: Any, key: Ints, length: int, rise: int, total: int
) -> tuple[int, float]:
    """List a level's blocks in `scratch.candidates`, each weighed by its best pair.

    Returns their number, and their estimated mass in units of 2 ** the level's scale.
    """
    scratch, ranked, levels = space.scratch, space.ranked, space.plan.levels
    left, right = space.plan.nodes[node.left], space.plan.nodes[node.right]
    factorial, top_scale = space.slots.factorial, space.values.top_scale
    arrival, count, mass = scratch.arrivals[rise], signed(0), 0.0
    unit, unit_exponent = level_weight(factorial, total, signed(node.slots))
    for left_rise in left_rises(left, right, rise):
        block = scratch.candidates[count]
        block.left, block.right = left.end - 1 - left_rise, right.end - 1 - (rise - left_rise)
        scale = top_scale[block.left] + top_scale[block.right]
        if scale <= NOTHING:
            continue
        first, second = levels[block.left], levels[block.right]
        i = signed(ranked[first.start].state) - levels[left.first].start
        j = signed(ranked[second.start].state) - levels[right.first].start
        load_pair(scratch.registers, space.cells, left, i, right, j)
        factor, exponent = run(space.slots, key, length, scratch.registers, space.used[CURRENT])
        one, one_exponent = level_weight(factorial, signed(first.total), signed(left.slots))
        two, two_exponent = level_weight(factorial, signed(second.total), signed(right.slots))
        block.unit, shift = unit / (one * two), unit_exponent - one_exponent - two_exponent
        block.weight, block.exponent = normal(factor * block.unit, exponent + shift)
        block.shift, block.scale = shift - block.exponent, scale + block.exponent
        arrival.scale = max(arrival.scale, block.scale)
        count += 1
    for index in range(count):
        block = scratch.candidates[index]
        block.weight *= power(block.scale - arrival.scale)
        first, second = levels[block.left], levels[block.right]
        mass += block.weight * ranked[first.start].tail * ranked[second.start].tail
    return count, mass


@inline
def _bottom_future(table: LTable, factorial: Floats, branch: int, total: int, slots: int) -> float:
    """Roughly, log2 of the largest p(total, u, t) times the best future of top level u."""
    future, row = NOTHING, row_start(table, branch, total)
    for left in range(slots, total + 1):
        chance = rough_log_entry(table, row + left)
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


@spliced
def _keep_pairs(
    space: Workspace,
    node: Any,
    key: Ints,
    length: int,
    rise: int,
    count: int,
    threshold: float,
    precision: float,
) -> float:
    """Write the pairs of a level's `count` blocks that reach the threshold, and return their mass.

    The states that they make are numbered in `scratch.level`, with their values in `scratch.flow`.
    """
    used, plan, scratch, ranked = space.used[CURRENT], space.plan, space.scratch, space.ranked
    registers, levels, climbs = scratch.registers, plan.levels, key[BRANCH] >= 0
    left, right, slots = plan.nodes[node.left], plan.nodes[node.right], signed(node.slots)
    left_base, right_base = signed(levels[left.first].start), signed(levels[right.first].start)
    mass, cost = 0.0, 1.0 + length / 48
    clear(scratch.level)
    for index in range(count):
        block = scratch.candidates[index]
        first, second = levels[block.left], levels[block.right]
        scale, first_pair = power(block.scale - scratch.arrivals[rise].scale), used.pairs
        for i in range(signed(first.end) - first.start):
            one, before = ranked[first.start + i], used.pairs
            for j in range(signed(second.end) - second.start):
                two = ranked[second.start + j]
                value = one.value * two.value
                if block.weight * value < threshold or (i + 1) * (j + 1) > used.beam:
                    node.precision = precision
                    break
                if used.pairs == len(plan.pairs):
                    raise Full
                of_left, of_right = one.state - left_base, two.state - right_base
                load_pair(registers, space.cells, left, of_left, right, of_right)
                factor, exponent = run(space.slots, key, length, registers, used)
                pair = plan.pairs[used.pairs]
                pair.factor = factor * block.unit * power(exponent + block.shift)
                pair.left, pair.right, pair.state = one.state, two.state, 0
                used.pairs += 1
                if climbs:
                    pair.state = add_flow(scratch, slots, scale * pair.factor * value)
                    mass += scale * pair.factor * value
            if used.pairs == before:
                break
            spend(used, (used.pairs - before) * cost)
        if used.pairs > first_pair:
            add_block(plan.blocks, used, block, block.exponent, rise if climbs else 0)
    return mass


@inline
def add_flow(scratch: Scratch, slots: int, flow: float) -> int:
    """Add to the flow of the state in the registers, and return its number in `scratch.level`."""
    known = scratch.level.header[COUNT]
    state = number(scratch.level, scratch.registers, slots)
    if state == known:
        scratch.flow[state] = 0.0
    scratch.flow[state] += flow
    return state


@spliced
def _store_arrivals(scratch: Scratch, arrival: Any, slots: int, mass: float) -> None:
    """Move the states of `scratch.level` to the bottom level that waits for the climb."""
    found = scratch.level.header[COUNT]
    end = arrival.start + found
    if end > len(scratch.arrival_value) or end * slots > len(scratch.arrival_cells):
        raise Full
    first = signed(arrival.start)
    for state in range(found):
        scratch.arrival_value[first + state] = scratch.flow[state]
    for cell in range(found * slots):
        scratch.arrival_cells[first * slots + cell] = scratch.level.cells[cell]
    arrival.end, arrival.log_mass = end, arrival.scale + math.log2(max(mass, 1e-300))


@step
def plan_meeting(
    space: Workspace, table: LTable, node: Any, key: Ints, length: int, precision: float
) -> tuple[int, int]:
    """Write a node's blocks and pairs, and leave its bottom levels in `scratch.arrivals`.

    Returns the lowest lineage total and the number of levels. A level may drop a share
    `precision` of the weight at or below it: those levels' futures can only be better.
    """
    scratch, levels = space.scratch, space.plan.levels
    left, right = space.plan.nodes[node.left], space.plan.nodes[node.right]
    lowest = signed(levels[left.end - 1].total + levels[right.end - 1].total)
    branch, slots = signed(key[BRANCH]), signed(node.slots)
    rises = (left.end - left.top_first) + (right.end - right.top_first) - 1
    reference, height, states = NOTHING, signed(1), 0
    for rise in range(1 if branch == FINAL_MERGED else rises):
        total, arrival = lowest + rise, scratch.arrivals[rise]
        arrival.start = arrival.end = states
        arrival.scale = arrival.log_mass = NOTHING
        if branch >= 0:
            require_rows(space.used[CURRENT], total, table.size[branch])
        count, mass = _weigh_blocks(space, node, key, length, rise, total)
        if count == 0:
            continue
        threshold = 0.0
        if precision > 0.0:
            score = arrival.scale + math.log2(mass)
            if branch >= 0:
                score += _bottom_future(table, space.slots.factorial, branch, total, slots)
            reference = max(reference, score)
            share = precision * np.exp2(min(reference - score, LARGEST_LOG))
            if share >= 1.0:
                node.precision = precision
                continue
            threshold = _threshold(levels, space.ranked, scratch.candidates, count, share * mass)
        mass = _keep_pairs(space, node, key, length, rise, count, threshold, precision)
        if scratch.level.header[COUNT]:
            _store_arrivals(scratch, arrival, slots, mass)
            states, height = signed(arrival.end), rise + 1
    return lowest, height
