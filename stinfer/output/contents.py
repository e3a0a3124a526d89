"""What each result file holds."""

import json

from stinfer.io import tsv
from stinfer.results import ConcordanceResult, FitResult, ProbResult, Result, SimulateResult

SUFFIXES: dict[type[Result], tuple[str, ...]] = {
    ProbResult: (".loci.tsv", ".json"),
    ConcordanceResult: (".json",),
    SimulateResult: (".tre", ".map.txt", ".json"),
    FitResult: (".tre", ".branches.tsv", ".loci.tsv", ".json"),  # the last marks a finished run
}


def contents(result: Result, suffix: str) -> str:
    match suffix, result:
        case ".tre", FitResult():
            return result.tree + "\n"
        case ".tre", SimulateResult():
            return "".join(f"{gene}\n" for gene in result.genes)
        case ".branches.tsv", FitResult():
            return tsv(
                ("clade", "length", "std_error", "low", "high", "status"),
                [
                    (
                        ",".join(b.clade),
                        b.length,
                        b.std_error,
                        *(b.interval or [None] * 2),
                        b.status,
                    )
                    for b in result.branches
                ],
            )
        case ".loci.tsv", FitResult() | ProbResult():
            columns = ("name", "log_probability", "concordant", "rooted", "weight", "lower_bound")
            return tsv(columns, [[getattr(locus, c) for c in columns] for locus in result.loci])
    return json.dumps(result.to_dict(), allow_nan=False, ensure_ascii=False, indent=1) + "\n"
