"""The branch tables of `fit` and `infer`, each with its legend."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from stinfer.limits import LIMIT
from stinfer.results.parts import Branch, BranchSum, Interval
from stinfer.results.text.layout import NOTHING, number, p_value, paragraphs, table
from stinfer.wording import clade_name, some

WEAK = 0.9  # support under this is pointed out

STATUS_MEANS = {
    "at_zero": "the likelihood is highest with no branch here.",
    "at_limit": "the branch is longer than these loci can measure, so it has only a lower bound.",
}
WIDENED = (
    "The 95% interval allows for errors in the gene trees. The standard error and the interval of "
    "sampling alone take the gene trees as true."
)


def lengths(branches: Sequence[Branch], sums: Sequence[BranchSum]) -> list[list[str]]:
    # With one sample for each species, half the rows would say the same nothing.
    shown = [b for b in branches if len(b.clade) > 1 or b.status != "not_estimable"]
    rows = [
        (
            b.status if b.status in (*STATUS_MEANS, "sum_only") else number(b.length, 4),
            number(b.std_error, 3),
            "fixed" if b.status == "fixed" else interval_text(b.interval),
            interval_text(b.sampling_interval),
            number(b.support),
            number(lead(b), 1),
            number(b.bootstrap),
            clade_name(b.clade),
        )
        for b in shown
    ]
    header = (
        "length",
        "s.e.",
        "95% interval",
        "sampling alone",
        "support",
        "lead",
        "boot",
        "clade",
    )
    legend = []
    if any(row[-1] != ", ".join(b.clade) for row, b in zip(rows, shown, strict=True)):
        legend.append("'A ... B (n)' is the smallest clade that holds A and B, with n species.")
    if any(b.sampling_interval for b in shown):
        legend.append(WIDENED)
    if any(b.support is not None for b in shown):
        legend.append(
            "support: the share of resamples of the loci that prefer the branch to both its "
            "rivals, capped by its share of their likelihood. lead: its log-likelihood less that "
            "of the better rival."
        )
    if any(b.bootstrap is not None for b in shown):
        legend.append("boot: the share of bootstrap searches that found the clade.")
    statuses = {branch.status for branch in shown}
    legend += [f"{status}: {why}" for status, why in STATUS_MEANS.items() if status in statuses]
    legend += reasons(branches)
    legend += map(sum_sentence, sums)
    return [table(header, rows), paragraphs(legend)]


def agreement(branches: Sequence[Branch]) -> list[list[str]]:
    rows = [
        (number(b.gcf), *_quartets(b), clade_name(b.clade)) for b in branches if b.gcf is not None
    ]
    legend = ["gCF: the share of loci that have the branch, of those that could."] if rows else []
    if any(branch.quartets for branch in branches):
        legend.append(
            "q1, q2, q3: the frequencies of the branch's quartet and its two rivals. The model "
            "expects q2 = q3; p tests that, adjusted for the number of branches (Holm). A small p "
            "suggests gene flow, or a bias in the gene trees."
        )
    header = ("gCF", "q1", "q2", "q3", "expected q1", "p", "clade")
    return [table(header, rows), paragraphs(legend)]


def _quartets(branch: Branch) -> list[str]:
    found = branch.quartets
    if found is None:
        return [NOTHING] * 5
    expected = found.expected[0] if found.expected else None
    return [*map(number, found.observed), number(expected), p_value(found.p_minor_holm)]


def share(value: float | None) -> str:
    """A weak support is never rounded up to one that is not."""
    return number(min(value, WEAK - 0.01) if value is not None and value < WEAK else value)


def interval_text(interval: Interval | None, joint: str = "-") -> str:
    if interval is None:
        return NOTHING
    low, high = interval
    return f"above {low:.3f}" if high is None else f"{low:.3f}{joint}{high:.3f}"


def sum_sentence(group: BranchSum) -> str:
    which = " and ".join(f"[{clade_name(clade)}]" for clade in group.clades)
    total = f"{group.length:.4f}" if group.length < LIMIT else "more than the loci can measure"
    bounds = f" (95% interval {interval_text(group.interval)})" if group.interval else ""
    return f"The branches above {which} add up to {total}{bounds}."


def weak(branch: Branch) -> bool:
    return any(value is not None and value < WEAK for value in (branch.support, branch.bootstrap))


def lead(branch: Branch) -> float | None:
    if not branch.resolutions:
        return None
    own, *rivals = (resolution.log_likelihood for resolution in branch.resolutions)
    return round(own - max(rivals), 1) + 0.0  # no -0.0


def reasons(branches: Iterable[Branch]) -> list[str]:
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
