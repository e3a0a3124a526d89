"""Evaluate a plan at given lengths, and differentiate it in one reverse pass.

The equations leave out the levels' exponents. N and N' are the lineage totals of states s and s'.
"""

import math
from typing import Any

import numpy as np

from stinfer.likelihood.kernels.jit import inline, kernel, signed, step, unsigned
from stinfer.likelihood.kernels.plan import EMPTY, Plan, Values
from stinfer.likelihood.kernels.table import LTable, row_start, scaled_entry
from stinfer.likelihood.kernels.wide import EXPONENT, MANTISSA, NOTHING, normal, power
from stinfer.model import Floats


@inline
def _add_scaled(lattice: Floats, target: int, source: int, count: int, factor: float) -> None:
    to, of = unsigned(target), unsigned(source)
    for i in range(unsigned(count)):
        lattice[to + unsigned(i)] += factor * lattice[of + unsigned(i)]


@inline
def _dot(lattice: Floats, start: int, weights: Floats, count: int) -> float:
    total = 0.0
    for i in range(unsigned(count)):
        total += weights[i] * lattice[unsigned(start) + unsigned(i)]
    return total


@inline
def _block_scale(block: Any, top_scale: Floats) -> float:
    scale: float = top_scale[block.left] + top_scale[block.right] + block.exponent
    return scale


@step
def meet(plan: Plan, values: Values, node: Any) -> None:
    """Fill a node's bottom states from its children's top states.

    bottom[s] = sum over the pairs that make s of factor x top[left] x top[right]
    """
    bottom, top, scale = values.bottom, values.top, values.bottom_scale
    for level in range(node.first, node.bottom_end):
        scale[level] = NOTHING
    for state in range(plan.levels[node.first].start, plan.levels[node.bottom_end - 1].end):
        bottom[state] = 0.0
    for index in range(node.first_block, node.end_block):
        block = plan.blocks[index]
        level = node.bottom_end - 1 - block.rise
        scale[level] = max(scale[level], _block_scale(block, values.top_scale))
    first_pair = unsigned(node.first_pair)
    for index in range(node.first_block, node.end_block):
        block = plan.blocks[index]
        level = node.bottom_end - 1 - block.rise
        weight = power(_block_scale(block, values.top_scale) - scale[level])
        start = plan.levels[level].start
        for at in range(first_pair, block.end_pair):
            pair = plan.pairs[at]
            bottom[start + pair.state] += weight * pair.factor * top[pair.left] * top[pair.right]
        first_pair = block.end_pair


@step
def climb(plan: Plan, table: LTable, values: Values, node: Any) -> None:
    """Fill a node's top states: top[s'] = sum over s of bottom[s] Q(s, s') p(N, N', t).

    Q sums, over the paths from s to s', the product of the edges' chances. One level at a time, the
    lattice holds the sums of bottom[s] Q(s, s') as (states s', bottom levels N).
    """
    lattice, weights = values.lattice, values.weights[0]
    here, above, width = 0, len(lattice) // 2, 0
    for index in range(node.entry, node.end):
        level = plan.levels[index]
        count = signed(level.end) - level.start
        here, above, width_above = above, here, width
        width = min(index + 1, node.bottom_end) - node.first
        for cell in range(here, here + count * width):
            lattice[cell] = 0.0
        if index == node.entry:
            for column in range(index - node.first):
                source = plan.levels[node.first + column]
                for at in range(source.first_edge, source.end_edge):
                    edge = plan.edges[at]
                    arriving = edge.chance * values.bottom[source.start + edge.source]
                    lattice[here + edge.target * width + column] += arriving
        else:
            source = plan.levels[index - 1]
            for at in range(source.first_edge, source.end_edge):
                edge = plan.edges[at]
                to, of = here + edge.target * width, above + edge.source * width_above
                _add_scaled(lattice, to, of, width_above, edge.chance)
        if index < node.bottom_end:
            for state in range(count):
                lattice[here + (state + 1) * width - 1] = values.bottom[level.start + state]
        if index < node.top_first:
            continue

        scale, highest = NOTHING, plan.levels[node.first].total
        for column in range(width):
            entry = row_start(table, node.branch, highest - column) + level.total
            exponent = table.entries[entry, EXPONENT]
            weights[column] = exponent + values.bottom_scale[node.first + column]
            scale = max(scale, weights[column])
        for column in range(width):
            entry = row_start(table, node.branch, highest - column) + level.total
            weights[column] = table.entries[entry, MANTISSA] * power(weights[column] - scale)
        total = 0.0
        for state in range(count):
            value = _dot(lattice, here + state * width, weights, width)
            values.top[level.start + state] = value
            total += value
        shift = normal(total, 0.0)[EXPONENT]
        for state in range(count):
            values.top[level.start + state] *= power(-shift)
        values.top_scale[index] = scale + shift if total > 0.0 else NOTHING


