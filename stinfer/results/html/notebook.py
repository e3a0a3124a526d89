"""What a notebook shows for each kind of result."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from stinfer.results.html import comparison, estimate, inputs
from stinfer.results.html.table import Column, Row, Table, text
from stinfer.results.text import probability
from stinfer.results.text.branches import reasons, sum_sentence
from stinfer.wording import count

if TYPE_CHECKING:
    from stinfer import results

_MOST_ROWS = 50

_STYLE = "<style>.stinfer .name, .stinfer .word { text-align: left !important }</style>"


def fit(result: results.FitResult) -> str:
    remarks = [*reasons(result.branches), *map(sum_sentence, result.sums), result.length_meaning]
    table = estimate.branches(result)
    return _cell(probability.summary(result), table, "branches", remarks, result.warnings)


def compare(result: results.CompareResult) -> str:
    about = [("Best by BIC", result.best), ("Loci", f"{result.loci_used:,}")]
    return _cell(about, comparison.models(result), "models", [], result.warnings)


def prob(result: results.ProbResult) -> str:
    table = estimate.loci(result.loci)
    return _cell(probability.summary(result), table, "loci", result.notes, result.warnings)


def concordance(result: results.ConcordanceResult) -> str:
    table = inputs.counts(result.counts)
    return _cell(probability.chance(result), table, "counts", [], result.warnings)


def simulate(result: results.SimulateResult) -> str:
    rows = [Row((str(index), tree)) for index, tree in enumerate(result.genes, 1)]
    table = Table((Column("Locus"), Column("Gene tree", "name")), rows)
    about = [("Loci", f"{len(result.genes):,}"), ("Seed", str(result.seed))]
    return _cell(about, table, "genes", [], result.warnings)


def check(result: results.CheckResult) -> str:
    about = [("Problems", f"{len(result.problems):,}"), ("Loci", f"{result.loci:,}")]
    remarks = [*(f"Problem: {problem}" for problem in result.problems), *result.notes]
    return _cell(about, inputs.species(result), "species", remarks, result.warnings)


def run(result: results.RunResult) -> str:
    steps = (f"<h4>{text(name)}</h4>{step._repr_html_()}" for name, step in result.steps.items())
    lines = [f"Report: {report}" for report in result.reports]
    lines += [f"Warning: {warning}" for warning in result.warnings]
    return _block([*steps, *(f"<p>{text(line)}</p>" for line in lines)])


def _cell(
    about: Sequence[tuple[str, str]],
    table: Table,
    attribute: str,
    remarks: Iterable[str],
    warnings: Iterable[str],
) -> str:
    """`attribute` is where the result keeps all that the table lists."""
    lines = [*remarks, *(f"Warning: {warning}" for warning in warnings)]
    if (hidden := len(table.rows) - _MOST_ROWS) > 0:
        lines.insert(0, f"... and {count(hidden, 'more row', 'more rows')}; .{attribute} has all.")
    # Ids would repeat from one cell to the next.
    shown = Table(table.columns, [replace(row, anchor="") for row in table.rows[:_MOST_ROWS]])
    head = " · ".join(f"<b>{text(label)}:</b> {text(value)}" for label, value in about)
    parts = [f"<p>{head}</p>", shown.__html__() if shown.rows else ""]
    parts += [f"<p>{text(line)}</p>" for line in lines]
    return _block(parts)


def _block(parts: Iterable[str]) -> str:
    # These classes keep MathJax from reading a name between dollar signs as a formula.
    return f'<div class="stinfer tex2jax_ignore mathjax_ignore">{_STYLE}{"".join(parts)}</div>'
