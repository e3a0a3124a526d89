"""The text of `compare`."""

from __future__ import annotations

from itertools import groupby
from typing import TYPE_CHECKING

from stinfer.results.text.estimate import classes
from stinfer.results.text.layout import fields, number, p_value, page, paragraphs, table
from stinfer.results.text.probability import margin, objective, sampled_loci, weighting
from stinfer.wording import clade_name

if TYPE_CHECKING:
    from stinfer.results import ComparedModel, CompareResult, PolytomyTest, RatioTest

_MOST_LOCI = 5


def compare(result: CompareResult) -> str:
    sampled = sampled_loci(result.best_fit)
    about = [
        ("Best by BIC", result.best),
        ("Loci", f"{result.loci_used:,}" + f" ({sampled}, under the best model)" * bool(sampled)),
        *weighting(result),
        ("Converged", "yes" if all(model.converged for model in result.models) else "NO"),
        ("Seed", str(result.seed)),
    ]
    return page(
        *_models(result),
        *_ratio_tests(result),
        *_polytomy_tests(result),
        _favouring(result),
        *classes(result.best_fit),
        paragraphs([result.best_fit.length_meaning]),
        fields(about),
        paragraphs(result.notes),
        [result.best_fit.tree],
    )


def criteria(model: ComparedModel) -> tuple[str, ...]:
    """The log-likelihood and parameters, then AIC and BIC, each with its weight."""
    return (
        number(model.log_likelihood) + margin(model.log_likelihood_error),
        str(model.parameters),
        number(model.aic),
        number(model.aic_weight, 3),
        number(model.bic),
        number(model.bic_weight, 3),
    )


def statistic(test: RatioTest | PolytomyTest) -> str:
    """With what it is divided by, where that shows."""
    divisor = number(test.dispersion)
    return number(test.statistic) + f" / {divisor}" * (divisor != number(1.0))


def _models(result: CompareResult) -> list[list[str]]:
    scores = [(*criteria(model), model.name) for model in result.models]
    header = (objective(result).lower(), "parameters", "AIC", "weight", "BIC", "weight", "model")
    if len(scores) == 1 or result.models[0].p_kh is None:
        return [table(header, scores)]
    highest = max(model.log_likelihood for model in result.models)
    tests = [
        (number(highest - m.log_likelihood), *map(p_value, (m.p_kh, m.p_sh, m.p_au)), m.name)
        for m in result.models
    ]
    legend = (
        "behind: log-likelihood below the highest. A small p-value from the Kishino-Hasegawa, "
        "Shimodaira-Hasegawa or approximately unbiased test rejects the model. These three do "
        "not charge for parameters."
    )
    return [
        table(header, scores),
        table(("behind", "p-KH", "p-SH", "p-AU", "model"), tests),
        paragraphs([legend]),
    ]


def _ratio_tests(result: CompareResult) -> list[list[str]]:
    rows = [
        (
            statistic(test),
            str(test.df),
            p_value(test.p_value),
            f"{test.null} within {test.alternative}" + ", on its boundary" * test.boundary,
        )
        for test in result.ratio_tests
    ]
    legend = "Likelihood-ratio tests of nested models. A small p rejects the simpler one."
    return [
        table(("statistic", "df", "p", "nested models"), rows),
        paragraphs([legend] * bool(rows)),
    ]


def _polytomy_tests(result: CompareResult) -> list[list[str]]:
    blocks = []
    for candidate, tests in groupby(result.polytomy_tests, lambda test: test.candidate):
        rows = [
            (
                statistic(test),
                p_value(test.p_value),
                p_value(test.p_holm),
                " + ".join(map(clade_name, test.clades)),
            )
            for test in tests
        ]
        blocks.append(table(("statistic", "p", "Holm p", f"clade of {candidate}"), rows))
    legend = (
        "Polytomy tests. A small p rejects a length of 0, allowing for the branch being the best "
        "of its resolutions. Holm p allows for the number of branches too."
    )
    return [*blocks, paragraphs([legend] * bool(blocks))]


def _favouring(result: CompareResult) -> list[str]:
    lines = [
        f"{model.name}: "
        + ", ".join(f"{locus.name} (+{locus.lead:.2f})" for locus in model.favoured_by[:_MOST_LOCI])
        for model in result.models
        if model.favoured_by
    ]
    title = "The loci that most favour each model, with their lead in log-likelihood over the next:"
    return paragraphs([title, *lines] if lines else [])
