"""Find loci, and single gene branches, that are too long to be believed.

The aim is the mean over loci, whose rates have a long tail. So the bounds are far out, and catch
only what misalignment, paralogy or another unit would give.
"""

import numpy as np

from stinfer.model import Flags, Floats, Longs
from stinfer.substitutions.groups import Groups
from stinfer.substitutions.paths import Paths

_STEPS = 4  # beyond the upper quartile, each the ratio of that quartile to the median
_LEAST_RATIO = 5  # of a bound to the median


def find_outliers(paths: Paths, groups: Groups, weights: Floats) -> tuple[Flags, Flags]:
    """The loci that are far too long as a whole, and the other loci's entries that are."""
    size = paths.size
    median, upper = _quartiles(size, groups.weights, groups.of_entry)
    # A short branch has no substitution in most loci, so all are raised by a usual length.
    usual = float(np.average(upper, weights=groups.loci))
    if usual == 0:
        return np.zeros(len(weights), bool), np.zeros(len(size), bool)
    typical = groups.steadied(upper)[groups.of_entry]
    totals, expected = (np.bincount(paths.locus, one, len(weights)) for one in (size, typical))
    rates = totals / (expected + usual)
    varied = rates > 0
    quartiles = _quartiles(rates[varied], weights[varied], np.zeros(varied.sum(), np.int64))
    loci = rates > _bound(*quartiles)
    bounds = groups.steadied(_bound(median + usual, upper + usual))
    return loci, (size > bounds[groups.of_entry]) & ~loci[paths.locus]


def _bound(median: Floats, upper: Floats) -> Floats:
    return np.maximum(upper * (upper / median) ** _STEPS, _LEAST_RATIO * median)


def _quartiles(values: Floats, weights: Floats, group: Longs) -> tuple[Floats, Floats]:
    """The weighted median and upper quartile of each group."""
    order = np.lexsort((values, group))
    totals, running = np.bincount(group, weights), np.cumsum(weights[order])
    sizes = np.bincount(group)
    last = np.cumsum(sizes) - 1
    median, upper = (
        np.searchsorted(running, running[last] - above * totals).clip(last - sizes + 1, last)
        for above in (0.5, 0.25)
    )
    return values[order[median]], values[order[upper]]
