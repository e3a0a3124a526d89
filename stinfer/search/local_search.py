"""Hill-climb by interchanges that are judged locally, on sampled states.

Two totals from separate samples differ by noise, so no move waits for a full fit to confirm it.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace
from functools import partial

import numpy as np

from stinfer.checkpoint import remembered
from stinfer.likelihood.resolutions import neighbours
from stinfer.model import Flags, Progress, SpeciesTree
from stinfer.search import moves
from stinfer.search.moves import Clade
from stinfer.search.sampled_nni_gains import SampledGains, weigh_resolutions
from stinfer.search.scoring import ScoredTree, Scorer
from stinfer.stored_names import Piece

_LONG = 1.2  # no rival beats a branch that was fitted this long
_LEAST_GAIN = 0.05  # going back to a clade takes five times this, and is allowed once
_MOST_ROUNDS = 40


class LocalSearch:
    def __init__(self, required: Collection[Clade], progress: Progress | None) -> None:
        self._required, self._progress = set(required), progress or (lambda _: None)
        self.rounds = 0

    def hill_climb(
        self, scorer: Scorer, tree: SpeciesTree, only: set[Clade] | None = None
    ) -> ScoredTree:
        """To a tree that no interchange improves. The first round looks near `only`, if given."""
        best, left = scorer.fit(tree, "Search"), Counter[Clade]()
        fitted = True
        for _ in range(_MOST_ROUNDS):
            if not (wanted := self._open(best.tree, only)).any():
                break
            self.rounds += 1
            stage = f"Search round {self.rounds}, {wanted.sum():,} branches left to settle"
            self._progress(f"{stage}; log-likelihood {best.log_likelihood:.2f}")
            objective = scorer.objective(best.tree, stage)
            weigh = partial(weigh_resolutions, objective, best.classes, wanted)
            found = remembered(
                weigh, (SampledGains,), Piece.SAMPLED_NNI_GAINS, best, wanted, *scorer.context
            )
            tree, only = _improved(best.tree, wanted, found, left, scorer.unit)
            if not only:
                break
            # A few moves bring their own lengths, which serve until the end.
            few = (
                len(best.classes.scales) == 1
                and len(set(moves.clades(tree)) - set(moves.clades(best.tree)))
                <= len(tree.names) / 20
            )
            fitted = not few
            best = scorer.fit(tree, stage) if fitted else replace(best, tree=tree)
        return best if fitted else scorer.fit(best.tree, "Search")

    def _open(self, tree: SpeciesTree, only: set[Clade] | None) -> Flags:
        own, node = moves.clades(tree), np.arange(len(tree.children))
        inner = (node >= len(tree.names)) & (node < tree.root) & (tree.parent != tree.root)
        wanted: Flags = inner & (tree.lengths < _LONG) & [c not in self._required for c in own]
        if only is not None:
            near = np.array([clade in only for clade in own])
            wanted &= near | near[tree.parent] | near[tree.children].any(axis=1)
        return wanted


def _improved(
    tree: SpeciesTree, wanted: Flags, found: SampledGains, left: Counter[Clade], unit: float
) -> tuple[SpeciesTree, set[Clade]]:
    """Make the best interchanges that share no node. Also returns the clades that they unsettle.

    `left` counts how often the search has given up each clade.
    """
    own, nodes, around = moves.clades(tree), np.flatnonzero(wanted), neighbours(tree, wanted)
    gains, lengths = found.evidence[:, :2], tree.lengths.copy()
    taken, unsettled, chosen = set[int](), set[Clade](), list[tuple[int, int]]()
    for row in np.argsort(-gains.max(axis=1), kind="stable").tolist():
        which, node = int(gains[row].argmax()), int(nodes[row])
        made = own[around[row, which]] | own[around[row, 2]]
        if left[made] > 1 or gains[row, which] < _LEAST_GAIN * unit * (1 + 4 * left[made]):
            continue
        unsettled |= {own[node], made, *(own[other] for other in around[row])}
        if not taken & (ends := {node, int(tree.parent[node])}):
            taken |= ends
            left[own[node]] += 1
            chosen.append((row, which))
    for row, which in reversed(chosen):
        lengths[around[row]] = found.lengths[row, which, :4]
    for row, which in chosen:
        lengths[nodes[row]] = found.lengths[row, which, 4]
    interchanges = [2 * int(nodes[row]) + which for row, which in chosen]
    return moves.interchanged(tree, interchanges, lengths), unsettled
