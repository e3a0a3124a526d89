"""The records that results are made of."""

from dataclasses import dataclass
from typing import Literal

Status = Literal["estimated", "at_zero", "at_limit", "sum_only", "not_estimable"]


Rooting = Literal["given", "outgroup", "unknown", "mixed"]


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
