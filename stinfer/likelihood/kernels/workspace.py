"""The arrays that planning works in."""

from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels import plan
from stinfer.likelihood.kernels.hash_table import HashTable, new_hash_table
from stinfer.likelihood.kernels.jit import inline, step
from stinfer.likelihood.kernels.plan import Plan, Records, Values, record
from stinfer.likelihood.kernels.slots import Slots, new_slots
from stinfer.model import Floats, Ints

# The rows of `Workspace.used`: as it stands, and as it stood after the last finished locus.
CURRENT, COMMITTED = 0, 1
USED = record(
    nodes="i8",
    levels="i8",
    blocks="i8",
    pairs="i8",
    edges="i8",
    terms="i8",
    states="i8",
    cells="i8",
    moves="i8",
    trials="i8",
    lattice="i8",  # the largest level, with its columns
    loci="i8",  # how many are finished
    needed="i8",  # the lineage count that a table was too small for
    truncated="i8",  # whether any rooting was left out
    apart="i8",  # 1 if loci may share nothing, so that each has futures of its own
    largest="f8",  # the most descendants of a slot that is weighed exactly
    work="f8",  # on the current locus
    budget="f8",
    beam="f8",  # how many states of a level go on; infinite within the budget
    steepest="f8",  # log2 of the most that one merge can raise a future; infinite if unknown
)
# A top level's states by falling value. `tail` sums the values from here on.
RANKED = record(value="f8", tail="f8", state="u4")
# A bottom level between the meeting and the climb, or a block before its pairs are chosen.
ARRIVAL = record(scale="f8", mass="f8", log_mass="f8", worth="f8", start="i4", end="i4")
CANDIDATE = record(
    weight="f8",
    exponent="f8",
    scale="f8",  # that exponent, with those of its two levels
    unit="f8",
    shift="f8",
    heaviest="f8",  # its heaviest pair, where pairs are sampled,
    most="f8",  # and the largest share of a state on its right
    left="i4",
    right="i4",
)
# A child's top level at a sampled meeting: its weight, one over its unit, its largest share.
SIDE = record(mass="f8", exponent="f8", unit="f8", shift="f8", most="f8")
# What a slot can have become after a jump.
OUTCOME = record(chance="f8", slot="i4", excess="i4")
CHOICE = record(chance="f8", first="i4", end="i4", at="i4", quota="i4", rest="i4")


class TableTooSmall(Exception):
    """A branch holds more lineages than its table has rows."""


class Scratch(NamedTuple):
    """What the planning of one node passes from its meeting to its climb."""

    level: HashTable  # the states of the level being built
    flow: Floats  # by state of that level: its value, or its share of what matters
    registers: Ints  # the slots of the state at hand
    arrivals: Records  # by bottom level, lowest first
    arrival_cells: Ints  # (bottom states x slots), flat
    arrival_value: Floats  # by bottom state
    candidates: Records  # by block of the level being built
    scores: Floats  # by lineage total
    outcomes: Records
    choices: Records
    sides: Records  # (2, levels)


class Workspace(NamedTuple):
    used: Records
    plan: Plan
    values: Values
    slots: Slots
    scratch: Scratch
    cells: Ints  # for each node, (states x slots), flat
    ranked: Records  # by state


def new_workspace(room: int, lineages: int) -> Workspace:
    """Room for about `room` pairs and edges. Pages that are never touched cost nothing."""
    few, short = room // 2, lineages + 2
    scratch = Scratch(
        new_hash_table(few, 4 * room),
        np.empty(few),
        np.empty(short, np.int32),
        np.empty(short, ARRIVAL),
        np.empty(4 * room, np.int32),
        np.empty(few),
        np.empty(short, CANDIDATE),
        np.empty(short),
        np.empty(few, OUTCOME),
        np.empty(short, CHOICE),
        np.empty((2, short), SIDE),
    )
    arrays = Plan(
        np.empty(room // 8, plan.NODE),
        np.empty(few, plan.LEVEL),
        np.empty(room, plan.BLOCK),
        np.empty(room, plan.PAIR),
        np.empty(room, plan.EDGE),
        np.empty(room // 8, plan.TERM),
    )
    return Workspace(
        np.zeros(2, USED),
        arrays,
        plan.new_values(few, few, room, lineages),
        new_slots(room // 8, lineages),
        scratch,
        np.empty(4 * room, np.int32),
        np.empty(few, RANKED),
    )


@inline
def require_rows(used: Any, lineages: int, rows: int) -> None:
    if lineages > rows:
        used.needed = lineages
        raise TableTooSmall


@step
def sort_falling(ranked: Records, start: int, count: int) -> None:
    """Shell sort by value, in place: NumPy's sorts allocate, and take seconds to compile."""
    gap = count
    while gap > 1:
        gap = max(1, gap * 3 // 8)
        for index in range(start + gap, start + count):
            value, state, at = ranked[index].value, ranked[index].state, index
            while at - gap >= start and ranked[at - gap].value < value:
                ranked[at].value, ranked[at].state = ranked[at - gap].value, ranked[at - gap].state
                at -= gap
            ranked[at].value, ranked[at].state = value, state
