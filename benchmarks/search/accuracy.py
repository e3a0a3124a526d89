"""Topologies and lengths from stinfer, ASTRAL-IV and wASTRAL, on true and estimated gene trees.

Every result is kept in the folder CACHE, so a run can be stopped and resumed; use an empty folder
to measure another version. It needs `fasttree` on the path, and skips a peer that is absent.
"""

import json
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import stinfer
from benchmarks.common.arguments import new_parser
from benchmarks.common.files import write
from benchmarks.common.splits import without_lengths, without_short
from benchmarks.common.studies_simulation import OUTGROUP, Replicate
from benchmarks.search.accuracy_data import simulate
from benchmarks.search.accuracy_report import plot, print_tables

CONDITIONS = list(product((50, 300), (0.3, 1.0)))  # loci, and mean branch length
FEWEST, MOST = 12, 50  # species
SPREAD = 30  # replicates in which the species go through their range
NEAR_ZERO = 1e-5

# stinfer's options, by the name of the method.
SETTINGS: dict[str, dict[str, Any]] = {
    "default": {},
    "plain": {"classes": 1},
    "zero": {"classes": 1, "collapse_length": NEAR_ZERO},
    "support70": {"classes": 1, "collapse_length": NEAR_ZERO, "collapse_support": 0.7},
    "support80": {"classes": 1, "collapse_length": NEAR_ZERO, "collapse_support": 0.8},
}
PEER_FLAGS = {"astral": ["--length", "CULength"], "wastral": ["--lrt"]}
ON_TRUE_TREES = ("astral", "default")  # the others differ only in how they treat error

# Takes the gene trees, and the topology to measure or None for a search. Gives a species tree.
Method = Callable[[str, str | None], str]


def replicates(count: int, first_seed: int) -> Iterator[Replicate]:
    """Conditions and sizes are interleaved, so that a run that is stopped early is balanced."""
    for index in range(count):
        # Even steps in 1 / species, as the large trees cost the most.
        step = index * 11 % SPREAD / (SPREAD - 1)
        species = round(1 / ((1 - step) / FEWEST + step / MOST))
        for place, (loci, mean) in enumerate(CONDITIONS):
            yield Replicate(species, loci, mean, first_seed + len(CONDITIONS) * index + place)


def run_stinfer(settings: dict[str, Any], genes: str, topology: str | None) -> str:
    command = stinfer.infer if topology is None else partial(stinfer.fit, topology)
    return command(genes, outgroup=OUTGROUP, intervals="none", threads=1, **settings).tree


def run_peer(command: list[str], genes: str, topology: str | None) -> str:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "genes").write_text(genes)
        command = [*command, "--thread", "1", "--root", OUTGROUP, "--input", f"{folder}/genes"]
        if topology is not None:
            Path(folder, "topology").write_text(topology + "\n")
            command += ["--scoring", "--constraint", f"{folder}/topology"]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


def on_collapsed(method: Method, genes: str, topology: str | None) -> str:
    return method(without_short(genes, NEAR_ZERO), topology)


def cached(path: Path, compute: Callable[[], Any]) -> Any:
    if not path.exists():
        begun = sum(os.times()[:4])
        record = {"value": compute(), "seconds": sum(os.times()[:4]) - begun}
        write(path, json.dumps(record))
    return json.loads(path.read_text())["value"]


def measure(
    folder: Path, replicate: Replicate, methods: dict[str, Method], tasks: list[str]
) -> None:
    data = cached(folder / "data.json", partial(simulate, replicate))
    topology = without_lengths(data["species"])
    for (name, method), genes, task in product(methods.items(), ("true", "estimated"), tasks):
        if genes == "estimated" or name in ON_TRUE_TREES:
            given = topology if task == "lengths" else None
            cached(folder / f"{genes}-{name}-{task}.json", partial(method, data[genes], given))


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("cache", type=Path)
    for peer in PEER_FLAGS:
        parser.add_argument(f"--{peer}", metavar="PATH")
    parser.add_argument("--methods", nargs="*", choices=SETTINGS, default=["default"])
    tasks = ["lengths", "search"]
    parser.add_argument("--tasks", nargs="*", choices=tasks, default=tasks)
    parser.add_argument("--replicates", type=int, default=SPREAD)
    parser.add_argument("--first-seed", type=int, default=10_001)
    parser.add_argument("--plot", type=Path)
    options = parser.parse_args()

    methods: dict[str, Method] = {}
    for peer, flags in PEER_FLAGS.items():
        if path := shutil.which(getattr(options, peer) or ""):
            methods[peer] = partial(run_peer, [path, *flags])
        else:
            print(f"Not running {peer}: --{peer} names no program.")
    if "astral" in methods:
        methods["astral-zero"] = partial(on_collapsed, methods["astral"])
    methods |= {name: partial(run_stinfer, SETTINGS[name]) for name in options.methods}
    chosen = list(replicates(options.replicates, options.first_seed))
    for replicate in chosen:
        measure(options.cache / replicate.name, replicate, methods, options.tasks)
    print_tables(options.cache, chosen, [*PEER_FLAGS, "astral-zero", *SETTINGS])
    if options.plot:
        plot(options.cache, chosen, options.plot)
