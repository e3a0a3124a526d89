"""Fit the lengths of a species tree, and say what each fitted number is worth."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stinfer.fitting.confounding import confounded
from stinfer.fitting.optimise import LIMIT, Optimiser, starting_lengths
from stinfer.likelihood.engine import Engine, Evaluation
from stinfer.model import Dataset, Flags, Floats, Progress

Status = Literal["estimated", "at_zero", "at_limit", "sum_only", "not_estimable"]

_ONE_SAMPLE = "No locus has two samples of the species."
_UNSEEN = "No locus's probability depends on this branch."
_FLAT = "Given the other lengths, the likelihood is the same for any length of this branch."
_ASSUMED = (
    "Rooting the gene trees on the outgroup assumes the answer for the branches at the root; "
    "--gene-roots unknown estimates them."
)
_SUM = "The loci inform this branch only as part of a sum of lengths."


@dataclass(frozen=True, eq=False)
class Fit:
    lengths: Floats  # by node: every fitted parameter, and NaN elsewhere
    status: tuple[Status, ...]
    reasons: dict[int, str]  # why a branch has no length of its own
    sums: tuple[tuple[tuple[int, ...], float], ...]
    evaluation: Evaluation
    concordant: Flags
    converged: bool
    evaluations: int
    warnings: tuple[str, ...]


class _Prober:
    """Tries branches at 0 and at the limit, where slopes are too small to tell the story."""

    def __init__(self, optimiser: Optimiser, lengths: Floats) -> None:
        self._optimiser, self._engine = optimiser, optimiser.engine
        self.lengths = lengths.copy()
        self.weak = self._weak()
        self.best = self._engine.evaluate(lengths)
        truncation = 0.25 * self._engine.tolerance * self._engine.loci.weights.sum()
        self._noise = 1e-6 * optimiser.unit + truncation

    def _weak(self) -> Flags:
        """The branches below the limit that feel no pull back from a nudge."""
        engine, lengths = self._engine, self.lengths
        weak = np.zeros_like(engine.matters)
        if engine.matters.any():
            nudged = np.minimum(1.05 * lengths + 0.01, LIMIT)
            weak[engine.matters] = np.abs(self._optimiser.slopes(nudged)[1]) < 1e-3
        return weak & (lengths < LIMIT)

    def as_good(self, nodes: Sequence[int], values: Sequence[float]) -> bool:
        trial = self.lengths.copy()
        trial[list(nodes)] = values
        if np.array_equal(trial, self.lengths, equal_nan=True):
            return True
        value = self._engine.evaluate(trial).log_likelihood
        return bool(value >= self.best.log_likelihood - self._noise)


def fit_lengths(
    data: Dataset,
    *,
    tolerance: float = 1e-8,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    tree = data.tree
    engine = Engine(tree, data.loci, tolerance=tolerance, threads=threads, progress=progress)
    optimiser = Optimiser(engine)
    optimum = optimiser.maximise(starting_lengths(engine))
    prober = _Prober(optimiser, optimum.lengths)
    lengths = prober.lengths

    reasons = {
        int(node): _ONE_SAMPLE if node < len(tree.names) and engine.most[node] < 2 else _UNSEEN
        for node in np.flatnonzero(~engine.matters & ~tree.collapsed)[:-1]
    }
    at_root = [int(node) for node in tree.children[tree.root] if engine.matters[node]]
    groups = [(nodes.tolist(), known) for nodes, known in confounded(engine)]
    if data.gene_roots == "outgroup":
        assumed = set(at_root).union(*(nodes for nodes, _ in groups if set(nodes) & set(at_root)))
        reasons |= dict.fromkeys(assumed, _ASSUMED)
        groups = [(nodes, known) for nodes, known in groups if nodes[0] not in assumed]

    # Without given roots, either root branch alone can account for an uncontradicted split.
    doubtful, settled = prober.weak, set(reasons).union(*(nodes for nodes, _ in groups))
    if not engine.survey.rooted.all():
        doubtful[at_root] |= lengths[at_root] == LIMIT
    if (
        len(set(at_root) - settled) == 2
        and doubtful[at_root].all()
        and prober.as_good(at_root, (0.0, LIMIT))
        and prober.as_good(at_root, (LIMIT, 0.0))
        and not prober.as_good(at_root, (0.0, 0.0))
    ):
        groups.append((at_root, True))
        settled.update(at_root)
    for node in np.flatnonzero(doubtful).tolist():
        if node not in settled and prober.as_good([node], [LIMIT]):
            if prober.as_good([node], [0.0]):
                reasons[node] = _FLAT
            else:
                lengths[node] = LIMIT

    status: list[Status] = [
        "not_estimable" if node in reasons or not engine.matters[node] else _by_length(length)
        for node, length in enumerate(lengths)
    ]
    for nodes, _ in groups:
        for node in nodes:
            status[node], reasons[node] = "sum_only", _SUM
    unchanged = np.array_equal(lengths, optimum.lengths, equal_nan=True)
    stalled = "The fit did not converge: the lengths are the best found, and not a maximum."
    return Fit(
        np.where(tree.collapsed, 0.0, lengths),
        tuple(status),
        reasons,
        tuple(
            (tuple(nodes), min(float(lengths[nodes].sum()), LIMIT)) for nodes, known in groups if known
        ),
        prober.best if unchanged else engine.evaluate(lengths),
        engine.concordant,
        optimum.converged,
        optimiser.evaluations,
        () if optimum.converged else (stalled,),
    )


def _by_length(length: float) -> Status:
    return "at_zero" if length == 0 else "at_limit" if length == LIMIT else "estimated"
