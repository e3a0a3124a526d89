"""Add reticulations one at a time: screen, place, test, and look again at the earlier ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from stinfer.fitting.networks import NetworkFit
from stinfer.fitting.settings import Settings
from stinfer.gene_flow import moves
from stinfer.gene_flow.local_fits import shape_of
from stinfer.gene_flow.moves import ends_of, rest_of, with_last
from stinfer.gene_flow.placing import Place, Placed, Placer, place_of
from stinfer.gene_flow.screen import Proposal, Screen
from stinfer.gene_flow.significance import LEVEL, Evidence, Judge
from stinfer.limits import MOST_AUTO_RETICULATIONS
from stinfer.model import Loci, Progress
from stinfer.network import Network

_MOST_ROUNDS = 3  # of placing them all again
_TRIED = 3  # proposals that may fail before the search ends


@dataclass(frozen=True, eq=False)
class Found:
    evidence: Evidence
    direction_support: float | None = None
    rivals: tuple[Place, ...] = ()


@dataclass(frozen=True, eq=False)
class Search:
    network: Network  # its reticulations are those that it began with, and then those found
    found: tuple[Found, ...]  # for each of them
    passed_over: tuple[Place, float] | None  # the best that was not added, and its p-value
    suspects: tuple[tuple[Place, Evidence], ...]  # what a rogue or long branches explain
    dropped: int  # reticulations that later ones explained


def search(
    start: Network,
    judge: Judge,
    wanted: int | None,
    allows: Callable[[Network], bool] | None,
    progress: Progress | None,
) -> Search:
    """Add as many as are `wanted`, or with None as many as pass. `allows` is as for `Placer`."""
    return _Searcher(start, judge, wanted, allows, progress or (lambda _: None)).run()


def judge_given(fitted: NetworkFit, loci: Loci, settings: Settings) -> tuple[Found, ...]:
    """Each is tested as if a search had found it, since another program's may have."""
    judge = Judge(fitted.network.major_tree.tree, loci, settings)
    return tuple(map(Found, judge.test_each(fitted.network)))


