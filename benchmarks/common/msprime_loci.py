"""Species trees with known lengths, and their gene trees as msprime draws them."""

import random

import msprime
import numpy as np

from stinfer.io import load
from stinfer.model import Dataset


def clock_tree(species: int, mean: float, rng: random.Random) -> str:
    """A Yule tree, in which a branch has about this mean length."""
    parts, now = [(f"s{i}x", 0.0) for i in range(species)], 0.0
    while len(parts) > 1:
        now += rng.expovariate(len(parts) / (2 * mean))
        pair = [parts.pop(rng.randrange(len(parts))) for _ in range(2)]
        parts.append((f"({','.join(f'{text}:{now - born!r}' for text, born in pair)})", now))
    return parts[0][0] + ";"


def dataset(species: int, samples: int, loci: int, mean: float, roots: str, seed: int) -> Dataset:
    """Its tree has the true lengths: a haploid population of size 1 runs in coalescent units."""
    tree = clock_tree(species, mean, random.Random(seed))
    names = [f"s{i}x" for i in range(species)]
    labels = dict(enumerate(f"{name}_{i}" for name in names for i in range(samples)))
    draws = msprime.sim_ancestry(
        dict.fromkeys(names, samples),
        demography=msprime.Demography.from_species_tree(tree, 1.0),
        ploidy=1,
        num_replicates=loci,
        random_seed=seed,
    )
    genes = [d.first().as_newick(node_labels=labels, include_branch_lengths=False) for d in draws]
    return load(tree, "\n".join(genes), estimating=True, gene_roots=roots)


def percent(flags: list[bool]) -> str:
    return f"{100 * np.mean(flags):5.1f}%" if flags else "     -"
