"""The test of a reticulation. It allows for the search, and for error in the gene trees.

A gain in likelihood is no test, as a second parent also soaks up loci that are merely wrong. This
one asks for what neither sorting nor even-handed error gives: one of two rare quartets well ahead
of the other. Chance is ruled out by the quartets alone, or else by the likelihood's lead over a
version of the reticulation that favours neither.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from stinfer.fitting.settings import Settings
from stinfer.gene_flow.local_fits import LocalFits, Locality
from stinfer.gene_flow.long_branches import allowance_for, relative_rates
from stinfer.gene_flow.moves import Ends, ends_of, even_handed, with_last
from stinfer.gene_flow.quartets import GeneQuartets
from stinfer.gene_flow.rogues import ROGUE, further_donors
from stinfer.gene_flow.screen import Screen
from stinfer.model import Loci, SpeciesTree
from stinfer.network import Network

LEVEL = 0.05
QUARTETS_SHARE = 0.4  # of the level; the rest is the likelihood's
_SETTLED = 1e-3  # a p-value from the quartets that the likelihood is not asked to lower
_FAST = 1.75  # times as far from the root as the median species
_GATHERED = 0.5  # of the loci in which a hybrid leaves its place, the least that join one donor
_KEPT_SCREENS = 12


@dataclass(frozen=True)
class Evidence:
    """What the loci say of one reticulation, given the others."""

    p_value: float = 1.0  # 1 if `suspect`, whose quartets are not trusted
    seen: bool = False  # whether it changes a quartet that the others leave alone
    more: float = 0.0  # loci with the quartets that it adds
    fewer: float = 0.0  # loci with those that would be as common without it
    lead: float | None = None  # over its even-handed version, if that was fitted
    hybrid: tuple[int, ...] = ()  # its species
    diffuse: bool = False  # few of the loci in which the hybrid leaves its place join the donor
    further_donors: int = 0  # that it gains from, if that was asked
    rootward: bool = False  # the donor is an ancestor, or the outgroup
    fast: bool = False  # the hybrid's species are on long branches
    fast_donor: tuple[int, ...] = ()  # the donor's, if they are too

    @property
    def suspect(self) -> bool:
        """Error makes a tip wander, and draws a long branch to another or to the root."""
        drawn = self.fast and (self.diffuse or self.rootward or bool(self.fast_donor))
        return drawn or (self.further_donors == ROGUE and len(self.hybrid) == 1)

    @property
    def passes(self) -> bool:
        return self.p_value <= LEVEL


class Judge:
    """Tests the reticulations of networks on one set of loci."""

    def __init__(self, tree: SpeciesTree, loci: Loci, settings: Settings) -> None:
        """The tree roots the comparison of rates."""
        species, seed = len(tree.names), settings.seed
        self.rates = relative_rates(tree, loci, seed)
        self.error = allowance_for(self.rates)
        self.fast: list[int] = np.flatnonzero(self.rates >= _FAST).tolist()
        self.left_out: set[int] = set()  # species that count in no quartet
        self._fits = LocalFits(loci, species, settings)
        self._quartets = GeneQuartets(loci, species, seed, settings.threads, self.fast)
        self._of_one_donor: set[tuple[int, ...]] = set()
        self._screens: dict[tuple[bytes, bytes, frozenset[int]], Screen] = {}

    def near(self, ends: Ends) -> Locality:
        score = self.screen(ends.rest).along(ends.recipient, ends.donor)[1].max()
        return self._fits.near(ends, {*self.fast, *self.left_out}, float(score))

    def screen(self, network: Network) -> Screen:
        key = network.child_edges.tobytes(), network.hybrids.tobytes(), frozenset(self.left_out)
        if key not in self._screens:
            if len(self._screens) == _KEPT_SCREENS:
                del self._screens[next(iter(self._screens))]
            self._screens[key] = Screen(self._quartets, network, self.error, key[2])
        return self._screens[key]

    def test_each(self, network: Network) -> tuple[Evidence, ...]:
        return tuple(self.test(with_last(network, k)) for k in range(len(network.hybrids)))

    def test(self, network: Network) -> Evidence:
        """The last reticulation, against the network without it."""
        count = len(network.hybrids)
        # An end may lie on another's minor edge, and so only in a tree that takes that edge.
        for other in range(-1, count - 1):
            turned = network.with_parents_swapped(np.arange(count) == other)[0]
            if ends := ends_of(turned):
                return self._test(turned, ends)
        return Evidence()

    def _test(self, network: Network, ends: Ends) -> Evidence:
        found = self._against_chance(network, ends)
        if found.passes and found.diffuse:
            # Once is enough where there were none: placing it again gives it no more.
            if found.hybrid not in self._of_one_donor:
                near = self.near(ends)
                found = replace(found, further_donors=further_donors(near, network, ends))
            if not found.further_donors:
                self._of_one_donor.add(found.hybrid)
        return replace(found, p_value=1.0) if found.suspect else found

    def _against_chance(self, network: Network, ends: Ends) -> Evidence:
        screen = self.screen(ends.rest)
        found, score = self.by_quartets(screen, ends.recipient, ends.donor)
        of_error = screen.p_of_error(score) / (1 - QUARTETS_SHARE)
        if found.suspect or found.p_value <= _SETTLED or of_error >= min(found.p_value, 0.5):
            return found
        near = self.near(ends)
        own, even = near.fit([network, even_handed(network, ends)])
        lead, error = own.lead_over(even)
        # The likelihood-ratio statistic, lowered if the loci scatter more than it implies.
        root = min(math.sqrt(2 * lead), 2 * lead / max(error, 1e-9)) if lead > 0 else 0.0
        of_chance = screen.size * float(ndtr(-root)) / (1 - QUARTETS_SHARE)
        return replace(found, lead=lead, p_value=min(found.p_value, max(of_error, of_chance)))

    def p_of_gain(self, network: Network) -> float:
        """That some reticulation would gain as much as the last one, if the gene trees were true.

        It shows nothing when small. When large, the excess of quartets has another cause.
        """
        ends = ends_of(network)
        assert ends
        own, without = self.near(ends).fit([network, ends.rest])
        root = math.sqrt(2 * max(own.lead_over(without)[0], 0.0))
        return min(len(ends.sides.pairs()) * float(ndtr(-root)), 1.0)

    def by_quartets(self, screen: Screen, recipient: int, donor: int) -> tuple[Evidence, float]:
        """Also the score."""
        sides, tree = screen.sides, screen.sides.tree
        tally, scores = screen.along(recipient, donor)
        best = int(scores.argmax())
        joined = screen.tally(np.array([(recipient, donor)], np.int32), at_donor=True)
        excess = (tally.more - tally.fewer)[: len(scores) // 2].max()
        found = Evidence(
            p_value=min(screen.p_value(scores[best]) / QUARTETS_SHARE, 1.0),
            seen=bool(tally.more.any() or tally.fewer.any()),
            more=float(tally.more[best]),
            fewer=float(tally.fewer[best]),
            hybrid=tuple(sides.species(recipient)),
            diffuse=bool(joined.more[0] - joined.fewer[0] < _GATHERED * excess),
            rootward=donor > tree.root or donor in tree.children[tree.root].tolist(),
            fast=bool(self._if_fast(sides.species(recipient))),
            fast_donor=self._if_fast(sides.species(donor)),
        )
        return replace(found, p_value=1.0) if found.suspect else found, float(scores[best])

    def _if_fast(self, species: list[int]) -> tuple[int, ...]:
        return tuple(species) if self.rates[species].mean() >= _FAST else ()
