"""The replicates of the accuracy study: a species tree, its gene trees, and estimates of those."""

import msprime
import numpy as np
import tskit

from benchmarks.common.studies_simulation import (
    OUTGROUP,
    Replicate,
    branch_lengths,
    fasttree_of_many,
    phylip,
    species_tree,
    unrooted,
)

SITES = 150
# Substitutions per site and coalescent unit, by mean branch length: a third of branches go wrong.
RATES = {0.3: 0.05, 1.0: 0.015}
_LOCUS_SHAPE, _SITE_SHAPE, _KAPPA = 4.0, 1.0, 4.0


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
        true.append(unrooted(locus.first(), names, branch_lengths(locus), rate))
        alignments.append(phylip(names, _sequences(locus, rate, rng)))
    estimated = fasttree_of_many("\n".join(alignments), replicate.loci)
    return {"species": tree, "true": "\n".join(true) + "\n", "estimated": estimated}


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
