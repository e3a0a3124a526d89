"""Plan where two species meet in a costly locus: draw a bounded number of pairs for each level.

A pair has the factor that `meeting` gives it, divided by its chance of being drawn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels.draws import NEGLIGIBLE, empty_table, quota, state_number, uniform
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step
from stinfer.likelihood.kernels.keys import BRANCH
from stinfer.likelihood.kernels.meeting import add_block, left_rises, load_pair
from stinfer.likelihood.kernels.plan import Records
from stinfer.likelihood.kernels.slots import level_weight, run_inline
from stinfer.likelihood.kernels.table import LTable, rough_log_entry, row_start
from stinfer.likelihood.kernels.wide import NOTHING, normal, power, rough_log
from stinfer.likelihood.kernels.workspace import CURRENT, Workspace, require_rows
from stinfer.model import Ints

_LOG_NEGLIGIBLE_BLOCK = -200.0  # log2, against the heaviest of its level


class _Systematic(NamedTuple):
    """A pair under `threshold` is drawn when their running weight passes a `mark + n stride`."""

    threshold: float
    stride: float
    mark: float


@spliced
def _weigh_sides(space: Workspace, node: Any, key: Ints, length: int, probing: bool) -> None:
    """Summarise each child's top levels in `scratch.sides`, lowest first.

    A pair is expected to weigh the product of its states' weights, which are left in `ranked` as
    shares of their levels. With `probing`, a weight includes the factor that the state gets on
    meeting the other child's heaviest.
    """
    plan, scratch, ranked, top = space.plan, space.scratch, space.ranked, space.values.top
    used, left, right = space.used[CURRENT], plan.nodes[node.left], plan.nodes[node.right]
    left_base, right_base = plan.levels[left.first].start, plan.levels[right.first].start
    for turn in range(2):
        child = plan.nodes[node.right if turn else node.left]
        probed = probing and _top_states(plan.levels, child) > 1
        for rise in range(child.end - child.top_first):
            level, side = plan.levels[child.end - 1 - rise], scratch.sides[turn, rise]
            mass, most, shift = 0.0, 0.0, 0.0
            for state in range(signed(level.start), signed(level.end)):
                weight = top[state]
                if probed:
                    one = signed(left.heaviest if turn else state) - left_base
                    two = signed(state if turn else right.heaviest) - right_base
                    load_pair(scratch.registers, space.cells, left, one, right, two)
                    factor, exponent = run_inline(space.slots, key, length, scratch.registers, used)
                    shift = exponent if state == level.start else shift
                    weight *= factor * power(exponent - shift)
                ranked[state].value, mass, most = weight, mass + weight, max(most, weight)
            total, slots = signed(level.total), signed(child.slots)
            unit, exponent = level_weight(space.slots.factorial, total, slots)
            side.unit, side.shift, side.mass, side.exponent = 1.0 / unit, -exponent, 1.0, NOTHING
            if mass > 0.0:
                scale = space.values.top_scale[child.end - 1 - rise] + shift + side.shift
                side.mass, side.exponent = normal(mass * side.unit, scale)
                side.most, share = most / mass, 1.0 / mass
                for state in range(level.start, level.end):
                    ranked[state].value *= share


@inline
def _top_states(levels: Records, node: Any) -> int:
    count: int = signed(levels[node.end - 1].end) - levels[node.top_first].start
    return count


@inline
def _survival(table: LTable, branch: int, total: int, slots: int) -> float:
    """Roughly, log2 of the chance that enough lineages are left at the top."""
    best, row = NOTHING, row_start(table, branch, total)
    for left in range(total, slots - 1, -1):
        chance = rough_log_entry(table, row + left)
        if chance < best:
            break
        best = chance
    return best


@spliced
def _choose_levels(
    space: Workspace,
    table: LTable,
    node: Any,
    branch: int,
    lowest: int,
    high: int,
    precision: float,
) -> tuple[int, int]:
    """The first and last rise that matter, of those up to `high`.

    Leaves in `scratch.scores` log2 of each level's expected weight, against the heaviest.
    """
    scores, sides, slots = space.scratch.scores, space.scratch.sides, signed(node.slots)
    left, right = space.plan.nodes[node.left], space.plan.nodes[node.right]
    best, low = NOTHING, signed(0)
    for rise in range(high + 1):
        total, score = lowest + rise, NOTHING
        for left_rise in left_rises(left, right, rise):
            one, two = sides[0, left_rise], sides[1, rise - left_rise]
            score = max(score, one.exponent + two.exponent + one.mass + two.mass)
        unit, exponent = level_weight(space.slots.factorial, total, slots)
        score += rough_log(unit, exponent)
        if branch >= 0:
            score += _survival(table, branch, min(total, signed(table.size[branch])), slots)
        scores[rise], best = score, max(best, score)
    least = best + math.log2(NEGLIGIBLE * precision)
    while scores[low] < least:
        low += 1
    while scores[high] < least:
        high -= 1
    for rise in range(low, high + 1):
        scores[rise] -= best
    return low, high


@spliced
def _weigh_blocks(
    space: Workspace, left: Any, right: Any, slots: int, rise: int, total: int
) -> tuple[int, float]:
    """List a level's blocks in `scratch.candidates`, each with its expected share of the level.

    Returns their number, and that of their pairs.
    """
    blocks, sides, levels = space.scratch.candidates, space.scratch.sides, space.plan.levels
    count, scale, pairs, mass, rises = signed(0), NOTHING, 0.0, 0.0, left_rises(left, right, rise)
    for left_rise in rises:
        scale = max(scale, sides[0, left_rise].exponent + sides[1, rise - left_rise].exponent)
    unit, exponent = level_weight(space.slots.factorial, total, slots)
    for left_rise in rises:
        one, two, block = sides[0, left_rise], sides[1, rise - left_rise], blocks[count]
        if one.exponent + two.exponent <= max(scale + _LOG_NEGLIGIBLE_BLOCK, NOTHING):
            continue
        block.left, block.right = left.end - 1 - left_rise, right.end - 1 - (rise - left_rise)
        block.weight = one.mass * two.mass * power(one.exponent + two.exponent - scale)
        block.unit, block.shift = unit * one.unit * two.unit, exponent + one.shift + two.shift
        block.most, block.heaviest = two.most, one.most
        first, second = levels[block.left], levels[block.right]
        pairs += float(first.end - first.start) * (second.end - second.start)
        count, mass = count + 1, mass + block.weight
    for index in range(count):
        block = blocks[index]
        block.weight /= mass
        block.heaviest = block.weight * block.heaviest * block.most
    return count, pairs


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


@spliced
def _draw_pairs(
    space: Workspace,
    left: Any,
    right: Any,
    slots: int,
    key: Ints,
    length: int,
    rise: int,
    count: int,
    mask: int,
    sample: _Systematic,
) -> None:
    """Write the sampled pairs of a level's `count` blocks, and their states to its arrival."""
    used, plan, scratch, ranked = space.used[CURRENT], space.plan, space.scratch, space.ranked
    registers, levels, arriving = scratch.registers, plan.levels, scratch.arrival_cells
    top, top_scale, arrival = space.values.top, space.values.top_scale, scratch.arrivals[rise]
    left_base, right_base = signed(levels[left.first].start), signed(levels[right.first].start)
    (threshold, stride, mark), passed, climbs = sample, 0.0, key[BRANCH] >= 0
    states, found, mass, scale = signed(arrival.start), signed(0), 0.0, NOTHING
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
                load_pair(registers, space.cells, left, i - left_base, right, j - right_base)
                factor, exponent = run_inline(space.slots, key, length, registers, used)
                if used.pairs == first_pair:  # it sets the exponent of its block
                    own = top_scale[block.left] + top_scale[block.right] + (exponent + block.shift)
                    scale = own if scale == NOTHING else scale
                    reference, relative = exponent, power(own - scale)
                pair = plan.pairs[used.pairs]
                pair.factor = boost * factor * block.unit * power(exponent - reference)
                pair.left, pair.right, pair.state = i, j, 0
                used.pairs += 1
                if climbs:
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
            add_block(plan.blocks, used, block, reference + block.shift, rise if climbs else 0)
    arrival.end, arrival.scale, arrival.mass = states + found, scale, mass


