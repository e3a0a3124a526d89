"""Rebuild, from the programs of two planned nodes, the piece of gene tree that they close."""

from typing import Any

from stinfer.likelihood.kernels.jit import inline, signed, step
from stinfer.likelihood.kernels.keys import (
    BODY,
    INSTRUCTION_SIZE,
    JOIN,
    KEEP,
    OPERATION,
    POOL,
    SOURCE,
    TARGET,
)
from stinfer.likelihood.kernels.plan import EMPTY, Records
from stinfer.likelihood.kernels.subproblems import Walk
from stinfer.model import Ints


@inline
def _new_vertex(vertices: Records, index: int) -> None:
    # While programs are read back, `clade` is the vertex that this one turned out to be.
    vertex = vertices[index]
    vertex.parent, vertex.children, vertex.polytomy, vertex.holder = -1, 1, 0, -1
    vertex.clade = index


@inline
def _resolved(vertices: Records, index: int) -> int:
    while vertices[index].clade != index:
        index = vertices[index].clade
    return index


@inline
def add_slots(slots: Records, vertices: Records, stage: Any, first: int, count: int) -> None:
    """After `rebuild`, give a stage `count` of the slots of A, B and C, from `first` on."""
    for index in range(first, first + count):
        slot = slots[stage.slots]
        slot.vertex, slot.children = _resolved(vertices, index), 1
        stage.slots += 1


@step
def _read_back(walk: Walk, key: int, names: Ints, count: int) -> int:
    """Rebuild the piece of gene tree that a program closes. Returns the new vertex count."""
    cells, vertices = walk.known.cells, walk.vertices
    for at in range(walk.known.start[key] + BODY, walk.known.start[key + 1], INSTRUCTION_SIZE):
        operation, target, source = cells[at + OPERATION], cells[at + TARGET], cells[at + SOURCE]
        vertex, other = vertices[names[target]], vertices[names[source]]
        if operation == KEEP:
            names[target] = names[source]
            continue
        if operation == JOIN or operation == POOL:  # noqa: SIM109 (a tuple compiles slowly)
            other.clade, vertex.polytomy = names[target], operation == POOL
            vertex.children += other.children
        if operation != POOL:
            _new_vertex(vertices, count)
            vertex.parent = names[target] = count
            count += 1
    return count


@step
def rebuild(
    nodes: Records, walk: Walk, names: Ints, outer: int, inner: int, on_left: bool, third: int
) -> None:
    """The gene nodes that `inner` and `outer` close, above the slots of A, B and C in order.

    Leaves those of the outer node's slots in `names[0]`. The two are one where C and all
    beyond have no sample.
    """
    pair = 0 if inner == EMPTY else nodes[nodes[inner].left].slots + nodes[nodes[inner].right].slots
    count, vertices, kept = signed(pair + nodes[third].slots), walk.vertices, nodes[inner].slots
    for index in range(count):
        _new_vertex(vertices, index)
        names[1, index] = index
    if inner != EMPTY:
        count = _read_back(walk, signed(nodes[inner].key), names[1], count)
    for index in range(kept):
        names[0, index + (0 if on_left else nodes[third].slots)] = names[1, index]
    for index in range(nodes[third].slots):
        names[0, index + (kept if on_left else 0)] = pair + index
    if outer != inner:
        count = _read_back(walk, signed(nodes[outer].key), names[0], count)
    for index in range(count):
        vertex = vertices[index]
        if vertex.parent >= 0:
            vertex.parent = _resolved(vertices, signed(vertex.parent))
        else:
            vertex.children += 1  # it stays open
