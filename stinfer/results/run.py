"""The result of `run`."""

from dataclasses import dataclass, field
from typing import Any

from stinfer.errors import InputError
from stinfer.results.base import header
from stinfer.results.estimate import FitResult
from stinfer.results.shown import WithTree


@dataclass(frozen=True, kw_only=True)
class RunResult(WithTree):
    """The steps of a configuration, in order and by name."""

    steps: dict[str, Any] = field(hash=False)  # each one's result, of its command's class
    files: dict[str, tuple[str, ...]] = field(hash=False)  # each one's result files
    reports: tuple[str, ...]  # the page of the whole analysis, or else those of the steps
    warnings: tuple[str, ...]  # on the configuration; each step's result has its own
    main_step: str | None = None  # the one whose tree stands for the analysis

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            **header("run"),
            "main_step": self.main_step,
            "steps": {name: result.to_dict() for name, result in self.steps.items()},
            "files": {name: list(paths) for name, paths in self.files.items()},
            "reports": list(self.reports),
            "warnings": list(self.warnings),
        }

    def _fit(self) -> FitResult:
        if self.main_step is None:
            raise InputError(
                "There is no tree to draw or export: no step is infer, fit or compare."
            )
        fit: FitResult = self.steps[self.main_step]._fit()
        return fit
