"""Score nearest-neighbour interchanges from a plan of the current tree.

Let branch X join A and B, and its parent P join X and C. Interchange `2 X + i` pairs C with
child `i` of X instead. That changes the subproblems at X and P alone, and the slots at P stay
the same. So a *trial* plans two nodes, from the top states of A, B and C, and weighs the top
states of its P by the futures of the current one:

    P(locus | interchange) / P(locus) = sum over states s of trial top[s] x current future[s]
"""

from typing import Any, NamedTuple

from stinfer.likelihood.kernels.evaluate import (
    climb,
    climb_backward,
    meet,
    meet_backward,
    seed_futures,
)
from stinfer.likelihood.kernels.gene import Species
from stinfer.likelihood.kernels.hash_table import COUNT, Full, clear, number
from stinfer.likelihood.kernels.jit import inline, kernel, signed, step
from stinfer.likelihood.kernels.keys import BRANCH, FINAL, LEFT, RIGHT
from stinfer.likelihood.kernels.nodes import plan_node
from stinfer.likelihood.kernels.plan import EMPTY, Plan, Records, Values, record
from stinfer.likelihood.kernels.rebuilding import add_slots, rebuild
from stinfer.likelihood.kernels.subproblems import Walk, write_program
from stinfer.likelihood.kernels.table import LTable
from stinfer.likelihood.kernels.wide import NOTHING, power
from stinfer.likelihood.kernels.workspace import CURRENT, Workspace
from stinfer.model import Flags, Floats, Ints

TRIAL = record(interchange="i4", current="i4", inner="i4", outer="i4")
INNER = 3  # the place of the new branch among the five that an interchange touches


class Trials(NamedTuple):
    trials: Records
    match: Ints  # by top state of an outer node: the same state of the current one, or -1
    locus: Ints  # by node
    names: Ints  # (2, slots): the gene node of each register, as programs are read back


@step
def _match(space: Workspace, walk: Walk, trials: Trials, current: Any, outer: Any) -> None:
    """Find each top state of a trial's outer node among those of the current one."""
    levels, scratch, slots = space.plan.levels, space.scratch, signed(current.slots)
    order = trials.names[1]
    for slot in range(slots):
        walk.vertices[walk.open[slot].vertex].waiting = slot
    for slot in range(slots):
        order[slot] = walk.vertices[trials.names[0, slot]].waiting
    for index in range(outer.top_first, outer.end):
        level = levels[index]
        twin = current.end - 1 - (level.total - levels[current.end - 1].total)
        clear(scratch.level)
        if current.top_first <= twin < current.end:
            for state in range(levels[twin].start, levels[twin].end):
                start = current.cells + (state - signed(levels[current.first].start)) * slots
                for slot in range(slots):
                    scratch.registers[slot] = space.cells[start + slot]
                number(scratch.level, scratch.registers, slots)
        count = scratch.level.header[COUNT]
        for state in range(level.start, level.end):
            start = outer.cells + (state - signed(levels[outer.first].start)) * slots
            for slot in range(slots):
                scratch.registers[slot] = space.cells[start + order[slot]]
            found = number(scratch.level, scratch.registers, slots)
            trials.match[state] = levels[twin].start + found if found < count else -1


@kernel
def plan_trials(
    space: Workspace,
    walk: Walk,
    trials: Trials,
    table: LTable,
    tree: Species,
    wanted: Flags,  # (interchanges)
    anchors: Ints,
    finest: float,
) -> None:
    """After `plan_loci` with the loci apart, plan the wanted interchanges for each live node.

    An inner node is planned on the table's branch `anchors[interchange]`.
    """
    used, nodes, key, stage = space.used[CURRENT], space.plan.nodes, walk.key, walk.stages[0]
    for current in range(1, used.nodes):
        node = nodes[current]
        if not node.live or node.left == node.right:
            continue
        branch = walk.known.cells[walk.known.start[node.key] + BRANCH]
        at = branch if branch >= 0 else tree.parent[nodes[node.left].branch]
        # The last node of a locus is also the X of an interchange whose C has no sample.
        for side in range(2 + (branch == FINAL)):
            moved, inner, third = at, current, signed(EMPTY)
            if side < 2:
                moved = tree.children[at, side]
                inner = signed(node.right if side else node.left)
                third = signed(node.left if side else node.right)
            if not (wanted[2 * moved] or wanted[2 * moved + 1]):
                continue
            rebuild(nodes, walk, trials.names, current, inner, side != 1, third)
            first, second = nodes[inner].left, nodes[inner].right  # EMPTY is its own child
            starts = (0, signed(nodes[first].slots), nodes[first].slots + nodes[second].slots)
            for which in range(2):
                if not wanted[2 * moved + which]:
                    continue
                if used.trials == len(trials.trials):
                    raise Full
                trial, used.work = trials.trials[used.trials], 0.0
                trial.interchange, trial.current, trial.outer = 2 * moved + which, current, EMPTY
                stage.first_slot, stage.slots, below = 0, 0, signed(EMPTY)
                # Gather the staying child, C, and then the other child.
                for turn in range(3):
                    source = 2 if turn == 1 else which if turn == 0 else 1 - which
                    child = signed(third if source == 2 else second if source else first)
                    add_slots(walk.open, walk.vertices, stage, starts[source], nodes[child].slots)
                    if turn and stage.slots:
                        length = write_program(walk.vertices, walk.open, stage, key)
                        key[BRANCH] = anchors[trial.interchange] if turn == 1 else branch
                        key[LEFT], key[RIGHT] = below, child
                        precision, slots = max(node.precision, finest), signed(stage.slots)
                        child = plan_node(space, table, key, length, slots, 0, precision, None)
                    trial.inner, trial.outer, below = below, child, child
                if branch == FINAL:
                    state = space.plan.levels[nodes[trial.outer].first].start
                    trials.match[state] = space.plan.levels[node.first].start
                else:
                    _match(space, walk, trials, node, nodes[trial.outer])
                used.trials += 1


