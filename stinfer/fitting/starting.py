"""Lengths from which to begin a fit."""

import numpy as np

from stinfer.likelihood.engine import Engine
from stinfer.model import Floats


def starting_lengths(engine: Engine, given: Floats | None = None) -> Floats:
    """Those given, or else where three species would disagree as often as the loci do."""
    discordance = (engine.survey.conflict + 0.5) / (engine.informing + 1.0)
    lengths = np.clip(-np.log(1.5 * discordance), 0.1, 4.0)
    if not engine.survey.rooted.all():
        # Unrooted trees may never contradict a branch at the root, however short it is.
        at_root = engine.tree.children[engine.tree.root]
        lengths[at_root] = np.minimum(lengths[at_root], 0.5)
    if given is not None:
        lengths = np.where(np.isfinite(given), given, lengths)
    return np.where(engine.matters, lengths, np.nan)
