"""Plan where two species meet in a costly locus: draw a bounded number of pairs for each level."""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.draws import NEGLIGIBLE, empty_table, quota, state_number, uniform
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step
from stinfer.likelihood.kernels.meeting import load_slots
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import level_weight, run_inline
from stinfer.likelihood.kernels.table import LTable, row_start
from stinfer.likelihood.kernels.wide import NOTHING, normal, power, rough_log
from stinfer.likelihood.kernels.workspace import TableTooSmall, Workspace
from stinfer.model import Ints


@spliced
def _weigh_sides(space: Workspace, node: Any, program: Ints, length: int, probing: bool) -> None:
    """Summarise each child's top levels in `scratch.sides`, lowest first.

    A pair is expected to weigh the product of its states' weights, which are left in `ranked` as
    shares of their levels. With `probing`, a weight includes the factor that the state gets on
    meeting the other child's heaviest.
    """
    plan, scratch, ranked, top = space.plan, space.scratch, space.ranked, space.values.top
    left, right = plan.nodes[node.left], plan.nodes[node.right]
    left_base, right_base = plan.levels[left.first].start, plan.levels[right.first].start
    left_states = plan.levels[left.end - 1].end - plan.levels[left.top_first].start
    right_states = plan.levels[right.end - 1].end - plan.levels[right.top_first].start
    for turn in range(2):
        child = plan.nodes[node.right if turn else node.left]
        probed = probing and (right_states if turn else left_states) > 1
        for rise in range(child.end - child.top_first):
            level, side = plan.levels[child.end - 1 - rise], scratch.sides[turn, rise]
            mass, most, shift = 0.0, 0.0, 0.0
            for state in range(signed(level.start), signed(level.end)):
                weight = top[state]
                if probed:
                    one = signed(left.heaviest if turn else state) - left_base
                    two = signed(state if turn else right.heaviest) - right_base
                    load_slots(scratch.registers, 0, space.cells, left, one)
                    load_slots(scratch.registers, left.slots, space.cells, right, two)
                    factor, exponent = run_inline(
                        space.slots, program, length, scratch.registers, space.used[0]
                    )
                    shift = exponent if state == level.start else shift
                    weight *= factor * power(exponent - shift)
                ranked[state].value, mass, most = weight, mass + weight, max(most, weight)
            unit = level_weight(space.slots.factorial, signed(level.total), signed(child.slots))
            side.unit, side.shift, side.mass, side.exponent = 1.0 / unit[0], -unit[1], 1.0, NOTHING
            if mass > 0.0:
                scale = space.values.top_scale[child.end - 1 - rise] + shift + side.shift
                side.mass, side.exponent = normal(mass * side.unit, scale)
                side.most, share = most / mass, 1.0 / mass
                for state in range(level.start, level.end):
                    ranked[state].value *= share


@inline
def _survival(table: LTable, branch: int, total: int, slots: int) -> float:
    """Roughly, log2 of the chance that enough lineages are left at the top."""
    best, row = NOTHING, row_start(table, branch, total)
    for left in range(total, slots - 1, -1):
        chance = rough_log(table.entries[row + left, 0], table.entries[row + left, 1])
        if chance < best:
            break
        best = chance
    return best


@inline
def _light_mass(
    levels: Records, ranked: Records, blocks: Records, count: int, threshold: float
) -> float:
    """The share of a level that is in pairs below the threshold."""
    light = 1.0
    for index in range(count):
        block = blocks[index]
        first, second = levels[block.left], levels[block.right]
        for i in range(first.start, first.end if block.heaviest >= threshold else first.start):
            row = block.weight * ranked[i].value
            if row * block.most >= threshold:
                for j in range(second.start, second.end):
                    if row * ranked[j].value >= threshold:
                        light -= row * ranked[j].value
    return light


