"""Gene-tree probabilities from following every forest of lineages. Good to about nine tips.

A lineage is the set of tips under it. Nothing is counted, pooled or summed over rootings, so
this shares no idea with the engine but the model itself.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import cache
from itertools import combinations

from oracles.formulas import lineages_left, pairs
from oracles.trees import Gene, Species, clades, species_of, tips

Lineage = frozenset[str]
Forests = dict[frozenset[Lineage], float]


def _agrees(one: Lineage, other: Lineage, everything: Lineage, rooted: bool) -> bool:
    """Whether one tree can hold both sets: as clades, or if unrooted as sides of edges."""
    nested = one <= other or other <= one or not one & other
    return nested or (not rooted and one | other == everything)


def _climb(bottom: Forests, length: float, allowed: Callable[[Lineage], bool]) -> Forests:
    top: Forests = defaultdict(float)
    for n in {len(forest) for forest in bottom}:
        level = {forest: value for forest, value in bottom.items() if len(forest) == n}
        for u in range(n, -1, -1):
            stay = float(lineages_left(n, u, length))
            merged: Forests = defaultdict(float)
            for forest, value in level.items():
                top[forest] += value * stay
                for a, b in combinations(forest, 2):
                    if allowed(a | b):
                        merged[forest - {a, b} | {a | b}] += value / pairs(u)
            level = merged
    return top


def log_probability(
    species: Species, gene: Gene, *, rooted: bool = True, root_length: float = math.inf
) -> float:
    """The log of the chance that the gene tree is this one, or a resolution or rooting of it."""
    everything, required = tips(gene), clades(gene)

    @cache
    def allowed(lineage: Lineage) -> bool:
        return all(_agrees(lineage, clade, everything, rooted) for clade in required)

    def entering(node: Species) -> Forests:
        own = frozenset(frozenset([tip]) for tip in everything if species_of(tip) == node.name)
        forests = {own: 1.0}
        for child in node.children:
            leaving = _climb(entering(child), child.length, allowed)
            forests = {a | b: x * y for a, x in forests.items() for b, y in leaving.items()}
        return forests

    return math.log(_climb(entering(species), root_length, allowed)[frozenset([everything])])


def concordant(species: Species, gene: Gene, *, rooted: bool = True) -> bool:
    """Whether some resolution (and rooting) makes a clade of every species-tree clade."""
    everything = tips(gene)
    return all(
        _agrees(
            frozenset(tip for tip in everything if species_of(tip) in node.names),
            clade,
            everything,
            rooted,
        )
        for node in species.nodes()
        for clade in clades(gene)
    )
