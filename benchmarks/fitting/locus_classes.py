"""Does BIC keep one class for true gene trees, and what do classes and intervals cost?

Usage: python benchmarks/locus_classes.py bic [REPLICATES]
       python benchmarks/locus_classes.py real [NAME ...]
"""

import sys
import time

import numpy as np
from msprime_loci import dataset
from published_sets import ALGAE, DATA

from stinfer.fitting.lengths import fit_lengths
from stinfer.io import load
from stinfer.model import Dataset

# Species, samples of each, loci, mean length, and the gene trees' roots.
SETTINGS = [(20, 1, 100, 1.0, "given"), (10, 1, 100, 1.0, "unknown"), (5, 3, 50, 0.7, "given")]
OUTGROUPS = {
    "yeast": "Calb",
    "primates": "Sloth",
    "mammals": "Chicken",
    "bees": "Lasioglossum_albipes",
    "plants": ALGAE,
}


def published(name: str) -> Dataset:
    if not DATA.is_dir():
        raise SystemExit("The published gene trees are absent: ../shared/data")
    files = DATA / name / "species.tre", DATA / name / "genes.tre"
    return load(*files, estimating=True, outgroup=OUTGROUPS[name])


def bic(replicates: str = "100") -> None:
    print("species samples loci roots    one class")
    for row, setting in enumerate(SETTINGS):
        kept = 0
        for seed in range(int(replicates)):
            data = dataset(*setting, seed=1 + seed + 100_000 * row)
            kept += len(fit_lengths(data, threads=1, classes="auto", intervals=None).weights) == 1
        species, samples, loci, _, roots = setting
        print(f"{species:7} {samples:7} {loci:4} {roots:8} {kept} of {replicates}", flush=True)


def real(*names: str) -> None:
    """CPU seconds of the fit alone, on one thread."""
    fit_lengths(published("yeast"))  # loads the kernels
    for name in names or ["mammals"]:
        data = published(name)
        for classes, intervals in [(1, None), (1, "auto"), ("auto", None), ("auto", "auto")]:
            began = time.process_time()
            fit = fit_lengths(data, threads=1, classes=classes, intervals=intervals)
            print(
                f"{name}, classes {classes}, intervals {intervals}: "
                f"{time.process_time() - began:.2f} s, {fit.evaluation.log_likelihood:.2f}, "
                f"weights {np.round(fit.weights, 3)}, scales {np.round(fit.scales, 3)}",
                flush=True,
            )


if __name__ == "__main__":
    {"bic": bic, "real": real}[sys.argv[1]](*sys.argv[2:])
