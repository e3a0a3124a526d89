"""Tell a problem that exact states serve quickly from one that is better sampled."""

from dataclasses import replace

import numpy as np

from stinfer.fitting.starting import starting_lengths
from stinfer.likelihood.objective import Objective
from stinfer.likelihood.sampling import Sampling
from stinfer.likelihood.shards import BUDGET
from stinfer.model import Loci, SpeciesTree

_BYTES, WEIGHTED_BYTES = 2e6, 5e5  # of a small plan
_LEAST_BYTES = 100  # for a gene node
_STEPS = 3e4  # for one gene tree
_PROBE_TOLERANCE, _PLAN_TOLERANCE = 1e-3, 3e-2  # at which steps and bytes are counted


def is_small(tree: SpeciesTree, loci: Loci, sampling: Sampling, threads: int | None) -> bool:
    most = _BYTES if loci.belief is None else WEIGHTED_BYTES
    modest = replace(sampling, budget=_STEPS)
    objective = Objective(tree, loci, tolerance=_PROBE_TOLERANCE, sampling=modest, threads=threads)
    if objective.size * _LEAST_BYTES > most:
        return False
    if objective.is_costly(lengths := starting_lengths(objective, tree.lengths)):
        return False
    (mixture := objective.mixture()).plan(lengths[None], np.ones(1), _PLAN_TOLERANCE, BUDGET)
    return mixture.size < most
