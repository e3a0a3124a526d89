"""The KH, SH and AU tests: could each candidate be the best, given how much the loci vary?"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_ndtr, ndtr, ndtri

from stinfer.comparison.rell import draw_count, resampled_totals, wins
from stinfer.model import Flags, Floats, Longs

REPLICATES = 10_000

# Candidates are one if their total gap, and its standard error, are both under this. Two fits
# of one model stop about a thousandth of a standard error apart on each branch.
_SAME = 0.02
_SCALES = np.arange(5, 15) / 10
_FEWEST_WINS = 10  # and losses, for a sample size to say anything of the AU curve


@dataclass(frozen=True, eq=False)
class TopologyTests:
    """By candidate. The p-values are NaN where there are under two loci to resample."""

    p_kh: Floats  # against the best of the others
    p_sh: Floats
    p_au: Floats
    au_fitted: Flags  # False: too few wins or losses to fit its curve, so `p_au` is `p_kh`
    bootstrap: Floats  # the share of resamples won; equivalent candidates divide theirs
    same_as: Longs  # the first candidate that gives every locus the same probability


def equivalents(per_locus: Floats, weights: Floats, errors: Floats) -> Longs:
    """For each candidate, the first that the loci cannot tell from it."""
    first = np.arange(len(per_locus))
    for later in range(1, len(first)):
        earlier = np.unique(first[:later])
        gaps = per_locus[earlier] - per_locus[later]
        same = _SAME + 2 * np.hypot(errors[earlier], errors[later])
        close = (np.abs(gaps @ weights) < same) & (gaps**2 @ weights < same**2)
        if close.any():
            first[later] = earlier[close][0]
    return first


def topology_tests(
    per_locus: Floats,
    weights: Floats,
    seed: int,
    replicates: int = REPLICATES,
    errors: Floats | None = None,
) -> TopologyTests:
    """Test log-likelihoods of shape (candidates, loci).

    `errors` are the standard errors that sampling states leaves in the candidates' totals.
    """
    errors = np.zeros(len(per_locus)) if errors is None else errors
    same_as = equivalents(per_locus, weights, errors)
    distinct, which, copies = np.unique(same_as, return_inverse=True, return_counts=True)
    if len(distinct) == 1 or draw_count(weights) < 2:
        sure = np.full(len(which), 1.0 if len(distinct) == 1 else np.nan)
        return TopologyTests(sure, sure, sure, sure == 1, sure / len(which), same_as)

    gaps = per_locus[distinct] - per_locus[distinct].max(axis=0)
    observed, margin = gaps @ weights, 1e-9 * float(np.abs(gaps).max())
    scales, won, resampled = _resample(gaps, weights, errors[distinct], seed, replicates)
    centred = resampled - observed[:, None]  # as if every candidate were as good
    best, second = np.argsort(-observed, kind="stable")[:2]
    rival = np.where(np.arange(len(distinct)) == best, second, best)

    def tail(simulated: Floats, seen: Floats) -> Floats:
        return np.asarray(
            ((simulated >= seen[:, None] - margin).sum(axis=1) + 1) / (replicates + 1)
        )

    p_kh = tail(centred[rival] - centred, observed[rival] - observed)
    p_sh = tail(centred.max(axis=0) - centred, observed[best] - observed)
    p_au = np.array([_approximately_unbiased(scales, row, replicates) for row in won.T])
    fitted = ~np.isnan(p_au)
    p_au = np.where(fitted, np.maximum(p_au, 1 / (replicates + 1)), p_kh)
    bootstrap = won[scales == 1][0] / replicates / copies
    return TopologyTests(
        p_kh[which], p_sh[which], p_au[which], fitted[which], bootstrap[which], same_as
    )


def _resample(
    gaps: Floats, weights: Floats, errors: Floats, seed: int, replicates: int
) -> tuple[Floats, Floats, Floats]:
    """The sample sizes as shares of the real one, the wins at each, and the totals at 1.

    Each resample extends the one of the size before. That saves draws, and takes noise out of
    the differences between sizes, which are what the AU test reads.
    """
    rng, full, total = np.random.default_rng(seed), draw_count(weights), float(weights.sum())
    columns, which = np.unique(gaps, axis=1, return_inverse=True)
    if 8 * columns.shape[1] < len(weights):  # a draw is costlier from unequal weights
        gaps, weights = columns, np.bincount(which.ravel(), weights).astype(np.float64)
    sizes = sorted({max(1, round(scale * full)) for scale in _SCALES.tolist()})
    sums = at_full = np.zeros((len(gaps), replicates))
    won, drawn = [], 0
    for size in sizes:
        more = (size - drawn) / total
        part = np.hstack(list(resampled_totals(gaps, weights, rng, replicates, more)))
        share = (size - drawn) / full
        sums, drawn = sums + part * share, size
        if errors.any():  # loci that are alike share their error, which resampling cannot show
            sums += np.sqrt(share) * errors[:, None] * rng.standard_normal(sums.shape)
        won.append(wins(sums, 1e-9 * float(np.abs(gaps).max())))
        if size == full:
            at_full = sums
    return np.array([size / full for size in sizes]), np.array(won), at_full


def _approximately_unbiased(scales: Floats, won: Floats, replicates: int) -> float:
    """Shimodaira's p-value, or NaN if fewer than three sample sizes inform it.

    At `r` times the sample size, a candidate wins with probability Phi(-d sqrt(r) - c / sqrt(r)),
    for a distance `d` to the region where it is best and a curvature `c` of that region's edge.
    """
    lost = replicates - won
    usable = np.minimum(won, lost) >= _FEWEST_WINS
    if usable.sum() < 3:
        return np.nan
    design = np.stack([np.sqrt(scales), 1 / np.sqrt(scales)], axis=1)

    def misfit(point: Floats) -> tuple[float, Floats]:
        z = design @ point
        density = -0.5 * z**2 - 0.5 * np.log(2 * np.pi)
        win, loss = log_ndtr(-z), log_ndtr(z)
        slope = won * np.exp(density - win) - lost * np.exp(density - loss)
        return -float(won @ win + lost @ loss) / replicates, slope @ design / replicates

    start = np.linalg.lstsq(design[usable], ndtri(lost[usable] / replicates), rcond=None)[0]
    distance, curvature = minimize(misfit, start, jac=True, options={"gtol": 1e-9}).x
    return float(ndtr(curvature - distance))
