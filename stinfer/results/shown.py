"""The methods by which a result shows itself.

`report` does the work. It is built on the results, so this file alone imports upwards, and only
when a method is called.
"""

from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    import dendropy
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from stinfer.results.estimate import FitResult


class Shown:
    def __str__(self) -> str:
        from stinfer.report.text import text

        return text(self)

    def _repr_html_(self) -> str:
        from stinfer.report.notebook import cell

        return cell(self)


class WithTree(Shown):
    """The tree of a comparison is its best model's, and that of a run is its main step's."""

    def _fit(self) -> "FitResult":
        raise NotImplementedError

    def draw(
        self,
        ax: "Axes | None" = None,
        *,
        view: Literal["lengths", "quartets", "substitutions"] = "lengths",
    ) -> "Figure":
        """Draw the tree on a new matplotlib figure, or fit it into `ax`."""
        from stinfer.report.figure.plot import draw

        return draw(self._fit(), ax, view)

    def to_dendropy(
        self, unit: Literal["coalescent", "substitutions"] = "coalescent"
    ) -> "dendropy.Tree":
        """The tree, with the figures of each branch as annotations of the node under it."""
        from stinfer.report.export import dendropy_tree

        return dendropy_tree(self._fit(), unit)
