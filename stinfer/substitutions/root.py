"""Divide the branch at the root, where unrooted gene trees give only its whole length."""

import numpy as np

from stinfer.model import Flags, Floats, SpeciesTree

_LEAST_SHARE = 0.01  # a side of length 0 would read as a polytomy


def depth_difference(tree: SpeciesTree, ancestors: Flags, sampled: Flags) -> Floats | None:
    """Times the lengths, the mean depth of the left side's species less that of the right's.

    None where the root has no two sides to compare.
    """
    sides, tips = tree.children[tree.root], ancestors[: len(tree.names)][sampled]
    left, right = (tips[tips[:, side]] for side in sides)
    if tree.collapsed[sides].any() or not len(left) or not len(right):
        return None
    difference: Floats = left.mean(axis=0) - right.mean(axis=0)
    return difference


def levelling(tree: SpeciesTree, difference: Floats) -> Floats:
    """(2, nodes): times the lengths, the root's two branches with the tips equally deep."""
    whole = np.zeros(len(difference))
    whole[tree.children[tree.root]] = 1
    left = (whole - difference * (1 - whole)) / 2
    return np.array([left, whole - left])


def kept_on_branch(sides: Floats) -> Floats:
    """The same sum in two positive parts, as the level point may lie beyond either end."""
    whole = float(sides.sum())
    return sides.clip(_LEAST_SHARE * whole, (1 - _LEAST_SHARE) * whole)
