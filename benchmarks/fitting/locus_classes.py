"""Does BIC keep one class for true gene trees, and what do classes and intervals cost?"""

import time

import numpy as np

from benchmarks.common.arguments import new_parser
from benchmarks.common.msprime_loci import dataset
from benchmarks.common.published import load_set
from stinfer.fitting.lengths import fit_lengths

# Species, samples of each, loci, mean length, and the gene trees' roots.
SETTINGS = [(20, 1, 100, 1.0, "given"), (10, 1, 100, 1.0, "unknown"), (5, 3, 50, 0.7, "given")]


def bic(replicates: int) -> None:
    print("species samples loci roots    one class")
    for row, setting in enumerate(SETTINGS):
        kept = 0
        for seed in range(replicates):
            data = dataset(*setting, seed=1 + seed + 100_000 * row)
            kept += len(fit_lengths(data, threads=1, classes="auto", intervals=None).weights) == 1
        species, samples, loci, _, roots = setting
        print(f"{species:7} {samples:7} {loci:4} {roots:8} {kept} of {replicates}", flush=True)


def real(names: list[str]) -> None:
    """CPU seconds of the fit alone, on one thread."""
    fit_lengths(load_set("yeast"))  # loads the kernels
    for name in names:
        data = load_set(name)
        for classes, intervals in [(1, None), (1, "auto"), ("auto", None), ("auto", "auto")]:
            began = time.process_time()
            fit = fit_lengths(data, threads=1, classes=classes, intervals=intervals)
            print(
                f"{name}, classes {classes}, intervals {intervals}: "
                f"{time.process_time() - began:.2f} s, {fit.evaluation.log_likelihood:.2f}, "
                f"weights {np.round(fit.weights, 3)}, scales {np.round(fit.scales, 3)}",
                flush=True,
            )


def main() -> None:
    parser = new_parser(__doc__)
    studies = parser.add_subparsers(dest="study", required=True)
    simulated = studies.add_parser("bic", help="how often it keeps one class")
    simulated.add_argument("replicates", nargs="?", type=int, default=100)
    published = studies.add_parser("real", help="the cost on published sets")
    published.add_argument("names", nargs="*", default=["mammals"], metavar="SET")
    options = parser.parse_args()
    if options.study == "bic":
        bic(options.replicates)
    else:
        real(options.names)
