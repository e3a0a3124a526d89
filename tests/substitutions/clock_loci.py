"""Gene trees with lengths in substitutions, and the way from text to a result."""

from functools import cache

import msprime
import numpy as np

from stinfer import io
from stinfer.fitting.lengths import fit_lengths
from stinfer.substitutions import substitution_lengths

RATE = 0.01  # substitutions for a site in a generation
# In generations, which are coalescent units in a population of size 1.
SPECIES = "((((a:1,b:1):0.6,c:1.6):0.9,(d:2,e:2):0.5):1.5,f:4);"
TRUTH = {
    clade: RATE * generations
    for clade, generations in dict(
        a=1, b=1, c=1.6, d=2, e=2, f=4, ab=0.6, abc=0.9, de=0.5, abcde=1.5
    ).items()
}


@cache
def clock_loci(loci, seed=1, samples=1, species=SPECIES, sizes=()):
    """Rooted, under a strict clock. `sizes` has the populations whose size is not 1."""
    demography = msprime.Demography.from_species_tree(species, 1.0)
    for name, size in sizes:
        demography[name].initial_size = size
    names = [one.name for one in demography.populations if len(one.name) == 1]
    labels = dict(enumerate(f"{name}_{i}" for name in names for i in range(samples)))

    def text(tree, node):
        inside = ",".join(text(tree, child) for child in tree.children(node))
        return f"{f'({inside})' if inside else labels[node]}:{RATE * tree.branch_length(node)!r}"

    draws = msprime.sim_ancestry(
        dict.fromkeys(names, samples),
        demography=demography,
        ploidy=1,
        num_replicates=loci,
        random_seed=seed,
    )
    return tuple(f"{text(tree := draw.first(), tree.root)};" for draw in draws)


def analyse(genes, species=SPECIES, **options):
    """The lengths and the standard errors, each by clade, and the notes as one text."""
    data = io.load(species, "\n".join(genes), estimating=True, **options)
    found = substitution_lengths(data, fit_lengths(data, intervals=None, threads=1))
    assert np.isnan(found.lengths[data.tree.root])
    assert not (found.lengths < 0).any()
    clades = ["".join(sorted(data.tree.clade(node))) for node in range(data.tree.root)]
    lengths, errors = (
        dict(zip(clades, column.tolist(), strict=False))
        for column in (found.lengths, found.std_errors)
    )
    return lengths, errors, " ".join(found.notes)
