"""The replicates of the accuracy study: a species tree, its gene trees, and estimates of those."""

import random
import re
import subprocess
from dataclasses import dataclass

import msprime
import numpy as np
import tskit
from msprime_loci import clock_tree

OUTGROUP = "out"
_STEM = 3.0  # of the ingroup, in coalescent units

SITES = 150
# Substitutions per site and coalescent unit, by mean branch length: a third of branches go wrong.
RATES = {0.3: 0.05, 1.0: 0.015}
_LOCUS_SHAPE, _SITE_SHAPE, _KAPPA = 4.0, 1.0, 4.0


@dataclass(frozen=True)
class Replicate:
    species: int
    loci: int
    mean: float
    seed: int

    @property
    def name(self) -> str:
        return f"{self.seed}-{self.species}x{self.loci}-{self.mean:g}"


def simulate(replicate: Replicate) -> dict[str, str]:
    """The `species` tree, and the `true` and `estimated` gene trees, as Newick."""
    tree = species_tree(replicate)
    names = [*(f"s{i}x" for i in range(replicate.species - 1)), OUTGROUP]
    rng, true, alignments = np.random.default_rng(replicate.seed), [], []
    for locus in msprime.sim_ancestry(
        dict.fromkeys(names, 1),
        demography=msprime.Demography.from_species_tree(tree, 1.0),
        ploidy=1,
        sequence_length=SITES,
        num_replicates=replicate.loci,
        random_seed=replicate.seed,
    ):
        rate = RATES[replicate.mean] * rng.gamma(_LOCUS_SHAPE, 1 / _LOCUS_SHAPE)
        true.append(_unrooted(locus.first(), names, rate))
        rows = zip(names, _sequences(locus, rate, rng), strict=True)
        alignments += [f"{len(names)} {SITES}", *(f"{name:10} {row}" for name, row in rows)]
    estimated = subprocess.run(
        ["fasttree", "-nt", "-quiet", "-nopr", "-n", str(replicate.loci)],
        input="\n".join(alignments) + "\n",
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    return {"species": tree, "true": "\n".join(true) + "\n", "estimated": estimated}


def species_tree(replicate: Replicate) -> str:
    """A Yule tree, and the outgroup as its last species."""
    ingroup = clock_tree(replicate.species - 1, replicate.mean, random.Random(replicate.seed))
    height = sum(map(float, re.findall(r":([^,()]+)\)", ingroup[ingroup.rindex("s") :])))
    return f"({ingroup[:-1]}:{_STEM!r},{OUTGROUP}:{height + _STEM!r});"


def _unrooted(tree: tskit.Tree, names: list[str], rate: float) -> str:
    """With a three-way root and lengths in substitutions, as a program would write it."""

    def text(node: int, extra: float = 0.0) -> str:
        inside = ",".join(map(text, tree.children(node)))
        label = f"({inside})" if inside else names[node]
        return f"{label}:{rate * (tree.branch_length(node) + extra):.9f}"

    kept, opened = sorted(tree.children(tree.root))
    parts = [text(kept, tree.branch_length(opened)), *map(text, tree.children(opened))]
    return f"({','.join(parts)});"


def _sequences(locus: tskit.TreeSequence, rate: float, rng: np.random.Generator) -> list[str]:
    by_site = rate * rng.gamma(_SITE_SHAPE, 1 / _SITE_SHAPE, SITES)
    mutated = msprime.sim_mutations(
        locus,
        rate=msprime.RateMap(position=np.arange(SITES + 1), rate=by_site),
        model=msprime.HKY(_KAPPA),
        random_seed=int(rng.integers(1, 2**31)),
        record_provenance=False,
    )
    constant = "".join(rng.choice(list("ACGT"), SITES))
    return list(mutated.alignments(reference_sequence=constant))
