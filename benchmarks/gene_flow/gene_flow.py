"""Does `infer --reticulations auto` find the gene flow that is there, and no other?

Rows without gene flow are those of `studies`, `mammal-bare`, `mammal-rogue` and `fasttree-none`.
Rows with it are `hybrids-avian`, `hybrids-mammal`, `hybrids-s100`, more of their kind
(`spliced-avian`, `spliced-mammal`, `spliced-s100-all`), `n15`, `heliconius`, `fasttree-flow`
(msprime and FastTree) and `large` (true gene trees of 25 to 200 species, 1,000 loci and 5
reticulations).

The constants were set on odd replicates, so the even ones are reported apart. `--timed` also runs
`infer` alone. The peers are given the tree of `infer` alone, and the true count.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common.arguments import new_parser, program
from benchmarks.common.gene_flow_cases import CASES, Case
from benchmarks.common.gene_flow_peers import camus, costs, phylonet
from benchmarks.common.measuring import command
from benchmarks.common.studies_runs import Results

LIMIT = 7200
FIRM = 0.95


def infer(case: Case, threads: int, *flags: str) -> dict[str, Any]:
    words = ["-g", case.genes, "--outgroup", case.outgroup, *(["-m", case.map] if case.map else [])]
    if not (run := command("infer", *words, *flags, limit=LIMIT, threads=threads).run()).finished:
        raise SystemExit(f"stinfer failed on {case.genes}: {run.error or 'out of time'}")
    kept = ("tree", "reticulations", "gene_flow", "warnings")
    return {key: run.result[key] for key in kept} | costs(run)


def judged(found: list[dict[str, Any]], truth: list[dict[str, Any]]) -> dict[str, int]:
    """Ends are compared without other hybrids, which either parent's clade may hold."""

    def same(one: list[str], other: list[str]) -> bool:
        movable = [set(pulse["hybrid"]) for pulse in truth]
        gap = set(one) ^ set(other)
        left = gap.difference(*(hybrid for hybrid in movable if hybrid <= gap))
        return not left and not set(one).isdisjoint(other)

    hybrids = [[one for one in found if same(one["hybrid"], true["hybrid"])] for true in truth]
    firm = [one for one in found if (one.get("direction_support") or 0) >= FIRM]
    true_hybrids = {name for true in truth for name in true["hybrid"]}
    return {
        "sets": 1,
        "sets with more than the true count": len(found) > len(truth),
        "true reticulations": len(truth),
        "hybrid found": sum(map(bool, hybrids)),
        "donor too": sum(
            any(same(one["donor"], true["donor"]) for one in ones)
            for ones, true in zip(hybrids, truth, strict=True)
        ),
        "donor or a rival": sum(
            any(
                same(place["donor"], true["donor"])
                for one in ones
                for place in (one, *one.get("rivals", ()))
            )
            for ones, true in zip(hybrids, truth, strict=True)
        ),
        "false hybrids": len(found) - sum(map(bool, hybrids)),
        "firm directions": len(firm),
        "firm and wrong": sum(true_hybrids.isdisjoint(one["hybrid"]) for one in firm),
    }


def main() -> None:
    parser = new_parser(__doc__)
    parser.add_argument("cache", type=Path, metavar="CACHE")
    parser.add_argument("rows", nargs="*", metavar="ROW[:NUMBER,...]", default=list(CASES))
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--timed", action="store_true")
    parser.add_argument("--camus", type=program)
    parser.add_argument("--phylonet", type=program, help="a script that runs it on a NEXUS file")
    parser.add_argument("--peer-limit", type=float, default=600.0, metavar="SECONDS")
    options = parser.parse_args()
    results = Results(options.cache.resolve())
    given = {"CAMUS": (camus, options.camus), "PhyloNet": (phylonet, options.phylonet)}
    peers = {name: partial(run, path) for name, (run, path) in given.items() if path}

    def kept(name: str, row: str, number: int, work: Callable[[], dict]) -> dict[str, Any]:
        if (record := results.get(name, row, number)) is None:
            results.put(name, row, number, record := work())
        return record

    for row, _, chosen in (word.partition(":") for word in options.rows):
        make, count = CASES[row]
        totals: dict[str, Counter] = {}
        for number in map(int, chosen.split(",")) if chosen else range(1, count + 1):
            case, half = make(results.cache, number), "odd" if number % 2 else "even"
            run = partial(infer, case, options.threads)
            own = kept("gene-flow", row, number, partial(run, "--reticulations", "auto"))
            line = f"{row} {number}: {own['cpu_seconds']:.1f} CPU s, {own['megabytes']:.0f} MB"
            verdict = judged(own["reticulations"], case.truth)
            totals.setdefault(half, Counter()).update(verdict)
            if options.timed or peers:
                alone = kept("no-gene-flow", row, number, run)
                line += f", {own['cpu_seconds'] / alone['cpu_seconds']:.1f} times infer alone"
            for name, search in peers.items() if case.truth else ():
                work = partial(search, case, alone["tree"], options.peer_limit)
                if finished := "reticulations" in (peer := kept(name, row, number, work)):
                    theirs = judged(peer["reticulations"], case.truth)
                    totals.setdefault(f"{half}, {name}", Counter()).update(theirs)
                    totals.setdefault(f"{half}, where {name} finished", Counter()).update(verdict)
                line += f"; {name} {'over ' * (not finished)}{peer['cpu_seconds']:.0f} CPU s"
            print(
                f"{line}; {verdict['hybrid found']} found, {verdict['false hybrids']} false",
                flush=True,
            )
        for half, total in totals.items():
            figures = "; ".join(f"{name}: {value:d}" for name, value in total.items())
            print(f"{row}, {half}. {figures}", flush=True)
