"""How often do 95% intervals hold the true length? The gene trees are msprime's."""

from itertools import count

import numpy as np

from benchmarks.common.arguments import new_parser
from benchmarks.common.msprime_loci import dataset, percent
from stinfer.fitting.lengths import fit_lengths

# Species, samples of each, loci, mean length, and the gene trees' roots.
SETTINGS = [
    (20, 1, 100, 1.0, "given"),
    (20, 1, 100, 1.0, "unknown"),
    (20, 1, 20, 1.0, "given"),
    (6, 3, 100, 0.7, "given"),
    (6, 3, 50, 0.7, "unknown"),
]


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("branches", nargs="?", type=int, default=1000, help="the fewest in a row")
    parser.add_argument("method", nargs="?", default="auto", help="as for --intervals")
    options = parser.parse_args()
    print("species samples loci roots   branches covered too high too low | at an end, covered")
    for row, (species, samples, loci, mean, roots) in enumerate(SETTINGS):
        sides, at_end = [], []
        for seed in count(1 + 100_000 * row):
            if len(sides) >= options.branches:
                break
            data = dataset(species, samples, loci, mean, roots, seed)
            fit, truth = fit_lengths(data, threads=1, intervals=options.method), data.tree.lengths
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
