"""From arrays by node and by locus to the plain values that results hold."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from stinfer import io
from stinfer.model import Flags, Floats, Loci, SpeciesTree
from stinfer.report.export import TREE_DIGITS
from stinfer.results.parts import Clade, Interval, LocusClass

if TYPE_CHECKING:
    from stinfer.fitting.lengths import Fit
    from stinfer.likelihood.engine import LikelihoodValues


def branches(tree: SpeciesTree) -> list[int]:
    """The nodes under the branches of the user's tree: tips, then clades from the tips up."""
    return [node for node in range(tree.root) if not tree.collapsed[node]]


def clades(tree: SpeciesTree) -> list[Clade]:
    """`tree.clade` of every node, without walking the tree for each."""
    found: list[Clade] = [(name,) for name in tree.names]
    for left, right in tree.children[len(tree.names) :].tolist():
        found.append(found[left] + found[right])
    return found


def known(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def interval(ends: Floats) -> Interval | None:
    return None if math.isnan(ends[0]) else (float(ends[0]), known(ends[1]))


def estimates(fit: "Fit") -> Floats:
    """By node: the lengths that may be reported, and NaN for the rest."""
    return np.where(np.isin(fit.status, ("not_estimable", "sum_only")), np.nan, fit.lengths)


def estimated_tree(
    tree: SpeciesTree, fit: "Fit", labels: Sequence[str | None] | None = None
) -> str:
    return io.newick(tree, estimates(fit), labels, TREE_DIGITS)


def classes(fit: "Fit") -> tuple[LocusClass, ...]:
    pairs = zip(fit.weights.tolist(), fit.scales.tolist(), strict=True)
    return tuple(LocusClass(weight=weight, scale=scale) for weight, scale in pairs)


def loci(given: Loci, found: "LikelihoodValues", concordant: Flags) -> list[dict[str, Any]]:
    """The fields of a `Locus`, for each."""
    return [
        {
            "name": name,
            "log_probability": float(found.per_locus[i]),
            "concordant": bool(concordant[i]),
            "rooted": bool(given.rooted[i]),
            "weight": float(given.weights[i]),
            "lower_bound": bool(found.lower_bound[i]),
            "approximate": found.approximate is not None and bool(found.approximate[i]),
        }
        for i, name in enumerate(given.names)
    ]
