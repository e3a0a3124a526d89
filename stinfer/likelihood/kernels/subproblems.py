"""Walk the species tree for one rooting of a locus, planning each subproblem not yet met."""

import math
from typing import Any, NamedTuple

import numpy as np

from stinfer.likelihood.kernels.gene import VERTEX, Gene, Species, root_at
from stinfer.likelihood.kernels.hash_table import COUNT, Full, HashTable, new_hash_table, number
from stinfer.likelihood.kernels.jit import inline, signed, spliced, step
from stinfer.likelihood.kernels.keys import (
    BODY,
    BRANCH,
    CLOSE,
    FINAL,
    FINAL_MERGED,
    INSTRUCTION_SIZE,
    JOIN,
    KEEP,
    LEFT,
    OPERATION,
    POOL,
    RIGHT,
    SOURCE,
    TARGET,
)
from stinfer.likelihood.kernels.nodes import plan_node
from stinfer.likelihood.kernels.plan import EMPTY, Records, record
from stinfer.likelihood.kernels.slots import level_weight, run, spend
from stinfer.likelihood.kernels.table import LTable
from stinfer.likelihood.kernels.workspace import CURRENT, Workspace
from stinfer.model import Ints

# A species node under the current rooting. `stale` if the last change of root reached it.
STAGE = record(constant="f8", node="i4", first_slot="i4", slots="i4", stale="i4", sample="i4")
# A slot's gene node, and how many of that node's children it holds.
OPEN = record(vertex="i4", children="i4")
GONE = -2  # a register that was pooled into another; -1 is the slot above the gene root


class Walk(NamedTuple):
    known: HashTable  # the keys of the subproblems
    node_of: Ints  # the most precise node for each of those
    key: Ints  # the one being written
    stages: Records  # by species node
    open: Records  # the slots of the stages
    open_count: Ints
    vertices: Records
    before: Records  # the vertices under the previous rooting
    next_sample: Ints  # chains the tips of a species


