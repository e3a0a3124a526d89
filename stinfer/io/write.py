"""Newick, NEXUS and tables that other programs read back as we meant them."""

import csv
import io
import math
import re
from collections.abc import Iterable, Mapping, Sequence

from stinfer.model import Floats, SpeciesTree

Annotation = str | float | Sequence[float | None] | None

_BARE = re.compile(r"[A-Za-z0-9_.]+")
_SUPPORT = re.compile(r"[0-9.eE+/-]+")


def quote(name: str) -> str:
    """A name as Newick and NEXUS spell it.

    Underscores stay bare, as in nearly every tree file: a program that reads them as spaces
    then sees the same names in our output as in the user's input.
    """
    return name if _BARE.fullmatch(name) else "'" + name.replace("'", "''") + "'"


def newick(
    tree: SpeciesTree,
    lengths: Floats,
    labels: Sequence[str | None] | None = None,
    digits: int | None = None,
) -> str:
    """The tree in Newick, with collapsed branches folded back into polytomies.

    `lengths` and `labels` have an entry for each node. A NaN length is left out, and so is the
    label of a tip. `digits` counts significant digits; without it, lengths read back exactly.
    """
    return _write(tree, list(map(quote, tree.names)), lengths, labels, digits, None)


def nexus(
    tree: SpeciesTree,
    lengths: Floats,
    labels: Sequence[str | None] | None = None,
    digits: int | None = None,
    annotations: Sequence[Mapping[str, Annotation] | None] | None = None,
    name: str = "species_tree",
) -> str:
    """A NEXUS file of the tree. Each node's annotations are written as `[&key=value,...]`."""
    names = list(map(quote, tree.names))
    # Through a translate table, even a simple reader gets the shape right whatever the names.
    keys = [str(number) for number in range(1, len(names) + 1)]
    entries = [f"        {key} {species}" for key, species in zip(keys, names, strict=True)]
    text = _write(tree, keys, lengths, labels, digits, annotations)
    table = ",\n".join(entries)
    return nexus_blocks(names, f"translate\n{table};", f"tree {quote(name)} = [&R] {text}")


def nexus_blocks(quoted_names: Sequence[str], *commands: str) -> str:
    """A NEXUS file of a taxa block, and a trees block with these commands."""
    lines = [
        "#NEXUS",
        "begin taxa;",
        f"    dimensions ntax={len(quoted_names)};",
        f"    taxlabels {' '.join(quoted_names)};",
        "end;",
        "begin trees;",
        *(f"    {command}" for command in commands),
        "end;",
    ]
    return "\n".join(lines) + "\n"


def tsv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """A table in which text stays text in a spreadsheet. `None` and NaN are empty cells."""
    out = io.StringIO()
    writer = csv.writer(out, delimiter="\t", lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return out.getvalue()


def _cell(value: object) -> str:
    if value is None or value != value:
        return ""
    if not isinstance(value, str):
        return str(value)
    # Escaped, not quoted, so that `cut` and `awk` also see one row with the right columns.
    text = value.replace("\t", "\\t").replace("\n", "\\n").replace("\r", "\\r")
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text


def _write(
    tree: SpeciesTree,
    tips: Sequence[str],
    lengths: Floats,
    labels: Sequence[str | None] | None,
    digits: int | None,
    annotations: Sequence[Mapping[str, Annotation] | None] | None,
) -> str:
    for column in (lengths, labels, annotations):
        if column is not None and len(column) != len(tree.children):
            raise ValueError(f"expected {len(tree.children)} entries, one for each node")
    is_unclear = tree.collapsed.any() and any(tip[0].isdigit() for tip in tips)
    out: list[str] = []
    stack: list[int | str] = [";", tree.root]
    while stack:
        node = stack.pop()
        if isinstance(node, str):
            out.append(node)
            continue
        branch = _comment(annotations[node] or {}, digits) if annotations else ""
        if not math.isnan(lengths[node]):
            length = _number(lengths[node], digits)
            # In a polytomy, `:1,5` could be taken for a length with a decimal comma.
            branch += f":{length}.0" if is_unclear and length.isdigit() else f":{length}"
        left, right = tree.children[node].tolist()
        if left < 0:
            out.append(tips[node] + branch)
        elif tree.collapsed[node]:
            stack += [right, ",", left]
        else:
            label = labels[node] if labels is not None else None
            if label and not _SUPPORT.fullmatch(label):
                label = quote(label)
            stack += [")" + (label or "") + branch, right, ",", left, "("]
    return "".join(out)


def _number(value: float, digits: int | None) -> str:
    return repr(float(value)).removesuffix(".0") if digits is None else f"{value:.{digits}g}"


def _comment(values: Mapping[str, Annotation], digits: int | None) -> str:
    """Unknown values are left out, and so is a range with an unknown end."""
    texts = {name: _annotation(value, digits) for name, value in values.items()}
    fields = ",".join(f"{name}={text}" for name, text in texts.items() if text)
    return f"[&{fields}]" if fields else ""


def _annotation(value: Annotation, digits: int | None) -> str:
    if isinstance(value, str):
        # A comment has no way to escape the characters that end it.
        return '"' + re.sub(r'[\[\]"\n]', "_", value) + '"'
    if isinstance(value, Sequence):
        ends = [_annotation(end, digits) for end in value]
        return "{" + ",".join(ends) + "}" if all(ends) else ""
    return _number(value, digits) if value is not None and math.isfinite(value) else ""
