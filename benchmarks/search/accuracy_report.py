"""Tables and a plot from the accuracy study's cache. Each method is paired with ASTRAL-IV."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common.splits import length_errors, splits, wrong_branches
from benchmarks.common.studies_simulation import Replicate
from benchmarks.common.tables import heading, line, paired_ratio

CAP = 4.0
BASE = "astral"
TITLES = {"search": "Wrong branches", "lengths": "RMS error of lengths"}

Condition = tuple[int, float]


@dataclass(frozen=True)
class Summary:
    value: float  # wrong branches in a replicate, or the RMS error of a branch
    ratio: float  # to ASTRAL-IV on the same replicates; NaN without it
    error: float  # the ratio's paired standard error


def _read(cache: Path, replicate: Replicate, name: str) -> Any:
    path = cache / replicate.name / f"{name}.json"
    return json.loads(path.read_text())["value"] if path.exists() else None


def _losses(
    cache: Path, replicates: list[Replicate], genes: str, method: str, task: str
) -> np.ndarray | None:
    """Each replicate's total loss and what it is a total over; None unless all have been run."""
    rows = []
    for replicate in replicates:
        if (tree := _read(cache, replicate, f"{genes}-{method}-{task}")) is None:
            return None
        truth = _read(cache, replicate, "data")["species"]
        if task == "search":
            rows.append((wrong_branches(tree, truth), 1))
        else:
            errors = np.array(length_errors(tree, truth, CAP))
            rows.append((errors @ errors, len(errors)))
    return np.array(rows, float)


def _summary(own: np.ndarray, base: np.ndarray | None, groups: np.ndarray, task: str) -> Summary:
    """The error is the delta method's, with replicates varying within their conditions."""
    power = 1.0 if task == "search" else 0.5
    value = (own[:, 0].sum() / own[:, 1].sum()) ** power
    if base is None or not base[:, 0].any() or not own[:, 0].any():
        return Summary(value, np.nan, np.nan)
    pairs = np.column_stack([own[:, 0], base[:, 0]])
    ratio, error = paired_ratio([pairs[groups == group] for group in np.unique(groups)])
    return Summary(value, ratio**power, power * ratio ** (power - 1) * error)


def summaries(
    cache: Path, replicates: list[Replicate], genes: str, methods: list[str], task: str
) -> dict[str, list[Summary]]:
    """For each method that is complete: each condition, and then all of them pooled."""
    order = _conditions(replicates)
    groups = np.array([order.index((one.loci, one.mean)) for one in replicates])
    picks = [*(groups == group for group in range(len(order))), groups >= 0]
    base, found = _losses(cache, replicates, genes, BASE, task), {}
    for method in methods:
        if (own := _losses(cache, replicates, genes, method, task)) is not None:
            found[method] = [
                _summary(own[pick], None if base is None else base[pick], groups[pick], task)
                for pick in picks
            ]
    return found


def _conditions(replicates: list[Replicate]) -> list[Condition]:
    return sorted({(one.loci, one.mean) for one in replicates})


def _headings(replicates: list[Replicate]) -> list[str]:
    return [*(f"{loci} loci, {mean:g}" for loci, mean in _conditions(replicates)), "Pooled"]


def _gene_error(cache: Path, replicate: Replicate) -> tuple[int, int]:
    """The wrong inner branches of the estimated gene trees, and all of them."""
    data, wrong, total = _read(cache, replicate, "data"), 0, 0
    for true, estimate in zip(data["true"].split(), data["estimated"].split(), strict=True):
        found = splits(estimate).keys()
        wrong, total = wrong + len(found - splits(true).keys()), total + len(found)
    return wrong, total


def print_tables(cache: Path, replicates: list[Replicate], methods: list[str]) -> None:
    headings = _headings(replicates)
    sets = [[r for r in replicates if (r.loci, r.mean) == c] for c in _conditions(replicates)]
    print(f"{len(sets[0])} replicates of each condition. Wrong branches in estimated gene trees:")
    counts = [np.sum([_gene_error(cache, one) for one in chosen], axis=0) for chosen in sets]
    for name, (wrong, total) in zip(headings, [*counts, sum(counts)], strict=True):
        print(f"  {name}: {wrong / total:.1%}")
    for task, title in TITLES.items():
        print(f"\n{title}, with the ratio to ASTRAL-IV and its paired standard error\n")
        print(heading("Gene trees", "Method", *headings))
        digits = 2 if task == "search" else 3
        for genes in ("true", "estimated"):
            for method, cells in summaries(cache, replicates, genes, methods, task).items():
                texts = [
                    f"{cell.value:.{digits}f}"
                    + f" ({cell.ratio:.2f} ± {cell.error:.2f})"
                    * (method != BASE and bool(np.isfinite(cell.ratio)))
                    for cell in cells
                ]
                print(line(genes, method, *texts))


def plot(cache: Path, replicates: list[Replicate], path: Path) -> None:
    import matplotlib
    from matplotlib.figure import Figure

    shown = {"default": ("stinfer", "#0072b2", "o"), "wastral": ("wASTRAL", "#d55e00", "s")}
    headings = _headings(replicates)
    figure = Figure(figsize=(7.0, 3.8), layout="constrained")
    grid = figure.subplots(2, 2, sharex=True, sharey=True)
    for panels, genes in zip(grid, ("true", "estimated"), strict=True):
        for axes, (task, title) in zip(panels, TITLES.items(), strict=True):
            found = summaries(cache, replicates, genes, list(shown), task)
            for place, (method, cells) in enumerate(found.items()):
                label, colour, marker = shown[method]
                axes.errorbar(
                    [cell.ratio for cell in cells],
                    np.arange(len(cells)) + 0.3 * (place - (len(found) - 1) / 2),
                    xerr=[cell.error for cell in cells],
                    **{"fmt": marker, "color": colour, "label": label, "markersize": 4},
                )
            axes.axvline(1.0, color="0.4", linewidth=0.8)
            axes.set_title(f"{title}, {genes} gene trees", fontsize=9)
            axes.set_yticks(range(len(headings)), headings)
            axes.set_ylim(len(headings) - 0.4, -0.6)
    figure.legend(*grid[1, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    figure.supxlabel("Ratio to ASTRAL-IV, with one standard error; lower is better", fontsize=10)
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "accuracy"}):
        figure.savefig(path, metadata={"Date": None})
