"""Slots: the lineages that wait under one open gene node.

A slot with one child is the positive number of its lineages. Under a polytomy, a slot with
several children is (f; a1..ak), held in a hash table as number `i` and written `-1 - i`.

The weight of a slot of T lineages is J * T!, with J the probability that each unfinished
child forms a clade. Weighted so, a slot of T lineages merges at a rate that goes with T - 1.
"""

from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels.hash_table import (
    COUNT,
    Full,
    HashTable,
    clear,
    new_hash_table,
    number,
)
from stinfer.likelihood.kernels.jit import inline, kernel, signed, step, unsigned
from stinfer.likelihood.kernels.keys import (
    BODY,
    CLOSE,
    INSTRUCTION_SIZE,
    JOIN,
    KEEP,
    OPERATION,
    SOURCE,
    TARGET,
)
from stinfer.likelihood.kernels.plan import Records, record
from stinfer.likelihood.kernels.polytomies import FREE, descendants, large_weight
from stinfer.likelihood.kernels.wide import (
    EXPONENT,
    MANTISSA,
    NOTHING,
    Wide,
    add,
    normal,
    power,
    rough_log,
)
from stinfer.model import Floats, Ints

SLOT = record(
    weight="f8",
    exponent="f8",
    total="i4",
    parts="i4",  # its free lineages and unfinished children
    first_move="i4",
    end_move="i4",
    mark="i4",
    unused="i4",
)
MOVE = record(chance="f8", slot="i4")  # where one merge within a slot leads
# A recent pooling of two slots, and the change in weight. `first` is 0 in an empty entry.
POOLED = record(factor="f8", exponent="f8", first="i4", second="i4", slot="i4", unused="i4")
_POOLINGS = 2**12


class OverBudget(Exception):
    """The locus needs more work than it may have."""


class Slots(NamedTuple):
    table: HashTable  # f, then the unfinished children in ascending order
    facts: Records  # by number in that table
    moves: Records
    key: Ints  # a slot that is being looked up
    factorial: Floats  # (n, 2): mantissa and exponent
    pooled: Records


@kernel
def _fill_factorials(factorial: Floats) -> None:
    mantissa, exponent = 1.0, 0.0
    for n in range(len(factorial)):
        mantissa, exponent = normal(mantissa * max(n, 1), exponent)
        factorial[n, MANTISSA], factorial[n, EXPONENT] = mantissa, exponent


def new_slots(room: int, lineages: int) -> Slots:
    factorial = np.empty((2 * lineages + 2, 2))
    _fill_factorials(factorial)
    facts, moves = np.empty(room, SLOT), np.empty(4 * room, MOVE)
    key = np.empty(lineages + 2, np.int32)
    pooled = np.empty(_POOLINGS, POOLED)
    return Slots(new_hash_table(room, 8 * room), facts, moves, key, factorial, pooled)


@inline
def forget_slots(slots: Slots) -> None:
    clear(slots.table)
    for index in range(_POOLINGS):
        slots.pooled[index].first = 0


@inline
def spend(used: Any, work: float) -> None:
    used.work += work
    if used.work > used.budget:
        raise OverBudget


@inline
def choose(factorial: Floats, n: int, k: int) -> Wide:
    mantissa = factorial[n, MANTISSA] / (factorial[k, MANTISSA] * factorial[n - k, MANTISSA])
    exponent = factorial[n, EXPONENT] - factorial[k, EXPONENT] - factorial[n - k, EXPONENT]
    return normal(mantissa, exponent)


@inline
def level_weight(factorial: Floats, lineages: int, slots: int) -> Wide:
    """U = k! / (N! C(N - 1, k - 1)), for N lineages in k slots.

    Times the slots' weights, it is the chance that every slot finishes before a wrong merge.
    """
    if slots == 0:
        return 1.0, 0.0
    ways, exponent = choose(factorial, lineages - 1, slots - 1)
    mantissa = factorial[slots, MANTISSA] / (factorial[lineages, MANTISSA] * ways)
    return normal(mantissa, factorial[slots, EXPONENT] - factorial[lineages, EXPONENT] - exponent)


