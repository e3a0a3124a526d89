"""Seeded species trees and gene trees for the benchmarks. A tree is a name or a tuple of trees."""

import math
import random
from collections.abc import Callable
from itertools import count

Tree = str | tuple["Tree", ...]


def join_at_random(parts: list[Tree], rng: random.Random, until: int = 1) -> list[Tree]:
    while len(parts) > until:
        parts.append(tuple(parts.pop(rng.randrange(len(parts))) for _ in range(2)))
    return parts


def yule(species: int, rng: random.Random) -> Tree:
    return join_at_random([f"s{i}x" for i in range(species)], rng)[0]


def ladder(species: int) -> Tree:
    tree: Tree = "s0x"
    for i in range(1, species):
        tree = (tree, f"s{i}x")
    return tree


def newick(tree: Tree, length: Callable[[Tree], float] | None = None) -> str:
    def text(node: Tree) -> str:
        inside = node if isinstance(node, str) else f"({','.join([text(part) for part in node])})"
        return inside if length is None or node is tree else f"{inside}:{length(node)!r}"

    return text(tree) + ";"


def with_lengths(draw: Callable[[], float]) -> Callable[[Tree], float]:
    """A length for each node, drawn when first asked for."""
    drawn: dict[int, float] = {}
    return lambda node: drawn[id(node)] if id(node) in drawn else drawn.setdefault(id(node), draw())


def coalescent(
    species: Tree,
    length: Callable[[Tree], float],
    samples: Callable[[], int],
    rng: random.Random,
) -> Tree | None:
    """One gene tree under the multispecies coalescent; None if it has no samples."""
    number = count()

    def lineages(node: Tree) -> list[Tree]:
        if isinstance(node, str):
            parts: list[Tree] = [f"{node}_{next(number)}" for _ in range(samples())]
        else:
            parts = [part for child in node for part in lineages(child)]
        left = math.inf if node is species else length(node)
        while len(parts) > 1:
            left -= rng.expovariate(math.comb(len(parts), 2))
            if left < 0:
                break
            join_at_random(parts, rng, len(parts) - 1)
        return parts

    return next(iter(lineages(species)), None)


def collapse(tree: Tree, chance: float, rng: random.Random) -> Tree:
    """Fold some inner branches into polytomies."""
    if isinstance(tree, str):
        return tree
    parts: list[Tree] = []
    for child in (collapse(part, chance, rng) for part in tree):
        parts.extend(child if isinstance(child, tuple) and rng.random() < chance else [child])
    return tuple(parts)
