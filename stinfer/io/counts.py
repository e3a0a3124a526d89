"""Sample counts: a species and a number on each line."""

import os
import re
from collections.abc import Iterator, Mapping
from numbers import Integral

import numpy as np

from stinfer.errors import InputError
from stinfer.io import limits
from stinfer.io.findings import Findings, show, some_names
from stinfer.io.names import Names
from stinfer.io.tables import Row, cells, read_rows
from stinfer.model import Longs, SpeciesTree

# Not 1.000, which is a thousand in much of the world.
_WHOLE = re.compile(r"\+?([0-9]{1,18})(?:\.00?)?")


def read_counts(source: str | os.PathLike[str] | Mapping[str, int], tree: SpeciesTree) -> Longs:
    """Each species' number of samples. Every species needs one, which may be 0."""
    found = Findings()
    species = Names(tree.names)
    if isinstance(source, Mapping):
        name = "the counts"
        entries = [
            (name, str(of), str(number) if isinstance(number, Integral) else repr(number))
            for of, number in source.items()
        ]
    elif isinstance(source, str | os.PathLike):
        name, rows = read_rows(source, found)
        entries = [(f"{name}, line {n}", of, text) for n, of, text in _entries(rows, species)]
    else:
        raise InputError("--counts must be a file, or a mapping from species names to numbers.")

    counts: dict[int, int] = {}
    seen = set()
    for place, of, text in entries:
        index, number = species.find(of), _WHOLE.fullmatch(text)
        seen.add(index)
        if index is None:
            found.problems.append(
                f"{place}: {show(of)} is not in the species tree.{species.hint(of)} Write a "
                "species and a number on each line."
            )
        elif number is None:
            found.problems.append(
                f"{place}: the count of {show(of)} is {show(text)}. Give one whole number, 0 or "
                "more, with no thousands separator."
            )
        elif counts.setdefault(index, int(number[1])) != int(number[1]):
            found.problems.append(
                f"{place}: {show(of)} has the counts {counts[index]} and {number[1]}. Keep one."
            )
    if missing := [of for index, of in enumerate(tree.names) if index not in seen]:
        found.problems.append(
            f"{name}: no count for {some_names(missing, 20)}. Give one for every species; 0 "
            "leaves a species out."
        )
    total = sum(counts.values())
    if total > limits.MAX_SAMPLES:
        found.problems.append(
            f"{name}: {total:,} samples are past the limit of {limits.MAX_SAMPLES:,}. Give fewer."
        )
    if total == 0 and not found.problems:
        found.problems.append(f"{name}: every count is 0. Give at least one sample.")
    if found.problems:
        raise found.error()
    species.warn_of_case(found)
    found.warn()
    return np.array([counts[index] for index in range(len(tree.names))], np.int64)


def _entries(rows: list[Row], species: Names) -> Iterator[tuple[int, str, str]]:
    """Line, species and count. Rows above the first that names a species are titles."""
    entries = [(number, *_split(line, species)) for number, line in rows if line.strip(",; \t")]
    started = False
    for number, of, text in entries:
        started = started or species.resembles(of)
        if started or (_WHOLE.fullmatch(text) and species.hint(of)):
            yield number, of, text


def _split(line: str, species: Names) -> tuple[str, str]:
    splits = []
    for separator in [*(mark for mark in "\t;,:=|" if mark in line), " "]:
        row = [cell for cell in cells(line, separator) if cell] or [line]
        splits += [
            (" ".join(row[:-1]), row[-1]),
            (row[0], separator.join(row[1:])),
            (" ".join(row[1:]), row[0]),
        ]
    named = [split for split in splits if species.resembles(split[0])]
    return (named or [split for split in splits if split[0]])[0] if any(splits[1]) else (line, "")
