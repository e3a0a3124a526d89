"""Resampling loci, against binomial answers."""

import numpy as np
import pytest
from scipy.stats import binom

from stinfer.comparison.rell import rell_support, resample


def test_support_is_a_binomial_tail_with_ties_shared() -> None:
    votes = np.array([1.0] * 12 + [-1.0] * 8)
    expected = binom.sf(10, 20, 0.6) + binom.pmf(10, 20, 0.6) / 2
    support = rell_support(np.stack([votes, 0 * votes]) - 50, np.ones(20), 1, 20_000)
    assert support == pytest.approx([expected, 1 - expected], abs=0.01)


def test_a_weight_counts_a_locus_that_many_times() -> None:
    expected = binom.sf(10, 20, 0.6) + binom.pmf(10, 20, 0.6) / 2
    support = rell_support(np.array([[1.0, -1.0], [0, 0]]), np.array([12.0, 8.0]), 1, 20_000)
    assert support[0] == pytest.approx(expected, abs=0.01)


def test_candidates_that_differ_by_noise_share_their_wins() -> None:
    rng = np.random.default_rng(1)
    first = rng.normal(-30, 5, 200)
    per_locus = np.stack([first, first + 1e-8 * rng.random(200), first - 1])
    assert rell_support(per_locus, np.ones(200), 1).tolist() == [0.5, 0.5, 0.0]


def test_a_batch_uses_the_same_resamples_for_every_branch() -> None:
    per_locus = np.random.default_rng(2).normal(size=(4, 3, 50))
    together = rell_support(per_locus, np.ones(50), 7)
    assert together.tolist() == [rell_support(one, np.ones(50), 7).tolist() for one in per_locus]
    assert rell_support(per_locus[:0], np.ones(50), 7).shape == (0, 3)


def test_a_resample_keeps_a_fractional_total_and_is_unbiased() -> None:
    weights, rng = np.array([0.5, 2.25, 7.0]), np.random.default_rng(3)
    drawn = np.array([resample(weights, rng) for _ in range(5000)])
    assert drawn.sum(axis=1) == pytest.approx(9.75)
    assert drawn.mean(axis=0) == pytest.approx(weights, abs=0.06)
