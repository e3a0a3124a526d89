"""Tables, fields and paragraphs that fit a terminal."""

import textwrap
from collections.abc import Iterable, Sequence

from stinfer.wording import printable

WIDTH = 96


def table(header: tuple[str, str, str], rows: Sequence[tuple[str, str, str]]) -> list[str]:
    """A number, a word and a name. Names come last, so no script or length can misalign them."""
    rows = [header, *rows]
    first, second = (max(len(row[column]) for row in rows) for column in (0, 1))
    return [f"{number:>{first}}  {word:<{second}}  {name}" for number, word, name in rows]


def fields(pairs: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(label) for label, _ in pairs) + 1
    return [f"{label + ':':<{width}} {value}" for label, value in pairs]


def paragraphs(sentences: Iterable[str]) -> list[str]:
    wrapper = textwrap.TextWrapper(
        WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    return [line for sentence in sentences for line in wrapper.wrap(printable(sentence))]


def page(*blocks: Sequence[str]) -> str:
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks if block)
