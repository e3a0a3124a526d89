"""Trees for the oracles. A gene tree is a tip's name or a tuple of gene trees."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import dendropy

Gene: TypeAlias = "str | tuple[Gene, ...]"


@dataclass(frozen=True)
class Species:
    """A node of a species tree, and the branch above it."""

    name: str = ""
    length: float = 0.0
    children: tuple["Species", ...] = ()

    @property
    def names(self) -> frozenset[str]:
        if not self.children:
            return frozenset([self.name])
        return frozenset().union(*(child.names for child in self.children))

    def nodes(self) -> Iterator["Species"]:
        yield self
        for child in self.children:
            yield from child.nodes()

    def __str__(self) -> str:
        return self._text() + ";"

    def _text(self) -> str:
        below = ",".join(f"{child._text()}:{child.length!r}" for child in self.children)
        return f"({below})" if below else self.name


def _parse(text: str) -> dendropy.Node:
    return dendropy.Tree.get(data=text, schema="newick", preserve_underscores=True).seed_node


def read_species(text: str) -> Species:
    def convert(node: dendropy.Node) -> Species:
        name = node.taxon.label if node.is_leaf() else ""
        return Species(name, node.edge.length or 0.0, tuple(map(convert, node.child_nodes())))

    return convert(_parse(text))


def read_gene(text: str) -> Gene:
    def convert(node: dendropy.Node) -> Gene:
        return node.taxon.label if node.is_leaf() else tuple(map(convert, node.child_nodes()))

    return convert(_parse(text))


def write(*genes: Gene) -> str:
    """Newick, one tree on each line."""

    def text(gene: Gene) -> str:
        return gene if isinstance(gene, str) else f"({','.join(map(text, gene))})"

    return "".join(f"{text(gene)};\n" for gene in genes)


def species_of(tip: str) -> str:
    return tip.partition("_")[0]


def tips(gene: Gene) -> frozenset[str]:
    return frozenset([gene]) if isinstance(gene, str) else frozenset().union(*map(tips, gene))


def clades(gene: Gene) -> frozenset[frozenset[str]]:
    """The tips under each inner node, which identify a rooted topology."""
    if isinstance(gene, str):
        return frozenset()
    return frozenset([tips(gene)]).union(*map(clades, gene))


def rooted_topologies(names: Sequence[str]) -> list[Gene]:
    """Every rooted binary tree on these tips."""

    def grafts(gene: Gene, tip: str) -> Iterator[Gene]:
        yield (gene, tip)
        if not isinstance(gene, str):
            left, right = gene
            yield from ((grown, right) for grown in grafts(left, tip))
            yield from ((left, grown) for grown in grafts(right, tip))

    trees: list[Gene] = [names[0]]
    for tip in names[1:]:
        trees = [grown for tree in trees for grown in grafts(tree, tip)]
    return trees


def unrooted_topologies(names: Sequence[str]) -> list[Gene]:
    """Every unrooted binary tree on these tips, written with a three-way root."""
    return [(names[0], *rest) for rest in rooted_topologies(names[1:])]


def random_species(rng: random.Random, count: int, scale: float = 0.6) -> Species:
    """A random binary tree of species s0, s1, ..., with exponential lengths."""
    pool = [Species(f"s{i}", rng.expovariate(1 / scale)) for i in range(count)]
    while len(pool) > 1:
        rng.shuffle(pool)
        pool.append(Species("", rng.expovariate(1 / scale), (pool.pop(), pool.pop())))
    return pool[0]


def random_samples(rng: random.Random, species: Species, count: int) -> list[str]:
    """Tips drawn with replacement, so that species may be repeated or missing."""
    return [f"{name}_{i}" for i, name in enumerate(rng.choices(sorted(species.names), k=count))]


def samples_of(species: Species, each: int) -> list[str]:
    return [f"{name}_{i}" for name in sorted(species.names) for i in range(each)]


def coalesce(rng: random.Random, species: Species, samples: Sequence[str]) -> Gene:
    """A gene tree drawn from the multispecies coalescent."""

    def lineages(node: Species, time: float) -> list[Gene]:
        pool: list[Gene] = [tip for tip in samples if species_of(tip) == node.name]
        for child in node.children:
            pool += lineages(child, child.length)
        while len(pool) > 1:
            time -= rng.expovariate(len(pool) * (len(pool) - 1) / 2)
            if time < 0:
                break
            rng.shuffle(pool)
            pool.append((pool.pop(), pool.pop()))
        return pool

    return lineages(species, float("inf"))[0]


def random_gene(rng: random.Random, samples: Sequence[str]) -> Gene:
    """A binary tree that owes nothing to any species tree."""
    pool: list[Gene] = list(samples)
    while len(pool) > 1:
        rng.shuffle(pool)
        pool.append((pool.pop(), pool.pop()))
    return pool[0]


def collapse(rng: random.Random, gene: Gene, chance: float) -> Gene:
    """The tree with each inner branch removed with this chance."""
    if isinstance(gene, str):
        return gene
    kept: list[Gene] = []
    for child in (collapse(rng, child, chance) for child in gene):
        kept += child if isinstance(child, tuple) and rng.random() < chance else [child]
    return tuple(kept)


def shuffled(rng: random.Random, gene: Gene) -> Gene:
    if isinstance(gene, str):
        return gene
    return tuple(shuffled(rng, child) for child in rng.sample(gene, len(gene)))


def shuffled_species(rng: random.Random, node: Species) -> Species:
    order = rng.sample(node.children, len(node.children))
    return Species(node.name, node.length, tuple(shuffled_species(rng, c) for c in order))
