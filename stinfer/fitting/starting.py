"""Lengths from which to begin a fit."""

import numpy as np

from stinfer.likelihood.objective import Objective
from stinfer.model import Floats

_SHORTEST, _LONGEST, _LONGEST_AT_ROOT = 0.1, 4.0, 0.5


def starting_lengths(objective: Objective, given: Floats | None = None) -> Floats:
    """Those given, or else where three species would disagree as often as the loci do."""
    discordance = (objective.conflict + 0.5) / (objective.informing + 1.0)
    lengths = np.clip(-np.log(1.5 * discordance), _SHORTEST, _LONGEST)
    if not objective.rooted:
        # Unrooted trees may never contradict a branch at the root, however short it is.
        at_root = objective.tree.children[objective.tree.root]
        lengths[at_root] = np.minimum(lengths[at_root], _LONGEST_AT_ROOT)
    if given is not None:
        lengths = np.where(np.isfinite(given), given, lengths)
    return np.where(objective.informed, lengths, np.nan)
