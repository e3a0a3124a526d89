"""The text of `prob` and `concordance`."""

from __future__ import annotations

import math
from decimal import MIN_EMIN, Context, Decimal
from typing import TYPE_CHECKING

from stinfer.results.text.layout import fields, page, paragraphs, table

if TYPE_CHECKING:
    from stinfer.results import CompareResult, ConcordanceResult, FitResult, ProbResult


def prob(result: ProbResult) -> str:
    rows = [
        (
            "~ " * locus.approximate + bounded(locus.log_probability, locus.lower_bound),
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
    value = bounded(result.log_likelihood, any(locus.lower_bound for locus in loci))
    return [(objective(result), value + sampling(result)), ("Loci", about), *weighting(result)]


def objective(result: ProbResult | FitResult | CompareResult) -> str:
    return "Log-likelihood" if result.weighting == "none" else "Weighted log-likelihood"


def weighting(result: ProbResult | FitResult | CompareResult) -> list[tuple[str, str]]:
    used = result.weighting
    return [] if used == "none" else [("Weighting", f"gene branches, by their {used}")]


def sampling(result: ProbResult | FitResult) -> str:
    """What follows a log-likelihood that is in part an estimate."""
    if not (sampled := sampled_loci(result)):
        return ""
    return f"{margin(getattr(result, 'log_likelihood_error', 0.0))} ({sampled})"


def sampled_loci(result: ProbResult | FitResult) -> str:
    sampled = sum(locus.approximate for locus in result.loci)
    return f"{sampled:,} of {len(result.loci):,} loci estimated by sampling" if sampled else ""


def margin(error: float) -> str:
    if not error:
        return ""
    return f" ± {error:.2f}" if error >= 0.01 else f" ± {error:.1g}"


def _root(length: float) -> list[tuple[str, str]]:
    return [("Root length", f"{length:g}")] if math.isfinite(length) else []


def bounded(log_value: float, lower_bound: bool) -> str:
    return f"{'>= ' if lower_bound else ''}{log_value:.8f}"
