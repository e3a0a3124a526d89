"""Score the three resolutions of each branch from a sampled plan, at a grid of lengths.

Let branch X join A and B, and its parent P join X and C. Resolution `i` pairs C with child `i`
of X, and resolution 2 is the current one. Each is scored on the same triples of top states of A,
B and C: two of them meet, merge one lineage at a time, and after each merge meet the third. At a
length of 0 the three then agree exactly, and their sampling errors are in proportion to their
differences.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels.draws import GOLDEN, uniform
from stinfer.likelihood.kernels.evaluate import descend, part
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
from stinfer.likelihood.kernels.meeting import FINAL, load_slots
from stinfer.likelihood.kernels.plan import EMPTY, Plan, Records, Values, record
from stinfer.likelihood.kernels.rebuilding import rebuild, resolved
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
from stinfer.likelihood.kernels.wide import NOTHING, normal, power
from stinfer.likelihood.kernels.workspace import TableTooSmall, Workspace
from stinfer.model import Floats, Ints

# The last axis of the results: a value, then its slopes by the lengths of A, B, C and P.
COLUMNS = 5

# A top state of A, B or C. `weight` is its value over its level's unit, as a wide number, and
# `slope` that of its level's logarithm.
OPTION = record(chance="f8", below="f8", weight="f8", exponent="f8", slope="f8", total="i8")
# By lineage total, as wide numbers: the unit at P times the future, and the unit at X.
UNIT = record(onward="f8", onward_exponent="f8", inner="f8", inner_exponent="f8")
LINK = record(next="i4", tree="i4")  # chains the nodes of one gene tree that share a branch

_SILVER = 0.41421356237309503  # like GOLDEN, and unrelated to it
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


def new_scoring(space: Workspace, walk: Walk, grid: Floats, place: Ints, tips: int) -> Scoring:
    rows, points = int(place.max()) + 1, grid.shape[2]
    return Scoring(
        grid,
        place,
        np.zeros((rows, 3, COLUMNS, points)),
        np.zeros((rows, 2)),
        np.empty((3, COLUMNS, points)),
        np.empty((2, points)),
        np.empty((3, len(space.ranked) // 64), OPTION),
        np.empty(tips + 2, FUTURE),
        np.empty(2 * tips + 2, EFFECT),
        np.empty(tips + 2, UNIT),
        np.zeros(space.used[0].nodes, LINK),
        np.zeros(len(place) + 1, np.int32),
        np.empty((2, tips + 1), np.int32),
        np.empty((2, len(walk.program)), np.int32),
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
        unit, favour = level_weight(factorial, total, signed(node.slots)), math.sqrt(own)
        favour *= math.sqrt(favour) / mass
        for state in range(signed(level.start), signed(level.end)):
            option = options[state - base]
            option.chance, option.below = favour * values.top[state], whole
            option.weight, option.total, option.slope = values.top[state] / unit[0], total, slope
            option.exponent = values.top_scale[index] - unit[1]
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
) -> tuple[int, int, int]:
    """The programs of X and P for one resolution: their lengths, and the number of slots at X.

    Leaves in `names[1]` the slot of the current P that each of the trial's is.
    """
    stage, first, second = walk.stages[0], plan.nodes[kids[0]], plan.nodes[kids[1]]
    starts = (signed(0), signed(first.slots), signed(first.slots + second.slots))
    stage.first_slot, stage.slots, inner, length, slots = 0, 0, signed(0), signed(0), signed(0)
    for turn in range(3):
        for slot in range(plan.nodes[kids[order[turn]]].slots):
            waiting = walk.open[stage.slots]
            waiting.vertex = resolved(walk.vertices, starts[order[turn]] + slot)
            waiting.children = 1
            stage.slots += 1
        if turn:
            length = write_program(walk.vertices, walk.open, stage, scoring.programs[turn - 1])
        if turn == 1:
            inner, slots = length, signed(stage.slots)
    for slot in range(stage.slots):
        walk.vertices[scoring.names[0, slot]].waiting = slot
    for slot in range(stage.slots):
        scoring.names[1, slot] = walk.vertices[walk.open[slot].vertex].waiting
    return inner, length, slots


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
    """Fill `scoring.trial`. Returns the value, in the same unit, of the current tree as it is."""
    plan, slots, used, cells = space.plan, space.slots, space.used[0], space.cells
    options, units, futures, effects = (
        scoring.options,
        scoring.units,
        scoring.futures,
        scoring.effects,
    )
    grid, trial, path, points = scoring.grid, scoring.trial, scoring.path, scoring.grid.shape[2]
    inside, outside, places = scoring.registers[0], scoring.registers[1], scoring.names[1]
    counts = (
        _list_options(plan, space.values, slots.factorial, plan.nodes[kids[0]], options[0]),
        _list_options(plan, space.values, slots.factorial, plan.nodes[kids[1]], options[1]),
        _list_options(plan, space.values, slots.factorial, plan.nodes[kids[2]], options[2]),
    )
    for total in range(
        node.slots, options[0, 0].total + options[1, 0].total + options[2, 0].total + 1
    ):
        unit = level_weight(slots.factorial, signed(total), signed(node.slots))
        units[total].onward = unit[0] * futures[total].bottom
        units[total].onward_exponent = unit[1] + futures[total].exponent
    every = float(counts[0]) * counts[1] * counts[2] <= draws
    code, current, reference = signed(node.code), 0.0, NOTHING
    shifts = (uniform(code, 3 * moved), uniform(code, 3 * moved + 1), uniform(code, 3 * moved + 2))
    spin = shifts[0]
    for which in range(3):
        order = (signed(which), signed(2), signed(1 - which))
        if which == 2:
            order = (signed(0), signed(1), signed(2))
        inner_length, outer_length, open_slots = _write_programs(plan, walk, scoring, kids, order)
        first, second = plan.nodes[kids[order[0]]], plan.nodes[kids[order[1]]]
        third = plan.nodes[kids[order[2]]]
        most = options[order[0], 0].total + options[order[1], 0].total
        if most >= len(grid):
            used.needed = most
            raise TableTooSmall
        for total in range(open_slots, most + 1):
            units[total].inner, units[total].inner_exponent = level_weight(
                slots.factorial, signed(total), open_slots
            )
        for column in range(COLUMNS):
            for point in range(points):
                trial[which, column, point] = 0.0

        for draw in range(counts[0] * counts[1] * counts[2] if every else draws):
            if every:
                rest = draw // counts[0]
                picks = (draw % counts[0], rest % counts[1], rest // counts[1])
            else:
                picks = (
                    _drawn(options[0], counts[0], (draw + shifts[0]) / draws),
                    _drawn(options[1], counts[1], shifts[1] + draw * GOLDEN),
                    _drawn(options[2], counts[2], shifts[2] + draw * _SILVER),
                )
            a, b, c = options[0, picks[0]], options[1, picks[1]], options[2, picks[2]]
            chance, weight = a.chance * b.chance * c.chance, a.weight * b.weight * c.weight
            if chance < _LEAST:
                continue
            extra = options[order[2], picks[order[2]]].total
            lineages = a.total + b.total + c.total - extra
            one = (
                picks[order[0]]
                + signed(plan.levels[first.top_first].start)
                - plan.levels[first.first].start
            )
            two = (
                picks[order[1]]
                + signed(plan.levels[second.top_first].start)
                - plan.levels[second.first].start
            )
            three = (
                picks[order[2]]
                + signed(plan.levels[third.top_first].start)
                - plan.levels[third.first].start
            )
            for point in range(points):
                path[0, point] = path[1, point] = 0.0
            repeats, done = 1, 0
            while done < repeats:
                load_slots(inside, 0, cells, first, one)
                load_slots(inside, first.slots, cells, second, two)
                factor, exponent = run_inline(
                    slots, scoring.programs[0], inner_length, inside, used
                )
                if every and lineages > open_slots and (open_slots > 1 or inside[0] < 0):
                    repeats = math.ceil(draws * chance)
                factor *= weight * units[lineages].inner / (repeats if every else chance)
                exponent += a.exponent + b.exponent + c.exponent + units[lineages].inner_exponent
                factor, exponent = normal(factor, exponent)
                done, spin = done + 1, spin + 0.7548776662466927
                place = spin = spin - np.floor(spin)
                for left in range(lineages, open_slots - 1, -1):
                    if left < lineages:
                        _merge_one(slots, inside, open_slots, place * (left + 1 - open_slots), used)
                        place = place * 7919.0 + GOLDEN
                        place -= np.floor(place)
                    for slot in range(open_slots):
                        outside[slot] = inside[slot]
                    load_slots(outside, open_slots, cells, third, three)
                    value, shift = run_inline(
                        slots, scoring.programs[1], outer_length, outside, used
                    )
                    total, linear = left + extra, line[0] + line[1] * (left + extra)
                    for slot in range(node.slots):
                        among, within = pending_merges(slots.facts, signed(outside[slot]))
                        linear += effects[2 * places[slot]].coefficient * among
                        linear += effects[2 * places[slot] + 1].coefficient * within
                    shift += exponent + units[total].onward_exponent - units[left].inner_exponent
                    reference = shift if reference == NOTHING else reference
                    value *= factor * max(linear, 0.1) * units[total].onward / units[left].inner
                    value *= power(min(shift - reference, 600.0))
                    slope = value * futures[total].slope
                    for point in range(points):
                        path[0, point] += value * grid[lineages, left, point]
                        path[1, point] += slope * grid[lineages, left, point]
                    if which == 2:
                        if 0 < lineages <= table.size[moved]:
                            entry = row_start(table, moved, lineages) + left
                            current += (
                                value * table.entries[entry, 0] * power(table.entries[entry, 1])
                            )
                        elif left == lineages:
                            current += value
            for point in range(points):
                trial[which, 0, point] += path[0, point]
                trial[which, 1, point] += path[0, point] * a.slope
                trial[which, 2, point] += path[0, point] * b.slope
                trial[which, 3, point] += path[0, point] * c.slope
                trial[which, 4, point] += path[1, point]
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
    ending = walk.known.cells[walk.known.start[node.key]] == FINAL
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
    descend(plan, table, values, node)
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
        for which in range(3):
            for column in range(COLUMNS):
                for point in range(scoring.trial.shape[2]):
                    scoring.sums[row, which, column, point] += (
                        weight * scoring.trial[which, column, point]
                    )


@inline
def _enlist(
    plan: Plan, values: Values, scoring: Scoring, index: int, tree: int, chain: int
) -> None:
    link, node = scoring.links[index], plan.nodes[index]
    if index != EMPTY and link.tree != tree + 1:
        link.tree, link.next, scoring.heads[chain] = tree + 1, scoring.heads[chain], index
        for state in range(plan.levels[node.first].start, plan.levels[node.end - 1].end):
            values.future[state] = 0.0


@kernel
def score_resolutions(
    space: Workspace,
    walk: Walk,
    scoring: Scoring,
    table: LTable,
    tree: Species,
    log_probability: Floats,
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
    plan, values, sums, at = space.plan, space.values, scoring.sums, 0
    ends = len(scoring.heads) - 1
    space.used[0].budget = math.inf
    for gene in range(len(log_probability)):
        while at < space.used[1].terms and plan.terms[at].locus == gene:
            term = plan.terms[at]
            _enlist(plan, values, scoring, signed(term.node), gene, ends)
            level, at = plan.nodes[term.node].first, at + 1
            share = (values.top_scale[level] + term.constant) * math.log(2.0)
            values.future[plan.levels[level].start] += term.sign * math.exp(
                share - log_probability[gene]
            )
        for chain in range(ends, -1, -1):
            while scoring.heads[chain] != EMPTY:
                index = signed(scoring.heads[chain])
                node, scoring.heads[chain] = plan.nodes[index], scoring.links[index].next
                if node.left == node.right:
                    continue
                for child in (node.left, node.right):
                    _enlist(
                        plan, values, scoring, signed(child), gene, signed(plan.nodes[child].branch)
                    )
                _score_node(space, walk, scoring, table, tree, index, width, draws)
                part(plan, values, node)
        for row in range(len(sums)):
            whole, size = scoring.weights[row, 0], scoring.weights[row, 1]
            scoring.weights[row, 0] = scoring.weights[row, 1] = 0.0
            for which in range(3 if size else 0):
                for point in range(sums.shape[3]):
                    # Subtracted rootings can leave an estimate that is not positive.
                    total = sums[row, which, 0, point]
                    sound = whole > 0.0 and (total > 0.0 or size == whole)
                    total, sums[row, which, 0, point] = max(total, _LEAST), 0.0
                    found = changes[locus[gene], row, which]
                    found[0, point] += shares[gene] * math.log(total / whole) if sound else 0.0
                    for column in range(1, COLUMNS):
                        if sound:
                            found[column, point] += (
                                shares[gene] * sums[row, which, column, point] / total
                            )
                        sums[row, which, column, point] = 0.0
