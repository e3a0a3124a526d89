"""`infer` beside ASTRAL-IV. One set of ASTRAL's runs serves both of stinfer's settings."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import dendropy
from dendropy.calculate.treecompare import false_positives_and_negatives

from benchmarks.common.measuring import Job, Run, command, median
from benchmarks.common.published import DATA, SETS, as_flags
from benchmarks.common.recording import Ratio, Table
from benchmarks.common.workloads import saved, simulated

ASTRAL = "ASTRAL-IV"
SETTINGS = {"one-class": ["--classes", 1], "default": []}

# The most of ASTRAL's time that each setting may take.
TARGETS = {
    "heliconius": {"one-class": 1, "default": 3},
    "mammals": {"one-class": 1, "default": 3},
    "bees": {"one-class": 1, "default": 3},
    "plants": {"one-class": 2, "default": 6},
}
SIMULATED_TARGET, SIMULATED_GIGABYTES = 2, 4


def differing_splits(one: str, other: str) -> int:
    reading = {"schema": "newick", "rooting": "force-unrooted"}
    trees = dendropy.TreeList.get(data=one + other, **reading)
    return max(false_positives_and_negatives(*trees))


def likelihood_lead(table: Table, found: Any, rival: str, data: list[object]) -> str:
    """Fit ASTRAL's topology with the root and the number of classes that stinfer found."""
    if "--outgroup" not in data:
        side = ",".join(found["roots"][0]["side"])
        data = [*data, "--outgroup", side, "--gene-roots", found["gene_roots"]]
    flags = ["--classes", len(found["classes"]), "--intervals", "none"]
    limit, threads = table.options.check_limit, table.options.threads
    run = command("fit", "-s", saved(rival), *data, *flags, limit=limit, threads=threads).run()
    if not run.finished:
        return f"its tree was not fitted ({run.error or 'out of time'})"
    lead = found["log_likelihood"] - run.result["log_likelihood"]
    return f"stinfer's log-likelihood is {abs(lead):.2f} {'higher' if lead > -0.005 else 'LOWER'}"


def agreement(table: Table, own: Run, peer: Run, data: list[object], truth: Path | None) -> str:
    if not (own.finished and peer.finished):
        return "not compared"
    found = own.result
    differing = differing_splits(found["tree"], peer.output)
    parts = [f"splits that differ: {differing}"]
    if differing and table.options.check_limit:
        parts.append(likelihood_lead(table, found, peer.output, data))
    if truth:
        ours, theirs = (
            differing_splits(t, truth.read_text()) for t in (found["tree"], peer.output)
        )
        parts.append(f"wrong splits: {ours} against {theirs}")
    return "; ".join(parts)


def searches(
    table: Table,
    targets: Mapping[str, tuple[str, float]],
    genes: Path,
    options: Mapping[str, object],
    truth: Path | None = None,
) -> None:
    """`targets` has each row's setting and target. `truth` is the tree of simulated loci."""
    limit, threads = table.options.limit, table.options.threads
    data = ["-g", genes, *as_flags(options)]
    words = [table.options.astral, "-t", threads, "--length", "CULength", "-i", genes]
    if "map" in options:
        words += ["-a", options["map"]]
    if "outgroup" in options:  # it takes one species
        words += ["--root", str(options["outgroup"]).split(",")[0]]
    jobs = {ASTRAL: Job(words, table.options.peer_limit)}
    for row, (setting, _) in targets.items():
        jobs[row] = command("infer", *data, *SETTINGS[setting], limit=limit, threads=threads)
    runs = table.run(jobs)
    for row, (_, target) in targets.items():
        own = median(runs[row])
        ratios = [Ratio.of_times(runs[row], runs[ASTRAL], "times its time", most=target)]
        if truth and not own.error:
            bound = "at least" * own.stopped
            ratios.append(Ratio(own.megabytes / 1024, "GB", most=SIMULATED_GIGABYTES, bound=bound))
        check = agreement(table, own, median(runs[ASTRAL]), data, truth)
        table.add(row, {"stinfer": runs[row], ASTRAL: runs[ASTRAL]}, ratios, check)


def wanted(table: Table, name: str, targets: Mapping[str, float]) -> dict[str, tuple[str, float]]:
    rows = {f"infer-{name}-{setting}": (setting, most) for setting, most in targets.items()}
    return {row: rest for row, rest in rows.items() if table.wants(row)}


def published_searches(table: Table) -> None:
    for name, targets in TARGETS.items():
        if rows := wanted(table, name, targets):
            searches(table, rows, DATA / name / "genes.tre", SETS[name])


def simulated_search(table: Table) -> None:
    if rows := wanted(table, "simulated", dict.fromkeys(SETTINGS, SIMULATED_TARGET)):
        files = simulated(200, 1000)
        searches(table, rows, files.genes, {}, files.species)
