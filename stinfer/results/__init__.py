"""What the commands return. Attribute names are the JSON keys."""

from stinfer.results.base import Result
from stinfer.results.check import CheckResult
from stinfer.results.estimate import FitResult
from stinfer.results.parts import Branch, BranchSum, Locus, LocusClass
from stinfer.results.probability import ConcordanceResult, ProbResult
from stinfer.results.simulation import SimulateResult

__all__ = [
    "Branch",
    "BranchSum",
    "CheckResult",
    "ConcordanceResult",
    "FitResult",
    "Locus",
    "LocusClass",
    "ProbResult",
    "Result",
    "SimulateResult",
]
