"""The tables of `compare`."""

from __future__ import annotations

from typing import TYPE_CHECKING

from stinfer.results.html.table import Column, Row, Table
from stinfer.results.text.comparison import criteria, statistic
from stinfer.results.text.layout import p_value
from stinfer.results.text.probability import objective
from stinfer.wording import clade_name

if TYPE_CHECKING:
    from stinfer.results import CompareResult

_MODEL = Column("Model", "name")


def models(result: CompareResult) -> Table:
    columns = (
        _MODEL,
        Column(objective(result)),
        Column("Parameters"),
        Column("AIC"),
        Column("AIC weight"),
        Column("BIC", meaning="Like AIC, weighs fit against parameters. Lower is better."),
        Column("BIC weight", meaning="The model's share of the evidence. The weights add up to 1."),
        Column("p-KH", meaning="The Kishino-Hasegawa test, for a pair chosen beforehand."),
        Column("p-SH", meaning="The Shimodaira-Hasegawa test, which is conservative."),
        Column(
            "p-AU",
            meaning="The approximately unbiased test. In all three, a small value rejects the "
            "model, and parameters are not charged for.",
        ),
        Column("Flag", "word"),
    )
    rows = [
        Row(
            (
                model.name,
                *criteria(model),
                *map(p_value, (model.p_kh, model.p_sh, model.p_au)),
                ", ".join(
                    ["best"] * (model.name == result.best)
                    + ["not converged"] * (not model.converged)
                ),
            ),
            "chosen" * (model.name == result.best),
        )
        for model in result.models
    ]
    return Table(columns, rows).filled()


def ratio_tests(result: CompareResult) -> Table:
    columns = (
        Column("Simpler model", "name"),
        Column("Model that includes it", "name"),
        Column("Statistic", meaning="Twice the gain in log-likelihood, over any dispersion."),
        Column("df"),
        Column("p", meaning="A small value rejects the simpler model."),
        Column("Boundary", "word", "The simpler model holds a length at 0, and p allows for it."),
    )
    rows = [
        Row(
            (
                test.null,
                test.alternative,
                statistic(test),
                str(test.df),
                p_value(test.p_value),
                "yes" * test.boundary,
            )
        )
        for test in result.ratio_tests
    ]
    return Table(columns, rows).filled()


def polytomy_tests(result: CompareResult) -> Table:
    columns = (
        Column("Candidate", "name"),
        Column("Clade", "name"),
        Column("Statistic"),
        Column("Named p", meaning="For a branch that was chosen before the loci were seen."),
        Column("p", meaning="Allows for the branch being the best of its resolutions."),
        Column("Holm p", meaning="Allows for the number of branches too."),
        Column("Method", "word"),
    )
    rows = [
        Row(
            (
                test.candidate,
                " + ".join(map(clade_name, test.clades)),
                statistic(test),
                *map(p_value, (test.p_named, test.p_value, test.p_holm)),
                test.method.replace("_", " "),
            )
        )
        for test in result.polytomy_tests
    ]
    return Table(columns, rows).filled()


def favouring(result: CompareResult) -> Table:
    listing = Column("Loci, with their lead in log-likelihood over the next model", "name")
    rows = [
        Row((model.name, ", ".join(f"{one.name} (+{one.lead:.2f})" for one in model.favoured_by)))
        for model in result.models
        if model.favoured_by
    ]
    return Table((_MODEL, listing), rows)
