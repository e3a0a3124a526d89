"""Score the three resolutions of each branch from a sampled plan, at a grid of lengths.

Let branch X join A and B, and its parent P join X and C. Resolution `i` pairs C with child `i`
of X, and resolution 2 is the current one. Each is scored on the same triples of top states of A,
B and C: two of them meet, merge one lineage at a time, and after each merge meet the third. At a
length of 0 the three then agree exactly, and their sampling errors are in proportion to their
differences. If n lineages enter X, a triple adds

    sum over u of its value x the factors of X and P x p(n, u, t) x the future at P
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels.draws import GOLDEN, uniform
from stinfer.likelihood.kernels.evaluate import climb_backward, meet_backward
from stinfer.likelihood.kernels.futures import (
    EFFECT,
    FUTURE,
    level_futures,
    posterior,
    slot_effects,
)
from stinfer.likelihood.kernels.gene import Species
from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, kernel, signed, spliced, step
from stinfer.likelihood.kernels.keys import BRANCH, FINAL
from stinfer.likelihood.kernels.meeting import load_pair, load_slots
from stinfer.likelihood.kernels.plan import EMPTY, Plan, Records, Values, record
from stinfer.likelihood.kernels.rebuilding import add_slots, rebuild
from stinfer.likelihood.kernels.slots import (
    Slots,
    find_moves,
    level_weight,
    pending_merges,
    run_inline,
    total_of,
)
from stinfer.likelihood.kernels.subproblems import Walk, write_program
from stinfer.likelihood.kernels.table import LTable, row_start
from stinfer.likelihood.kernels.wide import EXPONENT, MANTISSA, NOTHING, Wide, normal, power
from stinfer.likelihood.kernels.workspace import COMMITTED, CURRENT, Workspace, require_rows
from stinfer.model import Floats, Ints

# An axis of the results: a value, then its slopes by the lengths of A, B, C and P.
VALUE, BY_A, BY_B, BY_C, BY_P, COLUMNS = 0, 1, 2, 3, 4, 5
UNCHANGED = 2  # the current resolution

# A top state of A, B or C. `weight` is its value over its level's unit, as a wide number, and
# `slope` that of its level's logarithm. `state` counts from its node's first.
OPTION = record(
    chance="f8", below="f8", weight="f8", exponent="f8", slope="f8", total="i8", state="i8"
)
# By lineage total, as wide numbers: the unit at P times the future, and the unit at X.
# `value` is that of the triple at hand, if so many lineages leave X.
UNIT = record(onward="f8", onward_exponent="f8", inner="f8", inner_exponent="f8", value="f8")
LINK = record(next="i4", tree="i4")  # chains the nodes of one gene tree that share a branch

_SILVER, _PLASTIC = 0.41421356237309503, 0.7548776662466927  # like GOLDEN, and unrelated to it
_LEAST = 1e-280
_MINOR = 2e-3  # a node with less of its tree's probability is not scored


class Scoring(NamedTuple):
    grid: Floats  # (n, u, lengths): the L-table at the lengths to try
    place: Ints  # by branch: its row in the results, or -1
    sums: Floats  # (rows, 3, COLUMNS, lengths): ratios to the current tree, for one gene tree
    weights: Floats  # (rows, 2): the posterior of the nodes in those sums, and of their size
    trial: Floats  # (3, COLUMNS, lengths): the same for one node
    path: Floats  # (2, lengths): one triple's value, and its slope by P
    options: Records  # (3, states)
    futures: Records
    effects: Records
    units: Records
    links: Records
    heads: Ints  # by branch, and then for the ends of rootings
    names: Ints
    programs: Ints  # (2, length): for X and for P
    registers: Ints  # (2, slots): the same


class _Resolution(NamedTuple):
    """The nodes that meet at X and the one that joins them at P; and what their programs are."""

    first: int
    second: int
    third: int
    inner_length: int  # of the key of X
    outer_length: int  # of the key of P
    slots: int  # at X


def new_scoring(space: Workspace, walk: Walk, grid: Floats, place: Ints, tips: int) -> Scoring:
    rows, points = int(place.max()) + 1, grid.shape[2]
    return Scoring(
        grid,
        place,
        np.zeros((rows, 3, COLUMNS, points)),
        np.zeros((rows, 2)),
        np.zeros((3, COLUMNS, points)),
        np.zeros((2, points)),
        np.empty((3, len(space.ranked) // 64), OPTION),
        np.empty(tips + 2, FUTURE),
        np.empty(2 * tips + 2, EFFECT),
        np.empty(tips + 2, UNIT),
        np.zeros(space.used[CURRENT].nodes, LINK),
        np.zeros(len(place) + 1, np.int32),
        np.empty((2, tips + 1), np.int32),
        np.empty((2, len(walk.key)), np.int32),
        np.empty((2, tips + 1), np.int32),
    )


@step
def _list_options(
    plan: Plan, values: Values, factorial: Floats, node: Any, options: Records
) -> int:
    """A node's top states, with their chances of being drawn. Light levels are favoured."""
    base = signed(plan.levels[node.top_first].start)
    count, scale = signed(plan.levels[node.end - 1].end) - base, NOTHING
    if count > len(options):
        raise Full
    for index in range(node.top_first, node.end):
        scale = max(scale, values.top_scale[index])
    whole = above = 0.0
    for index in range(node.top_first, node.end):
        level, mass = plan.levels[index], _LEAST
        for state in range(level.start, level.end):
            mass += values.top[state]
        total, own = signed(level.total), max(mass * power(values.top_scale[index] - scale), _LEAST)
        slope = 0.5 * total * ((total + 1) * min(above / own, 1e6) - (total - 1))
        unit, exponent = level_weight(factorial, total, signed(node.slots))
        favour = math.sqrt(own)
        favour *= math.sqrt(favour) / mass
        for state in range(signed(level.start), signed(level.end)):
            option = options[state - base]
            option.chance, option.below = favour * values.top[state], whole
            option.weight, option.total, option.slope = values.top[state] / unit, total, slope
            option.exponent = values.top_scale[index] - exponent
            option.state = state - plan.levels[node.first].start
            whole += option.chance
        above = own
    for index in range(count):
        options[index].chance /= whole
        options[index].below /= whole
    return count


