"""Tables, fields and paragraphs that fit a terminal."""

import textwrap
from collections.abc import Iterable, Sequence

from stinfer.wording import printable

WIDTH = 96
NOTHING = "-"

_NARROWEST_NAME = 24


def number(value: float | None, digits: int = 2) -> str:
    return NOTHING if value is None else f"{value:.{digits}f}"


def p_value(value: float | None) -> str:
    if value is None:
        return NOTHING
    return f"{value:.3f}" if value >= 0.001 else "<0.001"


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> list[str]:
    """Figures, then a name. Names come last, so no script or length can misalign the rest.

    A column with nothing in it is left out, and a long name goes on to further lines.
    """
    if not rows:
        return []
    widths = {
        column: max(len(row[column]) for row in (header, *rows))
        for column in range(len(header) - 1)
        if any(row[column] != NOTHING for row in rows)
    }
    lines = []
    for row in (header, *rows):
        figures = "".join(f"{row[column]:>{width}}  " for column, width in widths.items())
        first, *rest = _wrap(row[-1], max(WIDTH - len(figures), _NARROWEST_NAME)) or [""]
        lines += [(figures + first).rstrip(), *(" " * len(figures) + line for line in rest)]
    return lines


def fields(pairs: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in pairs) + 1
    return [f"{label + ':':<{width}} {value}" for label, value in pairs]


def paragraphs(sentences: Iterable[str]) -> list[str]:
    return [line for sentence in sentences for line in _wrap(sentence, WIDTH)]


def page(*blocks: Sequence[str]) -> str:
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def _wrap(text: str, width: int) -> list[str]:
    text = printable(text)
    if len(text) <= width:
        return [text]
    return textwrap.wrap(
        text, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
