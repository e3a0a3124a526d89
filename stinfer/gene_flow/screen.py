"""Score every possible reticulation by its quartets, and say how high a score chance can reach."""

from bisect import bisect_left
from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from stinfer.gene_flow.long_branches import Allowance
from stinfer.gene_flow.quartets import Displayed, GeneQuartets, Tally
from stinfer.model import Floats, Ints
from stinfer.network import Network

_PRIOR_LOCI = 3.0  # added to the variance, so that a few loci or slight shares cannot score high
_FEW_QUARTETS, MANY_QUARTETS = 24, 96  # for each locus: of every pair, and of a promising one
_PROMISING = 150


class Proposal(NamedTuple):
    recipient: int  # these two are sides
    donor: int
    score: float


class Screen:
    """All that could be added to a network, judged by the quartets that it leaves tree-like."""

    def __init__(
        self, quartets: GeneQuartets, network: Network, error: Allowance, left_out: Collection[int]
    ) -> None:
        self._quartets, self._error, self._left_out = quartets, error, left_out
        self._displayed = Displayed(network)
        self.sides = self._displayed.sides

    @cached_property
    def _pairs(self) -> Ints:
        return self.sides.pairs()

    @cached_property
    def _rough(self) -> Tally:
        return self._quartets.tally(self._displayed, self._pairs, _FEW_QUARTETS, self._left_out)

    def tally(self, pairs: Ints, *, at_donor: bool = False) -> Tally:
        return self._quartets.tally(
            self._displayed, pairs, MANY_QUARTETS, self._left_out, at_donor=at_donor
        )

    def score(self, tally: Tally) -> Floats:
        """The z-score of the mean of `more - skew * fewer`. Each locus is one observation."""
        skew = self._error.skew
        squares = tally.more_squared - 2 * skew * tally.product + skew**2 * tally.fewer_squared
        return (tally.more - skew * tally.fewer) / np.sqrt(squares + _PRIOR_LOCI)

    def along(self, recipient: int, donor: int) -> tuple[Tally, Floats]:
        """The tallies and scores of each step towards the donor, and then of each step back.

        Flow may be plain only part of the way, as into a rapid radiation.
        """
        ways = (recipient, donor), (donor, recipient)
        pairs = [
            (start, side) for start, end in ways for side, _ in self.sides.path(start, end)[1:]
        ]
        tally = self.tally(np.array(pairs, np.int32))
        return tally, self.score(tally)

    def p_of_error(self, score: float) -> float:
        """A pair that error has skewed as far as it may has a standard normal score."""
        return float(min(min(self._error.pairs, len(self._pairs)) * ndtr(-score), 1.0))

    def p_value(self, score: float) -> float:
        """A bound on the chance that any pair scores so high without gene flow.

        Under the coalescent, a locus's two shares are as likely swapped. That gives each pair's
        score a mean and a variance, and the pairs' tails are added to that of error.
        """
        rough, skew = self._rough, self._error.skew
        squares = rough.more_squared + rough.fewer_squared
        mean = (1 - skew) / 2 * (rough.more + rough.fewer)
        variance = ((1 + skew) / 2) ** 2 * (squares - 2 * rough.product)
        scale = variance + ((1 - skew) / 2) ** 2 * (squares + 2 * rough.product) + _PRIOR_LOCI
        seen = variance > 1e-12
        if score <= 0 or not seen.any():
            return 1.0
        by_chance = ndtr((mean - score * np.sqrt(scale))[seen] / np.sqrt(variance[seen])).sum()
        return float(min(by_chance + self.p_of_error(score), 1.0))

    def proposals(self, level: float) -> list[Proposal]:
        """Promising pairs: those that pass, by how much they explain, and the rest by score.

        A score hardly tells a hybrid from its neighbours, whose quartets it also upsets. But the
        true pair has its excess at the most groups along the way.
        """
        rough = self.score(self._rough)
        excess = self._excess(self._pairs, self._rough) * (rough > rough.max(initial=0) / 2)
        pairs = self._pairs[np.union1d(*(np.argsort(-by)[:_PROMISING] for by in (rough, excess)))]
        tally = self.tally(pairs)
        scores, excess = self.score(tally), self._excess(pairs, tally)
        order = [int(one) for one in np.argsort(-scores) if tally.more[one] or tally.fewer[one]]
        passed = bisect_left(order, True, key=lambda one: self.p_value(float(scores[one])) > level)
        order[:passed] = sorted(order[:passed], key=lambda one: -excess[one])
        return [Proposal(int(pairs[i, 0]), int(pairs[i, 1]), float(scores[i])) for i in order]

    def crux(self, recipient: int, donor: int) -> int:
        """The side on the way to the donor whose own sister, as `h`, gives the clearest excess.

        Flow between `a` and that sister would give the same, and raise the whole way's score.
        """
        sides = [side for side, _ in self.sides.path(recipient, donor)[1:]]
        tally = self.tally(np.array([(recipient, side) for side in sides]), at_donor=True)
        return sides[int(self.score(tally).argmax())]

    def _excess(self, pairs: Ints, tally: Tally) -> Floats:
        passed = self.sides.steps[self.sides.opposite[pairs[:, 0]], pairs[:, 1]]
        found: Floats = (passed - 1) * (tally.more - tally.fewer)
        return found
