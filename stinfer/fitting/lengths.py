"""Fit the lengths of a species tree, and say what each fitted number is worth."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stinfer.fitting.confounding import confounded
from stinfer.fitting.ends import settle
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


def fit_lengths(
    data: Dataset,
    *,
    tolerance: float = 1e-8,
    threads: int | None = None,
    progress: Progress | None = None,
) -> Fit:
    tree = data.tree
    engine = Engine(
        tree,
        data.loci,
        tolerance=tolerance,
        threads=threads,
        progress=progress,
        whole_concordant=False,
    )
    optimiser = Optimiser(engine)
    ends = settle(optimiser, starting_lengths(engine))

    reasons = {
        int(node): _ONE_SAMPLE if node < len(tree.names) and engine.most[node] < 2 else _UNSEEN
        for node in np.flatnonzero(~engine.matters & ~tree.collapsed)[:-1]
    }
    at_root = tree.children[tree.root][engine.matters[tree.children[tree.root]]].tolist()
    groups = [(nodes.tolist(), known) for nodes, known in confounded(engine)]
    if ends.either_root and not any(set(nodes) & set(at_root) for nodes, _ in groups):
        groups.append((at_root, True))
    reasons |= dict.fromkeys(ends.flat, _FLAT)
    if data.gene_roots == "outgroup":
        assumed = set(at_root).union(*(nodes for nodes, _ in groups if set(nodes) & set(at_root)))
        reasons |= dict.fromkeys(assumed, _ASSUMED)
        groups = [(nodes, known) for nodes, known in groups if nodes[0] not in assumed]
    lengths = ends.lengths
    status: list[Status] = [
        _by_length(length) if engine.matters[node] and node not in reasons else "not_estimable"
        for node, length in enumerate(lengths)
    ]
    for nodes, _ in groups:
        for node in nodes:
            status[node], reasons[node] = "sum_only", _SUM
    stalled = "The fit did not converge: the lengths are the best found, and not a maximum."
    return Fit(
        np.where(tree.collapsed, 0.0, lengths),
        tuple(status),
        reasons,
        tuple(
            (tuple(nodes), min(float(lengths[nodes].sum()), LIMIT))
            for nodes, known in groups
            if known
        ),
        ends.evaluation,
        engine.concordant,
        ends.converged,
        optimiser.evaluations,
        () if ends.converged else (stalled,),
    )


def _by_length(length: float) -> Status:
    return "at_zero" if length == 0 else "at_limit" if length == LIMIT else "estimated"
