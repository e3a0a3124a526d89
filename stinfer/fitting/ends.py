"""Try doubtful branches at 0 and at the limit, where slopes do not tell the whole story.

A long branch can rest on a plateau far from the maximum, and a flat one anywhere.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stinfer.fitting.optimise import LIMIT, Optimiser
from stinfer.likelihood.engine import Evaluation
from stinfer.model import Floats

_MOST_RESTARTS = 5


@dataclass(frozen=True, eq=False)
class Settled:
    lengths: Floats
    evaluation: Evaluation
    converged: bool
    flat: list[int]  # branches whose length makes no difference
    either_root: bool  # either root branch, at the limit, does the work of both


class _Higher(Exception):
    def __init__(self, lengths: Floats) -> None:
        self.lengths = lengths


def settle(optimiser: Optimiser, lengths: Floats) -> Settled:
    """Maximise, and start again wherever the end of a branch's range is higher."""
    for _ in range(_MOST_RESTARTS):
        optimum = optimiser.maximise(lengths)
        try:
            return _try_ends(optimiser, optimum.lengths.copy(), optimum.converged)
        except _Higher as higher:
            lengths = higher.lengths
    return Settled(lengths, optimiser.engine.evaluate(lengths), False, [], False)


def _try_ends(optimiser: Optimiser, lengths: Floats, converged: bool) -> Settled:
    engine = optimiser.engine
    best, found = engine.evaluate(lengths, gradient=True), lengths.copy()
    noise = 1e-6 * optimiser.unit + 0.25 * engine.tolerance * engine.loci.weights.sum()

    def as_good(nodes: Sequence[int], values: Sequence[float]) -> bool:
        trial = lengths.copy()
        trial[list(nodes)] = values
        if np.array_equal(trial, lengths, equal_nan=True):
            return True
        gain = engine.evaluate(trial).log_likelihood - best.log_likelihood
        if gain > noise + 1e-3 * optimiser.unit:
            raise _Higher(trial)
        return bool(gain >= -noise)

    # A branch that the loci inform is pulled back from a nudge.
    doubtful = np.zeros_like(engine.matters)
    if engine.matters.any():
        pull = optimiser.slopes(np.minimum(1.05 * lengths + 0.01, LIMIT))[1]
        doubtful[engine.matters] = (np.abs(pull) < 1e-3) & (lengths[engine.matters] < LIMIT)
    # With unknown roots, a root branch that no locus contradicts can have a peak at each end.
    at_root = [node for node in engine.tree.children[-1].tolist() if engine.matters[node]]
    if not engine.survey.rooted.all():
        doubtful[at_root] |= engine.survey.conflict[at_root] == 0
    either_root = (
        len(at_root) == 2
        and doubtful[at_root].all()
        and as_good(at_root, (0.0, LIMIT))
        and as_good(at_root, (LIMIT, 0.0))
        and not as_good(at_root, (0.0, 0.0))
    )
    doubtful[at_root] &= not either_root
    flat = []
    for node in np.flatnonzero(doubtful).tolist():
        short, long = as_good([node], [0.0]), as_good([node], [LIMIT])
        if short and long:
            flat.append(node)
        elif long:
            lengths[node] = LIMIT
    if not np.array_equal(lengths, found, equal_nan=True):
        best = engine.evaluate(lengths)
    return Settled(lengths, best, converged, flat, bool(either_root))
