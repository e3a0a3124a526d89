"""Move a reticulation to its likeliest place, and weigh that against its rivals."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, ndtr

from stinfer.gene_flow import moves
from stinfer.gene_flow.local_fits import Locality, Scored, key_of, shape_of
from stinfer.gene_flow.moves import Ends, ends_of, rest_of
from stinfer.network import Network

_LEAST_GAIN = 1.0  # in log-likelihood, for a move from which the search goes on
_TREE_GAIN = 2.0  # for a change of the tree, which must also gain as many standard errors
_MOST_MOVES = 30
_HOPELESS = 5.0  # standard errors behind, from where a reversal is not improved
_NEAR = 2.0  # a rival is within this many log-likelihood units, or standard errors


@dataclass(frozen=True)
class Place:
    hybrid: tuple[str, ...]
    donor: tuple[str, ...]
    behind: float = 0.0  # the best place, in log-likelihood


@dataclass(frozen=True, eq=False)
class Placed:
    """A network, and what is known of its last reticulation."""

    network: Network
    direction_support: float | None  # None if no other species could be the hybrid
    rivals: tuple[Place, ...]


def place_of(network: Network, behind: float = 0.0) -> Place:
    donor, hybrid = network.ends_on_major_tree[-1]
    return Place(network.major_clade(hybrid), network.major_clade(donor), behind)


def _log_likelihood(scored: Scored) -> float:
    return scored.log_likelihood


@dataclass(frozen=True)
class Placer:
    near: Callable[[Ends], Locality]
    allows: Callable[[Network], bool] | None  # which major trees may be had; None keeps the tree
    # Whether more than the hybrid may move in the tree. Gene flow that is still to be found
    # misleads the likelihood there, more than it did the quartets that gave the tree.
    interchange: bool = False

    def start(self, network: Network, others: Iterable[Network]) -> tuple[Network, float]:
        """The best of these places for one last reticulation, and what it gains."""
        ends = ends_of(network)
        assert ends
        here = self.near(ends)
        (without,) = here.fit([ends.rest])
        best = max(self._fit(here, [network, *others]), key=_log_likelihood, default=None)
        return (best.network, best.gain_over(without)) if best else (network, 0.0)

    def place(self, network: Network) -> Placed:
        """The last reticulation must be one that quartets can see, and stays so."""
        met = set[object]()
        while True:
            ends = ends_of(network)
            assert ends
            here = self.near(ends)
            (now,) = here.fit([network])
            scored: list[Scored] = []
            # Each place is judged on other species, so two may each prefer the other.
            if (key := key_of(network)) in met or len(met) == _MOST_MOVES:
                return self._weigh(
                    now, self._donors(here, now, ends) + self._reversals(here, now, ends)
                )
            met.add(key)
            better = self._improve(here, now, ends, scored)
            network = self._lighter((better or now).network)
            if better is None and key_of(network) in met:
                own = shape_of(ends.rest)  # a change of the tree needs more
                tied = [one for one in scored if shape_of(rest_of(one.network)) == own]
                return self._weigh(max([now, *tied], key=_log_likelihood), [now, *scored])

    def weigh(self, network: Network) -> Placed:
        """The last reticulation against its rivals, without moving it."""
        if (ends := ends_of(network)) is None:
            return Placed(network, None, ())
        here = self.near(ends)
        (now,) = here.fit([network])
        return self._weigh(now, self._reversals(here, now, ends))

    def _improve(
        self, here: Locality, now: Scored, ends: Ends, scored: list[Scored]
    ) -> Scored | None:
        """A better network from the first kind of move that has one. All go in `scored`."""

        def tried(found: list[Scored]) -> Scored | None:
            scored.extend(found)
            best = max(found, key=_log_likelihood, default=now)
            return best if best.lead_over(now)[0] > _LEAST_GAIN else None

        return (
            tried(self._donors(here, now, ends))
            or tried(self._fit(here, moves.hybrid_moves(now.network, ends)))
            or self._change_tree(here, now)
            or tried(self._reversals(here, now, ends))
        )

    def _fit(self, here: Locality, networks: Iterable[Network]) -> list[Scored]:
        seen = [(network, ends) for network in networks if (ends := ends_of(network))]
        return here.fit([one for one, ends in seen if ends.recipient in ends.sides.recipients])

    def _donors(self, here: Locality, now: Scored, ends: Ends) -> list[Scored]:
        """The neighbouring ones. If none is better, also the neighbours of the runner-up."""
        found = self._fit(here, moves.donor_moves(now.network, ends))
        others = [one for one in found if key_of(one.network) != key_of(now.network)]
        if best := max(others, key=_log_likelihood, default=None):
            behind, error = now.lead_over(best)
            if -_LEAST_GAIN <= behind < _NEAR * error and (its := ends_of(best.network)):
                found += self._fit(here, moves.donor_moves(best.network, its))
        return found

    def _reversals(self, here: Locality, now: Scored, ends: Ends) -> list[Scored]:
        """The best of them also gets a round of moves, as its ends may belong elsewhere."""
        found = self._fit(here, moves.reversals(now.network, ends))
        if best := max(found, key=_log_likelihood, default=None):
            behind, error = now.lead_over(best)
            if behind < _HOPELESS * error and (its := ends_of(best.network)):
                for move in moves.donor_moves, moves.hybrid_moves:
                    found += self._fit(here, move(best.network, its))
        return found

    def _change_tree(self, here: Locality, now: Scored) -> Scored | None:
        """The tree was chosen on all species, so it yields only to clear gains."""
        found = None
        while self.allows and (ends := ends_of(now.network)):
            near = [*moves.major_parent_moves(now.network)]
            near += moves.interchanges(now.network) if self.interchange else ()
            rivals = *here.could_gain(now.network, near), *moves.enlargements(now.network, ends)
            fitted = self._fit(here, filter(self.allows, rivals))
            best = max(fitted, key=_log_likelihood, default=now)
            gain, error = best.lead_over(now)
            if gain <= _TREE_GAIN * max(error, 1.0):
                break
            found = now = best
        return found

    def _lighter(self, network: Network) -> Network:
        last = np.arange(len(network.gamma)) == len(network.gamma) - 1
        turned = network.with_parents_swapped(last & (network.gamma > 0.5))[0]
        return turned if self.allows and self.allows(turned) and ends_of(turned) else network

    def _weigh(self, now: Scored, scored: list[Scored]) -> Placed:
        own, support = place_of(now.network), None
        rivals: dict[tuple[frozenset[str], frozenset[str]], Place] = {}
        for other in sorted(scored, key=lambda one: -one.log_likelihood):
            behind, error = now.lead_over(other)
            place = place_of(other.network, behind)
            if support is None and set(place.hybrid).isdisjoint(own.hybrid):
                # Loci that agree in a slight preference would otherwise make it certain.
                support = float(min(ndtr(behind / max(error, 1e-9)), expit(behind)))
            if behind < _NEAR * max(error / 2, 1.0):
                rivals.setdefault((frozenset(place.hybrid), frozenset(place.donor)), place)
        rivals.pop((frozenset(own.hybrid), frozenset(own.donor)), None)
        return Placed(now.network, support, tuple(rivals.values()))
