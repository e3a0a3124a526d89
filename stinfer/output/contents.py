"""What each result file holds."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from stinfer import io
from stinfer.model import SpeciesTree
from stinfer.report import files as report
from stinfer.results import (
    Branch,
    CompareResult,
    ConcordanceResult,
    FitResult,
    InferResult,
    Locus,
    ProbResult,
    Result,
    SimulateResult,
)

TREE_DIGITS = 6

_MODEL_COLUMNS = (
    "name",
    "candidate",
    "model",
    "log_likelihood",
    "parameters",
    "aic",
    "bic",
    "aic_weight",
    "bic_weight",
    "p_kh",
    "p_sh",
    "p_au",
    "converged",
    "tree",
    "log_likelihood_error",
)

_ESTIMATE = (".tre", ".nex", ".branches.tsv", ".loci.tsv", *report.SUFFIXES)

# In the order of writing. The JSON is last, so it marks a finished run.
SUFFIXES: dict[type[Result], tuple[str, ...]] = {
    ProbResult: (".loci.tsv", ".json"),
    ConcordanceResult: (".json",),
    SimulateResult: (".tre", ".map.txt", ".json"),
    FitResult: (*_ESTIMATE, ".json"),
    InferResult: (*_ESTIMATE, ".bootstrap.tre", ".json"),
    CompareResult: (*_ESTIMATE, ".models.tsv", ".json"),
}


def contents(result: Result, suffix: str) -> str | bytes | None:
    """A file's contents, or None if this result has no such file."""
    match suffix, result:
        case ".json", _:
            return json_text(result.to_dict())
        case _, FitResult() | CompareResult() if suffix in report.SUFFIXES:
            return report.drawn(result, suffix)
        case ".tre", FitResult():
            return _lines([result.tree])
        case ".tre", SimulateResult():
            return _lines(result.genes)
        case ".bootstrap.tre", InferResult():
            return _lines(result.bootstrap_trees) or None
        case ".branches.tsv", FitResult():
            return _table([_branch_row(branch) for branch in result.branches], ["clade"])
        case ".loci.tsv", FitResult() | ProbResult():
            return _table([_locus_row(locus) for locus in result.loci], ["name"])
        case ".models.tsv", CompareResult():
            rows = ([getattr(model, key) for key in _MODEL_COLUMNS] for model in result.models)
            return io.tsv(_MODEL_COLUMNS, rows)
        case ".loci.tsv", CompareResult():
            return _table(_compared_loci(result), ["name"])
        case _, CompareResult():
            return contents(result.best_fit, suffix)
    return None


def json_text(record: Mapping[str, Any]) -> str:
    return json.dumps(record, allow_nan=False, ensure_ascii=False, indent=1) + "\n"


def annotated_tree(result: FitResult, tree: SpeciesTree) -> str:
    """NEXUS with the figures of the branch table on the branches."""
    lengths = np.full(len(tree.children), np.nan)
    annotations: list[dict[str, Any] | None] = [None] * len(lengths)
    nodes = np.flatnonzero(~tree.collapsed[: tree.root])
    for node, branch in zip(nodes, result.branches, strict=True):
        row = _branch_row(branch) | {"interval": branch.interval}
        del row["clade"], row["length"], row["rival_1"], row["rival_2"]
        lengths[node], annotations[node] = np.nan if branch.length is None else branch.length, row
    return io.nexus(tree, lengths, digits=TREE_DIGITS, annotations=annotations)


def _branch_row(branch: Branch) -> dict[str, Any]:
    quartets, resolutions = branch.quartets, branch.resolutions or ()
    return {
        "clade": ",".join(branch.clade),
        "length": branch.length,
        "std_error": branch.std_error,
        **_spread(("low", "high"), branch.interval),
        "status": branch.status,
        "support": branch.support,
        "bootstrap": branch.bootstrap,
        **_spread(
            ("log_likelihood", "rival_1_log_likelihood", "rival_2_log_likelihood"),
            [resolution.log_likelihood for resolution in resolutions],
        ),
        "gcf": branch.gcf,
        "decisive_loci": branch.decisive_loci,
        **_spread(("q1", "q2", "q3"), quartets.observed if quartets else None),
        **_spread(
            ("expected_q1", "expected_q2", "expected_q3"), quartets.expected if quartets else None
        ),
        "p_minor": quartets.p_minor if quartets else None,
        "p_minor_holm": quartets.p_minor_holm if quartets else None,
        **_spread(("rival_1", "rival_2"), [",".join(rival.clade) for rival in resolutions[1:]]),
        **_spread(("sampling_low", "sampling_high"), branch.sampling_interval),
    }


def _locus_row(locus: Locus) -> dict[str, Any]:
    row = {field.name: getattr(locus, field.name) for field in fields(locus)}
    shares = row.pop("class_probabilities", ())
    return row | {f"class_{index}": share for index, share in enumerate(shares, 1)}


def _compared_loci(result: CompareResult) -> list[dict[str, Any]]:
    rows = [_locus_row(locus) for locus in result.best_fit.loci]
    for model in result.models:
        for row, value in zip(rows, model.log_probabilities, strict=True):
            row[f"log_probability:{model.name}"] = value
    return rows


def _spread(columns: Sequence[str], values: Sequence[object] | None) -> dict[str, object]:
    return dict(zip(columns, values, strict=True)) if values else dict.fromkeys(columns)


def _table(rows: Sequence[Mapping[str, object]], bare: Sequence[str]) -> str:
    """`bare` is the header of a table with no rows."""
    return io.tsv(list(rows[0]) if rows else bare, (list(row.values()) for row in rows))


def _lines(lines: Iterable[str]) -> str:
    return "".join(f"{line}\n" for line in lines)
