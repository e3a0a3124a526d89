"""Fit rival networks on the species near one reticulation, just well enough to compare them."""

import math
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stinfer.checkpoint import name_of
from stinfer.fitting.networks import rough_network_fit
from stinfer.fitting.settings import Settings
from stinfer.gene_flow.moves import Ends
from stinfer.gene_flow.pruning import pruned_loci, pruned_network, species_near, thinned
from stinfer.likelihood.sampling import Sampling
from stinfer.model import Floats, Loci, Progress
from stinfer.network import Network
from stinfer.stored_names import Piece
from stinfer.tasks import run_each

_Numbers = tuple[Floats, Floats, Floats]  # lengths, gammas, and each locus's log-probability
_STARTS = 0.01, 5.0
_LONG = 0.2
_KEPT = 24  # localities
_FEWEST_LOCI, _MOST_LOCI, _AMPLE_SCORE = 250, 4000, 12.0


@dataclass(frozen=True, eq=False)
class Scored:
    network: Network  # of all species; of its numbers, only the last gamma was fitted
    per_locus: Floats
    weights: Floats

    @property
    def log_likelihood(self) -> float:
        return float(self.per_locus @ self.weights)

    def gain_over(self, other: "Scored") -> float:
        """For a locus, so that it compares with that on another number of loci."""
        return float(np.average(self.per_locus - other.per_locus, weights=self.weights))

    def lead_over(self, other: "Scored") -> tuple[float, float]:
        """In log-likelihood, and the standard error of that."""
        gaps = self.per_locus - other.per_locus
        centred = gaps - np.average(gaps, weights=self.weights)
        return float(gaps @ self.weights), math.sqrt(self.weights @ centred**2)


class Locality:
    """Some of the species, and the fits that have been made on them."""

    def __init__(self, loci: Loci, species: tuple[int, ...], settings: Settings) -> None:
        self._loci, self._species, self._settings = loci, species, settings
        sampling = settings.sampling and Sampling.usual(loci, settings.seed)
        self._fit = partial(
            rough_numbers, loci, sampling and sampling.everywhere, np.ones(1), np.ones(1)
        )
        self._source = name_of(loci.parent, loci.species, loci.belief), sampling
        self._known: dict[object, _Numbers] = {}
        # Of the best fits so far, to start others from: by edge, and by clade of the major tree.
        self._lengths: dict[bytes, float] = {}
        self._totals: dict[frozenset[str], float] = {}
        self._best = -math.inf

    def fit(self, networks: Sequence[Network]) -> list[Scored]:
        pruned = [pruned_network(network, self._species) for network in networks]
        keys = list(map(key_of, pruned))
        new = {
            key: self._started(one)
            for key, one in zip(keys, pruned, strict=True)
            if key not in self._known
        }
        found = run_each(
            self._fit,
            list(new.values()),
            "Placing gene flow",
            self._settings.threads,
            self._settings.progress,
            piece=Piece.ROUGH_NETWORK_FIT,
            source=self._source,
            light=True,
        )
        weights = self._loci.weights
        for (key, one), numbers in zip(new.items(), found, strict=True):
            self._known[key] = numbers
            if (value := float(numbers[2] @ weights)) > self._best:
                self._best = value
                self._lengths |= dict(zip(_names(one), numbers[0].tolist(), strict=True))
                self._totals |= {c: np.nansum(numbers[0][path]) for c, path in _paths(one).items()}
        return [
            Scored(_with_gamma(network, self._known[key][1]), self._known[key][2], weights)
            for network, key in zip(networks, keys, strict=True)
        ]

    def could_gain(self, now: Network, others: Iterable[Network]) -> list[Network]:
        """Those that break no long branch of `now`, which has been fitted.

        The fit of a wrong branch is near 0, so a rival of a long one is not worth fitting.
        """
        own = pruned_network(now, self._species)
        lengths = self._known[key_of(own)][0]
        firm = {clade for clade, path in _paths(own).items() if lengths[path].min() > _LONG}
        return [one for one in others if firm <= _paths(pruned_network(one, self._species)).keys()]

    def _started(self, network: Network) -> Network:
        known = np.array([self._lengths.get(name, np.nan) for name in _names(network)])
        for clade, path in _paths(network).items():
            if np.isnan(known[path]).all():
                known[path] = self._totals.get(clade, np.nan) / len(path)
        unchanged = np.isnan(known) | network.collapsed
        return replace(network, lengths=np.where(unchanged, network.lengths, known))


