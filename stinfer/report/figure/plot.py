"""Paints the tree with matplotlib, without pyplot, so that no backend is chosen or changed."""

import io
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.patches import Circle

from stinfer.errors import InputError, StinferWarning
from stinfer.report.facts import require_substitutions
from stinfer.report.figure import fonts
from stinfer.report.figure.canvas import Canvas
from stinfer.report.figure.scene import WHITE, Area, Dot, Label, Line, Scene
from stinfer.report.figure.views import VIEWS
from stinfer.results import FitResult
from stinfer.wording import printable, some

_LARGEST_PAGE = 14_400  # points; PDF readers cut a larger page off
_LARGEST_PREVIEW = 8_000  # pixels
_ALIGN = {"start": "left", "middle": "center", "end": "right"}
_ESCAPED = "A backslash and a code stand for a character that no installed font has"

_STYLING = threading.RLock()  # matplotlib's settings are shared by all threads


class TreeFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with own_style():
            dpi = min(100, _LARGEST_PREVIEW / max(self.get_size_inches()))
            self.savefig(image, format="png", dpi=dpi)
        return image.getvalue()


@contextmanager
def own_style(font_type: int = 42) -> Iterator[None]:
    """matplotlib's defaults in place of the user's. Hinting would widen small type."""
    changes = {"pdf.fonttype": font_type, "text.hinting": "no_hinting"}
    with _STYLING, matplotlib.style.context(["default", changes]):
        yield


def draw(result: FitResult, ax: Axes | None, view: str) -> Figure:
    if ax is not None and not isinstance(ax, Axes):
        raise TypeError(f"ax must be one matplotlib Axes or None, not {type(ax).__name__}.")
    if view not in VIEWS:
        *others, last = map(repr, VIEWS)
        raise InputError(f"view must be {', '.join(others)} or {last}, not {view!r}.")
    if view == "substitutions":
        require_substitutions(result)
    figure, doubt = paint(result, view, ax)
    if doubt:
        warnings.warn(doubt, StinferWarning, stacklevel=3)
    return figure


def paint(result: FitResult, view: str, ax: Axes | None = None) -> tuple[Figure, str | None]:
    """The figure, and a warning if some names could not be shown as they are."""
    names = [printable(branch.clade[0]) for branch in result.branches if len(branch.clade) == 1]
    with own_style():
        families, lacking = fonts.cover(names)
        escapes = {ord(character): ascii(character)[1:-1] for character in lacking}
        canvas = Canvas(
            result,
            spell=lambda name: printable(name).translate(escapes),
            remarks=[_ESCAPED] * bool(lacking),
        )
        scene = VIEWS[view](canvas)
        if ax is None:
            inches = min(1, _LARGEST_PAGE / max(scene.width, scene.height)) / 72
            figure = TreeFigure((scene.width * inches, scene.height * inches), facecolor=WHITE)
            ax = figure.add_axes((0, 0, 1, 1))
        _paint(scene, ax, families)
    doubt = None
    if lacking:
        doubt = (
            "No font that matplotlib knows has all the characters of "
            f"{some([name for name in names if lacking & set(name)])}, so its drawing of the tree "
            f"has codes such as {escapes[min(escapes)]} in their place. Use the SVG, or install a "
            f"font for them and delete the font list in matplotlib's cache folder."
        )
    return ax.figure.figure, doubt


def _paint(scene: Scene, ax: Axes, families: list[str]) -> None:
    ax.set_axis_off()
    ax.set(xlim=(0, scene.width), ylim=(scene.height, 0), aspect="equal")
    # Type and lines are sized in points, so they must shrink with the room that the axes give.
    ax.apply_aspect()
    zoom = ax.bbox.width * 72 / ax.figure.dpi / scene.width
    # One collection for each style, as an artist for each shape is slow on a large tree.
    areas = sorted((s for s in scene.shapes if isinstance(s, Area)), key=lambda s: s.fill)
    for (fill, on_top), same in groupby(areas, lambda s: (s.fill, s.role.startswith("mark"))):
        corners = [area.points for area in same]
        patches = PolyCollection(corners, facecolors=fill, linewidths=0, zorder=3 if on_top else 1)
        ax.add_collection(patches, autolim=False)
    lines = [shape for shape in scene.shapes if isinstance(shape, Line)]
    for pen in dict.fromkeys(line.pen for line in lines):
        # matplotlib measures dashes in line widths.
        dashes = (0, tuple(part / pen.width for part in pen.dashes)) if pen.dashes else "solid"
        strokes = LineCollection(
            [line.points for line in lines if line.pen == pen],
            colors=pen.colour,
            linewidths=pen.width * zoom,
            linestyles=[dashes],
            capstyle=pen.cap,
            zorder=2,
        )
        ax.add_collection(strokes, autolim=False)
    for shape in scene.shapes:
        if isinstance(shape, Dot):
            circle = Circle(shape.centre, shape.radius, facecolor=shape.fill, zorder=3)
            circle.set(edgecolor=shape.edge.colour, linewidth=shape.edge.width * zoom)
            ax.add_artist(circle)
        elif isinstance(shape, Label):
            ax.text(
                shape.at[0],
                shape.baseline,
                shape.text,
                color=shape.colour,
                fontproperties=FontProperties(family=families, size=shape.size * zoom),
                horizontalalignment=_ALIGN[shape.anchor],
                parse_math=False,
                usetex=False,
                zorder=4,
            )
