"""The test of a reticulation. It allows for the search, and for error in the gene trees.

A gain in likelihood is no test, as a second parent also soaks up loci that are merely wrong. This
one asks for what neither sorting nor even-handed error gives: one of two rare quartets well ahead
of the other. Chance is ruled out by the quartets alone, or else by the likelihood's lead over a
version of the reticulation that favours neither. The gain must also pass chance, or the excess has
another cause.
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
_INFLATION = 1.25  # of the root of a gain, by ordinary error in gene trees
_LEADS_SHARE = 0.5  # of the level. The quartets' bound has that to spare, as it counts pairs twice
_SETTLED = 1e-3  # a p-value from the quartets that the lead is not asked to lower
_FAST = 1.75  # times as far from the root as the median species
_GATHERED = 0.5  # of the loci in which a hybrid leaves its place, the least that join one donor
_KEPT_SCREENS = 12


@dataclass(frozen=True)
class Evidence:
    """What the loci say of one reticulation, given the others."""

    p_value: float = 1.0  # 1 if `suspect`, whose quartets are not trusted
    seen: bool = False  # whether it changes a quartet that the others leave alone
    p_of_error: float = 1.0  # the least p-value that the likelihood could give it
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
        return drawn or self.further_donors == ROGUE

    @property
    def passes(self) -> bool:
        return self.p_value <= LEVEL


class Judge:
    """Tests the reticulations of networks on one set of loci."""

    def __init__(self, tree: SpeciesTree, loci: Loci, settings: Settings) -> None:
        """The tree roots the comparison of rates."""
        species, seed = len(tree.names), settings.seed
        self.rates = relative_rates(tree, loci, seed)
        self._error = allowance_for(self.rates)
        self.fast: list[int] = np.flatnonzero(self.rates >= _FAST).tolist()
        self.left_out: set[int] = set()  # species that count in no quartet
        self._fits = LocalFits(loci, species, settings)
        self._quartets = GeneQuartets(loci, species, seed, settings.threads, self.fast)
        self._of_one_donor: set[tuple[int, ...]] = set()
        self._screens: dict[tuple[bytes, bytes, frozenset[int]], Screen] = {}
        # Reticulations only take quartets away, so the tree's chances serve for every network.
        self._of_tree = self.screen(Network.from_tree(tree))

    def near(self, ends: Ends) -> Locality:
        score = self.screen(ends.rest).along(ends.recipient, ends.donor)[1].max()
        return self._fits.near(ends, {*self.fast, *self.left_out}, float(score))

    def screen(self, network: Network) -> Screen:
        key = network.child_edges.tobytes(), network.hybrids.tobytes(), frozenset(self.left_out)
        if key not in self._screens:
            if len(self._screens) == _KEPT_SCREENS:
                del self._screens[next(iter(self._screens))]
            self._screens[key] = Screen(self._quartets, network, self._error, key[2])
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
        found = self.by_quartets(self.screen(ends.rest), ends.recipient, ends.donor)
        if min(found.p_value, found.p_of_error) < 1 and not found.suspect:
            p_value, of_gain = found.p_value, self.p_of_gain(network)
            if p_value > max(found.p_of_error, of_gain, _SETTLED):
                p_value = min(p_value, max(found.p_of_error, self._p_of_lead(network, ends)))
            found = replace(found, p_value=max(p_value, of_gain))
        if found.passes and found.diffuse and len(found.hybrid) == 1:
            # Once is enough where there were none: placing it again gives it no more.
            if found.hybrid not in self._of_one_donor:
                near = self.near(ends)
                found = replace(found, further_donors=further_donors(near, network, ends))
            if not found.further_donors:
                self._of_one_donor.add(found.hybrid)
        return replace(found, p_value=1.0) if found.suspect else found

    def p_of_gain(self, network: Network) -> float:
        """That some reticulation would gain as much as the last one by chance.

        It shows nothing when small. When large, the excess of quartets has another cause.
        """
        ends = ends_of(network)
        assert ends
        root = self._root_of_lead(network, ends.rest, ends) / _INFLATION
        return min(len(ends.sides.pairs()) * float(ndtr(-root)), 1.0)

    def _p_of_lead(self, network: Network, ends: Ends) -> float:
        """That some reticulation would lead its even-handed version as far by chance."""
        root = self._root_of_lead(network, even_handed(network, ends), ends)
        return len(ends.sides.pairs()) * float(ndtr(-root)) / _LEADS_SHARE

    def _root_of_lead(self, network: Network, other: Network, ends: Ends) -> float:
        """Of the likelihood-ratio statistic, lowered if a few loci make most of it."""
        own, rival = self.near(ends).fit([network, other])
        lead, error = own.lead_over(rival)
        return min(math.sqrt(2 * lead), 2 * lead / error) if lead > 0 and error > 0 else 0.0

    def by_quartets(self, screen: Screen, recipient: int, donor: int) -> Evidence:
        sides, tree = screen.sides, screen.sides.tree
        tally, scores = screen.along(recipient, donor)
        best = float(scores.max())
        joined = screen.tally(np.array([(recipient, donor)], np.int32), at_donor=True)
        excess = (tally.more - tally.fewer)[: len(scores) // 2].max()
        return Evidence(
            p_value=self._of_tree.p_value(best),
            p_of_error=self._of_tree.p_of_error(best) / _LEADS_SHARE,
            seen=bool(tally.more.any() or tally.fewer.any()),
            hybrid=tuple(sides.species(recipient)),
            diffuse=bool(joined.more[0] - joined.fewer[0] < _GATHERED * excess),
            rootward=donor > tree.root or donor in tree.children[tree.root].tolist(),
            fast=bool(self._if_fast(sides.species(recipient))),
            fast_donor=self._if_fast(sides.species(donor)),
        )

    def _if_fast(self, species: list[int]) -> tuple[int, ...]:
        return tuple(species) if self.rates[species].mean() >= _FAST else ()
