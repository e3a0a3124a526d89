"""Species trees from gene trees by exact multispecies-coalescent likelihood.

The names in `__all__` are the public API. Every submodule is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stinfer.errors import InputError, StinferWarning

if TYPE_CHECKING:
    from stinfer.api import check, concordance, fit, prob
    from stinfer.objective import Evaluation, Likelihood
    from stinfer.results import (
        Branch,
        BranchSum,
        CheckResult,
        ConcordanceResult,
        FitResult,
        Locus,
        LocusClass,
        ProbResult,
    )

__version__ = "0.1.0"

__all__ = [
    "Branch",
    "BranchSum",
    "CheckResult",
    "ConcordanceResult",
    "Evaluation",
    "FitResult",
    "InputError",
    "Likelihood",
    "Locus",
    "LocusClass",
    "ProbResult",
    "StinferWarning",
    "check",
    "concordance",
    "fit",
    "prob",
]

# Imported on first use, so that `--help` does not wait for NumPy.
_HOMES = {
    "api": ("check", "concordance", "fit", "prob"),
    "objective": ("Evaluation", "Likelihood"),
}

if not TYPE_CHECKING:  # a type checker would take __getattr__ to mean that any name exists

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module 'stinfer' has no attribute {name!r}")
        home = next((home for home, names in _HOMES.items() if name in names), "results")
        return getattr(import_module(f"stinfer.{home}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
