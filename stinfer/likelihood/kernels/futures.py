"""A smooth model of a sampled node's futures, which also covers the states that it lacks.

The future of a bottom state is that of its level, times a linear term in its pending merges.
Both are fitted to the futures that the plan has.
"""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.jit import inline, signed, step
from stinfer.likelihood.kernels.plan import Plan, Records, Values, record
from stinfer.likelihood.kernels.slots import pending_merges
from stinfer.likelihood.kernels.table import LTable, row_start
from stinfer.likelihood.kernels.wide import EXPONENT, LARGEST_LOG, MANTISSA, NOTHING, normal, power
from stinfer.model import Ints

# By lineage total. Futures are wide numbers, and `slope` is that of the bottom one's logarithm
# by the branch's length.
FUTURE = record(
    mass="f8", share="f8", top="f8", top_exponent="f8", bottom="f8", exponent="f8", slope="f8"
)
# For each of a slot's two counts of pending merges: its weighted moments, and
# the coefficient that follows from them.
EFFECT = record(centre="f8", square="f8", product="f8", shift="f8", coefficient="f8")

_STEEPEST = 2.0  # log2 of the most that a future is taken to change from level to level
_RIDGE = 0.01


@inline
def posterior(plan: Plan, values: Values, node: Any) -> float:
    """The share of its locus's probability that passes through a node."""
    total = 0.0
    for state in range(plan.levels[node.top_first].start, plan.levels[node.end - 1].end):
        total += values.top[state] * values.future[state]
    return total


@step
def level_futures(
    plan: Plan, table: LTable, values: Values, node: Any, most: int, doubt: float, futures: Records
) -> None:
    """From a node's top futures, those of every bottom total up to `most`, in some unit.

    A level with a share of the posterior near `doubt` has had few draws, and leans on the trend.
    """
    whole, slots = posterior(plan, values, node), signed(node.slots)
    low, high = signed(plan.levels[node.end - 1].total), signed(plan.levels[node.top_first].total)
    weight = mean = square = height = product = 0.0
    for total in range(low, high + 1):
        index, future = node.end - 1 - (total - low), futures[total]
        mass = share = 0.0
        for state in range(plan.levels[index].start, plan.levels[index].end):
            mass, share = mass + values.top[state], share + values.top[state] * values.future[state]
        future.mass = math.log2(mass) + values.top_scale[index] if mass > 0.0 else NOTHING
        future.share = share = max(share / whole, 0.0)
        if share > 0.0:
            own, rise = math.log2(share) - future.mass, total - low
            weight, mean, square = weight + share, mean + share * rise, square + share * rise**2
            height, product = height + share * own, product + share * own * rise
    mean, height = mean / weight, height / weight
    trend = (product / weight - mean * height) / (square / weight - mean**2 + doubt)
    trend, rows = min(max(trend, -_STEEPEST), _STEEPEST), min(most, signed(table.size[node.branch]))
    for total in range(slots, max(rows, high) + 1):
        future, own = futures[total], height + trend * (total - low - mean)
        future.top_exponent = np.floor(own)
        future.top = np.exp2(own - future.top_exponent)
        if low <= total <= high:
            expected = np.exp2(max(own + future.mass, -LARGEST_LOG))
            future.top *= (future.share + doubt) / (expected + doubt)
    for total in range(slots, most + 1):
        future, row = futures[total], row_start(table, node.branch, min(total, rows))
        scale, bottom = NOTHING, 0.0
        for left in range(slots, min(total, rows) + 1):
            scale = max(scale, table.entries[row + left, EXPONENT] + futures[left].top_exponent)
        for left in range(slots, min(total, rows) + 1):
            exponent = table.entries[row + left, EXPONENT] + futures[left].top_exponent - scale
            bottom += table.entries[row + left, MANTISSA] * futures[left].top * power(exponent)
        future.bottom, future.exponent = normal(bottom, scale)
        lower = 0.0
        if total > slots:
            lower = futures[total - 1].bottom * power(futures[total - 1].exponent - future.exponent)
        future.slope = 0.5 * total * (total - 1) * (lower / future.bottom - 1.0)


@step
def slot_effects(
    plan: Plan, values: Values, cells: Ints, facts: Records, node: Any, effects: Records
) -> tuple[float, float]:
    """From a node's bottom futures, how a future varies within its level.

    With the pair `(a, b)` that is returned, a state of total `n` has `a + b n` plus each count
    of pending merges times its coefficient, in units of its level's future.
    """
    slots, base = signed(node.slots), signed(plan.levels[node.first].start)
    for count in range(2 * slots):
        effect = effects[count]
        effect.centre = effect.square = effect.product = effect.shift = 0.0
    whole = mean = square = 0.0
    for index in range(node.first, node.bottom_end):
        level, mass, share = plan.levels[index], 0.0, 0.0
        for state in range(level.start, level.end):
            mass += values.bottom[state]
            share += values.bottom[state] * values.future[state]
        if mass == 0.0 or share == 0.0:
            continue
        sign, share = math.copysign(1.0, share), abs(share)
        whole, mean = whole + share, mean + share * level.total
        square += share * level.total**2
        for state in range(signed(level.start), signed(level.end)):
            if values.bottom[state] == 0.0:
                continue
            prior = values.bottom[state] * (share / mass)
            gain = sign * values.bottom[state] * values.future[state] - prior
            for slot in range(slots):
                held = signed(cells[node.cells + (state - base) * slots + slot])
                for kind in range(0 if held < 0 else 1, 2 - (held == 1)):
                    effect, merges = effects[2 * slot + kind], pending_merges(facts, held)[kind]
                    effect.centre += prior * merges
                    effect.shift += gain * merges
                    effect.square += prior * merges * merges
                    effect.product += prior * merges * level.total
    if whole == 0.0:
        for count in range(2 * slots):
            effects[count].coefficient = 0.0
        return 1.0, 0.0
    mean, spread = mean / whole, 0.0
    variance = max(square / whole - mean**2, 0.0)
    for count in range(2 * slots):
        effect = effects[count]
        effect.centre /= whole
        covariance = effect.product / whole - effect.centre * mean
        # Where the plan has one level, merges are taken to thin all slots alike.
        alike = effect.centre / max(mean - slots, 1e-9)
        effect.product = (covariance + _RIDGE * alike) / (variance + _RIDGE)
        effect.square = max(
            effect.square / whole - effect.centre**2 - effect.product * covariance, 0.0
        )
        spread += effect.square
    constant, rate = 1.0, 0.0
    for count in range(2 * slots):
        # The counts have a fixed sum, so their covariances are those of a multinomial.
        effect = effects[count]
        free = 1.0 - effect.square / (spread + 1e-12)
        effect.coefficient = free * effect.shift / whole / (effect.square + _RIDGE)
        constant -= effect.coefficient * (effect.centre - effect.product * mean)
        rate -= effect.coefficient * effect.product
    return constant, rate
