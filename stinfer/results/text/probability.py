"""The text of `prob` and `concordance`."""

from __future__ import annotations

import math
from decimal import MIN_EMIN, Context, Decimal
from typing import TYPE_CHECKING

from stinfer.results.text.layout import fields, page, paragraphs, table

if TYPE_CHECKING:
    from stinfer.results import ConcordanceResult, FitResult, ProbResult


def prob(result: ProbResult) -> str:
    rows = [
        (
            bounded(locus.log_probability, locus.lower_bound),
            "yes" if locus.concordant else "no",
            locus.name + ("" if locus.weight == 1 else f" (weight {locus.weight:g})"),
        )
        for locus in result.loci
    ]
    about = [*summary(result), *_root(result.root_length)]
    listing = table(("log-probability", "concordant", "locus"), rows)
    return page(listing, fields(about), paragraphs(result.notes))


def concordance(result: ConcordanceResult) -> str:
    return page(fields([*chance(result), ("Species tree", result.tree)]))


def chance(result: ConcordanceResult) -> list[tuple[str, str]]:
    # Decimal, because the probability is often too small for a float.
    value = Decimal(result.log_probability).exp(Context(prec=6, Emin=MIN_EMIN))
    sampled = sum(samples > 0 for samples in result.counts.values())
    return [
        ("Log-probability", f"{result.log_probability:.12g}"),
        ("Probability", f"{value:g}"),
        ("Samples", f"{sum(result.counts.values()):,} in {sampled:,} species"),
        *_root(result.root_length),
    ]


def summary(result: ProbResult | FitResult) -> list[tuple[str, str]]:
    loci = result.loci
    about = f"{len(loci):,} ({sum(locus.concordant for locus in loci):,} concordant)"
    if any(locus.weight != 1 for locus in loci):
        about += f", of total weight {math.fsum(locus.weight for locus in loci):g}"
    short = any(locus.lower_bound for locus in loci)
    return [("Log-likelihood", bounded(result.log_likelihood, short)), ("Loci", about)]


def _root(length: float) -> list[tuple[str, str]]:
    return [("Root length", f"{length:g}")] if math.isfinite(length) else []


def bounded(log_value: float, lower_bound: bool) -> str:
    return f"{'>= ' if lower_bound else ''}{log_value:.8f}"
