"""Time and error of sampled states, on 50 loci that are costly to compute exactly.

The time is that of planning, value and gradient on one thread, at the estimators' precision. The
error is against `Likelihood` at a tolerance of 0.01, over the loci that it computes within budget.
"""

import time

import numpy as np

import stinfer
from benchmarks.common.arguments import new_parser
from benchmarks.common.workloads import Files, simulated
from stinfer import io
from stinfer.likelihood.objective import Objective
from stinfer.likelihood.sampling import Sampling
from stinfer.likelihood.shards import BUDGET
from stinfer.model import Floats

CASES = {
    "unknown roots, mean length 0.1": ({"species": 50, "mean": 0.1}, "unknown"),
    "64 samples of each species": ({"species": 10, "samples": 64}, "given"),
    "the same, unknown roots": ({"species": 10, "samples": 64}, "unknown"),
}


def sampled(files: Files, gene_roots: str) -> tuple[float, Floats]:
    data = io.load(files.species, files.genes, estimating=False, gene_roots=gene_roots)
    lengths, one = np.nan_to_num(data.tree.lengths)[None], np.ones(1)
    start, sampling = time.perf_counter(), Sampling.usual(data.loci, 1).everywhere
    objective = Objective(data.tree, data.loci, sampling=sampling, threads=1)
    mixture = objective.mixture()
    mixture.plan(lengths, one, objective.tolerance, BUDGET)
    found = mixture.evaluate(lengths, one, gradient=True)
    return time.perf_counter() - start, objective.of_each(found.log_probability)


def main() -> None:
    new_parser(__doc__).parse_args()
    sampled(simulated(8, 5), "unknown")  # loads the kernels
    for name, (design, gene_roots) in CASES.items():
        files = simulated(loci=50, **design)
        seconds, values = sampled(files, gene_roots)
        model = stinfer.Likelihood(
            files.species, files.genes, gene_roots=gene_roots, tolerance=0.01
        )
        exact = model.evaluate(model.lengths)
        errors = (values - exact.per_locus)[~exact.lower_bound]
        rms = f"{np.sqrt(np.mean(errors**2)):.2f}" if len(errors) else "unknown"
        print(f"| {name} | {seconds:.2f} s | {rms} over {len(errors)} loci |", flush=True)