@step
def sample_meeting(
    space: Workspace, table: LTable, node: Any, program: Ints, length: int, precision: float
) -> tuple[int, int]:
    """Write a node's blocks and pairs, and leave its bottom levels in `scratch.arrivals`.

    Returns the lowest lineage total that was kept, and the number of levels.
    """
    used, plan, scratch, ranked = space.used[0], space.plan, space.scratch, space.ranked
    registers, levels, sides, cells = scratch.registers, plan.levels, scratch.sides, space.cells
    top, top_scale, arriving = space.values.top, space.values.top_scale, scratch.arrival_cells
    left, right = plan.nodes[node.left], plan.nodes[node.right]
    left_base, right_base = signed(levels[left.first].start), signed(levels[right.first].start)
    left_levels, right_levels = left.end - left.top_first, right.end - right.top_first
    lowest = signed(levels[left.end - 1].total + levels[right.end - 1].total)
    branch, slots, rises = signed(program[0]), signed(node.slots), left_levels + right_levels - 1
    pairs = float(levels[left.end - 1].end - levels[left.top_first].start)
    pairs *= levels[right.end - 1].end - levels[right.top_first].start
    few = pairs <= 2.0 * quota(1.0, precision)
    _weigh_sides(space, node, program, length, not few)

    # Choose the levels by their expected weight.
    best, low, high = NOTHING, signed(0), signed(rises - 1)
    for rise in range(0 if few else rises):
        total, score = lowest + rise, NOTHING
        for left_rise in range(max(0, rise - right_levels + 1), min(rise + 1, left_levels)):
            one, two = sides[0, left_rise], sides[1, rise - left_rise]
            score = max(score, one.exponent + two.exponent + one.mass + two.mass)
        unit = level_weight(space.slots.factorial, total, slots)
        score += rough_log(unit[0], unit[1])
        if branch >= 0:
            score += _survival(table, branch, min(total, signed(table.size[branch])), slots)
        scratch.scores[rise], best = score, max(best, score)
    if not few:
        least = best + math.log2(NEGLIGIBLE * precision)
        while scratch.scores[low] < least:
            low += 1
        while scratch.scores[high] < least:
            high -= 1
    if branch >= 0 and lowest + high > table.size[branch]:
        used.needed = lowest + high
        raise TableTooSmall

    states, thinned = 0, high - low + 1 < rises
    for rise in range(low, high + 1):
        count, scale, pairs, mass = 0, NOTHING, 0.0, 0.0
        for left_rise in range(max(0, rise - right_levels + 1), min(rise + 1, left_levels)):
            scale = max(scale, sides[0, left_rise].exponent + sides[1, rise - left_rise].exponent)
        unit = level_weight(space.slots.factorial, lowest + rise, slots)
        for left_rise in range(max(0, rise - right_levels + 1), min(rise + 1, left_levels)):
            one, two = sides[0, left_rise], sides[1, rise - left_rise]
            if one.exponent + two.exponent <= max(scale - 200.0, NOTHING):
                continue
            block = scratch.candidates[count]
            block.left, block.right = left.end - 1 - left_rise, right.end - 1 - (rise - left_rise)
            block.weight = one.mass * two.mass * power(one.exponent + two.exponent - scale)
            block.unit, block.shift = unit[0] * one.unit * two.unit, unit[1] + one.shift + two.shift
            block.most, block.heaviest = two.most, one.most
            first, second = levels[block.left], levels[block.right]
            pairs += float(first.end - first.start) * (second.end - second.start)
            count, mass = count + 1, mass + block.weight
        for index in range(count):
            block = scratch.candidates[index]
            block.weight /= mass
            block.heaviest = block.weight * block.heaviest * block.most

        # A light pair is drawn each time that the running weight passes a multiple of `stride`.
        threshold, stride, mark, passed = 0.0, 1.0, math.inf, 0.0
        draws = pairs if few else quota(np.exp2(scratch.scores[rise] - best), precision)
        if pairs > 2.0 * draws:
            threshold, thinned, pairs = 1.0 / draws, True, draws + 2.0
            light = _light_mass(levels, ranked, scratch.candidates, count, threshold)
            if light > 1e-12:
                stride = light / math.ceil(light * draws)
                mark = stride * uniform(signed(node.code), rise)
        end = states + signed(pairs) + 1
        if (
            used.pairs + pairs >= len(plan.pairs)
            or end > len(scratch.arrival_value)
            or end * slots > len(arriving)
        ):
            raise Full
        mask, found, mass, scale = (
            empty_table(scratch.level.buckets, signed(pairs)),
            0,
            0.0,
            NOTHING,
        )
        for index in range(count):
            block = scratch.candidates[index]
            if block.heaviest < threshold and passed + block.weight <= mark:
                passed += block.weight
                continue
            first, second, first_pair = levels[block.left], levels[block.right], used.pairs
            reference = relative = 0.0
            for i in range(signed(first.start), signed(first.end)):
                row = block.weight * ranked[i].value
                if row * block.most < threshold and passed + row <= mark:
                    passed += row
                    continue
                for j in range(signed(second.start), signed(second.end)):
                    weight, boost = row * ranked[j].value, 1.0
                    if weight < threshold:
                        passed, boost = passed + weight, 0.0
                        if passed <= mark:
                            continue
                        while passed > mark:
                            mark, boost = mark + stride, boost + stride / weight
                    load_slots(registers, 0, cells, left, i - left_base)
                    load_slots(registers, left.slots, cells, right, j - right_base)
                    factor, exponent = run_inline(space.slots, program, length, registers, used)
                    if used.pairs == first_pair:
                        reference = exponent
                        own = top_scale[block.left] + top_scale[block.right]
                        own += exponent + block.shift
                        scale = own if scale == NOTHING else scale
                        relative = power(own - scale)
                    pair = plan.pairs[used.pairs]
                    pair.factor = boost * factor * block.unit * power(exponent - reference)
                    pair.left, pair.right, pair.state = i, j, 0
                    used.pairs += 1
                    if branch >= 0:
                        for slot in range(slots):
                            arriving[(states + found) * slots + slot] = registers[slot]
                        pair.state = state_number(
                            scratch.level.buckets, mask, arriving, states * slots, slots, found
                        )
                        if pair.state == found:
                            scratch.arrival_value[states + found] = 0.0
                            found += 1
                        value = relative * pair.factor * top[i] * top[j]
                        scratch.arrival_value[states + pair.state] += value
                        mass += value
            if used.pairs > first_pair:
                kept = plan.blocks[used.blocks]
                kept.left, kept.right = block.left, block.right
                kept.exponent, kept.end_pair = reference + block.shift, used.pairs
                kept.rise = rise - low if branch >= 0 else 0
                used.blocks += 1
        arrival = scratch.arrivals[rise - low]
        arrival.start, arrival.end, arrival.scale, arrival.mass = (
            states,
            states + found,
            scale,
            mass,
        )
        states += found
    if thinned:
        node.precision = precision
    return lowest + low, high - low + 1
