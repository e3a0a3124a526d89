"""Standard errors and 95% intervals."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stinfer.fitting.climbing import Climber
from stinfer.fitting.ends import Settled
from stinfer.fitting.status import Verdict
from stinfer.model import Flags, Floats

IntervalMethod = Literal["auto", "profile", "sandwich"]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """For each parameter, and then each sum."""

    std_errors: Floats
    intervals: Floats
    profiled: Flags
    warnings: list[str]

    @classmethod
    def unknown(cls, count: int) -> "Uncertainty":
        return cls(np.full(count, np.nan), np.full((count, 2), np.nan), np.zeros(count, bool), [])


def uncertainty(
    climber: Climber, ends: Settled, verdict: Verdict, method: IntervalMethod
) -> Uncertainty:
    return Uncertainty.unknown(len(verdict.estimable) + len(verdict.sums))