@step
def climb_backward(plan: Plan, table: LTable, values: Values, node: Any) -> float:
    """Turn a node's top futures into bottom futures, and return the slope by its length.

        future[s] = sum over s' of Q(s, s') p(N, N', t) future[s']
        d p(N, N', t) / dt = C(N' + 1, 2) p(N, N' + 1, t) - C(N', 2) p(N, N', t)

    The lattice is (states s, top levels N'), lowest N' first.
    """
    lattice, weights, slopes = values.lattice, values.weights[0], values.weights[1]
    here, below, width_below = 0, len(lattice) // 2, 0
    lowest, slope = plan.levels[node.end - 1].total, 0.0
    for index in range(node.end - 1, node.first - 1, -1):
        level = plan.levels[index]
        count = signed(level.end) - level.start
        width = node.end - max(index, node.top_first)
        for cell in range(here, here + count * width):
            lattice[cell] = 0.0
        for at in range(level.first_edge, level.end_edge):
            edge = plan.edges[at]
            to, of = here + edge.source * width, below + edge.target * width_below
            _add_scaled(lattice, to, of, width_below, edge.chance)
        if index >= node.top_first:
            for state in range(count):
                lattice[here + (state + 1) * width - 1] = values.future[level.start + state]
        if index < node.bottom_end:
            row = row_start(table, node.branch, level.total)
            for column in range(width):
                left, top_scale = lowest + column, values.top_scale[node.end - 1 - column]
                shift = values.bottom_scale[index] - top_scale if top_scale > NOTHING else NOTHING
                weights[column] = scaled_entry(table, row + left, shift)
                slopes[column] = -0.5 * left * (left - 1) * weights[column]
                if left < level.total:
                    more = scaled_entry(table, row + left + 1, shift)
                    slopes[column] += 0.5 * (left + 1) * left * more
            for state in range(count):
                at, cell = level.start + state, here + state * width
                slope += values.bottom[at] * _dot(lattice, cell, slopes, width)
                values.future[at] = _dot(lattice, cell, weights, width)
        if index >= node.entry:
            here, below, width_below = below, here, width
    return slope


@step
def meet_backward(plan: Plan, values: Values, node: Any) -> None:
    """Pass a node's bottom futures to its children's top states.

    For each pair, future[left] += factor x future[s] x top[right], and likewise on the right.
    """
    top, future = values.top, values.future
    first_pair = unsigned(node.first_pair)
    for index in range(node.first_block, node.end_block):
        block = plan.blocks[index]
        level = node.bottom_end - 1 - block.rise
        weight = power(_block_scale(block, values.top_scale) - values.bottom_scale[level])
        start = plan.levels[level].start
        for at in range(first_pair, block.end_pair):
            pair = plan.pairs[at]
            onward = weight * pair.factor * future[start + pair.state]
            future[pair.left] += onward * top[pair.right]
            future[pair.right] += onward * top[pair.left]
        first_pair = block.end_pair


@inline
def log_value(plan: Plan, values: Values, node: int) -> float:
    """log2 of the value of a node that ends a locus, and so has one state."""
    level = plan.nodes[node].first
    value: float = values.top_scale[level] + math.log2(values.top[plan.levels[level].start])
    return value


@kernel
def forward(plan: Plan, table: LTable, values: Values, log_probability: Floats) -> None:
    """By locus, log_probability = log of the sum over its terms of sign x value x 2 ** constant."""
    values.top[EMPTY], values.top_scale[EMPTY] = 1.0, 0.0
    for index in range(1, len(plan.nodes)):
        node = plan.nodes[index]
        if node.live:
            meet(plan, values, node)
            climb(plan, table, values, node)
    first = 0
    for locus in range(len(log_probability)):
        end, largest, total = first, NOTHING, 0.0
        while end < len(plan.terms) and plan.terms[end].locus == locus:
            term = plan.terms[end]
            largest = max(largest, log_value(plan, values, term.node) + term.constant)
            end += 1
        for at in range(first, end):
            term = plan.terms[at]
            share = log_value(plan, values, term.node) + term.constant - largest
            total += term.sign * np.exp2(share)
        # The sum is at least its largest term, but a difference of estimates need not be.
        log_probability[locus] = largest * math.log(2.0) + math.log(max(total, 0.25))
        first = end


@step
def seed_futures(plan: Plan, values: Values, log_probability: Floats, weights: Floats) -> None:
    """The future of a term's last state is sign x weight x 2 ** constant / P(its locus)."""
    for state in range(plan.levels[len(plan.levels) - 1].end):
        values.future[state] = 0.0
    for at in range(len(plan.terms)):
        term = plan.terms[at]
        level = plan.nodes[term.node].first
        log_share = (values.top_scale[level] + term.constant) * math.log(2.0)
        share = math.exp(log_share - log_probability[term.locus])
        values.future[plan.levels[level].start] += term.sign * weights[term.locus] * share


@kernel
def backward(
    plan: Plan,
    table: LTable,
    values: Values,
    log_probability: Floats,  # (loci)
    weights: Floats,  # (loci)
    gradient: Floats,  # (branches)
) -> None:
    """After `forward`, add the gradient of the weighted log-likelihood to `gradient`."""
    seed_futures(plan, values, log_probability, weights)
    for index in range(len(plan.nodes) - 1, 0, -1):
        node = plan.nodes[index]
        if node.live:
            gradient[node.branch] += climb_backward(plan, table, values, node)
            meet_backward(plan, values, node)
