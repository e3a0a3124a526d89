"""Whole-process time and peak memory of the main jobs, against their targets.

Usage: python benchmarks/speed.py [WORD ...]   runs the jobs whose names hold one of the words.
Each time is the median of REPEATS runs: an environment variable, 3 by default.
"""

import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from simulated import Tree, coalescent, join_at_random, ladder, newick, with_lengths, yule

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
ALGAE = "Nephroselmis_pyriformis,Uronema_sp,Pyramimonas_parkeae,Monomastix_opisthostigma"
REPEATS = int(os.environ.get("REPEATS", 3))

Job = tuple[str, float | None, list[object]]


def measure(arguments: list[object], **environment: str) -> tuple[float, float, str]:
    """Seconds, peak MB and standard output of one run."""
    began = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "stinfer", *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
        env=os.environ | environment,
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"stinfer {arguments} failed")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    return time.perf_counter() - began, usage.ru_maxrss / unit, output


def real_jobs() -> Iterator[Job]:
    if not DATA.is_dir():
        print("Skipping the published gene trees: ../shared/data is absent")
        return
    for name, genes, outgroup, target in [
        ("mammals", "genes", "Chicken", 4),
        ("bees", "genes", "Lasioglossum_albipes", None),
        ("plants", "genes", ALGAE, 45),
        ("plants", "genes-collapsed", ALGAE, 45),
    ]:
        files = ["-s", DATA / name / "species.tre", "-g", DATA / name / f"{genes}.tre"]
        options = ["--outgroup", outgroup, "--classes", 1]
        yield f"fit {name} {genes}", target, ["fit", *files, *options]
        if genes == "genes":
            target = {"mammals": 8, "plants": 90}.get(name)
            yield f"infer {name}", target, ["infer", *files[2:], *options]
        if name == "mammals":
            yield "fit mammals, classes by BIC", None, ["fit", *files, *options[:2]]


def simulated_jobs(folder: Path) -> Iterator[Job]:
    rng = random.Random(1)

    def files(tree: Tree, mean: float, genes: list[Tree]) -> list[object]:
        place = Path(tempfile.mkdtemp(dir=folder))
        (place / "s").write_text(newick(tree, with_lengths(lambda: rng.expovariate(1 / mean))))
        (place / "g").write_text("\n".join(map(newick, genes)))
        return ["-s", place / "s", "-g", place / "g"]

    def sampled(tree: Tree, samples: int) -> Tree:
        if isinstance(tree, str):
            return join_at_random([f"{tree}_{i}" for i in range(samples)], rng)[0]
        return tuple(sampled(part, samples) for part in tree)

    tree = yule(5000, rng)
    yield "prob concordant, Yule 5,000", 10, ["prob", *files(tree, 1, [tree])]
    tree = ladder(4)
    yield "prob concordant, 4 x 1,250", 10, ["prob", *files(tree, 1, [sampled(tree, 1250)])]
    tree = ladder(500)
    yield "prob concordant, ladder 500", 10, ["prob", *files(tree, 1, [tree])]
    for size, mean in [(150, 1), (150, 0.05), (1000, 1)]:
        arguments = files(yule(size, rng), mean, [yule(size, rng)])
        yield f"prob random tree, {size} species, mean length {mean}", None, ["prob", *arguments]
    for size, samples, loci in [(200, 1, 1000), (10, 10, 200)]:
        tree, length = yule(size, rng), with_lengths(lambda: rng.expovariate(1))
        genes = [coalescent(tree, length, lambda n=samples: n, rng) for _ in range(loci)]
        arguments = ["fit", *files(tree, 1, genes), "--classes", 1]
        yield f"fit simulated, {size} species x {samples}, {loci} unrooted loci", None, arguments


def report(name: str, target: float | None, runs: list[tuple[float, float, str]]) -> None:
    seconds = statistics.median(run[0] for run in runs)
    line = f"{name:<52}{seconds:8.2f} s{max(run[1] for run in runs):7.0f} MB"
    line += f"  {seconds / target:4.2f} of target" if target else " " * 16
    if runs[0][2].startswith("{"):
        result = json.loads(runs[0][2])
        bounds = sum(locus["lower_bound"] for locus in result["loci"])
        line += f"  {result['log_likelihood']:.4f}" + f", {bounds} lower bounds" * bool(bounds)
        line += ", NOT CONVERGED" * (result.get("converged") is False)
    print(line, flush=True)


def main(*words: str) -> None:
    sys.setrecursionlimit(10_000)
    with tempfile.TemporaryDirectory() as folder:
        first = ["fit", "-s", "((a,b),c);", "-g", "((a,b),c);((a,c),b);", "--gene-roots", "given"]
        measure(first)
        if not words or "compile" in words:
            report("compile, on the first fit", 30, [measure(first, NUMBA_CACHE_DIR=folder)])
            search = ["infer", "-g", "(((a,b),c),d);(((a,c),b),d);", "--outgroup", "d"]
            report(
                "compile, then on the first infer", None, [measure(search, NUMBA_CACHE_DIR=folder)]
            )
        jobs = [("help", 0.3, ["--help"]), *real_jobs(), *simulated_jobs(Path(folder))]
        for name, target, arguments in jobs:
            if not words or any(word in name for word in words):
                flags = ["--threads", 2, "--json"] * (name != "help")
                report(name, target, [measure(arguments + flags) for _ in range(REPEATS)])


if __name__ == "__main__":
    main(*sys.argv[1:])
