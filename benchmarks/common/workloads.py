"""Input files for the timings. Each is drawn from a seed of its own, whichever rows are run."""

import random
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import stinfer
from benchmarks.common.published import DATA
from benchmarks.common.simulated import Tree, coalescent, join_at_random, newick, with_lengths, yule

Shape = Callable[[int, random.Random], Tree]


@dataclass(frozen=True)
class Files:
    species: Path
    genes: Path


@cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory()


def saved(*lines: str) -> Path:
    """A file that lasts as long as this process."""
    with tempfile.NamedTemporaryFile("w", dir=_folder().name, suffix=".tre", delete=False) as file:
        file.write("\n".join(lines) + "\n")
    return Path(file.name)


def published(name: str, genes: str = "genes") -> Files:
    return Files(DATA / name / "species.tre", DATA / name / f"{genes}.tre")


def concordant(species: int, samples: int, seed: int = 1, shape: Shape = yule) -> Files:
    """One gene tree with the species tree's shape, and a random clade for each species."""
    rng = random.Random(f"{species} {samples} {seed}")

    def sampled(node: Tree) -> Tree:
        if isinstance(node, str):
            return join_at_random([f"{node}{number}" for number in range(samples)], rng)[0]
        return tuple(map(sampled, node))

    tree = shape(species, rng)
    length = with_lengths(lambda: rng.expovariate(1))
    return Files(saved(newick(tree, length)), saved(newick(sampled(tree))))


def unrelated(species: int, mean: float) -> Files:
    """One gene tree that owes nothing to the species tree."""
    rng = random.Random(species)
    length = with_lengths(lambda: rng.expovariate(1 / mean))
    return Files(saved(newick(yule(species, rng), length)), saved(newick(yule(species, rng))))


def simulated(
    species: int, loci: int, *, mean: float = 1.0, samples: int = 1, distinct: bool = False
) -> Files:
    """Coalescent gene trees. Equal numbers of species give the same Yule tree, but for scale."""
    rng = random.Random(species)
    tree = yule(species, rng)
    length = with_lengths(lambda: rng.expovariate(1 / mean))
    written = saved(newick(tree, length))

    def tidy(node: Tree) -> str:
        """Equal topologies get equal text. A lone sample has the name of its species."""
        if isinstance(node, str):
            name, _, number = node.partition("_")
            return name if samples == 1 else f"{name}_{int(number) % samples}"
        return f"({','.join(sorted(map(tidy, node)))})"

    genes: dict[object, str] = {}
    while len(genes) < loci:
        gene = tidy(coalescent(tree, length, lambda: samples, rng)) + ";"
        genes[gene if distinct else len(genes)] = gene
    return Files(written, saved(*genes.values()))


def with_fitted_lengths(files: Files, **options: object) -> Files:
    """The species tree at the lengths that fit the loci best, with one class."""
    with warnings.catch_warnings(action="ignore", category=stinfer.StinferWarning):
        fitted = stinfer.fit(files.species, files.genes, classes=1, intervals="none", **options)
    return Files(saved(fitted.model_tree), files.genes)
