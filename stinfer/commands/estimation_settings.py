"""What the commands make of `weighting`, `classes`, `intervals` and `tolerance`."""

from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

from stinfer.io import GeneSet
from stinfer.model import Dataset, Loci
from stinfer.options.flags import TOLERANCE, Classes, Intervals
from stinfer.weighting.beliefs import supported, weigh

if TYPE_CHECKING:
    from stinfer.fitting.intervals import IntervalMethod
    from stinfer.likelihood.sampling import Sampling

Data = TypeVar("Data", bound=Dataset | GeneSet)

_SLIGHT = 0.01  # of the belief in all branches


def weighed(data: Data) -> Data:
    """The loci have supports only if weighting was asked for."""
    loci, notes, warnings = weigh(data.loci)
    return replace(data, loci=loci, notes=data.notes + notes, warnings=data.warnings + warnings)


def weighting_of(loci: Loci) -> str:
    return "none" if loci.belief is None else "support"


def classes_for(loci: Loci, classes: Classes) -> Classes:
    """Weights do the work of classes at a third of the cost, unless they hardly bite."""
    if classes == "auto" and loci.belief is not None:
        return 1 if loci.belief[supported(loci)].mean() < 1 - _SLIGHT else classes
    return classes


def method_for(intervals: Intervals) -> "IntervalMethod | None":
    """How the sampling error is found."""
    return None if intervals == "none" else "auto" if intervals == "sampling" else intervals


def precision_for(
    loci: Loci, classes: Classes, tolerance: float | None, seed: int
) -> "tuple[float, Sampling | None]":
    """A tolerance that was given holds for every locus, so none is then sampled."""
    from stinfer.likelihood.sampling import Sampling

    if tolerance is not None:
        return float(tolerance), None
    return TOLERANCE.default, Sampling.usual(loci, int(seed), plain=classes == 1)