@inline
def _weigh(plan: Plan, values: Values, node: Any, scales: Floats) -> float:
    """Sum value times future over a node's top, the futures being for the given scales."""
    total = 0.0
    for index in range(node.top_first, node.end):
        level, weighed = plan.levels[index], 0.0
        for state in range(level.start, level.end):
            weighed += values.top[state] * values.future[state]
        if weighed != 0.0:
            total += weighed * power(values.top_scale[index] - scales[index - node.top_first])
    return total


@step
def _score_trial(
    plan: Plan,
    table: LTable,
    values: Values,
    own: Values,
    match: Ints,
    trial: Any,
    branches: Ints,
    found: Floats,
) -> None:
    """Add a trial's ratio, and its slopes by the five lengths, to `found`.

    `own` has tops and futures of its own, so that the current tree's stay as they are.
    """
    inner, outer = plan.nodes[trial.inner], plan.nodes[trial.outer]
    current = plan.nodes[trial.current]
    five = (inner.left, inner.right, outer.right, trial.inner, trial.outer)
    for place in range(5):
        if five[place] != EMPTY:
            node = plan.nodes[five[place]]
            kept, node.branch = node.branch, branches[place]
            if place >= INNER:
                meet(plan, own, node)
            climb(plan, table, own, node)
            node.branch = kept
            for state in range(plan.levels[node.first].start, plan.levels[node.end - 1].end):
                own.future[state] = 0.0
    for top in range(outer.top_first, outer.end):
        level = plan.levels[top]
        twin = current.end - 1 - (level.total - plan.levels[current.end - 1].total)
        for state in range(level.start, level.end):
            if match[state] >= 0 and values.top_scale[twin] > NOTHING:
                shift = power(own.top_scale[top] - values.top_scale[twin])
                own.future[state] = values.future[match[state]] * shift
                found[0] += own.future[state] * own.top[state]
    for place in range(4, -1, -1):
        # Without slopes, only the inner node's futures are wanted.
        if five[place] != EMPTY and (place > INNER or len(found) > 1):
            node = plan.nodes[five[place]]
            kept, node.branch = node.branch, branches[place]
            slope = climb_backward(plan, table, own, node)
            node.branch = kept
            if len(found) > 1:
                found[1 + place] += slope
            if place >= INNER:
                meet_backward(plan, own, node)


@kernel
def score_trials(
    plan: Plan,
    table: LTable,
    values: Values,
    own: Values,
    trials: Trials,
    log_probability: Floats,
    ones: Floats,  # (loci)
    branches: Ints,  # (interchanges, points, 5)
    scales: Floats,  # scratch, by level
    ratios: Floats,  # (loci, interchanges, points, 1 or 6)
    touched: Flags,  # (loci, interchanges)
) -> None:
    """After `forward`: by how much each interchange multiplies each locus's probability.

    `branches[interchange, point]` names five tables: those of the child that stays, C, the
    child that leaves, the new branch, and P. `ratios[locus, interchange, point]` takes the ratio
    and, if it has room, five slopes. Without slopes, points differ in the new branch alone.
    """
    seed_futures(plan, values, log_probability, ones)
    own.top[EMPTY], own.top_scale[EMPTY] = 1.0, 0.0
    for index in range(len(plan.terms)):
        trials.locus[plan.terms[index].node] = plan.terms[index].locus
    at = len(trials.trials) - 1
    for index in range(len(plan.nodes) - 1, 0, -1):
        node = plan.nodes[index]
        if not node.live:
            continue
        locus = trials.locus[node.left] = trials.locus[node.right] = trials.locus[index]
        while at >= 0 and trials.trials[at].current == index:
            trial = trials.trials[at]
            at -= 1
            inner, found = plan.nodes[trial.inner], ratios[locus, trial.interchange]
            touched[locus, trial.interchange] = True
            for point in range(branches.shape[1]):
                five = branches[trial.interchange, point]
                if point == 0 or ratios.shape[3] > 1 or trial.inner == EMPTY:
                    _score_trial(plan, table, values, own, trials.match, trial, five, found[point])
                    for top in range(inner.top_first, inner.end):
                        scales[top - inner.top_first] = own.top_scale[top]
                else:
                    inner.branch = five[INNER]
                    climb(plan, table, own, inner)
                    found[point, 0] += _weigh(plan, own, inner, scales)
        climb_backward(plan, table, values, node)
        meet_backward(plan, values, node)