@inline
def _drawn(options: Records, count: int, place: float) -> int:
    low, high, place = 0, count, place - np.floor(place)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if options[middle].below <= place else (low, middle)
    return low


@inline
def _merge_one(slots: Slots, registers: Ints, count: int, place: float, used: Any) -> None:
    """Make one of the pending merges, of which `place` picks the one."""
    last = 0
    for position in range(count):
        pending = total_of(slots.facts, signed(registers[position])) - 1
        last = position if pending else last
        if place < pending:
            place /= pending
            break
        place -= pending
    slot = signed(registers[last])
    registers[last] = slot - 1
    if slot < 0:
        if slots.facts[-1 - slot].first_move < 0:
            find_moves(slots, slot, used)
        for at in range(slots.facts[-1 - slot].first_move, slots.facts[-1 - slot].end_move):
            registers[last], place = slots.moves[at].slot, place - slots.moves[at].chance
            if place < 0.0:
                break


@spliced
def _write_programs(
    plan: Plan,
    walk: Walk,
    scoring: Scoring,
    kids: tuple[int, int, int],
    order: tuple[int, int, int],
) -> _Resolution:
    """Write the programs of X and P, for the nodes of A, B and C taken in this order.

    Leaves in `names[1]` the slot of the current P that each of the trial's is.
    """
    stage, first, second = walk.stages[0], plan.nodes[kids[0]], plan.nodes[kids[1]]
    starts = (signed(0), signed(first.slots), signed(first.slots + second.slots))
    stage.first_slot, stage.slots, inner, length, slots = 0, 0, signed(0), signed(0), signed(0)
    for turn in range(3):
        count = plan.nodes[kids[order[turn]]].slots
        add_slots(walk.open, walk.vertices, stage, starts[order[turn]], count)
        if turn:
            length = write_program(walk.vertices, walk.open, stage, scoring.programs[turn - 1])
        if turn == 1:
            inner, slots = length, signed(stage.slots)
    for slot in range(stage.slots):
        walk.vertices[scoring.names[0, slot]].waiting = slot
    for slot in range(stage.slots):
        scoring.names[1, slot] = walk.vertices[walk.open[slot].vertex].waiting
    return _Resolution(kids[order[0]], kids[order[1]], kids[order[2]], inner, length, slots)


