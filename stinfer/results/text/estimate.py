"""The text of `fit` and `infer`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from stinfer.results.text import branches
from stinfer.results.text.layout import fields, number, p_value, page, paragraphs, table
from stinfer.results.text.probability import summary
from stinfer.wording import clade_name, count

if TYPE_CHECKING:
    from stinfer.results import FitResult, FittedLocus, InferResult

_MOST_ROWS = 10


def fit(result: FitResult) -> str:
    return _page(result, [], [])


def infer(result: InferResult) -> str:
    rows = [
        (number(root.log_likelihood), number(root.support), clade_name(root.side))
        for root in result.roots[:_MOST_ROWS]
    ]
    roots = table(("log-likelihood", "support", "root position, by one of its sides"), rows)
    about = [("Search", count(result.rounds, "round", "rounds"))]
    if result.root_resolved is not None:
        about.append(("Root", "resolved" if result.root_resolved else "UNRESOLVED"))
    if result.bootstrap_trees:
        replicates = count(len(result.bootstrap_trees), "replicate", "replicates")
        about.append(("Bootstrap", f"{replicates}; the tree's labels are support/bootstrap"))
    return _page(result, roots + _more(len(result.roots)), about)


def _page(result: FitResult, roots: list[str], search: list[tuple[str, str]]) -> str:
    about = summary(result)
    model = result.model + ("" if result.factor is None else f", by {result.factor:.4g}")
    evaluations = count(result.evaluations, "evaluation", "evaluations")
    about += [
        ("Length model", f"{model} ({count(result.parameters, 'parameter', 'parameters')})"),
        ("Converged", f"{'yes' if result.converged else 'NO'}, after {evaluations}"),
        *search,
        ("Seed", str(result.seed)),
    ]
    return page(
        *branches.lengths(result.branches, result.sums),
        *branches.agreement(result.branches),
        roots,
        *classes(result),
        paragraphs([result.length_meaning]),
        *_outliers(result.loci),
        fields(about),
        paragraphs(result.notes),
        [result.tree],
    )


def classes(result: FitResult) -> list[list[str]]:
    scores = [
        (
            str(score.classes),
            number(score.log_likelihood),
            str(score.parameters),
            number(score.bic),
            "used" if score.classes == len(result.classes) else "stopped early" * score.rough,
        )
        for score in result.class_scores
    ]
    likeliest = [0] * len(result.classes)
    for locus in result.loci:
        likeliest[locus.class_probabilities.index(max(locus.class_probabilities))] += 1
    rows = [
        (str(index), number(part.weight, 3), number(part.scale, 3), f"{loci:,}", "")
        for index, (part, loci) in enumerate(zip(result.classes, likeliest, strict=True), 1)
    ]
    tables = [
        (("classes", "log-likelihood", "parameters", "BIC", ""), scores),
        (("class", "weight", "scale", "loci most likely in it", ""), rows),
    ]
    return [table(header, body) for header, body in tables if len(body) > 1]


def _outliers(loci: Sequence[FittedLocus]) -> list[list[str]]:
    if loci[0].outlier is None:
        return []
    found = sorted((locus for locus in loci if locus.outlier), key=lambda locus: -(locus.z or 0))
    rows = [
        (number(locus.log_probability), number(locus.z, 1), p_value(locus.q_value), locus.name)
        for locus in found[:_MOST_ROWS]
    ]
    verdict = (
        f"Outliers: {count(len(found), 'locus is', 'loci are')} less probable than simulation "
        "under the fitted model explains, at a false discovery rate of 5%."
    )
    if found:
        verdict += (
            " z is in standard deviations, and q is the adjusted p-value. Look for paralogs, "
            "contamination or a poor alignment."
        )
    listing = table(("log-probability", "z", "q", "outlier"), rows) + _more(len(found))
    return [listing, paragraphs([verdict])]


def _more(total: int) -> list[str]:
    return [f"... and {total - _MOST_ROWS:,} more; --json lists all."] * (total > _MOST_ROWS)
