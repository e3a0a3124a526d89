"""Climb by interchanges and root moves, and look beyond the peak that they reach."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from stinfer.likelihood.kernels.interchanges import INNER
from stinfer.likelihood.sweep import touched_branches
from stinfer.model import Floats, Progress, SpeciesTree
from stinfer.search import moves
from stinfer.search.moves import Clade
from stinfer.search.rivals import Rivals, refine, score
from stinfer.search.roots import walk_root
from stinfer.search.scoring import Candidate, Scorer

# In log-likelihood: a rival this near may win once all the lengths are refitted; one
# this near is worth a kick; one this far is not scored again until its surroundings change.
_NEAR, _WEAK, _FAR = 1.5, 6.0, 40.0
_KICKS = 3  # that fail in a row
_SMALL = 7  # species, up to which every regraft is tried
_REACH = 0.6  # coalescent units, the furthest that a subtree is moved in a larger tree


class Search:
    def __init__(
        self,
        scorer: Scorer,
        required: Collection[Clade],
        fixed_root: bool,
        rng: np.random.Generator,
        progress: Progress | None,
    ) -> None:
        self.scorer, self.rounds = scorer, 0
        self._required, self._fixed_root, self._rng = set(required), fixed_root, rng
        self._progress = progress or (lambda _: None)
        self._far: set[tuple[Clade, Clade, Clade]] = set()
        self._rivals: dict[bytes, Rivals] = {}
        self._refinements: dict[bytes, Rivals] = {}
        self._highest = -math.inf

    def ascend(self, best: Candidate, patience: float) -> Candidate:
        """To a tree that no interchange and no move of the root improves."""
        while True:
            best = self._interchange(best)
            if self._fixed_root:
                return best
            self._report(best, "placing the root")
            moved = walk_root(self.scorer, best, self._required, patience)[0]
            if moved is best:
                moved = self._first_better(best, moves.across_the_root(best.tree), math.inf)
            if moved is best:
                return best
            best = moved

    def escape(self, best: Candidate, effort: float) -> Candidate:
        """Try bolder moves, until they fail or `effort` work has brought no better tree."""
        while True:
            begun = self.scorer.spent
            self._report(best, "looking beyond a local optimum")
            found = self._first_better(best, self._near_misses(best), begun + effort / 3)
            if found is best:
                found = self._kick(best, begun + 2 * effort / 3)
            if found is best:
                small = len(best.tree.names) <= _SMALL
                options = moves.regrafts(best.tree, math.inf if small else _REACH)
                trees = (moves.regrafted(best.tree, node, target) for _, node, target in options)
                found = self._first_better(best, trees, math.inf if small else begun + effort)
            if found is best:
                return best
            best = self.ascend(found, effort / 3)

    def _report(self, best: Candidate, doing: str) -> None:
        self._highest = max(self._highest, best.log_likelihood)
        self._progress(f"Search round {self.rounds}: log-likelihood {self._highest:.2f}, {doing}")

    def _first_better(
        self, best: Candidate, trees: Iterable[SpeciesTree], until: float
    ) -> Candidate:
        for tree in trees:
            if self.scorer.spent > until:
                break
            if self._required.issubset(moves.clades(tree)) and self.scorer.better(
                found := self.scorer.fit(tree), best
            ):
                return found
        return best

    def _scored(self, current: Candidate) -> Rivals:
        """Each interchange that may be made below the root, with its new branch fitted."""
        tree = current.tree
        if (known := tree.children.tobytes()) not in self._rivals:
            own, wanted = moves.clades(tree), np.zeros(2 * len(tree.children), bool)
            names = {}
            for node in range(len(tree.names), tree.root):
                if tree.parent[node] != tree.root and own[node] not in self._required:
                    for move, child in enumerate(tree.children[node], 2 * node):
                        names[move] = own[child], own[node], own[tree.parent[node]]
                        wanted[move] = names[move] not in self._far
            self.rounds += 1
            self._report(current, "scoring interchanges")
            found = self._rivals[known] = score(self.scorer.engine(tree), current.classes, wanted)
            self.scorer.spent += current.cost * (0.4 + 2.0 * wanted.mean())
            far = wanted & (found.gains < -_FAR * self.scorer.unit)
            self._far.update(names[move] for move in np.flatnonzero(far).tolist())
        return self._rivals[known]

    def _refined(self, current: Candidate) -> Rivals:
        """The same, with the branches around the near rivals fitted too."""
        if (known := current.tree.children.tobytes()) not in self._refinements:
            rough, engine = self._scored(current), self.scorer.engine(current.tree)
            near = rough.gains > -_FAR * self.scorer.unit
            self._refinements[known] = refine(engine, current.classes, rough, near)[0]
            self.scorer.spent += current.cost * (0.4 + 6.0 * near.mean())
        return self._refinements[known]

    def _interchange(self, best: Candidate) -> Candidate:
        """Make all the good interchanges at once, or as many as the full likelihood confirms."""
        while True:
            for scoring in (self._scored, self._refined):
                rivals = scoring(best)
                good = _ranked(rivals.gains, self.scorer.precision.gain * self.scorer.unit)
                apart = _apart(best.tree, good)
                sets = [apart[: len(apart) >> half] for half in range(len(apart).bit_length())]
                sets += [[move] for move in good]
                trees = (_applied(best.tree, chosen, rivals) for chosen in sets)
                if (found := self._first_better(best, trees, math.inf)) is not best:
                    break
            else:
                return best
            best = found

    def _near_misses(self, best: Candidate) -> Iterable[SpeciesTree]:
        rivals = self._refined(best)
        near = _ranked(rivals.gains, -_NEAR * self.scorer.unit)
        # With a new branch of zero, a rival is the current tree at a worse length.
        return (_applied(best.tree, [m], rivals) for m in near if rivals.lengths[m, INNER] > 0)

    def _kick(self, best: Candidate, until: float) -> Candidate:
        """Rearrange the weak branches at random, and climb from there."""
        rivals = self._refined(best)
        weak = _ranked(rivals.gains, -_WEAK * self.scorer.unit)
        for _ in range(_KICKS if weak else 0):
            if self.scorer.spent > until:
                break
            chosen = _apart(best.tree, self._rng.permutation(weak).tolist())
            found = self._interchange(self.scorer.fit(_applied(best.tree, chosen, rivals)))
            if self.scorer.better(found, best):
                return found
        return best


def _ranked(gains: Floats, least: float) -> list[int]:
    order = np.argsort(-gains, kind="stable")
    return list(order[gains[order] > least].tolist())


def _apart(tree: SpeciesTree, interchanges: list[int]) -> list[int]:
    """Those that share no node with an earlier one."""
    taken: set[int] = set()
    chosen = []
    for interchange in interchanges:
        ends = {interchange // 2, int(tree.parent[interchange // 2])}
        if not ends & taken:
            taken |= ends
            chosen.append(interchange)
    return chosen


def _applied(tree: SpeciesTree, chosen: list[int], rivals: Rivals) -> SpeciesTree:
    lengths, touched = tree.lengths.copy(), touched_branches(tree)
    for move in reversed(chosen):
        lengths[touched[move]] = rivals.lengths[move]
    return moves.interchanged(tree, chosen, lengths)