@spliced
def _pick_triple(
    options: Records,
    counts: tuple[int, int, int],
    shifts: tuple[float, float, float],
    draw: int,
    draws: int,
    every: bool,
) -> tuple[int, int, int]:
    """The options of A, B and C for one draw: `every` triple in turn, or an even spread of them."""
    if every:
        rest = draw // counts[0]
        return draw % counts[0], rest % counts[1], rest // counts[1]
    return (
        _drawn(options[0], counts[0], (draw + shifts[0]) / draws),
        _drawn(options[1], counts[1], shifts[1] + draw * GOLDEN),
        _drawn(options[2], counts[2], shifts[2] + draw * _SILVER),
    )


@spliced
def _follow_merges(
    space: Workspace,
    scoring: Scoring,
    resolution: _Resolution,
    third: Any,
    lineages: int,
    outer: int,  # the slots at P
    weight: Wide,
    place: float,
    line: tuple[float, float],
    reference: float,
) -> float:
    """Merge the lineages at X one by one, meet the `third` option after each, and add to `path`.

    Values are in units of 2 ** `reference`, which the first of them sets. Returns it.
    """
    slots, used, open_slots = space.slots, space.used[CURRENT], resolution.slots
    inside, outside, places = scoring.registers[0], scoring.registers[1], scoring.names[1]
    units, effects, path, grid = scoring.units, scoring.effects, scoring.path, scoring.grid
    (factor, exponent), (constant, rate), program = weight, line, scoring.programs[1]
    for left in range(lineages, open_slots - 1, -1):
        if left < lineages:
            _merge_one(slots, inside, open_slots, place * (left + 1 - open_slots), used)
            place = place * 7919.0 + GOLDEN
            place -= np.floor(place)
        for slot in range(open_slots):
            outside[slot] = inside[slot]
        load_slots(
            outside, open_slots, space.cells, space.plan.nodes[resolution.third], third.state
        )
        value, shift = run_inline(slots, program, resolution.outer_length, outside, used)
        total = left + third.total
        linear = constant + rate * total
        for slot in range(outer):
            among, within = pending_merges(slots.facts, signed(outside[slot]))
            linear += effects[2 * places[slot]].coefficient * among
            linear += effects[2 * places[slot] + 1].coefficient * within
        shift += exponent + units[total].onward_exponent - units[left].inner_exponent
        reference = shift if reference == NOTHING else reference
        value *= factor * max(linear, 0.1) * units[total].onward / units[left].inner
        value *= power(min(shift - reference, 600.0))
        units[left].value, slope = value, value * scoring.futures[total].slope
        for point in range(grid.shape[2]):
            path[0, point] += value * grid[lineages, left, point]
            path[1, point] += slope * grid[lineages, left, point]
    return reference


@spliced
def _add_current(
    table: LTable, units: Records, branch: int, lineages: int, slots: int, current: float
) -> float:
    """Add the last triple's value at the length that X has now."""
    for left in range(lineages, slots - 1, -1):
        if 0 < lineages <= table.size[branch]:
            entry = row_start(table, branch, lineages) + left
            exponent = table.entries[entry, EXPONENT]
            current += units[left].value * table.entries[entry, MANTISSA] * power(exponent)
        elif left == lineages:
            current += units[left].value
    return current


@spliced
def _add_path(trial: Floats, path: Floats, a: Any, b: Any, c: Any) -> None:
    """Move a triple's `path` to its resolution's (COLUMNS, lengths), and leave it at 0."""
    for point in range(path.shape[1]):
        trial[VALUE, point] += path[0, point]
        trial[BY_A, point] += path[0, point] * a.slope
        trial[BY_B, point] += path[0, point] * b.slope
        trial[BY_C, point] += path[0, point] * c.slope
        trial[BY_P, point] += path[1, point]
        path[0, point] = path[1, point] = 0.0


