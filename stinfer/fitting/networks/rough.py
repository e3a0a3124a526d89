"""A rough fit of a network: enough to compare it with its rivals."""

from dataclasses import dataclass, replace

import numpy as np

from stinfer.fitting.models.parameters import parameters_of
from stinfer.fitting.optimising.blas import one_blas_thread
from stinfer.fitting.optimising.optimizer import LocalOptimizer
from stinfer.fitting.optimising.starting import starting_lengths
from stinfer.fitting.optimising.surface import Surface
from stinfer.likelihood.networks.unfolded import unfold
from stinfer.likelihood.objective import Objective
from stinfer.likelihood.sampling import Sampling
from stinfer.model import Floats, Loci
from stinfer.network import Network

_TOLERANCE = 1e-3
# A tree's lengths are far too short around gene flow, so one approach can stop well short.
_MOST_APPROACHES, _SETTLED, _FOR_A_LOCUS = 4, 10.0, 0.02
_LEAST_START = 0.02  # of gamma, as the optimiser sees no slope at 0


@dataclass(frozen=True, eq=False)
class RoughNetworkFit:
    network: Network  # numbered as it was given; NaN where no locus depends on a number
    per_locus: Floats


def to_start_from(network: Network) -> Network:
    return replace(network, gamma=np.clip(network.gamma, _LEAST_START, 1 - _LEAST_START))


@one_blas_thread()
def rough_network_fit(
    network: Network,
    loci: Loci,
    *,
    sampling: Sampling | None,
    threads: int | None,
    scales: Floats,
    weights: Floats,
) -> RoughNetworkFit:
    """From the numbers that the network has. The classes keep these scales and weights."""
    unfolded = unfold(to_start_from(network))
    tree = unfolded if len(network.hybrids) else network.major_tree.tree
    objective = Objective(tree, loci, tolerance=_TOLERANCE, sampling=sampling, threads=threads)
    surface = Surface(objective, parameters_of(tree, objective.informed), len(scales))
    optimizer, start = LocalOptimizer(surface), starting_lengths(objective, tree.lengths)
    optimizer.held[surface.blocks.scales] = optimizer.held[surface.blocks.odds] = True
    point = surface.point(surface.params.nearest(start), scales, weights)
    for _ in range(_MOST_APPROACHES):
        peak = optimizer.approach(point)
        point = peak.point
        if peak.gain < max(_SETTLED, _FOR_A_LOCUS * len(loci)):
            break
    found = surface.mixture.evaluate(surface.class_lengths(point), surface.class_weights(point))
    lengths = np.where(objective.informed | tree.collapsed, surface.params.lengths(point), np.nan)
    return RoughNetworkFit(unfolded.folded(lengths), objective.of_each(found.log_probability))