def new_walk(room: int, species_nodes: int, gene_nodes: int) -> Walk:
    size = gene_nodes + 1
    return Walk(
        new_hash_table(room // 8, 4 * room),
        np.empty(room // 8, np.int32),
        np.empty(BODY + 3 * INSTRUCTION_SIZE * size, np.int32),
        np.empty(species_nodes, STAGE),
        np.empty(room + 2 * size, OPEN),
        np.zeros(1, np.int32),
        np.empty(size, VERTEX),
        np.empty(size, VERTEX),
        np.empty(size, np.int32),
    )


@inline
def start_locus(walk: Walk, gene: Gene) -> None:
    walk.open_count[0] = 0
    for index in range(len(walk.stages)):
        stage = walk.stages[index]
        stage.node, stage.slots, stage.first_slot, stage.constant = EMPTY, 0, 0, 0.0
        stage.stale, stage.sample = 0, -1
    for index in range(len(gene.parent) + 1):
        walk.before[index].parent, walk.before[index].clade = GONE, -1
        if index < len(gene.parent) and gene.species[index] >= 0:
            stage = walk.stages[gene.species[index]]
            walk.next_sample[index], stage.sample = stage.sample, index


@inline
def _emit(key: Ints, length: int, operation: int, target: int, source: int) -> int:
    key[length + OPERATION], key[length + TARGET], key[length + SOURCE] = operation, target, source
    return length + INSTRUCTION_SIZE


@step
def write_program(vertices: Records, slots: Records, stage: Any, key: Ints) -> int:
    """Pool and close the stage's slots in place. Returns the length of the key with its program."""
    first, length = stage.first_slot, signed(BODY)
    for arriving in range(stage.slots):
        register = arriving
        while slots[first + register].vertex >= 0:
            slot = slots[first + register]
            vertex = vertices[slot.vertex]
            if vertex.holder >= 0:
                operation = POOL if vertex.polytomy else JOIN
                length = _emit(key, length, operation, signed(vertex.holder), register)
                register, slot.vertex = signed(vertex.holder), GONE
                slots[first + register].children += slot.children
                slot = slots[first + register]
            vertex.holder = register
            if slot.children < vertex.children:
                break
            if vertex.polytomy:
                length = _emit(key, length, signed(CLOSE), register, register)
            vertex.holder, slot.vertex, slot.children = -1, vertex.parent, 1
    kept = signed(0)
    for register in range(stage.slots):
        slot = slots[first + register]
        if slot.vertex != GONE:
            if slot.vertex >= 0:
                vertices[slot.vertex].holder = -1
            if kept != register:
                length = _emit(key, length, signed(KEEP), kept, signed(register))
            slots[first + kept].vertex, slots[first + kept].children = slot.vertex, slot.children
            kept += 1
    stage.slots = kept
    return length


@spliced
def _describe_tip(space: Workspace, walk: Walk, stage: Any, samples: int, length: int) -> int:
    """Replace a tip's program by its slots, and set aside the constant that it yields.

    Tips that differ only in how their clades are resolved are then one subproblem.
    """
    used, registers, slots = space.used[CURRENT], space.scratch.registers, walk.open
    for sample in range(samples):
        registers[sample] = 1
    factor, exponent = run(space.slots, walk.key, length, registers, used)
    unit, shift = level_weight(space.slots.factorial, samples, signed(stage.slots))
    stage.constant = math.log2(factor * unit) + exponent + shift
    key = walk.key
    for index in range(stage.slots):
        at, slot = index, slots[stage.first_slot + index]
        vertex, children = slot.vertex, slot.children
        while at and key[BODY + at - 1] < registers[index]:
            earlier, slot = slots[stage.first_slot + at - 1], slots[stage.first_slot + at]
            key[BODY + at] = key[BODY + at - 1]
            slot.vertex, slot.children = earlier.vertex, earlier.children
            at -= 1
        slot = slots[stage.first_slot + at]
        key[BODY + at], slot.vertex, slot.children = registers[index], vertex, children
    key[LEFT], key[RIGHT], key[BODY + stage.slots] = EMPTY, EMPTY, used.loci * used.apart
    size: int = BODY + stage.slots + 1
    return size


@inline
def _mark_stale(walk: Walk, size: int) -> None:
    """A new root changes the slots only where a gene node with a new parent is complete."""
    for index in range(size):
        now, before = walk.vertices[index], walk.before[index]
        if now.parent != before.parent:
            walk.stages[now.clade].stale = 1
            if before.clade >= 0:
                walk.stages[before.clade].stale = 1
        before.parent, before.clade = now.parent, now.clade


@inline
def _gather_slots(walk: Walk, tree: Species, branch: int, most: int) -> int:
    """Give a stage a slot for each of its samples, or else its children's. Returns the samples."""
    stage, samples = walk.stages[branch], 0
    first = at = walk.open_count[0]
    if first + most > len(walk.open):
        raise Full
    sample, stage.constant = stage.sample, 0.0
    while sample >= 0:
        walk.open[at].vertex, walk.open[at].children = walk.vertices[sample].parent, 1
        at, samples, sample = at + 1, samples + 1, walk.next_sample[sample]
    for side in range(0 if samples else 2):
        child = walk.stages[tree.children[branch, side]]
        walk.key[LEFT + side] = child.node
        stage.constant += child.constant
        for index in range(child.first_slot, child.first_slot + child.slots):
            slot = walk.open[index]
            walk.open[at].vertex, walk.open[at].children = slot.vertex, slot.children
            at += 1
    stage.first_slot, stage.slots = first, at - first
    return samples


@spliced
def plan_rooting(
    space: Workspace,
    walk: Walk,
    table: LTable,
    tree: Species,
    gene: Gene,
    root_position: int,
    precision: float,
    finite_root: bool,
    seed: int | None,
) -> tuple[int, float]:
    """The node and the constant that give a locus's probability when rooted at `root_position`."""
    used, nodes, stages, key = space.used[CURRENT], space.plan.nodes, walk.stages, walk.key
    root = root_at(tree, gene, root_position, walk.vertices)
    _mark_stale(walk, len(gene.parent))
    spend(used, (len(gene.parent) + len(stages)) / 8)
    last = len(stages) if finite_root else signed(walk.vertices[root].clade)
    for branch in range(last + 1):
        beyond = branch == len(stages)
        stage, samples = stages[branch - beyond], signed(0)
        if not beyond and not stage.stale and nodes[stage.node].precision <= precision:
            continue
        if branch < len(stages) - 1:
            stages[tree.parent[branch]].stale = 1
        stage.stale = 0
        if beyond:
            key[BRANCH], key[LEFT], key[RIGHT] = FINAL_MERGED, stage.node, EMPTY
            length = signed(BODY)
        else:
            samples = _gather_slots(walk, tree, branch, len(gene.parent))
            spend(used, 1.0 + stage.slots / 4)
            length = write_program(walk.vertices, walk.open, stage, key)
            walk.open_count[0] = stage.first_slot + stage.slots
            key[BRANCH] = FINAL if branch == last else branch
            if samples:
                length = _describe_tip(space, walk, stage, samples, length)
                if branch == last:
                    return EMPTY, stage.constant
        count = walk.known.header[COUNT]
        known = number(walk.known, key, length)
        if known == count or nodes[walk.node_of[known]].precision > precision:
            slots = signed(stage.slots)
            planned = plan_node(space, table, key, length, slots, samples, precision, seed)
            walk.node_of[known], nodes[planned].key = planned, known
        if branch == last:
            stage.stale = 1
            return signed(walk.node_of[known]), stage.constant
        stage.node = walk.node_of[known]
    stages[last].stale = 1
    return EMPTY, 0.0
