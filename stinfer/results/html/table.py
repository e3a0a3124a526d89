"""A table of plain text, and its HTML. This is the only place where cells become markup."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from html import escape

from stinfer.results.text.layout import NOTHING
from stinfer.wording import printable


@dataclass(frozen=True)
class Column:
    title: str
    kind: str = "figure"  # the CSS class: figure, word or name
    meaning: str = ""  # said under the table if the column is shown


@dataclass(frozen=True)
class Row:
    cells: Sequence[str]
    flag: str = ""  # the CSS class
    anchor: str = ""


@dataclass(frozen=True)
class Table:
    columns: Sequence[Column]
    rows: Sequence[Row]

    def filled(self) -> "Table":
        """Without the columns that have nothing in them."""
        used = [
            index
            for index in range(len(self.columns))
            if any(row.cells[index] not in (NOTHING, "") for row in self.rows)
        ]
        rows = [replace(row, cells=[row.cells[index] for index in used]) for row in self.rows]
        return Table([self.columns[index] for index in used], rows)

    def part(self, start: int, stop: int) -> "Table":
        return Table(self.columns, self.rows[start:stop])

    def __html__(self) -> str:
        """Jinja takes what this returns as safe."""
        kinds = ["" if c.kind == "figure" else f' class="{c.kind}"' for c in self.columns]
        head = "".join(
            f'<th scope="col"{kind}>{text(column.title)}</th>'
            for kind, column in zip(kinds, self.columns, strict=True)
        )
        lines = [f"<table><thead><tr>{head}</tr></thead><tbody>"]
        for row in self.rows:
            pairs = (("class", row.flag), ("id", row.anchor))
            attributes = "".join(f' {name}="{text(value)}"' for name, value in pairs if value)
            cells = zip(kinds, map(text, row.cells), strict=True)
            body = "".join(f"<td{kind}>{cell}</td>" for kind, cell in cells)
            lines.append(f"<tr{attributes}>{body}</tr>")
        return "\n".join([*lines, "</tbody></table>"])


def text(words: str) -> str:
    return escape(printable(words))
