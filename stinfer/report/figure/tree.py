"""Lays a species tree out.

An inner node lies in the gap between two of its children's clades. Nothing crosses that gap to
the right of the node, so its interval and its labels always have room there, however short the
branch. A name starts beyond the labels in the gaps above and below it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from stinfer.report import rounding
from stinfer.report.figure import fonts, legend, marks
from stinfer.report.figure.scene import BLUE, GREY, RED, Label, Line, Scene, Shape, level
from stinfer.report.outline import Node, outline, parents_first
from stinfer.report.rounding import LIMIT
from stinfer.report.tables.branches import weak
from stinfer.results import Branch, FitResult
from stinfer.wording import clade_name, count, printable

_MARGIN = 14.0
_STUB = 22.0  # a branch with no length
_ROOT_STUB = 7.0
_GAP = 4.0
_MARK = 2.0  # how far a symbol juts out from its node
_NAME_EMS = 24  # a longer name goes on to further lines
_NARROWEST = 430.0  # the key needs this
_OVERHANG = 1.3  # intervals may widen the tree by this factor, and then end in an arrow
_SHORTEST_BROKEN = 0.1  # of the tree's depth, so that the break can be seen


@dataclass(frozen=True)
class _Sizes:
    name: float
    label: float
    row: float
    depth: float  # the width of all that is to scale
    aligned: bool = False  # names in one column, which the eye can reach only in a small tree

    @classmethod
    def for_species(cls, species: int) -> _Sizes:
        if species <= 14:
            return cls(name=13, label=9.5, row=30, depth=310, aligned=True)
        if species <= 50:
            return cls(name=10.5, label=8, row=16, depth=520)
        return cls(name=10, label=7.5, row=14, depth=min(440 + 2 * species, 900))

    def tip(self, lines: int, marked: bool) -> float:
        """The height of a tip's row. Its own marks must clear the labels in the gaps beside it."""
        row = max(self.row, 2.7 * self.label) if marked else self.row
        return row + 1.25 * self.name * (lines - 1)


def tree_scene(
    result: FitResult,
    *,
    numbers: bool = False,
    spell: Callable[[str], str] = printable,
    remarks: Sequence[str] = (),
) -> Scene:
    """`numbers` ties branches to the rows of the table, and `spell` makes a name fit to show."""
    rows = outline(result.branches)
    tips = {node: node.branch.clade[0] for node in rows if node.branch and not node.children}
    sizes = _Sizes.for_species(len(tips))
    names = {
        node: fonts.wrap(spell(name), sizes.name, _NAME_EMS * sizes.name)
        for node, name in tips.items()
    }
    sketch = _Sketch(result, rows, names, sizes, numbers)
    width = _NARROWEST
    for index, node in enumerate(rows):
        if node in names:
            beside = (row for row in rows[max(index - 1, 0) : index + 2] if row.children)
            start = max(sketch.reach[row] for row in (rows if sizes.aligned else (node, *beside)))
            width = max(width, sketch.name(node, names[node], start + 3 * _GAP) + _MARGIN)

    y, size, footer = sketch.bottom + 14, max(sizes.label, 9), list[Shape]()
    if sketch.shown & {"estimated", "fixed", "interval"}:
        footer = legend.scale_bar(_MARGIN, y, sketch.scale, sizes.depth / 3, size + 1)
        y += 22
    if len(result.classes) > 1:
        share = result.classes[0].weight
        remarks = [
            f"Lengths are those of the least discordant class: {share:.0%} of loci",
            *remarks,
        ]
    key, y = legend.key(sketch.shown, remarks, _MARGIN, y, width - 2 * _MARGIN, size)
    shapes = (*sketch.under, *sketch.lines, *sketch.over, *footer, *map(_keyed, key))
    title = f"Species tree of {count(len(tips), 'species', 'species')}, in coalescent units"
    return Scene(title, width, y + _MARGIN, shapes)


def _keyed(shape: Shape) -> Shape:
    return replace(shape, role="key")


def _kind(branch: Branch) -> marks.Kind:
    return "too_long" if branch.status == "estimated" and _broken(branch) else branch.status


def _broken(branch: Branch) -> bool:
    return branch.status == "at_limit" or (branch.length or 0) >= LIMIT


def _bar(branch: Branch) -> tuple[float, float | None] | None:
    return None if branch.length is None or _broken(branch) else branch.interval


