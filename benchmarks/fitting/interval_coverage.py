"""How often do 95% intervals hold the true length? The gene trees are msprime's.

Usage: python benchmarks/interval_coverage.py [BRANCHES [METHOD]]   at least that many for each row.
"""

import sys
from itertools import count

import numpy as np
from msprime_loci import dataset, percent

from stinfer.fitting.lengths import fit_lengths

# Species, samples of each, loci, mean length, and the gene trees' roots.
SETTINGS = [
    (20, 1, 100, 1.0, "given"),
    (20, 1, 100, 1.0, "unknown"),
    (20, 1, 20, 1.0, "given"),
    (6, 3, 100, 0.7, "given"),
    (6, 3, 50, 0.7, "unknown"),
]


def main(branches: str = "1000", method: str = "auto") -> None:
    print("species samples loci roots   branches covered too high too low | at an end, covered")
    for row, (species, samples, loci, mean, roots) in enumerate(SETTINGS):
        sides, at_end = [], []
        for seed in count(1 + 100_000 * row):
            if len(sides) >= int(branches):
                break
            data = dataset(species, samples, loci, mean, roots, seed)
            fit, truth = fit_lengths(data, threads=1, intervals=method), data.tree.lengths
            for node in np.flatnonzero(~np.isnan(fit.intervals[:, 0])):
                low, high = fit.intervals[node]
                sides.append(int(low > truth[node]) - int(high < truth[node]))
                at_end += [sides[-1] == 0] * (fit.status[node] != "estimated")
        rates = "  ".join(percent([side == which for side in sides]) for which in (0, 1, -1))
        print(
            f"{species:7} {samples:7} {loci:4} {roots:8}{len(sides):8}  {rates}  |"
            f"{len(at_end):10}, {percent(at_end)}",
            flush=True,
        )


if __name__ == "__main__":
    main(*sys.argv[1:])