class _Searcher:
    def __init__(
        self,
        start: Network,
        judge: Judge,
        wanted: int | None,
        allows: Callable[[Network], bool] | None,
        say: Progress,
    ) -> None:
        self._network, self._given = start, len(start.hybrids)
        self._judge, self._wanted, self._say = judge, wanted, say
        self._placer = Placer(judge.near, allows)
        self._found: list[Found] = []
        self._suspects: list[tuple[Place, Evidence]] = []
        self._passed_over: tuple[Place, float] | None = None
        self._dropped = 0

    def run(self) -> Search:
        # Dropping one can bring the search back to where it has been.
        met = {self._state()}
        while self._grow() and (state := self._state()) not in met:
            met.add(state)
            self._settle()
            if self._state() == state:
                break
        found = (*map(self._as_given, range(self._given)), *self._found)
        suspects = tuple(self._suspects)
        return Search(self._network, found, self._passed_over, suspects, self._dropped)

    def _state(self) -> object:
        return shape_of(self._network)

    def _grow(self) -> bool:
        """Returns whether it added any."""
        before, most = len(self._found), self._wanted or MOST_AUTO_RETICULATIONS
        while len(self._found) < most and (step := self._next()):
            placed, evidence = step
            self._network, self._passed_over = placed.network, None
            self._found.append(Found(evidence, placed.direction_support, placed.rivals))
        return len(self._found) > before

    def _as_given(self, k: int) -> Found:
        network = with_last(self._network, k)
        placed = self._placer.weigh(network)
        return Found(self._judge.test(network), placed.direction_support, placed.rivals)

    def _next(self) -> tuple[Placed, Evidence] | None:
        """The first proposal that passes once it is placed; under a count, or else the best."""
        while True:
            self._say(f"Screening for reticulation {len(self._found) + 1}")
            screen, suspects = self._judge.screen(self._network), len(self._suspects)
            failed: list[tuple[Placed, Evidence]] = []
            self._passed_over = None
            for network, credible in self._candidates(screen):
                if credible or (self._wanted is not None and not failed):
                    placed = self._placer.place(network)
                    evidence = self._judge.test(placed.network)
                    self._note(placed.network, evidence, credible)
                    if evidence.passes:
                        return placed, evidence
                    failed.append((placed, evidence))
                if len(self._suspects) > suspects:
                    break
            if len(self._suspects) == suspects:
                best = min(failed, key=lambda step: step[1].p_value, default=None)
                return None if self._wanted is None else best

    def _candidates(self, screen: Screen) -> list[tuple[Network, bool]]:
        """Networks to start from, and whether each could pass. There are none after a new suspect.

        The largest gain is first, as a strong flow that is left out draws a weak one to its place.
        Loci without gene flow need few fits or none.
        """
        judge, sides, found = self._judge, screen.sides, list[tuple[float, Network, bool]]()
        for recipient, donor, _ in _distinct(screen):
            joined = moves.joined(self._network, recipient, sides.branch(donor), moves.START_GAMMA)
            if (network := next(joined, None)) is None:
                continue
            evidence, gain = judge.by_quartets(screen, recipient, donor), -math.inf
            credible = min(evidence.p_value, evidence.p_of_error) <= LEVEL
            if credible and evidence.suspect:
                if self._leave_out(network, evidence):
                    return []
                continue
            credible = credible and (evidence.passes or judge.p_of_gain(network) < 1)
            if credible or self._wanted is not None:
                nearer = moves.shortened(
                    self._network, sides, recipient, screen.crux(recipient, donor)
                )
                network, gain = self._placer.start(network, nearer)
            else:
                self._note(network, evidence, credible)
            found.append((gain, network, credible))
        return [one[1:] for one in sorted(found, key=lambda one: (not one[2], -one[0]))]

    def _note(self, network: Network, evidence: Evidence, credible: bool) -> None:
        if not evidence.suspect:
            if self._passed_over is None or evidence.p_value < self._passed_over[1]:
                self._passed_over = place_of(network), evidence.p_value
        elif credible:
            self._leave_out(network, evidence)

    def _leave_out(self, network: Network, evidence: Evidence) -> bool:
        """Returns whether the hybrid is a new suspect."""
        if new := not self._judge.left_out.issuperset(evidence.hybrid):
            self._judge.left_out.update(evidence.hybrid)
            self._suspects.append((place_of(network), evidence))
        return new

    def _settle(self) -> None:
        """Place and test each again, now that the others are known, until none moves."""
        met = set[object]()
        while (state := self._state()) not in met and len(met) < _MOST_ROUNDS:
            met.add(state)
            index = 0
            while index < len(self._found):
                index += self._revisit(index)

    def _revisit(self, index: int) -> bool:
        """Returns whether it is kept."""
        k, last = self._given + index, len(self._network.hybrids) - 1
        if not ends_of(network := with_last(self._network, k)):
            return True
        self._say(f"Placing reticulation {index + 1} again")
        placed = replace(self._placer, interchange=True).place(network)
        evidence, before = self._judge.test(placed.network), self._found[index].evidence
        of_gain = self._judge.p_of_gain(placed.network)
        # A further donor that the search has not found by now is none.
        rogue = evidence.further_donors > 0
        if self._wanted is None and (rogue or of_gain > LEVEL):
            if rogue:
                self._leave_out(placed.network, evidence)
            self._network = rest_of(placed.network)
            del self._found[index]
            self._dropped += not rogue
            return False
        if of_gain <= LEVEL and before.p_value < evidence.p_value:
            # A later cycle can hide its quartets, though the likelihood still needs it.
            evidence = replace(before, further_donors=evidence.further_donors)
        self._found[index] = Found(evidence, placed.direction_support, placed.rivals)
        self._network = placed.network
        for _ in range(last - k):  # back to its place in the order
            self._network = with_last(self._network, k)
        return True


def _distinct(screen: Screen) -> list[Proposal]:
    """The best proposals that are not one another's neighbours or reversals."""
    sides, chosen = screen.sides, list[Proposal]()

    def overlap(one: int, other: int) -> bool:
        return bool(max(sides.steps[one, other], sides.steps[other, one]) >= 0)

    for new in screen.proposals(LEVEL):
        if not any(
            (overlap(new.recipient, one) and overlap(new.donor, other))
            for old in chosen
            for one, other in ((old.recipient, old.donor), (old.donor, old.recipient))
        ):
            chosen.append(new)
        if len(chosen) == _TRIED:
            break
    return chosen
