"""Free lengths in one class, by node and without statuses: the quick fit for a search."""

from dataclasses import dataclass

import numpy as np

from stinfer.fitting.climbing import Climber, Peak
from stinfer.fitting.structure import LIMIT, structure_of
from stinfer.fitting.surface import Surface
from stinfer.likelihood.engine import Engine
from stinfer.model import Floats

__all__ = ["LIMIT", "Optimiser", "Optimum", "starting_lengths"]


@dataclass(frozen=True, eq=False)
class Optimum:
    lengths: Floats  # by node; NaN where a length does not matter
    log_likelihood: float  # by the last plan
    converged: bool


def starting_lengths(engine: Engine) -> Floats:
    """The length at which three species would disagree as often as the loci do."""
    discordance = (engine.survey.conflict + 0.5) / (engine.informing + 1.0)
    lengths = np.clip(-np.log(1.5 * discordance), 0.1, 4.0)
    if not engine.survey.rooted.all():
        # Unrooted trees may never contradict a branch at the root, however short it is.
        at_root = engine.tree.children[engine.tree.root]
        lengths[at_root] = np.minimum(lengths[at_root], 0.5)
    return np.where(engine.matters, lengths, np.nan)


class Optimiser:
    """Each call leaves its last plan in the engine."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        self._climber = Climber(Surface(engine, structure_of(engine.tree, engine.matters)))
        self.unit = self._climber.unit

    @property
    def evaluations(self) -> int:
        return self._climber.surface.evaluations

    def maximise(self, lengths: Floats) -> Optimum:
        """The maximum, within the engine's tolerance."""
        return self._by_node(self._climber.maximise(lengths[self.engine.matters]))

    def improve(self, lengths: Floats, tolerance: float, budget: float, flat: float) -> Optimum:
        """Plan once, and climb that plan to slopes of `flat` for each standard error."""
        point = lengths[self.engine.matters]
        return self._by_node(self._climber.improve(point, tolerance, budget, flat))

    def _by_node(self, peak: Peak) -> Optimum:
        lengths = np.full(len(self.engine.matters), np.nan)
        lengths[self.engine.matters] = peak.point
        return Optimum(lengths, peak.log_likelihood, peak.converged)
