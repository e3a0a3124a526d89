"""stinfer's own time and memory: start-up, large inputs, threads, and how the cost grows."""

import sys
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from benchmarks.common.measuring import Job, Run, call, command, median
from benchmarks.common.published import DATA, SETS, as_flags
from benchmarks.common.recording import Ratio, Table, flags
from benchmarks.common.simulated import ladder
from benchmarks.common.workloads import (
    Files,
    concordant,
    published,
    simulated,
    unrelated,
    with_fitted_lengths,
)

SMALL = ["-s", "((a,b):1,c);", "-g", "((a,b),c);((a,c),b);", "--gene-roots", "given"]

# What varies, its values, and the simulation that it varies in.
SWEEPS = {
    "sweep-lengths": ("mean", [3, 1, 0.3, 0.1, 0.03], {"species": 50}),
    "sweep-samples": ("samples", [1, 4, 16, 64], {"species": 10}),
    "sweep-species": ("species", [25, 100, 400, 1600], {}),
}
SWEEP_LOCI = 50


def answer(run: Run) -> str:
    if not (run.finished and run.output.startswith("{")):
        return ""
    result = run.result
    bounds = result.get("lower_bounds", sum(one["lower_bound"] for one in result.get("loci", [])))
    text = f"{result['log_likelihood']:.4f}" + f", lower bounds: {bounds}" * bool(bounds)
    return text + ", NOT CONVERGED" * (result.get("converged") is False)


def start_up(table: Table) -> None:
    job = partial(command, limit=table.options.limit, threads=1)
    if table.wants(row := "start-up"):
        usage = Job([sys.executable, "-m", "stinfer", "--help"], table.options.limit)
        jobs = {"--help": usage, "prob": job("prob", *SMALL), "fit": job("fit", *SMALL)}
        table.add(row, table.run(jobs))
    if table.wants(row := "compiling"):
        search = job("infer", "-g", "(((a,b),c),d);(((a,c),b),d);", "--outgroup", "d")
        jobs = {"first fit": job("fit", *SMALL), "then first infer": search}
        with tempfile.TemporaryDirectory() as folder:
            empty = {"NUMBA_CACHE_DIR": folder}
            runs = {name: [replace(one, environment=empty).run()] for name, one in jobs.items()}
        table.add(row, runs)


def large_inputs() -> Iterator[tuple[str, Callable[[], Files], list[object]]]:
    """Each row's name, its input, and its command."""
    one_class = ["fit", "--classes", 1]
    for name, genes, setting in DATA.is_dir() * [
        ("mammals", "genes", "one-class"),
        ("mammals", "genes", "default"),
        ("bees", "genes", "one-class"),
        ("plants", "genes", "one-class"),
        ("plants", "genes-collapsed", "one-class"),
    ]:
        files = partial(published, name, genes)
        words = [*(["fit"] if setting == "default" else one_class), *as_flags(SETS[name])]
        yield f"fit-{name}{genes.removeprefix('genes')}-{setting}", files, words
    thousand = partial(simulated, 1000, 1000)
    yield "fit-1000x1000-no-intervals", thousand, [*one_class, "--intervals", "none"]
    yield "fit-1000x1000-one-class", thousand, one_class
    yield "fit-1000x1000-default", thousand, ["fit"]
    yield "prob-concordant-5000x1", partial(concordant, 5000, 1), ["prob"]
    yield "prob-concordant-4x1250", partial(concordant, 4, 1250), ["prob"]
    rungs = partial(concordant, 500, 1, shape=lambda species, _: ladder(species))
    yield "prob-concordant-ladder-500", rungs, ["prob"]
    for species, mean in [(150, 1), (150, 0.05), (1000, 1)]:
        yield f"prob-random-{species}-mean-{mean}", partial(unrelated, species, mean), ["prob"]


def large_runs(table: Table) -> None:
    settings = {"limit": table.options.limit, "threads": table.options.threads}
    for row, make, words in large_inputs():
        if table.wants(row):
            files = make()
            job = command(*words, "-s", files.species, "-g", files.genes, **settings)
            runs = table.run({"stinfer": job})
            table.add(row, runs, check=answer(median(runs["stinfer"])))


def two_threads(table: Table) -> None:
    """Value and gradient on the plants, at lengths from a rough fit."""
    works = {"threads-planning": "first gradient", "threads-planned": "later gradients"}
    if rows := [row for row in works if DATA.is_dir() and table.wants(row)]:
        options, limit = SETS["plants"], table.options.limit
        files = with_fitted_lengths(published("plants"), tolerance=0.1, **options)
        for row in rows:
            job = partial(call, works[row], files.species, files.genes, limit=limit, **options)
            runs = table.run({"one thread": job(threads=1), "two threads": job(threads=2)})
            ratio = Ratio.of_times(*runs.values(), "times faster", least=1.7)
            ends = [median(some) for some in runs.values()]
            values = {run.result["log_likelihood"] for run in ends if run.finished}
            check = "identical" if len(values) == 1 else "DIFFERENT"
            table.add(row, runs, [ratio], check * all(run.finished for run in ends))


def ten_times_the_loci(table: Table) -> None:
    """In process, and with the memory that the call adds: the start-up would flatter both."""
    settings = {"limit": table.options.limit, "threads": table.options.threads}
    for work, options in [("gradient", {}), ("fit", {"classes": 1})]:
        if not table.wants(row := f"loci-{work}"):
            continue
        jobs = {}
        for loci in (1_000, 10_000):
            files = simulated(50, loci, distinct=True)
            jobs[f"{loci:,} loci"] = call(
                work, files.species, files.genes, gene_roots="given", **options, **settings
            )
        runs = table.run(jobs)
        few, many = runs.values()
        ratios = [Ratio.of_times(many, few, "times the time", most=11)]
        if all(run.finished for run in few + many):
            less, more = (max(run.result["added_megabytes"] for run in r) for r in (few, many))
            ratios.append(Ratio(more / less, "times the added memory", most=11))
        table.add(row, runs, ratios)


def sweeps(table: Table) -> None:
    """Reading, planning, value and gradient. A series ends where it is first stopped."""
    settings = {"limit": table.options.point_limit, "threads": table.options.threads}
    for row, (varied, values, held) in SWEEPS.items():
        rootings = ["given", "unknown"] * table.wants(row)
        for value in values:
            if not rootings:
                break
            files = simulated(loci=SWEEP_LOCI, **held, **{varied: value})
            job = partial(call, "gradient", files.species, files.genes, **settings)
            runs = table.run({f"roots {roots}": job(gene_roots=roots) for roots in rootings})
            ends = [median(some) for some in runs.values()]
            table.add(
                row, runs, check="; ".join(filter(None, map(answer, ends))), **{varied: value}
            )
            rootings = [roots for roots, run in zip(rootings, ends, strict=True) if run.finished]


def main() -> None:
    table = Table(flags(__doc__).parse_args())
    sys.setrecursionlimit(10_000)  # for ladders
    if not DATA.is_dir():
        print("Absent, and so skipped: the published gene trees", file=sys.stderr)
    for rows in (start_up, two_threads, ten_times_the_loci, sweeps, large_runs):
        rows(table)
