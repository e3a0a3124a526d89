"""Resample loci and add up their log-likelihoods again, without refitting (RELL)."""

from collections.abc import Iterator

import numpy as np

from stinfer.model import Floats

REPLICATES = 1000

# The gap in one locus's log-likelihood that truncation and the optimiser's stop can explain.
NOISE = 1e-6

_BLOCK = 2**21  # numbers in a block of resamples
_MOST_DRAWS = 2.0**62


def resample(weights: Floats, rng: np.random.Generator) -> Floats:
    """New weights, from drawing as many loci as the weights add up to, with replacement."""
    drawn: Floats = resamples(weights, rng, 1)[0]
    return drawn


def resamples(weights: Floats, rng: np.random.Generator, count: int, scale: float = 1.0) -> Floats:
    """`count` rows of new weights, each from `scale` times the usual number of draws.

    Every row adds up to the same total as `weights`, even where that is not a whole number.
    """
    total, loci = float(weights.sum()), len(weights)
    draws = draw_count(weights, scale)
    if draws <= 4 * loci and (weights == weights[0]).all():
        # Several times as fast as the multinomial.
        picks = rng.integers(loci, size=(count, draws)) + loci * np.arange(count)[:, None]
        counts = np.bincount(picks.ravel(), minlength=count * loci).reshape(count, loci)
    else:
        counts = rng.multinomial(draws, weights / total, count)
    return np.asarray(counts * (total / draws))


def draw_count(weights: Floats, scale: float = 1.0) -> int:
    return max(1, round(min(scale * float(weights.sum()), _MOST_DRAWS)))


def resampled_totals(
    rows: Floats, weights: Floats, rng: np.random.Generator, replicates: int, scale: float = 1.0
) -> Iterator[Floats]:
    """Each row's weighted sum in every replicate, in blocks of shape (rows, some replicates)."""
    # The block does not depend on the rows, and so nor do the resamples.
    block = min(max(_BLOCK // len(weights), 1), 500)
    for done in range(0, replicates, block):
        drawn = resamples(weights, rng, min(block, replicates - done), scale)
        yield rows @ drawn.T


def wins(totals: Floats, margin: float) -> Floats:
    """Count wins in totals of shape (..., candidates, replicates). A tie is shared equally."""
    best = totals >= totals.max(axis=-2, keepdims=True) - margin
    return np.asarray((best / best.sum(axis=-2, keepdims=True)).sum(axis=-1))


def rell_support(
    per_locus: Floats,
    weights: Floats,
    seed: int | np.random.SeedSequence,
    replicates: int = REPLICATES,
    noise: float = NOISE,
) -> Floats:
    """Each candidate's share of the resamples in which it has the highest log-likelihood.

    `per_locus` is (candidates, loci), or (branches, candidates, loci) with the same resamples
    for every branch. Totals within `noise` for each locus counted are a tie.
    """
    if not np.isfinite(per_locus).all():
        raise ValueError("every log-likelihood must be finite")
    shape = per_locus.shape[:-1]
    gaps = (per_locus - per_locus.max(axis=-2, keepdims=True)).reshape(-1, len(weights))
    won = np.zeros(shape)
    for totals in resampled_totals(gaps, weights, np.random.default_rng(seed), replicates):
        won += wins(totals.reshape(*shape, totals.shape[1]), noise * weights.sum())
    return won / replicates
