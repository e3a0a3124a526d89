"""Find the lengths and thetas at which the coalescent expects what the loci show.

This is weighted least squares on four kinds of observation: the mean length of each path; the
mean conflicting length at each inner branch; the distance between samples of a species; and the
discordance that the fitted coalescent lengths imply. One branch says little about its theta, so a
prior draws each towards its parent's and towards their common mean.

The parameters are logarithms: of the lengths, of the thetas, of their common mean, and of a factor
by which errors in the gene trees have shrunk the fitted coalescent lengths.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array, diags_array

from stinfer.model import Flags, Floats, SpeciesTree
from stinfer.substitutions.evidence import Evidence
from stinfer.substitutions.expectations import expect
from stinfer.substitutions.means import Means

# The standard deviation of log theta among branches is learnt. It starts here, and this value
# keeps the weight of so many well-measured branches.
_THETA_SPREAD, _SPREAD_BRANCHES = 0.6, 3
_SPREAD_ROUNDS = 2
_THETA_CORRELATION = 0.4  # between a branch and its parent
_MEAN_SPREAD = 3.0  # of the common mean about its first guess
_SHRINKAGE_SPREAD = 0.3  # standard deviation of the log of the factor
# What no number of loci removes, as gene trees have errors and the model is not the whole story.
_UNITS_MISFIT = 0.15  # relative, in a fitted coalescent length
_LENGTH_MISFIT = 0.1  # relative, in a conflicting length or a distance between samples
_STRAY_DISCORDANCE = 0.01  # share of the loci
_HUBER = 2.0  # standard deviations, past which an observation pulls no harder
# A gamma prior keeps a length positive. Its shape is this over the number of loci, at most the
# second, which moves a length by a fraction of its standard error.
_SHAPE_LOCI, _MOST_SHAPE = 10, 0.1
_DEPTH_SPREAD = 0.1  # of the longest path: how unequal the depths on the root's two sides may be

_MOST_DENSE = 300  # parameters; with more, sparse products are quicker
_MOST_STEPS = 200
_ROUGHLY, _CONVERGED = 0.1, 1e-4  # squared standard errors that a further step would move


@dataclass(frozen=True, eq=False)
class State:
    """The model at one point. Slopes are by the parameters."""

    point: Floats
    lengths: Floats
    mean_lengths: Floats  # by node, in the tree of mean distances
    mean_slopes: Floats
    # The other observations: conflicting lengths, distances within species, fitted discordance
    # and, last, any difference in depth between the root's sides.
    residuals: Floats
    slopes: Floats
    sampling: Floats  # variances
    misfit: Floats

    @property
    def weights(self) -> Floats:
        variance = self.sampling + self.misfit
        excess = np.abs(self.residuals) / np.sqrt(variance) / _HUBER
        weights: Floats = 1 / variance / np.maximum(excess, 1)
        return weights


def _cross_products(slopes: Floats, weights: csr_array) -> Floats:
    """A branch depends only on its near ancestors, so in a large tree most slopes are 0."""
    if slopes.shape[1] <= _MOST_DENSE:
        return np.asarray(slopes.T @ (weights @ slopes))
    kept = np.nonzero(slopes != 0)
    sparse = csr_array((slopes[kept], kept), shape=slopes.shape)
    return np.asarray((sparse.T @ (weights @ sparse)).toarray())


class Regression:
    def __init__(
        self,
        tree: SpeciesTree,
        ancestors: Flags,
        means: Means,
        evidence: Evidence,
        depth_difference: Floats | None,
    ) -> None:
        self.tree, self.means, self.evidence = tree, means, evidence
        self._ancestors, groups = ancestors, means.groups
        nodes = len(tree.children)
        self._depths = np.zeros((0, nodes)) if depth_difference is None else depth_difference[None]
        self.has_length = ~tree.collapsed & (np.arange(nodes) != tree.root)
        self._has_theta = np.arange(nodes) >= len(tree.names)
        self._has_theta[groups.lower[evidence.within]] = True
        self._count = int(self.has_length.sum())
        self._longest = max(float(means.length.value.max()), means.usual)

        # (nodes, groups)
        self.weighted_branches = (groups.branches / means.variance[:, None]).T.tocsr()
        self._normal = self.weighted_branches @ groups.branches
        self._shape = min(_SHAPE_LOCI / float(means.weights.sum()), _MOST_SHAPE)
        self._contrasts = self._theta_contrasts()
        self.prior = self._prior_precision(_THETA_SPREAD)
        # Where nothing measures theta, it is held at next to 0, which corrects nothing.
        self._centre = np.zeros(len(self.prior))
        self._centre[self._count : -1] = np.log(evidence.theta or 1e-9 * means.usual)

    def solve(self) -> tuple[State, bool]:
        """The best state, and whether it converged. `prior` is left at the learnt spread."""
        state, spread = self._at(self._start()), _THETA_SPREAD
        for _ in range(_SPREAD_ROUNDS):
            state, _ = self._descend(state, _ROUGHLY)
            # The contrasts' squares, over how many of them the data determine.
            unsure = self._contrasts.T * cho_solve(
                cho_factor(self.curvature(state)), self._contrasts.T
            )
            measured = len(self._contrasts) - unsure.sum() / spread**2
            squares = ((self._contrasts @ state.point) ** 2).sum()
            squares += _SPREAD_BRANCHES * _THETA_SPREAD**2
            spread = float(np.sqrt(squares / (measured + _SPREAD_BRANCHES)))
            self.prior = self._prior_precision(spread)
        return self._descend(state, _CONVERGED)

    def _descend(self, state: State, enough: float) -> tuple[State, bool]:
        """Gauss-Newton steps, with the weights renewed at each."""
        for _ in range(_MOST_STEPS):
            weights, downhill = state.weights, self._downhill(state)
            step = cho_solve(cho_factor(self.curvature(state)), downhill)
            if step @ downhill < enough:
                return state, True
            step /= max(np.abs(step).max(), 1)
            cost = self._cost(state, weights)
            for _ in range(20):
                trial = self._at(state.point + step)
                if self._cost(trial, weights) <= cost - 0.25 * step @ downhill:
                    break
                step /= 2
            state = trial
        return state, False

    def curvature(self, state: State, *, positive: bool = True) -> Floats:
        """Without `positive`, the prior's hold on lengths that are near 0 is left out."""
        curvature = _cross_products(state.mean_slopes, self._normal) + self.prior
        curvature += _cross_products(state.slopes, diags_array(state.weights))
        own = np.arange(self._count)
        curvature[own, own] += self._shape * (
            positive + state.lengths[self.has_length] / self._longest
        )
        return curvature

    def theta(self, state: State) -> float:
        """The common mean."""
        return float(np.exp(state.point[-2]))

    def _start(self) -> Floats:
        normal = self._normal.toarray()
        normal += np.diag(1e-6 * np.diag(normal) + 1e-9 / self._longest**2)
        lengths = np.linalg.solve(normal, self.weighted_branches @ self.means.length.value)
        point = self._centre.copy()
        point[: self._count] = np.log(np.maximum(lengths[self.has_length], self.means.usual / 100))
        return point

    def _theta_contrasts(self) -> Floats:
        """Times the parameters, values that the prior holds independent and equally spread."""
        nodes = np.flatnonzero(self._has_theta)
        own = np.arange(len(nodes))
        rows = np.zeros((len(nodes), self._count + len(nodes) + 2))
        rows[own, self._count + own], rows[:, -2] = 1, -1
        parents = np.searchsorted(nodes, self.tree.parent[nodes[:-1]])
        rows[:-1] -= _THETA_CORRELATION * rows[parents]
        rows[:-1] /= np.sqrt(1 - _THETA_CORRELATION**2)
        return rows

    def _prior_precision(self, spread: float) -> Floats:
        precision: Floats = self._contrasts.T @ self._contrasts / spread**2
        precision[-2, -2] += 1 / _MEAN_SPREAD**2 if self.evidence.theta else 1e6
        precision[-1, -1] += 1 / _SHRINKAGE_SPREAD**2
        return precision

    def _path_residuals(self, state: State) -> Floats:
        residuals: Floats = (
            self.means.length.value - self.means.groups.branches @ state.mean_lengths
        )
        return residuals

    def _cost(self, state: State, weights: Floats) -> float:
        offset, lengths = state.point - self._centre, state.lengths[self.has_length]
        paths = self._path_residuals(state) ** 2 @ (~self.means.groups.within / self.means.variance)
        squares = paths + state.residuals**2 @ weights + offset @ self.prior @ offset
        return float(squares / 2 + self._shape * (lengths / self._longest - np.log(lengths)).sum())

    def _downhill(self, state: State) -> Floats:
        found: Floats = (self.weighted_branches @ self._path_residuals(state)) @ state.mean_slopes
        found += (state.weights * state.residuals) @ state.slopes
        found -= self.prior @ (state.point - self._centre)
        found[: self._count] += self._shape * (1 - state.lengths[self.has_length] / self._longest)
        return found

    def _at(self, point: Floats) -> State:
        means, evidence, groups = self.means, self.evidence, self.means.groups
        lengths, thetas = np.zeros(len(self.has_length)), np.ones(len(self.has_length))
        lengths[self.has_length] = np.exp(point[: self._count])
        thetas[self._has_theta] = np.exp(point[self._count : -2])
        expected = expect(
            self.tree, self._ancestors, lengths, thetas, self.has_length, self._has_theta
        )

        def discordance(branches: Floats, factor: float) -> tuple[Floats, Floats]:
            """2/3 exp(-T) with its derivatives, as in `Expected`; and T."""
            parts = branches * (factor * lengths / thetas)
            units = parts.sum(axis=1)
            logs = [np.ones(len(parts)), -parts[:, self.has_length], parts[:, self._has_theta]]
            return 2 / 3 * np.exp(-units)[:, None] * np.column_stack(logs), units

        chance, _ = discordance(evidence.quartet_branches, 1.0)
        inner = expected.inner[evidence.quartet_top]
        conflict = chance * inner[:, :1]
        conflict[:, 1:] += chance[:, :1] * inner[:, 1:]
        within = expected.wait[groups.lower[evidence.within]]
        fitted, units = discordance(evidence.fitted_branches, float(np.exp(point[-1])))
        depths = np.zeros((len(self._depths), conflict.shape[1]))
        depths[:, 0] = self._depths @ lengths
        depths[:, 1 : 1 + self._count] = (self._depths * lengths)[:, self.has_length]

        rows = np.pad(np.vstack([conflict, within, fitted, depths]), ((0, 0), (0, 2)))
        rows[len(conflict) + len(within) + np.arange(len(fitted)), -1] = -fitted[:, 0] * units
        observed = [
            means.conflicting.value[evidence.quartets],
            means.length.value[evidence.within],
            evidence.discordance,
            np.zeros(len(depths)),
        ]
        sampling = [
            means.dispersion * conflict[:, 0] * inner[:, 0] / groups.loci[evidence.quartets],
            means.variance[evidence.within],
            fitted[:, 0] * (1 - fitted[:, 0]) / groups.loci[evidence.fitted],
            np.zeros(len(depths)),
        ]
        stray = _STRAY_DISCORDANCE * (inner[:, 0] if evidence.theta else means.usual)
        misfit = [
            np.hypot(_LENGTH_MISFIT * conflict[:, 0], stray),
            _LENGTH_MISFIT * within[:, 0],
            np.hypot(_UNITS_MISFIT * units * fitted[:, 0], _STRAY_DISCORDANCE),
            np.full(len(depths), _DEPTH_SPREAD * self._longest),
        ]
        return State(
            point,
            lengths,
            expected.length[:, 0],
            np.pad(expected.length[:, 1:], ((0, 0), (0, 2))),
            np.concatenate(observed) - rows[:, 0],
            rows[:, 1:],
            np.concatenate(sampling),
            np.concatenate(misfit) ** 2,
        )
