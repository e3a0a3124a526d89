"""Tables, fields and paragraphs that fit a terminal."""

import re
import shutil
import textwrap
from collections.abc import Iterable, Sequence

from stinfer.wording import printable

NOTHING = "-"

_NARROWEST, _WIDEST = 60, 100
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
    lines, room = [], _columns()
    for row in (header, *rows):
        figures = "".join(f"{row[column]:>{width}}  " for column, width in widths.items())
        first, *rest = _wrap(row[-1], max(room - len(figures), _NARROWEST_NAME)) or [""]
        lines += [(figures + first).rstrip(), *(" " * len(figures) + line for line in rest)]
    return lines


def fields(pairs: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in pairs) + 1
    return [f"{label + ':':<{width}} {value}" for label, value in pairs]


def paragraphs(sentences: Iterable[str]) -> list[str]:
    return [line for sentence in sentences for line in _wrap(sentence, _columns())]


def page(*blocks: Sequence[str]) -> str:
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)


def _columns() -> int:
    return min(max(shutil.get_terminal_size((_WIDEST, 0)).columns, _NARROWEST), _WIDEST)


def _wrap(text: str, width: int) -> list[str]:
    text = printable(text)
    if len(text) <= width:
        return [text]
    # A figure in brackets stays with its name. No NUL is left in printable text.
    glued = re.sub(r" (?=\([+\d][\d.,]*\))", "\0", text)
    lines = textwrap.wrap(
        glued, width, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [line.replace("\0", " ") for line in lines]
