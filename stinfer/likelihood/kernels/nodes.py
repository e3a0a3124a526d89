"""Plan and evaluate one subproblem: with all the states that matter, or with a sample of them."""

from typing import Any

from stinfer.likelihood.kernels.climbing import plan_climb
from stinfer.likelihood.kernels.draws import mixed
from stinfer.likelihood.kernels.evaluate import climb, meet
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, spliced
from stinfer.likelihood.kernels.keys import BODY, BRANCH, LEFT, RIGHT
from stinfer.likelihood.kernels.meeting import plan_meeting
from stinfer.likelihood.kernels.plan import EMPTY, Plan, Records
from stinfer.likelihood.kernels.sampled_climbing import sample_climb
from stinfer.likelihood.kernels.sampled_meeting import sample_meeting
from stinfer.likelihood.kernels.table import LTable
from stinfer.likelihood.kernels.wide import NOTHING, power
from stinfer.likelihood.kernels.workspace import (
    CURRENT,
    Scratch,
    Workspace,
    require_rows,
    sort_falling,
)
from stinfer.model import Floats, Ints


@inline
def _new_node(plan: Plan, used: Any, most_states: int, key: Ints, slots: int) -> Any:
    if (
        used.nodes == len(plan.nodes)
        or used.levels == len(plan.levels)
        or used.states == most_states
        or used.pairs == len(plan.pairs)
    ):
        raise Full
    node = plan.nodes[used.nodes]
    node.branch, node.left, node.right = max(key[BRANCH], 0), key[LEFT], key[RIGHT]
    node.slots, node.live = slots, 0
    node.precision = max(plan.nodes[node.left].precision, plan.nodes[node.right].precision)
    node.first_block, node.first_pair = used.blocks, used.pairs
    return node


@inline
def _start_tip(
    plan: Plan, scratch: Scratch, used: Any, table: LTable, node: Any, key: Ints, samples: int
) -> None:
    """A tip has one bottom state, whose slots are in its key."""
    require_rows(used, samples, table.size[node.branch])
    block, pair, arrival = plan.blocks[used.blocks], plan.pairs[used.pairs], scratch.arrivals[0]
    used.blocks, used.pairs = used.blocks + 1, used.pairs + 1
    block.left, block.right, block.rise, block.exponent = EMPTY, EMPTY, 0, 0
    block.end_pair = used.pairs
    pair.left, pair.right, pair.state, pair.factor = EMPTY, EMPTY, 0, 1.0
    arrival.start, arrival.end, arrival.scale, arrival.log_mass = 0, 1, 0.0, 0.0
    scratch.arrival_value[0] = arrival.mass = 1.0
    for slot in range(node.slots):
        scratch.arrival_cells[slot] = key[BODY + slot]


@inline
def _end_locus(plan: Plan, used: Any, node: Any) -> None:
    """The last node of a rooting has one state of one lineage, which no branch changes."""
    level = plan.levels[used.levels]
    level.total, level.start, level.end = 1, used.states, used.states + 1
    level.first_edge = level.end_edge = used.edges
    node.first = node.entry = node.top_first = used.levels
    used.levels, used.states = used.levels + 1, used.states + 1
    node.end = node.bottom_end = used.levels


@inline
def _code(nodes: Records, key: Ints, length: int, seed: int) -> int:
    """Seeds a node's draws. It depends on the subproblem, and not on its place in the plan."""
    code = mixed(mixed(seed, signed(nodes[key[LEFT]].code)), signed(nodes[key[RIGHT]].code))
    for at in range(BODY, length):
        code = (code * 31 + key[at]) & 0xFFFFFFFF
    return mixed(code, signed(key[BRANCH]))


@inline
def _rank_states(levels: Records, top: Floats, ranked: Records, node: Any) -> None:
    """Sort each top level, so that a meeting can stop at the first pair that is too light."""
    for index in range(node.top_first, node.end):
        start, end = signed(levels[index].start), signed(levels[index].end)
        for state in range(start, end):
            ranked[state].state, ranked[state].value = state, top[state]
        sort_falling(ranked, start, end - start)
        tail = 0.0
        for state in range(end - 1, start - 1, -1):
            tail += ranked[state].value
            ranked[state].tail = tail


@inline
def _find_heaviest(levels: Records, top: Floats, top_scale: Floats, node: Any) -> None:
    scale, most = NOTHING, -1.0
    for index in range(node.top_first, node.end):
        scale = max(scale, top_scale[index])
    for index in range(node.top_first, node.end):
        relative = power(top_scale[index] - scale)
        for state in range(levels[index].start, levels[index].end):
            if relative * top[state] > most:
                most, node.heaviest = relative * top[state], state


@spliced
def plan_node(
    space: Workspace,
    table: LTable,
    key: Ints,
    length: int,
    slots: int,
    samples: int,
    precision: float,
    seed: int | None,
) -> int:
    """The subproblem of `key[:length]`; `samples` is 0 except at a tip. Returns its number.

    With a `seed`, its states are sampled, as its children's must have been.
    """
    used, plan, values = space.used[CURRENT], space.plan, space.values
    node = _new_node(plan, used, len(space.ranked), key, slots)
    lowest, height = signed(samples), signed(1)
    if seed is not None:
        node.code = _code(plan.nodes, key, length, seed)
    if samples:
        _start_tip(plan, space.scratch, used, table, node, key, lowest)
    elif seed is None:
        lowest, height = plan_meeting(space, table, node, key, length, precision)
    else:
        lowest, height = sample_meeting(space, table, node, key, length, precision)
    node.end_block = used.blocks
    if key[BRANCH] < 0:
        _end_locus(plan, used, node)
    elif seed is None:
        plan_climb(space, table, node, lowest, height, precision)
    else:
        sample_climb(space, table, node, lowest, height, precision)

    meet(plan, values, node)
    climb(plan, table, values, node)
    if seed is None:
        _rank_states(plan.levels, values.top, space.ranked, node)
    else:
        _find_heaviest(plan.levels, values.top, values.top_scale, node)
    used.nodes += 1
    planned: int = used.nodes - 1
    return planned