@inline
def best_future(factorial: Floats, lineages: int, slots: int) -> float:
    """log2 of how much better than the lowest level's the future of a level can be.

    The best case has no time to merge, and no other lineage in the way: C(N - 2, k - 2).
    """
    if slots < 2:
        return 0.0
    ways, exponent = choose(factorial, lineages - 2, slots - 2)
    return rough_log(ways, exponent)


@inline
def total_of(facts: Records, slot: int) -> int:
    total: int = slot if slot > 0 else facts[-1 - slot].total
    return total


@inline
def moves_of(facts: Records, slot: int) -> range:
    """The ways to make one merge in an unfinished slot, for `move_at`."""
    first, end = 0, 1
    if slot < 0:
        first, end = facts[-1 - slot].first_move, facts[-1 - slot].end_move
    return range(first, end)


@inline
def move_at(moves: Records, slot: int, at: int, share: float) -> tuple[int, float]:
    """What the slot becomes, and that move's part of the slot's `share` of all merges."""
    if slot > 0:
        return slot - 1, share
    return signed(moves[at].slot), share * moves[at].chance


@inline
def pending_merges(facts: Records, slot: int) -> tuple[int, int]:
    """Those among a slot's children, and those within them."""
    if slot > 0:
        return signed(0), slot - 1
    pooled = facts[-1 - slot]
    return signed(pooled.parts - 1), signed(pooled.total - pooled.parts)


@inline
def _weight_of(slots: Slots, slot: int) -> Wide:
    if slot > 0:
        return slots.factorial[slot, MANTISSA], slots.factorial[slot, EXPONENT]
    return slots.facts[-1 - slot].weight, slots.facts[-1 - slot].exponent


@inline
def _merge_in(table: HashTable, index: int, part: int, key: Ints) -> int:
    """Put in `key` what a merge in one part makes of a slot. Returns its length."""
    start, size = table.start[index], signed(0)
    finishes = part > 0 and table.cells[start + part] == 2
    for other in range(table.start[index + 1] - start):
        if other != part or not finishes:
            key[size] = table.cells[start + other] - (other == part)
            size += 1
    key[FREE] += finishes
    return size


@step
def _weigh_new(slots: Slots, first: int, used: Any) -> None:
    """Give slot `first`, and all the new slots that merges lead to, their moves and weights.

    weight = 2 / (T - 1) x the sum over its counts c of C(c, 2) weight(the slot with c - 1)
    """
    table, key, index = slots.table, slots.key, first
    while index < table.header[COUNT]:
        start = table.start[index]
        length = signed(table.start[index + 1] - start)
        if used.moves + length > len(slots.moves):
            raise Full
        spend(used, 1.0)
        facts = slots.facts[index]
        facts.first_move, facts.total, facts.mark = used.moves, 0, -1
        facts.parts = table.cells[start] + length - 1
        for part in range(length):
            count = table.cells[start + part]
            facts.total += count
            if count < 2:
                continue
            if part > 1 and count == table.cells[start + part - 1]:
                slots.moves[used.moves - 1].chance += 0.5 * count * (count - 1)
                continue
            size = _merge_in(table, index, part, key)
            spend(used, 1.0 + length / 16)
            move = slots.moves[used.moves]
            move.slot = 1 if size == 1 and key[FREE] == 1 else -1 - number(table, key, size)
            move.chance = 0.5 * count * (count - 1)
            used.moves += 1
        facts.end_move = used.moves
        index += 1
    # They were found breadth first, so each comes before the new slots that it leads to.
    for index in range(table.header[COUNT] - 1, first - 1, -1):
        facts, total, exponent = slots.facts[index], 0.0, NOTHING
        for at in range(facts.first_move, facts.end_move):
            weight, weight_exponent = _weight_of(slots, signed(slots.moves[at].slot))
            total, exponent = add(total, exponent, slots.moves[at].chance * weight, weight_exponent)
        for at in range(facts.first_move, facts.end_move):
            weight, weight_exponent = _weight_of(slots, signed(slots.moves[at].slot))
            slots.moves[at].chance *= weight / total * power(weight_exponent - exponent)
        facts.weight, facts.exponent = normal(total * 2.0 / (facts.total - 1), exponent)


