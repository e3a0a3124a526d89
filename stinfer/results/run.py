"""The result of `run`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from stinfer.errors import InputError
from stinfer.results.base import header
from stinfer.results.html import notebook
from stinfer.results.simulation import SimulateResult
from stinfer.wording import count, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True)
class RunResult:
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

    def __str__(self) -> str:
        blocks = []
        for name, result in self.steps.items():
            if len(self.steps) > 1:
                blocks.append(f"== {name} ==")
            if isinstance(result, SimulateResult) and (self.files[name] or len(self.steps) > 1):
                blocks.append(f"Simulated {count(len(result.genes), 'gene tree', 'gene trees')}.")
            else:
                blocks.append(str(result))
        ending = [
            f"Results: {printable(paths[-1].removesuffix('.json'))}.*"
            for paths in self.files.values()
            if paths
        ]
        ending += [f"Report: {printable(report)}" for report in self.reports]
        return "\n\n".join([*blocks, "\n".join(ending)] if ending else blocks)

    def _repr_html_(self) -> str:
        return notebook.run(self)

    def draw(self, ax: "Axes | None" = None) -> "Figure":
        """Draw the main step's tree on a new matplotlib figure, or fit it into `ax`."""
        if self.main_step is None:
            raise InputError("There is no tree to draw: that takes an infer, fit or compare step.")
        figure: Figure = self.steps[self.main_step].draw(ax)
        return figure
