"""Standard errors, from how far each locus and each assumption can move the lengths."""

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array

from stinfer.model import Floats
from stinfer.substitutions.regression import Regression, State

_LOCI_AT_A_TIME = 2048


def std_errors(regression: Regression, state: State, sums: Floats) -> Floats:
    """Those of `sums @ state.lengths`."""
    means, evidence = regression.means, regression.evidence
    groups, locus = means.groups, means.paths.locus
    slopes = np.zeros((len(state.point), len(sums)))
    slopes[: regression.has_length.sum()] = (sums * state.lengths)[:, regression.has_length].T
    # A length that the data press against 0 is no better known for that.
    response = cho_solve(cho_factor(regression.curvature(state, positive=False)), slopes)

    # How each result moves with each observation.
    by_row = state.weights[:, None] * (state.slopes @ response)
    ends = np.cumsum([len(evidence.quartets), len(evidence.within), len(evidence.fitted)])
    by_conflict, by_within, by_fitted, _ = np.split(by_row, ends)
    by_path = regression.weighted_branches.T @ (state.mean_slopes @ response)
    by_path[evidence.within] = by_within

    variance = (response * (regression.prior @ response)).sum(axis=0) + state.misfit @ by_row**2
    # Scatter about a path's own mean misses one locus's worth, which is all of it for one locus.
    variance += (means.variance / np.maximum(groups.loci, 1)) @ by_path**2
    # A locus's own quartets stand in for its pull on the fit. A tip has none, so its pull is
    # taken to be independent of the rest.
    tips = groups.within[evidence.fitted]
    variance += (state.sampling[ends[1] : ends[2]] * tips) @ by_fitted**2

    shape = len(means.weights), len(groups.lower)
    length, conflict, discordance = (
        csr_array((mean.pull, (locus, groups.of_entry)), shape=shape)
        for mean in (means.length, means.conflicting, means.discordance)
    )
    on_rate = (means.rates - 1) / means.weights.sum()
    for low in range(0, shape[0], _LOCI_AT_A_TIME):
        some = slice(low, low + _LOCI_AT_A_TIME)
        pull = length[some] @ by_path + np.outer(on_rate[some], sums @ state.lengths)
        pull += conflict[some][:, evidence.quartets] @ by_conflict
        pull += discordance[some][:, evidence.fitted] @ by_fitted
        variance += means.weights[some] @ pull**2
    errors: Floats = np.sqrt(np.maximum(variance, 0))
    return errors
