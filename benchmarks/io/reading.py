"""Reading speed: against DendroPy on the plant loci, and from 10,000 to 100,000 loci.

Times are CPU seconds, the best of several runs. Ours cover all of `stinfer.io.load` (parsing,
matching names and rooting); DendroPy's cover parsing alone.
"""

import random
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import dendropy

from benchmarks.common.arguments import new_parser
from benchmarks.common.published import ALGAE, DATA
from stinfer.io import load

PLANTS = DATA / "plants"
SPECIES = 30


def best_seconds(jobs: list[Callable[[], object]], runs: int) -> list[float]:
    """The jobs take turns, so that a busy spell on the machine slows them alike."""
    seconds: list[list[float]] = [[] for _ in jobs]
    for _ in range(runs):
        for job, times in zip(jobs, seconds, strict=True):
            start = time.process_time()
            job()
            times.append(time.process_time() - start)
    return [min(times) for times in seconds]


def peak_megabytes(job: Callable[[], object]) -> float:
    tracemalloc.start()
    job()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def random_tree(rng: random.Random) -> str:
    clades = [f"species_{number}" for number in range(SPECIES)]
    while len(clades) > 1:
        pair = [clades.pop(rng.randrange(len(clades))) for _ in range(2)]
        branches = ",".join(f"{clade}:{rng.random():.6f}" for clade in pair)
        clades.append(f"({branches}){rng.randrange(101)}")
    return clades[0] + ";\n"


def against_dendropy() -> None:
    if not PLANTS.is_dir():
        print("plants: skipped, as ../shared/data/plants is absent")
        return
    genes = PLANTS / "genes.tre"
    ours, theirs = best_seconds(
        [
            partial(load, PLANTS / "species.tre", genes, estimating=True, outgroup=ALGAE),
            partial(dendropy.TreeList.get, path=genes, schema="newick"),
        ],
        runs=5,
    )
    print(
        f"plants: stinfer {ours:.3f} s, DendroPy {theirs:.3f} s: {theirs / ours:.1f} times faster"
    )


def growth() -> None:
    rng = random.Random(1)
    species = random_tree(rng)
    trees = "".join(random_tree(rng) for _ in range(10_000))
    with tempfile.TemporaryDirectory() as folder:
        jobs: list[Callable[[], object]] = []
        for copies in (1, 10):
            genes = Path(folder) / f"{copies}.tre"
            genes.write_text(trees * copies)
            jobs.append(partial(load, species, genes, estimating=True, outgroup="species_0"))
        # Ten small runs against one large, since the best of short runs is the luckier.
        seconds = best_seconds([lambda: all(jobs[0]() for _ in range(10)), jobs[1]], runs=3)
        seconds[0] /= 10
        memory = [peak_megabytes(job) for job in jobs]
    for loci, taken, peak in zip((10_000, 100_000), seconds, memory, strict=True):
        print(f"{loci:,} loci of {SPECIES} tips: {taken:.2f} s, {peak:.0f} MB")
    print(f"ten times the loci: {seconds[1] / seconds[0]:.1f} times the time, ", end="")
    print(f"{memory[1] / memory[0]:.1f} times the memory")


def main() -> None:
    new_parser(__doc__).parse_args()
    against_dendropy()
    growth()
