"""What the commands return. Attribute names are the JSON keys."""

import math
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, ClassVar, Literal

from stinfer import __version__, io, text

FORMAT_VERSION = 1

Status = Literal["estimated", "at_zero", "at_limit", "sum_only", "not_estimable"]
Rooting = Literal["given", "outgroup", "unknown", "mixed"]


def _plain(value: Any) -> Any:
    """The value in the types of strict JSON."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if is_dataclass(value):
        return {entry.name: _plain(getattr(value, entry.name)) for entry in fields(value)}
    return value


def _header(command: str) -> dict[str, Any]:
    """The keys that every JSON result starts with."""
    return {"format_version": FORMAT_VERSION, "version": __version__, "command": command}


@dataclass(frozen=True, kw_only=True, slots=True)
class Locus:
    """One gene tree's part in a result."""

    name: str
    log_probability: float  # of one copy, whatever the weight
    concordant: bool  # monophyletically, for some rooting or resolution if it leaves a choice
    rooted: bool  # False: summed over rootings
    weight: float
    lower_bound: bool  # over the work budget, so the true probability may be higher


@dataclass(frozen=True, kw_only=True, slots=True)
class Branch:
    """A branch of the species tree, named by the species under it."""

    clade: tuple[str, ...]
    length: float | None  # coalescent units; None unless the data give it a value
    std_error: float | None = None
    interval: tuple[float, float | None] | None = None
    status: Status
    reason: str | None = None  # why there is no length


@dataclass(frozen=True, kw_only=True, slots=True)
class BranchSum:
    """Branches whose total length is estimated, though not how it divides."""

    clades: tuple[tuple[str, ...], ...]
    length: float


@dataclass(frozen=True, kw_only=True, slots=True)
class LocusClass:
    """A share of the loci, for which every length is multiplied by `scale`."""

    weight: float
    scale: float


class _Result:
    _command: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {**_header(self._command), **_plain(self)}


@dataclass(frozen=True, kw_only=True)
class ProbResult(_Result):
    """The probabilities of gene trees on a species tree."""

    _command = "prob"

    log_likelihood: float
    gene_roots: Rooting
    root_length: float
    tolerance: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    loci: tuple[Locus, ...] = field(repr=False)

    def __str__(self) -> str:
        return text.prob(self)


@dataclass(frozen=True, kw_only=True)
class ConcordanceResult(_Result):
    """The probability that a gene tree is monophyletically concordant with a species tree."""

    _command = "concordance"

    log_probability: float
    root_length: float
    tree: str = field(repr=False)  # the species tree as it was rooted
    warnings: tuple[str, ...]
    counts: dict[str, int] = field(repr=False, hash=False)

    def __str__(self) -> str:
        return text.concordance(self)


@dataclass(frozen=True, kw_only=True)
class FitResult(_Result):
    """Maximum-likelihood branch lengths on a given topology."""

    _command = "fit"

    log_likelihood: float
    tree: str  # Newick, with no length where none was estimated
    model_tree: str = field(repr=False)  # with every fitted parameter, in full precision
    loci_used: int
    converged: bool
    evaluations: int
    gene_roots: Rooting
    tolerance: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    classes: tuple[LocusClass, ...]
    branches: tuple[Branch, ...] = field(repr=False)
    sums: tuple[BranchSum, ...] = field(repr=False)
    loci: tuple[Locus, ...] = field(repr=False)

    def __str__(self) -> str:
        return text.fit(self)


class CheckResult(io.CheckResult):
    """What the input holds, how it will be used, and everything wrong with it."""

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {**_header("check"), **super().to_dict()}

    def __str__(self) -> str:
        return "\n".join(map(text.printable, super().__str__().split("\n")))
