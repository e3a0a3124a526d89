"""Gene trees whose branches have supports."""

import random

from oracles.trees import Gene, clades, tips

Supports = dict[frozenset[str], float]


def random_supports(rng: random.Random, gene: Gene, values: list[float]) -> Supports:
    inner = sorted(clades(gene) - {tips(gene)}, key=sorted)
    return {clade: rng.choice(values) for clade in inner}


def labelled(gene: Gene, supports: Supports) -> str:
    """One line of Newick."""

    def text(node: Gene) -> str:
        if isinstance(node, str):
            return node
        return f"({','.join(map(text, node))}){supports.get(tips(node), '')}"

    return text(gene) + ";\n"


def collapsed_below(gene: Gene, supports: Supports, threshold: float) -> Gene:
    if isinstance(gene, str):
        return gene
    kept: list[Gene] = []
    for child in gene:
        weak = supports.get(tips(child), threshold) < threshold
        made = collapsed_below(child, supports, threshold)
        kept += made if weak else [made]
    return tuple(kept)


def with_errors(rng: random.Random, gene: Gene, chance: float) -> tuple[Gene, Supports]:
    """Some branches are rearranged at random, and those have low bootstrap supports."""
    supports: Supports = {}

    def disturbed(node: Gene) -> Gene:
        if isinstance(node, str):
            return node
        one, other = map(disturbed, node)
        if not isinstance(one, str) and rng.random() < chance:
            three = rng.sample([*one, other], 3)
            one, other = (three[0], three[1]), three[2]
            supports[tips(one)] = rng.randint(1, 45)
        supports[tips(node)] = rng.choice([60, 85, 100, 100])
        return one, other

    wrong = disturbed(gene)
    return wrong, {clade: supports[clade] for clade in clades(wrong) - {tips(wrong)}}