@step
def _slot_for(slots: Slots, length: int, used: Any) -> int:
    """The slot in `slots.key`. A large one gets its moves only when they are asked for."""
    known = slots.table.header[COUNT]
    index = number(slots.table, slots.key, length)
    if index == known and descendants(slots.key, length) <= used.largest:
        _weigh_new(slots, index, used)
    elif index == known:
        facts, used.truncated = slots.facts[index], 1
        facts.total, facts.parts, facts.first_move = 0, slots.key[FREE] + length - 1, -1
        for part in range(length):
            facts.total += slots.key[part]
        facts.weight, facts.exponent = large_weight(slots.factorial, slots.key, length)
    return -1 - index


@step
def find_moves(slots: Slots, slot: int, used: Any) -> None:
    """For a large slot that has none yet.

    Their chances are not made to add up to 1, so the error in a weight cancels as the slot merges.
    """
    table, index, first = slots.table, -1 - slot, signed(used.moves)
    facts, start = slots.facts[index], table.start[index]
    length = signed(table.start[index + 1] - start)
    if first + length > len(slots.moves):
        raise Full
    end, used.moves = first, first + length
    for part in range(length):
        count = table.cells[start + part]
        if count < 2:
            continue
        if part < 2 or count != table.cells[start + part - 1]:
            merged = _slot_for(slots, _merge_in(table, index, part, slots.key), used)
            slots.moves[end].slot, slots.moves[end].chance, end = merged, 0.0, end + 1
        weight, exponent = _weight_of(slots, signed(slots.moves[end - 1].slot))
        rate = count * (count - 1.0) * weight * power(exponent - facts.exponent)
        slots.moves[end - 1].chance += rate / (facts.weight * (facts.total - 1))
    facts.first_move, facts.end_move = first, end


@step
def _pool(slots: Slots, first: int, second: int, used: Any, entry: Any) -> None:
    table, key, length = slots.table, slots.key, signed(1)
    key[FREE] = 0
    for slot in (first, second):
        if slot == 1:
            key[FREE] += 1
        elif slot > 1:
            key[length] = slot
            length += 1
        else:
            start = table.start[-1 - slot]
            key[FREE] += table.cells[start]
            for at in range(start + 1, table.start[-slot]):
                key[length] = table.cells[at]
                length += 1
    for part in range(2, length):
        at = part
        while at > 1 and key[at - 1] > key[at]:
            key[at - 1], key[at] = key[at], key[at - 1]
            at -= 1
    pooled = _slot_for(slots, length, used)
    weight, exponent = _weight_of(slots, pooled)
    (one, one_exponent), (two, two_exponent) = _weight_of(slots, first), _weight_of(slots, second)
    entry.first, entry.second, entry.slot = first, second, pooled
    entry.factor, entry.exponent = weight / (one * two), exponent - one_exponent - two_exponent


def _run(slots: Slots, key: Ints, length: int, registers: Ints, used: Any) -> Wide:
    """Run a key's program, which leaves the parent's slots at the front of `registers`.

    Returns the factor: 2 / (a + b - 1) for each join, times each pooling's change in weight.
    """
    factor, exponent = 1.0, 0.0
    for at in range(BODY, length, INSTRUCTION_SIZE):
        operation, target = key[at + OPERATION], unsigned(key[at + TARGET])
        slot, other = signed(registers[target]), signed(registers[unsigned(key[at + SOURCE])])
        if operation == KEEP:
            registers[target] = other
        elif operation == JOIN:
            registers[target] = slot + other
            factor, exponent = normal(factor * 2.0 / (slot + other - 1), exponent)
        elif operation == CLOSE:
            registers[target] = total_of(slots.facts, slot)
        else:
            entry = slots.pooled[unsigned((slot * 67 + other * 1291) & (_POOLINGS - 1))]
            if entry.first != slot or entry.second != other:
                _pool(slots, slot, other, used, entry)
            registers[target] = entry.slot
            factor, exponent = normal(factor * entry.factor, exponent + entry.exponent)
    return factor, exponent


run, run_inline = step(_run), inline(_run)
