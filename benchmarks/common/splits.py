"""Trees as sets of splits, read without stinfer, so that the scoring shares nothing with it."""

import math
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


def without_short(newick: str, shortest: float) -> str:
    """The trees, with their inner branches below this length made polytomies."""
    pieces: list[str] = []
    opened = []
    for mark, label, length in _TOKEN.findall(newick):
        piece = mark + label + f":{length}" * bool(length)
        if mark == "(":
            opened.append(len(pieces))
        elif mark == ")":
            start = opened.pop()
            if opened and float(length) < shortest:
                pieces[start], piece = pieces[start][1:], ""
        pieces.append(piece)
    return "".join(pieces)


def wrong_branches(estimate: str, truth: str) -> int:
    return len(splits(estimate).keys() - splits(truth).keys())


def length_errors(estimate: str, truth: str, cap: float) -> list[float]:
    """Over the inner branches that do not touch the true root. The topologies must agree."""
    true, found = splits(truth), splits(estimate)
    errors = []
    for side in true.keys() - set(root_sides(truth)):
        if math.isnan(found[side]):
            raise ValueError(f"no length was estimated for {sorted(side)}")
        errors.append(min(found[side], cap) - min(true[side], cap))
    return sorted(errors)
