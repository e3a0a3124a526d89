"""The search on exact states, which can afford to look beyond the first peak."""

from functools import partial

import numpy as np

from stinfer.fitting.classes import Guess
from stinfer.likelihood.nni_scores import Classes
from stinfer.model import Loci, Progress, SpeciesTree
from stinfer.search.hill_climb import HillClimb
from stinfer.search.problem import Problem
from stinfer.search.scoring import COARSE, FINE, FINEST, Scorer

# In the scorer's notional seconds.
_CHEAP = 0.04  # one fit, below which precision costs next to nothing
_LEAST_EFFORT = 2.0


class ExactSearch:
    """One search. `best` is the best tree so far."""

    def __init__(
        self,
        problem: Problem,
        loci: Loci,
        start: SpeciesTree,
        rng: np.random.Generator,
        threads: int | None,
        progress: Progress | None,
    ) -> None:
        self._scorer = partial(Scorer, loci, threads=threads, progress=progress)
        coarse = self._scorer(COARSE)
        self.search = HillClimb(coarse, problem.required, bool(problem.outgroup), rng, progress)
        self.best = coarse.fit(start)

    @property
    def effort(self) -> float:
        return max(_LEAST_EFFORT, 5 * self.best.cost)

    def hill_climb(
        self, tree: SpeciesTree, classes: Classes | Guess | None, thorough: bool
    ) -> None:
        """From a tree with lengths. Unless `thorough`, the first peak will do."""
        search, cheap = self.search, self.best.cost < _CHEAP
        search.forget_gains()
        search.rescore(self._scorer(FINEST if cheap else COARSE, classes=classes))
        patience = self.effort / (2 if thorough else 10)
        self.best = search.ascend(search.scorer.fit(tree), patience)
        if thorough:
            self.best = search.escape(self.best, self.effort)

    def polish(self) -> None:
        """Settle the choices that were too close for a coarse score."""
        if (search := self.search).scorer.precision is COARSE:
            search.rescore(self._scorer(FINE, classes=self.best.classes))
            self.best = search.ascend(search.scorer.fit(self.best.tree), 0.0)
