"""Plan and evaluate one subproblem: with all the states that matter, or with a sample of them."""

from typing import Any

from stinfer.likelihood.kernels.climbing import plan_climb
from stinfer.likelihood.kernels.draws import mixed
from stinfer.likelihood.kernels.evaluate import climb, meet
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step
from stinfer.likelihood.kernels.meeting import plan_meeting
from stinfer.likelihood.kernels.plan import EMPTY, Plan
from stinfer.likelihood.kernels.sampled_climbing import sample_climb
from stinfer.likelihood.kernels.sampled_meeting import sample_meeting
from stinfer.likelihood.kernels.table import LTable
from stinfer.likelihood.kernels.wide import NOTHING, power
from stinfer.likelihood.kernels.workspace import Scratch, TableTooSmall, Workspace, sort_falling
from stinfer.model import Ints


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
    node.branch, node.left, node.right = max(key[0], 0), key[1], key[2]
    node.slots, node.live = slots, 0
    node.precision = max(plan.nodes[node.left].precision, plan.nodes[node.right].precision)
    node.first_block, node.first_pair = used.blocks, used.pairs
    return node


@inline
def _start_tip(
    plan: Plan, scratch: Scratch, used: Any, table: LTable, node: Any, key: Ints, samples: int
) -> None:
    """A tip has one bottom state, whose slots are in its key."""
    if samples > table.size[node.branch]:
        used.needed = samples
        raise TableTooSmall
    block, pair, arrival = plan.blocks[used.blocks], plan.pairs[used.pairs], scratch.arrivals[0]
    used.blocks, used.pairs = used.blocks + 1, used.pairs + 1
    block.left, block.right, block.rise, block.exponent = EMPTY, EMPTY, 0, 0
    block.end_pair = used.pairs
    pair.left, pair.right, pair.state, pair.factor = EMPTY, EMPTY, 0, 1.0
    arrival.start, arrival.end, arrival.scale, arrival.log_mass = 0, 1, 0.0, 0.0
    scratch.arrival_value[0] = arrival.mass = 1.0
    for slot in range(node.slots):
        scratch.arrival_cells[slot] = key[3 + slot]


@inline
def _end_locus(plan: Plan, used: Any, node: Any) -> None:
    """All ends in one lineage, which any branch leaves as it is."""
    level = plan.levels[used.levels]
    level.total, level.start, level.end = 1, used.states, used.states + 1
    level.first_edge = level.end_edge = used.edges
    node.first = node.entry = node.top_first = used.levels
    used.levels, used.states = used.levels + 1, used.states + 1
    node.end = node.bottom_end = used.levels


@spliced
def plan_node(
    space: Workspace,
    table: LTable,
    key: Ints,
    length: int,
    slots: int,
    samples: int,
    precision: float,
) -> int:
    """The subproblem that `key` describes; `samples` is 0 except at a tip. Returns its number."""
    used, plan, ranked = space.used[0], space.plan, space.ranked
    node, lowest, height = _new_node(plan, used, len(ranked), key, slots), samples, signed(1)
    if samples:
        _start_tip(plan, space.scratch, used, table, node, key, samples)
    else:
        lowest, height = plan_meeting(space, table, node, key, length, precision)
    node.end_block = used.blocks
    if key[0] >= 0:
        plan_climb(space, table, node, lowest, height, precision)
    else:
        _end_locus(plan, used, node)

    meet(plan, space.values, node)
    climb(plan, table, space.values, node)
    for index in range(node.top_first, node.end):
        start, end = signed(plan.levels[index].start), signed(plan.levels[index].end)
        for state in range(start, end):
            ranked[state].state, ranked[state].value = state, space.values.top[state]
        sort_falling(ranked, start, end - start)
        tail = 0.0
        for state in range(end - 1, start - 1, -1):
            tail += ranked[state].value
            ranked[state].tail = tail
    used.nodes += 1
    planned: int = used.nodes - 1
    return planned


@step
def sample_node(
    space: Workspace,
    table: LTable,
    key: Ints,
    length: int,
    slots: int,
    samples: int,
    precision: float,
    seed: int,
) -> int:
    """As `plan_node`, in a bounded number of steps. Its children must be sampled nodes too."""
    used, plan, values = space.used[0], space.plan, space.values
    node, lowest, height = _new_node(plan, used, len(space.ranked), key, slots), samples, signed(1)
    code = mixed(seed, signed(plan.nodes[node.left].code))
    code = mixed(code, signed(plan.nodes[node.right].code))
    for at in range(3, length):
        code = (code * 31 + key[at]) & 0xFFFFFFFF
    node.code = mixed(code, signed(key[0]))
    if samples:
        _start_tip(plan, space.scratch, used, table, node, key, samples)
    else:
        lowest, height = sample_meeting(space, table, node, key, length, precision)
    node.end_block = used.blocks
    if key[0] >= 0:
        sample_climb(space, table, node, lowest, height, precision)
    else:
        _end_locus(plan, used, node)

    meet(plan, values, node)
    climb(plan, table, values, node)
    scale, most = NOTHING, -1.0
    for index in range(node.top_first, node.end):
        scale = max(scale, values.top_scale[index])
    for index in range(node.top_first, node.end):
        relative = power(values.top_scale[index] - scale)
        for state in range(plan.levels[index].start, plan.levels[index].end):
            if relative * values.top[state] > most:
                most, node.heaviest = relative * values.top[state], state
    used.nodes += 1
    planned: int = used.nodes - 1
    return planned
