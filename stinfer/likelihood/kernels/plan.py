"""A plan: the part of the likelihood that the topologies fix, as flat arrays.

A *node* is one subproblem: a species branch, with the gene lineages that enter it. Its
states are grouped in *levels* of equal lineage total, highest first, and each level has an
exponent of its own. *Pairs* of the two children's top states meet in its bottom states,
and *edges* merge lineages on the way to its top states.

A state's value is its probability times the chance that its lineages, left to themselves,
finish every slot before any wrong merge. In that unit a merge loses no mass, the edges that
leave a state sum to 1, and the states of a level can be compared.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from stinfer.model import Floats

Records = NDArray[Any]


def record(**fields: str) -> np.dtype[Any]:
    return np.dtype((np.record, list(fields.items())))


EMPTY = 0  # the node, level and state of a species with no sample; its value is 1

NODE = record(
    precision="f8",  # the share of weight it was allowed to drop; 0 if it is exact
    code="i8",  # seeds the draws of a sampled node
    branch="i4",
    left="i4",
    right="i4",
    slots="i4",
    first="i4",  # its levels are first:end,
    end="i4",
    bottom_end="i4",  # of which first:bottom_end take pairs,
    top_first="i4",  # and top_first:end leave the branch.
    entry="i4",  # Edges from above this level jump to it; the others go down one level.
    first_block="i4",
    end_block="i4",
    first_pair="i4",
    cells="i4",  # where the workspace holds its states
    key="i4",  # the number of its key in `Walk.known`
    live="i4",  # whether any term needs it
    heaviest="i4",  # the top state of most weight, in a sampled node
)
LEVEL = record(total="i4", start="u4", end="u4", first_edge="u4", end_edge="u4")
# The pairs from one level of each child. `rise` counts up from the lowest bottom level.
BLOCK = record(left="u4", right="u4", rise="u4", end_pair="u4", exponent="i4")
# `left` and `right` number states through the plan; `state` within its level.
PAIR = record(factor="f8", left="u4", right="u4", state="u4")
EDGE = record(chance="f8", source="u4", target="u4")
# One rooting of a locus: its probability is a node's value times 2 ** constant.
TERM = record(constant="f8", locus="i4", node="i4", root_position="i4", sign="i4")


class Plan(NamedTuple):
    nodes: Records
    levels: Records
    blocks: Records
    pairs: Records
    edges: Records
    terms: Records


class Values(NamedTuple):
    """What an evaluation writes."""

    bottom: Floats  # by state
    top: Floats
    future: Floats  # by state: the derivative of the log-likelihood by `top`
    bottom_scale: Floats  # by level
    top_scale: Floats
    lattice: Floats  # two levels, with a column for each level that they come from or go to
    weights: Floats  # (2, lineages): one column or row of the table, rescaled


def new_values(
    states: int,
    levels: int,
    lattice: int,
    lineages: int,
    allocate: Callable[[list[int]], list[Floats]] = lambda sizes: list(map(np.empty, sizes)),
) -> Values:
    arrays = allocate([states] * 3 + [levels] * 2 + [2 * lattice])
    return Values._make([*arrays, np.empty((2, lineages + 1))])