class _Sketch:
    """Places every node, and collects the shapes of the tree in three layers."""

    def __init__(
        self,
        result: FitResult,
        rows: Sequence[Node],
        names: dict[Node, list[str]],
        sizes: _Sizes,
        numbers: bool,
    ) -> None:
        self._result, self._sizes, self._numbers = result, sizes, numbers
        self._bootstrap = any(branch.bootstrap is not None for branch in result.branches)
        self.under: list[Shape] = []
        self.lines: list[Shape] = []
        self.over: list[Shape] = []
        self.shown = {"leader"}
        self.reach: dict[Node, float] = {}  # where each row's marks and labels end
        self._y: dict[Node, float] = {}
        self.bottom = _MARGIN
        for node in rows:
            height = sizes.tip(len(names[node]), bool(node.number)) if node in names else 0
            self._y[node] = self.bottom + height / 2
            self.bottom += height
        self._place(parents_first(rows))
        for node in rows:
            self._draw(node)

    def _place(self, nodes: Sequence[Node]) -> None:
        # No branch that is drawn to scale may look longer than one that was cut short.
        lengths = [b.length for b in self._result.branches if b.length and not _broken(b)]
        plain, _ = _depths(nodes, 0)
        broken = max([*lengths, _SHORTEST_BROKEN * max(plain.values())]) or 1.0
        units, stubs = _depths(nodes, broken)
        deepest = max(units.values())
        ends = [
            units[node.parent] + bar[1]
            for node in nodes
            if node.parent and node.branch and (bar := _bar(node.branch)) and bar[1]
        ]
        # Where every length is 0, the intervals are all that there is to scale.
        furthest = _OVERHANG * deepest or max(ends, default=1.0)
        span = max([deepest, *(end for end in ends if end <= furthest)]) or 1.0
        self.scale = self._sizes.depth / span
        self._edge = _MARGIN + _ROOT_STUB + self._sizes.depth
        self._x = {n: _MARGIN + _ROOT_STUB + units[n] * self.scale + stubs[n] for n in nodes}
        self._stubs = stubs

    def _draw(self, node: Node) -> None:
        x, y, branch = self._x[node], self._y[node], node.branch
        self.reach[node] = x + _MARK
        if node.children:
            top, bottom = (self._y[node.children[end]] for end in (0, -1))
            self.lines.append(Line(((x, top), (x, bottom)), marks.STEM, "join"))
        if branch is None or node.parent is None:
            self.lines.append(level(x - _ROOT_STUB, x, y, marks.STEM, "root"))
            return
        if node.number is None:
            self.shown.add("bare_tip")
            return
        kind, start = _kind(branch), self._x[node.parent]
        self.shown.add(kind)
        if _broken(branch) and kind == "fixed":
            self.shown.add("too_long")
        self.lines += marks.branch(kind, start, x, y, broken=_broken(branch))
        self.over += marks.end(kind, x, y, tip=not node.children)
        if bar := _bar(branch):
            low, high = bar
            edge = max(self._edge + self._stubs[node], x + _GAP)
            stop = edge if high is None else start + high * self.scale
            goes_on = high is None or stop > edge + 0.01
            stop = min(stop, edge)
            self.under += marks.interval(start + low * self.scale, stop, y, goes_on=goes_on)
            self.shown |= {"interval", "arrow"} if goes_on else {"interval"}
            if inner := branch.sampling_interval:
                end = stop if inner[1] is None else min(start + inner[1] * self.scale, stop)
                self.under.append(marks.sampling_interval(start + inner[0] * self.scale, end, y))
                self.shown.add("sampling")
            self.reach[node] = max(x + _MARK, stop + marks.ARROW * goes_on)
        self._label(node, branch)

    def _label(self, node: Node, branch: Branch) -> None:
        size, y = self._sizes.label, self._y[node]
        labels = []
        if branch.support is not None or branch.bootstrap is not None:
            both = f"/{rounding.support(branch.bootstrap)}" * self._bootstrap
            colour = RED if weak(branch) else GREY
            text = rounding.support(branch.support) + both
            labels.append(Label((0, y), text, size, colour, role="support"))
            self.shown.add("bootstrap" if self._bootstrap else "support")
        if note := self._note(branch):
            labels.append(Label((0, y), note, size, marks.PENS[_kind(branch)].colour, role="note"))
        if self._numbers:
            hint, link = printable(clade_name(branch.clade)), f"branch-{node.number}"
            labels.append(
                Label((0, y), f"#{node.number}", size, BLUE, "start", "number", hint, link)
            )
            self.shown.add("number")
        for label in labels:
            left = self.reach[node] + _GAP
            self.over.append(replace(label, at=(left, y)))
            self.reach[node] = left + fonts.width(label.text, size)

    def _note(self, branch: Branch) -> str:
        """What is known of a length that is not to scale."""
        if branch.status == "at_limit":
            return f"length > {rounding.length(branch.interval[0])}" if branch.interval else ""
        if branch.length and _broken(branch):
            return f"length {rounding.length(branch.length)}"
        for index, group in enumerate(self._result.sums, 1):
            if branch.clade in group.clades:
                name = f"sum {index}" if len(self._result.sums) > 1 else "sum"
                total = rounding.length(group.length)
                return f"{name} = {total}" if group.length < LIMIT else f"{name}: long"
        return ""

    def name(self, node: Node, lines: Sequence[str], column: float) -> float:
        """Returns where the name ends."""
        y, size = self._y[node], self._sizes.name
        start = self.reach[node] + (3 if node.number else 0)
        self.under.append(level(start, column - _GAP, y, marks.LEADER, "leader"))
        for index, line in enumerate(lines):
            offset = 1.25 * size * (index - (len(lines) - 1) / 2)
            self.over.append(Label((column, y + offset), line, size, role="name"))
        return column + max(fonts.width(line, size) for line in lines)


def _depths(nodes: Sequence[Node], broken: float) -> tuple[dict[Node, float], dict[Node, float]]:
    """Each node's distance from the root: the part in coalescent units, and the part in points.

    `nodes` has parents before children, and `broken` stands for a length that is cut short.
    """
    units, stubs = {nodes[0]: 0.0}, {nodes[0]: 0.0}
    for parent in nodes:
        for node in parent.children:
            units[node], stubs[node] = units[parent], stubs[parent]
            if node.branch and node.branch.length is not None:
                units[node] += broken if _broken(node.branch) else node.branch.length
            elif node.number:
                stubs[node] += _STUB
    return units, stubs
