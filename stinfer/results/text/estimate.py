"""The text of `fit`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from typing import TYPE_CHECKING

from stinfer.results.text.layout import fields, page, paragraphs, table
from stinfer.results.text.probability import summary
from stinfer.wording import clade_name, count, some

if TYPE_CHECKING:
    from stinfer.results import Branch, FitResult


_STATUS_MEANS = {
    "at_zero": "the likelihood is highest with no branch here.",
    "at_limit": "the likelihood still rises at this length, so read it as long, not as a value.",
}


def fit(result: FitResult) -> str:
    # With one sample for each species, half the rows would say the same nothing.
    shown = [b for b in result.branches if len(b.clade) > 1 or b.status != "not_estimable"]
    rows = [
        ("-" if b.length is None else f"{b.length:.4f}", b.status, clade_name(b.clade))
        for b in shown
    ]
    statuses = {branch.status for branch in shown}
    legend = ["Lengths are in coalescent units."]
    if any(row[2] != ", ".join(branch.clade) for row, branch in zip(rows, shown, strict=True)):
        legend[0] += " 'A ... B' is the smallest clade that holds A and B."
    legend += [f"{status}: {why}" for status, why in _STATUS_MEANS.items() if status in statuses]
    legend += _reasons(result.branches)
    legend += [
        f"The branches above {' and '.join(f'[{clade_name(c)}]' for c in group.clades)} "
        f"add up to {group.length:.4f}."
        for group in result.sums
    ]
    evaluations = count(result.evaluations, "evaluation", "evaluations")
    converged = ("Converged", f"{'yes' if result.converged else 'NO'}, after {evaluations}")
    return page(
        table(("length", "status", "clade"), rows) if rows else [],
        paragraphs(legend),
        fields([*summary(result), converged]),
        paragraphs(result.notes),
        [result.tree],
    )


def _reasons(branches: Iterable[Branch]) -> list[str]:
    """One sentence for each reason that branches have no length."""
    groups: dict[tuple[str, str], list[tuple[str, ...]]] = defaultdict(list)
    for branch in branches:
        if branch.reason:
            groups[branch.status, branch.reason].append(branch.clade)
    lines = []
    for (status, reason), clades in groups.items():
        if len(clades) > 3 and all(len(clade) == 1 for clade in clades):
            which = f"{len(clades):,} tip branches"
        else:
            which = some([f"[{clade_name(clade)}]" for clade in clades], 3)
        lines.append(f"{status}, {which}: {reason}")
    return lines