@step
def _try_resolutions(
    space: Workspace,
    walk: Walk,
    scoring: Scoring,
    table: LTable,
    node: Any,
    moved: int,
    kids: tuple[int, int, int],
    line: tuple[float, float],
    draws: int,
) -> float:
    """Add to `scoring.trial`. Returns the value, in the same unit, of the current tree as it is."""
    plan, factorial, used = space.plan, space.slots.factorial, space.used[CURRENT]
    options, units, inside = scoring.options, scoring.units, scoring.registers[0]
    counts = (
        _list_options(plan, space.values, factorial, plan.nodes[kids[0]], options[0]),
        _list_options(plan, space.values, factorial, plan.nodes[kids[1]], options[1]),
        _list_options(plan, space.values, factorial, plan.nodes[kids[2]], options[2]),
    )
    most = options[0, 0].total + options[1, 0].total + options[2, 0].total
    outer = signed(node.slots)
    for total in range(outer, most + 1):
        unit, exponent = level_weight(factorial, total, outer)
        units[total].onward = unit * scoring.futures[total].bottom
        units[total].onward_exponent = exponent + scoring.futures[total].exponent
    every = float(counts[0]) * counts[1] * counts[2] <= draws
    code, current, reference = signed(node.code), 0.0, NOTHING
    shifts = (uniform(code, 3 * moved), uniform(code, 3 * moved + 1), uniform(code, 3 * moved + 2))
    spin = shifts[0]
    for which in range(3):
        order = (signed(which), signed(2), signed(1 - which))
        if which == UNCHANGED:
            order = (signed(0), signed(1), signed(2))
        resolution = _write_programs(plan, walk, scoring, kids, order)
        first, second = plan.nodes[resolution.first], plan.nodes[resolution.second]
        slots, most = resolution.slots, options[order[0], 0].total + options[order[1], 0].total
        require_rows(used, most, len(scoring.grid) - 1)
        for total in range(slots, most + 1):
            units[total].inner, units[total].inner_exponent = level_weight(factorial, total, slots)

        for draw in range(counts[0] * counts[1] * counts[2] if every else draws):
            picks = _pick_triple(options, counts, shifts, draw, draws, every)
            a, b, c = options[0, picks[0]], options[1, picks[1]], options[2, picks[2]]
            chance, weight = a.chance * b.chance * c.chance, a.weight * b.weight * c.weight
            if chance < _LEAST:
                continue
            one, two = options[order[0], picks[order[0]]], options[order[1], picks[order[1]]]
            third, lineages = options[order[2], picks[order[2]]], one.total + two.total
            repeats, done = 1, 0
            while done < repeats:
                load_pair(inside, space.cells, first, one.state, second, two.state)
                program, length = scoring.programs[0], resolution.inner_length
                factor, exponent = run_inline(space.slots, program, length, inside, used)
                # Where the order of merges matters, a triple follows its share of the draws.
                if every and lineages > slots and (slots > 1 or inside[0] < 0):
                    repeats = math.ceil(draws * chance)
                factor *= weight * units[lineages].inner / (repeats if every else chance)
                exponent += a.exponent + b.exponent + c.exponent + units[lineages].inner_exponent
                value, done, spin = normal(factor, exponent), done + 1, spin + _PLASTIC
                spin -= np.floor(spin)
                reference = _follow_merges(
                    space, scoring, resolution, third, lineages, outer, value, spin, line, reference
                )
                if which == UNCHANGED:
                    current = _add_current(table, units, moved, lineages, slots, current)
            _add_path(scoring.trial[which], scoring.path, a, b, c)
    return max(current, _LEAST)


@spliced
def _score_node(
    space: Workspace,
    walk: Walk,
    scoring: Scoring,
    table: LTable,
    tree: Species,
    index: int,
    width: float,
    draws: float,
) -> None:
    """Score the branches just under a node, and turn its top futures into bottom ones."""
    plan, values, nodes, place = space.plan, space.values, space.plan.nodes, scoring.place
    node, share = nodes[index], posterior(plan, values, nodes[index])
    ending = walk.known.cells[walk.known.start[node.key] + BRANCH] == FINAL
    at = signed(tree.parent[nodes[node.left].branch] if ending else node.branch)
    wanted = node.left != node.right and abs(share) > _MINOR
    wanted = wanted and (
        max(place[tree.children[at, 0]], place[tree.children[at, 1]]) >= 0
        or (ending and place[at] >= 0)
    )
    most = signed(0)
    for side in range(2 if wanted else 0):
        child = nodes[node.right if side else node.left]
        most += plan.levels[child.top_first].total
        for grandchild in (child.left, child.right):
            most += plan.levels[nodes[grandchild].top_first].total
    most = min(most, len(scoring.futures) - 1)
    if wanted and not ending:
        level_futures(plan, table, values, node, most, 16.0 / width**2, scoring.futures)
    for total in range(most + 1 if ending else 0):
        future = scoring.futures[total]
        future.bottom, future.exponent, future.slope = 1.0, 0.0, 0.0
    climb_backward(plan, table, values, node)
    if not wanted:
        return
    line = (1.0, 0.0)
    scoring.effects[0].coefficient = scoring.effects[1].coefficient = 0.0
    if not ending:
        line = slot_effects(plan, values, space.cells, space.slots.facts, node, scoring.effects)
    # The last node of a locus is also the X of a branch whose C has no sample.
    for side in range(2 + ending):
        moved, inner, third = at, index, signed(EMPTY)
        if side < 2:
            moved = signed(tree.children[at, side])
            inner = signed(node.right if side else node.left)
            third = signed(node.left if side else node.right)
        if place[moved] < 0:
            continue
        rebuild(nodes, walk, scoring.names, index, inner, side != 1, third)
        kids = (signed(nodes[inner].left), signed(nodes[inner].right), third)
        count = signed(math.ceil(draws * math.sqrt(min(abs(share), 1.0))))
        current = _try_resolutions(space, walk, scoring, table, node, moved, kids, line, count)
        row, weight = place[moved], share / current
        scoring.weights[row, 0] += share
        scoring.weights[row, 1] += abs(share)
        sums, trial = scoring.sums[row], scoring.trial
        for which in range(3):
            for column in range(COLUMNS):
                for point in range(trial.shape[2]):
                    sums[which, column, point] += weight * trial[which, column, point]
                    trial[which, column, point] = 0.0


