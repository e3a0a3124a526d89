"""Trees as sets of splits, read without stinfer, so that the scoring shares nothing with it."""

import re

Side = frozenset[str]

_TOKEN = re.compile(r"([(),;])([^(),;:]*)(?::([^(),;]*))?")


def clades(newick: str) -> dict[Side, float]:
    """The length above each inner node, the root last; NaN where none is written."""
    found: dict[Side, float] = {}
    stack: list[set[str]] = [set()]
    for mark, label, length in _TOKEN.findall(newick.strip()):
        if mark == "(":
            stack.append(set())
        if mark == ")":
            clade = stack.pop()
            found[frozenset(clade)] = float(length or "nan")
            stack[-1] |= clade
        elif label:
            stack[-1].add(label)
    return found


def splits(newick: str) -> dict[Side, float]:
    """The inner branches of the unrooted tree, each named by the side without the first name."""
    *inner, (everything, _) = clades(newick).items()
    found: dict[Side, float] = {}
    for clade, length in inner:
        if len(clade) < len(everything) - 1:
            side = everything - clade if min(everything) in clade else clade
            found[side] = found.get(side, 0.0) + length
    return found


def root_sides(newick: str) -> tuple[Side, Side]:
    """The smaller side of a two-way root, and the larger."""
    *_, larger, everything = sorted(clades(newick), key=len)
    return everything - larger, larger


def without_lengths(newick: str) -> str:
    return re.sub(r":[^(),;]*", "", newick)
