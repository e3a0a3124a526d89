"""The tables of `fit` and `infer`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from stinfer.results.html.table import Column, Row, Table
from stinfer.results.outline import numbered
from stinfer.results.parts import Branch, FittedLocus, Locus
from stinfer.results.text.branches import WIDENED, interval_text, lead, share
from stinfer.results.text.layout import NOTHING, number, p_value
from stinfer.wording import clade_name

if TYPE_CHECKING:
    from stinfer.results import FitResult, InferResult

SIGNIFICANT = 0.05

_NUMBER = Column("#")
_CLADE = Column(
    "Clade",
    "name",
    "The species under the branch. A ... B (n) is the smallest clade that holds A and B, with n "
    "species.",
)
_LOG_LIKELIHOOD = Column("Log-likelihood")


def branches(result: FitResult) -> Table:
    columns = (
        _NUMBER,
        _CLADE,
        Column("Length"),
        Column("95% interval"),
        Column("Sampling alone", meaning=WIDENED),
        Column("S.E.", meaning="The standard error of the length."),
        Column("Status", "word"),
        Column(
            "Support",
            meaning="The share of resamples of the loci that prefer the branch to both its "
            "rivals, capped by its share of their likelihood. At the root, the "
            "rivals are other positions of the root.",
        ),
        Column("Lead", meaning="The branch's log-likelihood less that of its better rival."),
        Column(
            "Bootstrap", meaning="The share of searches on resampled loci that found the clade."
        ),
    )
    rows = [
        Row(
            (
                str(index),
                clade_name(branch.clade),
                NOTHING if branch.status == "at_limit" else number(branch.length, 3),
                interval_text(branch.interval, " to "),
                interval_text(branch.sampling_interval, " to "),
                number(branch.std_error, 3),
                branch.status.replace("_", " "),
                share(branch.support),
                number(lead(branch), 1),
                share(branch.bootstrap),
            ),
            branch.status,
            f"branch-{index}",
        )
        for index, branch in numbered(result.branches).items()
    ]
    return Table(columns, rows).filled()


def uneven(branch: Branch) -> bool:
    """Whether its two rivals differ in frequency by more than the coalescent explains."""
    return branch.quartets is not None and branch.quartets.p_minor_holm <= SIGNIFICANT


def discordance(result: FitResult) -> Table:
    columns = (
        _NUMBER,
        _CLADE,
        Column("Loci", meaning="Those with the species needed to show the branch."),
        Column("gCF", meaning="The gene concordance factor: the share of those that have it."),
        Column("Observed", meaning="The share of quartets around the branch that contradict it."),
        Column("Expected", meaning="The same share under the fitted model."),
        Column("Rivals", meaning="How the observed share divides between the two rival groupings."),
        Column(
            "p",
            meaning="Tests that the rivals are equally common, as the coalescent predicts, "
            "adjusted for the number of branches (Holm).",
        ),
        Column("Flag", "word"),
    )
    rows = []
    for index, branch in numbered(result.branches).items():
        if branch.gcf is None and branch.quartets is None:
            continue
        cells = [NOTHING] * 4
        if found := branch.quartets:
            cells = [
                number(1 - found.observed[0], 3),
                number(1 - found.expected[0] if found.expected else None, 3),
                " + ".join(number(part, 3) for part in found.observed[1:]),
                p_value(found.p_minor_holm),
            ]
        start = (str(index), clade_name(branch.clade), f"{branch.decisive_loci:,.10g}")
        flag = "uneven" * uneven(branch)
        rows.append(Row((*start, number(branch.gcf), *cells, flag), flag, f"quartets-{index}"))
    return Table(columns, rows).filled()


def roots(result: InferResult) -> Table:
    columns = (
        Column("Species on one side of the root", "name"),
        _LOG_LIKELIHOOD,
        Column("Support"),
    )
    rows = [
        Row((clade_name(root.side), number(root.log_likelihood), number(root.support)))
        for root in result.roots
    ]
    return Table(columns, rows).filled()


def likeliest_class(locus: FittedLocus) -> int:
    """Counted from 0."""
    return locus.class_probabilities.index(max(locus.class_probabilities))


def classes(result: FitResult) -> Table:
    members = Counter(map(likeliest_class, result.loci))
    columns = (
        Column("Class"),
        Column("Weight", meaning="The share of the loci that the class holds."),
        Column("Scale", meaning="What the class multiplies the lengths by."),
        Column("Loci most likely in it"),
    )
    rows = [
        Row((str(i + 1), number(part.weight, 3), number(part.scale, 3), f"{members[i]:,}"))
        for i, part in enumerate(result.classes)
    ]
    return Table(columns, rows)


def lowest_bic_used(result: FitResult) -> bool:
    lowest = min(result.class_scores, key=lambda score: score.bic, default=None)
    return lowest is None or lowest.classes == len(result.classes)


def class_scores(result: FitResult) -> Table:
    columns = (
        Column("Classes"),
        _LOG_LIKELIHOOD,
        Column("Parameters"),
        Column("BIC", meaning="Weighs fit against the number of parameters. Lower is better."),
        Column("Outcome", "word"),
    )
    rows = []
    for score in result.class_scores:
        used = score.classes == len(result.classes)
        outcome = "used" if used else "lost clearly; stopped early" * score.rough
        figures = (number(score.log_likelihood), str(score.parameters), number(score.bic))
        rows.append(Row((str(score.classes), *figures, outcome), "chosen" * used))
    return Table(columns, rows)


def loci(listed: Sequence[Locus]) -> Table:
    columns = (
        Column("Locus", "name"),
        Column("Log-probability"),
        Column("Weight", meaning="How many times the locus counts."),
        Column("Concordant", "word", "Whether the gene tree can match the species tree in full."),
        Column("Class", meaning="Its likeliest class, and the probability of that."),
        Column("z", meaning="Standard deviations of log-probability below simulated loci."),
        Column("q", meaning="The p-value of z, adjusted for the number of loci."),
        Column("Flag", "word"),
    )
    weighted = any(locus.weight != 1 for locus in listed)
    return Table(columns, [_locus(locus, weighted) for locus in listed]).filled()


def _locus(locus: Locus, weighted: bool) -> Row:
    fitted, outlier = [NOTHING] * 3, False
    if isinstance(locus, FittedLocus):
        shares, outlier = locus.class_probabilities, bool(locus.outlier)
        member = f"{likeliest_class(locus) + 1} ({max(shares):.2f})" * (len(shares) > 1)
        fitted = [member, number(locus.z, 1), p_value(locus.q_value)]
    cells = (
        locus.name,
        "≥ " * locus.lower_bound + number(locus.log_probability),
        f"{locus.weight:g}" * weighted,
        "yes" if locus.concordant else "no",
        *fitted,
        ", ".join(
            ["outlier"] * outlier
            + ["lower bound"] * locus.lower_bound
            + ["sampled"] * locus.approximate
        ),
    )
    return Row(cells, "outlier" * outlier)
