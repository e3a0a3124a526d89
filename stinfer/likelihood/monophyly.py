"""The probability of monophyletic concordance, for given numbers of samples."""

import math

import numpy as np
from numpy.typing import ArrayLike

from stinfer.likelihood.engine import Engine
from stinfer.model import Loci, Progress, SpeciesTree


def _concordant_locus(tree: SpeciesTree, counts: list[int]) -> Loci:
    """The species tree with a polytomy for each species: any concordant tree resolves it."""
    parent: list[int] = []
    species: list[int] = []
    image: list[list[int]] = []  # each species node's gene node, if it has one
    for node, children in enumerate(tree.children):
        if node < len(counts):
            parts = list(range(len(parent), len(parent) + counts[node]))
            parent += [-1] * counts[node]
            species += [node] * counts[node]
        else:
            parts = image[children[0]] + image[children[1]]
        # A polytomy of the species tree agrees with each of its resolutions.
        if len(parts) > 1 and not tree.collapsed[node]:
            for part in parts:
                parent[part] = len(parent)
            parts = [len(parent)]
            parent.append(-1)
            species.append(-1)
        image.append(parts)
    return Loci(
        ("of the samples",),
        np.ones(1),
        np.ones(1, bool),
        np.array([0, len(parent)]),
        np.array(parent, np.int32),
        np.array(species, np.int32),
    )


def log_concordance(
    tree: SpeciesTree,
    counts: ArrayLike,
    *,
    root_length: float = math.inf,
    threads: int | None = None,
    progress: Progress | None = None,
) -> float:
    locus = _concordant_locus(tree, np.asarray(counts).tolist())
    engine = Engine(
        tree, locus, tolerance=0.0, threads=threads, root_length=root_length, progress=progress
    )
    return engine.evaluate(tree.lengths).log_likelihood
