"""The whole search, from a start tree to the best tree found."""

from dataclasses import dataclass

import numpy as np

from stinfer.model import Loci, Progress, SpeciesTree
from stinfer.search.climb import Search
from stinfer.search.problem import Problem
from stinfer.search.scoring import COARSE, FINE, FINEST, Candidate, Scorer

# In the scorer's notional seconds.
_CHEAP = 0.03  # one fit, below which precision costs next to nothing
_LEAST_EFFORT = 1.5


@dataclass(frozen=True, eq=False)
class Found:
    best: Candidate
    scorer: Scorer
    rounds: int


def search(
    problem: Problem,
    loci: Loci,
    start: SpeciesTree,
    rng: np.random.Generator,
    threads: int | None,
    progress: Progress | None,
    thorough: bool = True,
) -> Found:
    def searcher(scorer: Scorer) -> Search:
        return Search(scorer, problem.required, bool(problem.outgroup), rng, progress)

    first = searcher(Scorer(loci, COARSE, threads, progress))
    best = first.scorer.fit(start)
    if cheap := best.cost < _CHEAP:
        first = searcher(Scorer(loci, FINEST, threads, progress))
        best = first.scorer.fit(best.tree)
    effort = max(_LEAST_EFFORT, 6 * best.cost) * (1 if thorough else 0.2)
    best = first.ascend(best, effort / 2)
    if thorough:
        best = first.escape(best, effort)
    if cheap or not thorough:
        return Found(best, first.scorer, first.rounds)
    last = searcher(Scorer(loci, FINE, threads, progress))
    last.rounds = first.rounds
    return Found(last.ascend(last.scorer.fit(best.tree), 0.0), last.scorer, last.rounds)
