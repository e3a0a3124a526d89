"""The gene branch lengths that the coalescent expects, and their derivatives.

A species branch has a length t in substitutions and T in coalescent units, and theta = t / T. Two
lineages that enter it each gather, before they coalesce, a mean of

    wait = theta (1 - exp(-T)) + exp(-T) wait(parent)

substitutions. So genes part later than a node by its wait, and in the tree of mean distances a
branch has the length t + wait(parent) - wait, with no wait to subtract at a tip.
"""

from dataclasses import dataclass

import numpy as np

from stinfer.model import Flags, Floats, SpeciesTree

_ENDLESS = 50.0  # coalescent units; the root's branch has this length


@dataclass(frozen=True, eq=False)
class Expected:
    """Each is (nodes, columns): the value, then its derivatives by each parameter."""

    wait: Floats
    length: Floats  # in the tree of mean distances
    inner: Floats  # of the inner branch among three lineages that enter the branch together


def expect(
    tree: SpeciesTree,
    ancestors: Flags,
    lengths: Floats,
    thetas: Floats,
    by_length: Flags,
    by_theta: Flags,
) -> Expected:
    """The parameters are the logarithms of the marked lengths, and then of the marked thetas."""
    units = np.minimum(lengths / thetas, _ENDLESS)
    units[tree.root] = _ENDLESS
    depth = ancestors @ units
    # The chance that two lineages that enter the row's branch reach the column's.
    # Far ancestors are left out, so that the derivatives are sparse in a deep tree too.
    way: Floats = depth[:, None] - depth
    reach = np.exp(-way, out=np.zeros(way.shape), where=ancestors & (way <= _ENDLESS))

    def until_first(pairs: int, reach: Floats) -> Floats:
        """`pairs` times the substitutions until the first of that many pairs coalesces."""
        own = -thetas * np.expm1(-pairs * units)
        wait = reach @ own
        by_units = pairs * units * np.exp(-pairs * units) * (thetas - wait[tree.parent])
        return np.column_stack(
            [wait, (reach * by_units)[:, by_length], (reach * (own - by_units))[:, by_theta]]
        )

    wait = until_first(1, reach)
    length = wait[tree.parent]
    length[len(tree.names) :] -= wait[len(tree.names) :]
    length[:, 0] += lengths
    length[by_length, 1 + np.arange(by_length.sum())] += lengths[by_length]
    # Of three lineages, just two are left after s units with the chance 1.5 (e^-s - e^-3s).
    return Expected(wait, length, 1.5 * wait - 0.5 * until_first(3, reach * reach * reach))
