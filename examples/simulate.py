"""Make the example data with msprime: `python examples/simulate.py [FOLDER]`.

The species are real, but their tree and its lengths are invented.
"""

import sys
from pathlib import Path

import msprime

# Ultrametric, in coalescent units.
SPECIES = (
    "((((wolf:0.8,coyote:0.8):0.4,jackal:1.2):0.9,dhole:2.1):0.6,"
    "((red_fox:1.0,arctic_fox:1.0):0.2,fennec:1.2):1.5);"
)
SAMPLES = {
    "wolf": 2,
    "coyote": 2,
    "jackal": 1,
    "dhole": 1,
    "red_fox": 2,
    "arctic_fox": 1,
    "fennec": 1,
}
LOCI = 500
SEED = 1


def main(folder: Path) -> None:
    # In a haploid population of size 1, a generation is one coalescent unit.
    demography = msprime.Demography.from_species_tree(SPECIES, initial_size=1)
    tips = [f"{name}_{i + 1}" for name, count in SAMPLES.items() for i in range(count)]
    replicates = msprime.sim_ancestry(
        SAMPLES, demography=demography, ploidy=1, num_replicates=LOCI, random_seed=SEED
    )
    genes = [
        locus.first().as_newick(node_labels=dict(enumerate(tips)), include_branch_lengths=False)
        for locus in replicates
    ]
    (folder / "species.tre").write_text(SPECIES + "\n")
    (folder / "genes.tre").write_text("".join(f"[&R] {gene}\n" for gene in genes))
    (folder / "counts.txt").write_text("".join(f"{s} {n}\n" for s, n in SAMPLES.items()))
    (folder / "map.txt").write_text("".join(f"{t} {t.rpartition('_')[0]}\n" for t in tips))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
