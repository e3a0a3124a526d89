"""Average each path over the loci, allowing for their rates.

Without that allowance, a species that only fast loci have would look fast itself.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from stinfer.model import Floats
from stinfer.substitutions.groups import Groups
from stinfer.substitutions.paths import Paths

_CURVE_LOCI = 20  # how many loci the curve of variances counts as
_ROUNDS = 8  # of fitting the rates and the paths in turn; one is exact if no species is missing


@dataclass(frozen=True, eq=False)
class Mean:
    value: Floats  # by group, at the mean rate
    pull: Floats  # by entry: what one copy of its locus adds to the value, beyond its rate


@dataclass(frozen=True, eq=False)
class Means:
    paths: Paths
    groups: Groups
    weights: Floats  # by locus
    rates: Floats  # by locus, with a mean of 1
    usual: float  # the mean size of a path
    length: Mean
    conflicting: Mean
    discordance: Mean  # the share of the size that conflicts
    variance: Floats  # of `length.value`
    # One locus's variance of `conflicting`, over its mean and over its mean where loci conflict.
    dispersion: float


def average(paths: Paths, groups: Groups, weights: Floats) -> Means:
    """Some path must have a size."""
    size, group = paths.size, groups.of_entry
    weights = np.where(np.bincount(paths.locus, minlength=len(weights)) > 0, weights, 0.0)
    usual = float(np.average(size, weights=groups.weights))
    sizes, totals = groups.total(size), np.bincount(paths.locus, size, len(weights))
    exposure = groups.loci
    for _ in range(_ROUNDS):
        expected = np.bincount(paths.locus, (sizes / exposure)[group], len(weights))
        rates = np.divide(totals, expected, out=np.ones(len(weights)), where=expected > 0)
        rates /= np.average(rates, weights=weights)
        exposure = np.maximum(groups.total(rates[paths.locus]), 1e-9 * groups.loci)

    def mean(values: Floats, rate: Floats | float, exposure: Floats) -> Mean:
        value = groups.total(values) / exposure
        return Mean(value, (values - rate * value[group]) / exposure[group])

    length = mean(paths.length, rates[paths.locus], exposure)
    conflicting = mean(paths.conflicting, rates[paths.locus], exposure)
    share = np.divide(paths.conflicting, size, out=np.zeros(len(size)), where=size > 0)
    discordance = mean(share.clip(0, 1), 1.0, groups.loci)
    spread = _smoothed(groups, groups.total(length.pull**2) * exposure, sizes / exposure, usual)
    squares = float(groups.total(conflicting.pull**2) @ exposure**2)
    conflict = float(exposure @ (conflicting.value**2 / np.maximum(discordance.value, 1e-9)))
    return Means(
        paths,
        groups,
        weights,
        rates,
        usual,
        length,
        conflicting,
        discordance,
        spread / exposure,
        max(squares / conflict, 1.0) if conflict > 0 else 1.0,
    )


def _smoothed(groups: Groups, variances: Floats, sizes: Floats, usual: float) -> Floats:
    """One locus's variance of each path, drawn towards a curve a + b size^2.

    Its own variance would give a rare path more weight where it came out short by chance.
    """
    terms = np.c_[np.ones(len(sizes)), (groups.steadied(sizes) / usual) ** 2]
    trust = np.sqrt(np.maximum(groups.loci - 1, 0)) / terms.sum(axis=1)
    factors, _ = nnls(terms * trust[:, None], variances / usual**2 * trust)
    curve = terms @ np.maximum(factors, 1e-8) * usual**2
    smooth: Floats = curve + (variances - curve) * groups.loci / (groups.loci + _CURVE_LOCI)
    return smooth
