"""Results as text for people. Scripts should read the JSON or the tables instead."""

from __future__ import annotations

import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import MIN_EMIN, Context, Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stinfer.results import Branch, ConcordanceResult, FitResult, ProbResult

WIDTH = 96
_CLADE_WIDTH = 60

# Control characters, line separators, direction overrides, and undecodable bytes of file names.
_UNSAFE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")

_STATUS_MEANS = {
    "at_zero": "the likelihood is highest with no branch here.",
    "at_limit": "the likelihood still rises at this length, so read it as long, not as a value.",
}


def printable(line: str) -> str:
    """The line with anything that would act on a terminal spelt as an escape."""
    return _UNSAFE.sub(lambda match: ascii(match[0])[1:-1], line)


def count(number: int, one: str, many: str) -> str:
    return f"{number:,} {one if number == 1 else many}"


def some(names: Sequence[str], most: int = 5) -> str:
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def clade_name(clade: Sequence[str]) -> str:
    """A small clade in full; a large one by the two species whose common ancestor it is."""
    if len(clade) <= 2 or (len(clade) <= 5 and len(", ".join(clade)) <= _CLADE_WIDTH):
        return ", ".join(clade)
    return f"{clade[0]} ... {clade[-1]} ({len(clade):,} species)"


def prob(result: ProbResult) -> str:
    rows = [
        (
            _bounded(locus.log_probability, locus.lower_bound),
            "yes" if locus.concordant else "no",
            locus.name + ("" if locus.weight == 1 else f" (weight {locus.weight:g})"),
        )
        for locus in result.loci
    ]
    summary = [*_summary(result), *_root(result.root_length)]
    table = _table(("log-probability", "concordant", "locus"), rows)
    return _page(table, _fields(summary), _paragraphs(result.notes))


def concordance(result: ConcordanceResult) -> str:
    # Decimal, because the probability is often too small for a float.
    chance = Decimal(result.log_probability).exp(Context(prec=6, Emin=MIN_EMIN))
    sampled = sum(samples > 0 for samples in result.counts.values())
    summary = [
        ("Log-probability", f"{result.log_probability:.12g}"),
        ("Probability", f"{chance:g}"),
        ("Samples", f"{sum(result.counts.values()):,} in {sampled:,} species"),
        *_root(result.root_length),
    ]
    return _page(_fields([*summary, ("Species tree", result.tree)]))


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
    return _page(
        _table(("length", "status", "clade"), rows) if rows else [],
        _paragraphs(legend),
        _fields([*_summary(result), converged]),
        _paragraphs(result.notes),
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


def _summary(result: ProbResult | FitResult) -> list[tuple[str, str]]:
    loci = result.loci
    about = f"{len(loci):,} ({sum(locus.concordant for locus in loci):,} concordant)"
    if any(locus.weight != 1 for locus in loci):
        about += f", of total weight {math.fsum(locus.weight for locus in loci):g}"
    bounded = any(locus.lower_bound for locus in loci)
    return [("Log-likelihood", _bounded(result.log_likelihood, bounded)), ("Loci", about)]


def _root(length: float) -> list[tuple[str, str]]:
    return [("Root length", f"{length:g}")] if math.isfinite(length) else []


def _bounded(log_value: float, lower_bound: bool) -> str:
    return f"{'>= ' if lower_bound else ''}{log_value:.8f}"


def _table(header: tuple[str, str, str], rows: Sequence[tuple[str, str, str]]) -> list[str]:
    """A number, a word and a name. Names come last, so no script or length can misalign them."""
    rows = [header, *rows]
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    return [f"{number:>{first}}  {word:<{second}}  {name}" for number, word, name in rows]


def _fields(pairs: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in pairs) + 1
    return [f"{label + ':':<{width}} {value}" for label, value in pairs]


def _paragraphs(sentences: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for sentence in sentences for line in wrapper.wrap(printable(sentence))]


def _page(*blocks: Sequence[str]) -> str:
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)