@step
def sample_meeting(
    space: Workspace, table: LTable, node: Any, key: Ints, length: int, precision: float
) -> tuple[int, int]:
    """Write a node's blocks and pairs, and leave its bottom levels in `scratch.arrivals`.

    Returns the lowest lineage total that was kept, and the number of levels.
    """
    used, scratch, levels = space.used[CURRENT], space.scratch, space.plan.levels
    left, right = space.plan.nodes[node.left], space.plan.nodes[node.right]
    lowest = signed(levels[left.end - 1].total + levels[right.end - 1].total)
    rises = (left.end - left.top_first) + (right.end - right.top_first) - 1
    few = _top_states(levels, left) * _top_states(levels, right) <= 2.0 * quota(1.0, precision)
    _weigh_sides(space, node, key, length, not few)
    branch, low, high = signed(key[BRANCH]), signed(0), signed(rises - 1)
    if not few:
        low, high = _choose_levels(space, table, node, branch, lowest, high, precision)
    if branch >= 0:
        require_rows(used, lowest + high, table.size[branch])

    slots, states, thinned = signed(node.slots), signed(0), high - low + 1 < rises
    for rise in range(low, high + 1):
        count, pairs = _weigh_blocks(space, left, right, slots, rise, lowest + rise)
        threshold, stride, mark = 0.0, 1.0, math.inf
        draws = pairs if few else quota(np.exp2(scratch.scores[rise]), precision)
        if pairs > 2.0 * draws:
            threshold, thinned, pairs = 1.0 / draws, True, draws + 2.0
            light = _light_mass(levels, space.ranked, scratch.candidates, count, threshold)
            if light > 1e-12:
                stride = light / math.ceil(light * draws)
                mark = stride * uniform(signed(node.code), rise)
        end = states + signed(pairs) + 1
        if (
            used.pairs + pairs >= len(space.plan.pairs)
            or end > len(scratch.arrival_value)
            or end * slots > len(scratch.arrival_cells)
        ):
            raise Full
        arrival, sample = scratch.arrivals[rise - low], _Systematic(threshold, stride, mark)
        arrival.start, mask = states, empty_table(scratch.level.buckets, signed(pairs))
        _draw_pairs(space, left, right, slots, key, length, rise - low, count, mask, sample)
        states = signed(arrival.end)
    if thinned:
        node.precision = precision
    return lowest + low, high - low + 1