@inline
def _enlist(
    plan: Plan, values: Values, scoring: Scoring, index: int, tree: int, chain: int
) -> None:
    link, node = scoring.links[index], plan.nodes[index]
    if index != EMPTY and link.tree != tree + 1:
        link.tree, link.next, scoring.heads[chain] = tree + 1, scoring.heads[chain], index
        for state in range(plan.levels[node.first].start, plan.levels[node.end - 1].end):
            values.future[state] = 0.0


@spliced
def _add_changes(sums: Floats, weights: Floats, share: float, changes: Floats) -> None:
    """Add a gene tree's share of log(sum / weight), and of its slopes, and leave both at 0."""
    for row in range(len(sums)):
        whole, size = weights[row, 0], weights[row, 1]
        weights[row, 0] = weights[row, 1] = 0.0
        for which in range(3 if size else 0):
            own, found = sums[row, which], changes[row, which]
            for point in range(sums.shape[3]):
                # Subtracted rootings can leave an estimate that is not positive.
                sound = whole > 0.0 and (own[VALUE, point] > 0.0 or size == whole)
                total, own[VALUE, point] = max(own[VALUE, point], _LEAST), 0.0
                found[VALUE, point] += share * math.log(total / whole) if sound else 0.0
                for column in range(BY_A, COLUMNS):
                    if sound:
                        found[column, point] += share * own[column, point] / total
                    own[column, point] = 0.0


@kernel
def score_resolutions(
    space: Workspace,
    walk: Walk,
    scoring: Scoring,
    table: LTable,
    tree: Species,
    log_probability: Floats,  # (gene trees), as are the next two
    locus: Ints,
    shares: Floats,
    width: float,
    draws: float,
    changes: Floats,
) -> None:
    """After `plan_loci` has sampled some gene trees, add each one's share of its locus's changes.

    `changes` is (loci, rows, 3, COLUMNS, lengths), in log-probability. Trees share nodes but not
    futures, so each has a reverse pass of its own.
    """
    plan, values, at = space.plan, space.values, 0
    ends = len(scoring.heads) - 1
    space.used[CURRENT].budget = math.inf
    for gene in range(len(log_probability)):
        while at < space.used[COMMITTED].terms and plan.terms[at].locus == gene:
            term = plan.terms[at]
            _enlist(plan, values, scoring, signed(term.node), gene, ends)
            level, at = plan.nodes[term.node].first, at + 1
            share = (values.top_scale[level] + term.constant) * math.log(2.0)
            share = math.exp(share - log_probability[gene])
            values.future[plan.levels[level].start] += term.sign * share
        for chain in range(ends, -1, -1):
            while scoring.heads[chain] != EMPTY:
                index = signed(scoring.heads[chain])
                node, scoring.heads[chain] = plan.nodes[index], scoring.links[index].next
                if node.left == node.right:
                    continue
                for child in (node.left, node.right):
                    branch = signed(plan.nodes[child].branch)
                    _enlist(plan, values, scoring, signed(child), gene, branch)
                _score_node(space, walk, scoring, table, tree, index, width, draws)
                meet_backward(plan, values, node)
        _add_changes(scoring.sums, scoring.weights, shares[gene], changes[locus[gene]])