def rough_numbers(
    loci: Loci,
    sampling: Sampling | None,
    scales: Floats,
    weights: Floats,
    network: Network,
    threads: int,
    _: Progress,
) -> _Numbers:
    # From either extreme the slope is too slight to move a length that now matters.
    start = np.where(network.collapsed, 0.0, network.lengths.clip(*_STARTS))
    found = rough_network_fit(
        replace(network, lengths=start),
        loci,
        sampling=sampling,
        threads=threads,
        scales=scales,
        weights=weights,
    )
    return found.network.lengths, found.network.gamma, found.per_locus


def _paths(network: Network) -> dict[frozenset[str], list[int]]:
    """The edges of each inner branch of the major tree, by its clade."""
    tree, paths = network.major_tree
    inner = range(len(tree.names), tree.root)
    return {frozenset(tree.clade(node)): list(paths[node]) for node in inner}


def shape_of(network: Network) -> object:
    """The same for networks that differ only in their numbers and their order."""
    return frozenset(zip(_names(network), network.collapsed.tolist(), strict=True))


def key_of(network: Network) -> object:
    """The same for networks of one shape and one last reticulation."""
    return shape_of(network), _names(network)[-1]


def _names(network: Network) -> list[bytes]:
    """Of the edges, such that they hold from one network to a similar one."""
    names = [b"%d" % tip for tip in range(len(network.names))]
    for node in range(len(names), network.nodes):
        edges = [edge for edge in network.child_edges[node].tolist() if edge >= 0]
        below = (b"*" * (edge >= network.nodes) + names[network.below[edge]] for edge in edges)
        names.append(b"(%s)" % b",".join(sorted(below)))
    return names + [b"*" + names[node] for node in network.hybrids.tolist()]


def _with_gamma(network: Network, fitted: Floats) -> Network:
    if not len(fitted) or not len(network.gamma) or np.isnan(fitted[-1]):
        return network
    return replace(network, gamma=np.r_[network.gamma[:-1], np.clip(fitted[-1], 0.02, 0.98)])


class LocalFits:
    def __init__(self, loci: Loci, species: int, settings: Settings) -> None:
        self._loci, self._settings = loci, settings
        tips = loci.species >= 0
        present = np.zeros((len(loci), species), bool)
        present[loci.owner[tips], loci.species[tips]] = True
        with np.errstate(divide="ignore"):
            self._worth = 4 * np.log(np.average(present, axis=0, weights=loci.weights))
        self._localities: dict[tuple[tuple[int, ...], int], Locality] = {}

    def near(self, ends: Ends, avoided: Collection[int], score: float) -> Locality:
        """Groups are represented by species that are often present, and are not other hybrids.

        The clearer the flow, by its quartets' `score`, the fewer loci are needed to place it.
        """
        under = ends.rest.reaches[ends.rest.hybrids] > 0
        worth = self._worth - 10.0 * under.any(axis=0)
        worth[list(avoided)] -= 20.0
        species = species_near(ends.sides, ends.recipient, ends.donor, worth, under)
        needed = len(self._loci) * (_AMPLE_SCORE / max(score, _AMPLE_SCORE)) ** 2
        doublings = math.ceil(math.log2(max(needed / _FEWEST_LOCI, 1.0)))
        count = min(_FEWEST_LOCI << doublings, _MOST_LOCI, len(self._loci))
        if (species, count) not in self._localities:
            if len(self._localities) == _KEPT:
                del self._localities[next(iter(self._localities))]
            loci = pruned_loci(thinned(self._loci, count), len(worth), species, self._settings.seed)
            self._localities[species, count] = Locality(loci, species, self._settings)
        return self._localities[species, count]
