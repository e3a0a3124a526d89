"""The posterior probability of a branch among its three resolutions, from their log-likelihoods.

A resolution whose best length lies z standard errors above 0 gains z² / 2 over the polytomy. With a
flat prior on that length, its evidence is Φ(z) / φ(z). The three z add up to 0, so the least likely
resolution is at the polytomy, and those that are there share what the others leave.
"""

import numpy as np
from scipy.special import log_ndtr, softmax

from stinfer.model import Floats

_AT_ZERO = 0.02  # a gain over the polytomy that is only the slack of the fits
_USUAL_DISPERSION = 1.5  # chance alone takes it this far above 1
_FEW = 5.0  # loci, at which the normal approximation gets half its say


def posterior(changes: Floats, weights: Floats) -> Floats:
    """`changes` is (branches, 3, loci): each locus's gain from a resolution, over the first."""
    totals = changes @ weights
    # A lead that rests on a few loci counts for less, as in the likelihood-ratio tests.
    squares = (changes - totals[..., None] / weights.sum()) ** 2 @ weights
    totals /= np.maximum(squares / np.maximum(2 * _USUAL_DISPERSION * np.abs(totals), 1e-12), 1.0)

    gains = totals - totals.min(axis=1, keepdims=True)
    at_zero = gains < _AT_ZERO
    z = np.where(at_zero, 0.0, np.sqrt(2 * gains))
    z -= at_zero * z.sum(axis=1, keepdims=True) / at_zero.sum(axis=1, keepdims=True)
    evidence = log_ndtr(z) + z**2 / 2

    # With few loci that bear on the branch, the likelihoods alone are the safer guide.
    size = np.abs(changes).max(axis=1)
    loci = ((size @ weights) ** 2 / np.maximum(size**2 @ weights, 1e-300))[:, None]
    found: Floats = softmax(gains + (evidence - gains) * loci / (loci + _FEW), axis=1)[:, 0]
    return found
