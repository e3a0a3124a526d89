"""The engine's recursion in plain Python and mpmath: no plan, scaling, sharing or truncation.

A gene node is named by its set of tips. Its slot is `(free, unfinished)`, and a state gives each
open gene node its slot. Good to some dozens of tips.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache

import mpmath

from oracles.formulas import lineages_left, pairs
from oracles.trees import Gene, Species, species_of, tips

Node = frozenset[str]
Slot = tuple[int, tuple[int, ...]]
State = frozenset[tuple[Node, Slot]]
Vector = dict[State, mpmath.mpf]

EMPTY: Slot = (0, ())
ABOVE_ROOT: Node = frozenset()


def _slot(free: int, unfinished: tuple[int, ...]) -> Slot:
    """A child that is down to one lineage is free, and the others are exchangeable."""
    return free + unfinished.count(1), tuple(sorted(a for a in unfinished if a > 1))


def _pool(one: Slot, other: Slot) -> Slot:
    return _slot(one[0] + other[0], one[1] + other[1])


def _size(slot: Slot) -> int:
    return slot[0] + sum(slot[1])


def _lineages(state: State) -> int:
    return sum(_size(slot) for _, slot in state)


def _merges(slot: Slot) -> Iterator[tuple[Slot, int]]:
    """Each slot that is one merge on, and the number of pairs that make that merge."""
    free, unfinished = slot
    if free > 1:
        yield (free - 1, unfinished), pairs(free)
    for i, a in enumerate(unfinished):
        yield _slot(free, (*unfinished[:i], a - 1, *unfinished[i + 1 :])), pairs(a)


@cache
def _join(slot: Slot) -> mpmath.mpf:
    """J: the probability that each unfinished child forms a clade."""
    if not slot[1]:
        return mpmath.mpf(1)
    return sum(ways * _join(after) for after, ways in _merges(slot)) / pairs(_size(slot))


def _meet(one: Vector, other: Vector) -> Vector:
    met: Vector = defaultdict(mpmath.mpf)
    for left, x in one.items():
        for right, y in other.items():
            slots = dict(left)
            for node, slot in right:
                slots[node] = _pool(slots.get(node, EMPTY), slot)
            met[frozenset(slots.items())] += x * y
    return met


def _close(vector: Vector, node: Node, parent: Node) -> Vector:
    """Pay for a complete gene node, and pass its lineages up as one unfinished child."""
    closed: Vector = defaultdict(mpmath.mpf)
    for state, value in vector.items():
        slots = dict(state)
        slot = slots.pop(node)
        slots[parent] = _pool(slots.get(parent, EMPTY), (0, (_size(slot),)))
        closed[frozenset(slots.items())] += value * _join(slot)
    return closed


def _climb(bottom: Vector, length: float) -> Vector:
    top: Vector = defaultdict(mpmath.mpf)
    for n in {_lineages(state) for state in bottom}:
        level = {state: value for state, value in bottom.items() if _lineages(state) == n}
        for u in range(n, -1, -1):
            merged: Vector = defaultdict(mpmath.mpf)
            for state, value in level.items():
                top[state] += value * lineages_left(n, u, length)
                for node, slot in state:
                    for after, ways in _merges(slot):
                        merged[state - {(node, slot)} | {(node, after)}] += value * ways / pairs(u)
            level = merged
    return top


def _rooted(species: Species, gene: Gene, root_length: float) -> mpmath.mpf:
    parent: dict[Node, Node] = {}

    def link(node: Gene, above: Node) -> None:
        parent[tips(node)] = above
        for child in () if isinstance(node, str) else node:
            link(child, tips(node))

    link(gene, ABOVE_ROOT)

    def complete(under: Species) -> set[Node]:
        names = under.names
        return {node for node in parent if all(species_of(tip) in names for tip in node)}

    def bottom(here: Species) -> Vector:
        samples = [frozenset([tip]) for tip in tips(gene) if species_of(tip) == here.name]
        vector = {frozenset((sample, (1, ())) for sample in samples): mpmath.mpf(1)}
        closing = complete(here)
        for child in here.children:
            vector = _meet(vector, _climb(bottom(child), child.length))
            closing -= complete(child)
        for node in sorted(closing, key=len):
            vector = _close(vector, node, parent[node])
        return vector

    return mpmath.fsum(
        value * lineages_left(_lineages(state), 1, root_length)
        for state, value in bottom(species).items()
    )


def _rootings(gene: Gene) -> Iterator[tuple[Gene, int]]:
    """Rooted trees, and signs, whose probabilities add up to that of the unrooted tree."""
    if len(tips(gene)) < 3:
        yield gene, 1
        return
    if len(gene) == 2:
        tip_or_clade, clade = sorted(gene, key=lambda child: isinstance(child, tuple))
        gene = (tip_or_clade, *clade)
    stack = [(gene, ())]
    while stack:
        node, above = stack.pop()
        yield (*node, *above), 1
        for i, child in enumerate(node):
            if isinstance(child, tuple):
                rest = (*node[:i], *node[i + 1 :], *above)
                yield (child, rest), -1  # the nodes at both ends of this edge count it
                stack.append((child, (rest,)))


def log_probability(
    species: Species, gene: Gene, *, rooted: bool = True, root_length: float = math.inf
) -> float:
    with mpmath.workdps(30):
        terms = [(gene, 1)] if rooted else _rootings(gene)
        total = mpmath.fsum(sign * _rooted(species, tree, root_length) for tree, sign in terms)
        return float(mpmath.log(total))
