"""The arrays that describe a network to the planner, and those that it walks the network with.

A *stage* is one step of the walk, and has the number of its branch in the unfolded tree. A
sample's *route* has bit h set if it takes the rarer edge at hybrid h, and a *choice* is a route for
every sample. Choices are summed at a *summit*, the node where all routes from its hybrids rejoin.
"""

from typing import NamedTuple

import numpy as np

from stinfer.likelihood.kernels.gene import Species
from stinfer.likelihood.kernels.jit import inline
from stinfer.likelihood.kernels.plan import Records, record
from stinfer.model import Floats, Longs

TIP = 0
MEETING = 1
SPLIT = 2  # parts the lineages that reach a hybrid
SIDE = 3  # one of the two edges above a hybrid
END = 4  # above a finite root

# Stages form a tree, in which each side is a tip and each split hangs from its summit. A summit's
# splits come before its other children, lowest first, so a split comes before its sides.
PLACE = record(
    ahead="i8",  # a bit for each hybrid that a lineage here may yet reach
    kind="i4",
    up="i4",
    first_child="i4",
    next_sibling="i4",
    left="i4",  # the stages whose lineages enter; at a side, its split
    right="i4",
    next_hybrid="i4",  # the first that they reach, or -1; at a split, its own
    summit="i4",  # its number among the summits, or -1
    first_slot="i4",
    unused="i4",
)
HYBRID = record(split="i4", major="i4", minor="i4", summit="i4")  # lowest first

STAGE = record(
    constant="f8",  # log2 of a factor that its node's values lack
    precision="f8",  # the share of weight that it may have dropped
    wanted="f8",  # the precision that it is asked for,
    asked="f8",  # and that it asks of its children
    rarity="f8",  # at a split: -log2 of the chance of the rarer edge
    swapped="i4",  # at a split: whether that is the major one
    node="i4",
    slots="i4",
    stale="i4",  # if so, then so is every stage above it
    source="i4",  # at a side: the node that enters, or FIXED
    condition="i4",  # at a split: the first of the fixed side's states that is still to do,
    following="i4",  # and the one after, or -1
    unused="i4",
)
FIXED = -1  # a side that starts from one state, which is in its slots' values

# A slot's gene node, how many of that node's children it holds, and the route that they share.
SLOT = record(route="i8", vertex="i4", children="i4", value="i4", other="i4")

# The sum that is being made at a summit. Fields that place a list are offsets in `Routes.pool`.
SEARCH = record(
    hybrids="i8",  # a bit for each
    members="i8",  # the gene tips that may reach them
    member_count="i8",
    reference="i8",  # the summit's slots, in the order of the first choice; -1 before it
    slots="i8",
    moves="i8",  # the gene nodes to send the rarer way at `hybrid`, one after another
    move_count="i8",
    move="i8",
    hybrid="i8",
    first="i8",  # its choices are first:first + count
    count="i8",
    parents="i8",  # how many there were before this move
    at="i8",  # the next of those to move, or the next choice to refine
    current="i8",
    refining="i8",
    inexact="i8",
    moved="i8",  # how many tips the move last sent
)
# `routes` lists its members' bits, and `order` the place of each reference slot among its node's.
CHOICE = record(
    constant="f8",
    boost="f8",  # -log2 of its chance of having been drawn
    share="f8",  # log2
    prior="f8",  # log2; lower for each pair of siblings that it parts
    precision="f8",
    routes="i8",
    order="i8",
    node="i8",  # -1 until it is planned
)
# A gene node, as far as its children could have merged on reaching one hybrid.
CLADE = record(route="i8", children="i4", joined="i4", tips="i4", sent="i4")

POOL, CHOICES = 0, 1  # places in `Routes.used`


class Layout(NamedTuple):
    places: Records
    hybrids: Records
    tree: Species  # the stages without the splits, for finding where a gene node is complete


class Breadth(NamedTuple):
    """How many choices of routes are held between moves."""

    few: float  # so many are all held, as two moves can be worth far more than either alone
    margin: float  # others are dropped only if lighter than this times the precision
    draws: float  # where states are sampled: for each unit of width,
    last_draws: float  # after the last move,
    spare: float  # and before it by their tempered shares


class Routes(NamedTuple):
    breadth: Breadth
    stages: Records
    slots: Records
    route: Longs  # by gene node
    searches: Records  # by summit
    choices: Records
    pool: Longs
    used: Longs
    clades: Records  # by gene node
    gains: Floats  # (summits, gene nodes): the most that a move of the node has been worth


def new_routes(layout: Layout, breadth: Breadth, room: int, gene_nodes: int) -> Routes:
    places, size = layout.places, gene_nodes + 1
    summits = int(places["summit"].max()) + 1
    return Routes(
        breadth,
        np.zeros(len(places), STAGE),
        np.empty(int(places["first_slot"][-1]) + 1, SLOT),
        np.empty(size, np.int64),
        np.empty(summits, SEARCH),
        np.empty(room // 16 + 1, CHOICE),
        np.empty(room, np.int64),
        np.zeros(2, np.int64),
        np.empty(size, CLADE),
        np.empty((summits, size)),
    )


@inline
def mark_stale(places: Records, stages: Records, at: int) -> None:
    while at >= 0 and not stages[at].stale:
        stages[at].stale = 1
        at = np.int64(places[at].up)  # type: ignore[assignment]
