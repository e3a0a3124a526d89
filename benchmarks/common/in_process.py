"""Time one call of the Python API: python in_process.py WORK SPECIES GENES OPTIONS_AS_JSON

The same work is first done on a few other loci, which imports the modules and loads the kernels.
"""

import json
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import stinfer

SPECIES = "(((a,b):0.5,c):0.5,(d,e):0.5);"
GENES = "(((a,b),c),(d,e));(((a,c),b),(d,e));((a,b),((c,d),e));"

Timed = Callable[[], tuple[float, int]]  # gives the log-likelihood, and the number of lower bounds


def summary(result: stinfer.ProbResult | stinfer.FitResult) -> tuple[float, int]:
    return result.log_likelihood, sum(locus.lower_bound for locus in result.loci)


def with_gradient(model: stinfer.Likelihood, factor: float = 1.0) -> tuple[float, int]:
    found = model.evaluate(factor * model.lengths, gradient=True)
    return found.log_likelihood, int(found.lower_bound.sum())


def prepare(work: str, *trees: str, **options: Any) -> Timed:
    if work == "second prob":  # it reads and plans again, in memory that the process already has
        stinfer.prob(*trees, **options)
    if work in ("prob", "second prob"):
        return lambda: summary(stinfer.prob(*trees, **options))
    if work == "fit":
        return lambda: summary(stinfer.fit(*trees, **options))
    if work == "gradient":
        return lambda: with_gradient(stinfer.Likelihood(*trees, **options))
    model = stinfer.Likelihood(*trees, **options)
    if work == "first gradient":
        return lambda: with_gradient(model)
    if work == "later gradients":  # an optimiser's small steps, which keep the plan
        with_gradient(model)
        return lambda: [with_gradient(model, 1 + step / 1e5) for step in range(1, 11)][-1]
    raise SystemExit(f"There is no work called {work!r}")


def peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def main(work: str, species: str, genes: str, options: str) -> None:
    warnings.simplefilter("ignore", stinfer.StinferWarning)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.tre").write_text(SPECIES)
        Path(folder, "g.tre").write_text(GENES)
        prepare(work, f"{folder}/s.tre", f"{folder}/g.tre")()
    idle = peak_megabytes()
    timed = prepare(work, species, genes, **json.loads(options))
    wall, cpu = time.perf_counter(), time.process_time()
    value, bounds = timed()
    figures = {
        "seconds": time.perf_counter() - wall,
        "cpu_seconds": time.process_time() - cpu,
        "added_megabytes": peak_megabytes() - idle,
        "log_likelihood": value,
        "lower_bounds": bounds,
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(*sys.argv[1:])
