"""The whole search, from a start tree to the best tree found and its rival roots."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from stinfer.checkpoint import remembered
from stinfer.fitting.classes import Guess
from stinfer.fitting.problem_size import is_small
from stinfer.fitting.rough_fit import RoughFit, rough_fit_classes
from stinfer.fitting.settings import Settings
from stinfer.likelihood.kernels.jit import announcing
from stinfer.likelihood.nni_scores import Classes
from stinfer.likelihood.sampling import Sampling
from stinfer.model import Progress, SpeciesTree
from stinfer.search.discount import discounted
from stinfer.search.distances import remotest_species
from stinfer.search.exact_search import ExactSearch
from stinfer.search.local_search import LocalSearch
from stinfer.search.moves import across_the_root, clades, rerooted
from stinfer.search.problem import Problem
from stinfer.search.roots import walk_root
from stinfer.search.scoring import ROUGH, ScoredTree, Scorer
from stinfer.search.start_tree import start_tree
from stinfer.stored_names import Piece

_MOST_ROOT_MOVES = 3
_SHORT_ROOT, _LONG_ROOT = 0.5, 1.5  # of its branch: to be rearranged, and to be left alone


@dataclass(frozen=True, eq=False)
class Found:
    rootings: list[ScoredTree]  # best first; just one under an outgroup
    scorer: Scorer  # that fitted them
    rough_fit: RoughFit | None  # of the classes, on the best tree
    rounds: int


def find_tree(problem: Problem, settings: Settings, rng: np.random.Generator) -> Found:
    """Small problems are searched on exact states, as are all without `sampling`."""
    loci, classes, sampling = problem.loci, settings.classes, settings.sampling
    threads, progress = settings.threads, settings.progress

    def rough_fit_on(tree: SpeciesTree, rough: Sampling | None) -> RoughFit | None:
        if classes == 1:
            return None
        outgroup, wanted = problem.gene_roots == "outgroup", None if classes == "auto" else classes
        arguments = (tree, loci, tree.lengths, wanted, outgroup, threads, progress, rough)
        return remembered(
            partial(rough_fit_classes, *arguments), (RoughFit, Guess), Piece.ROUGH_FIT, tree
        )

    with announcing(progress or (lambda _: None)):
        start = start_tree(problem, loci, problem.start)
        small = sampling is None or is_small(start, loci, sampling, threads)
    if small:
        exact = ExactSearch(problem, loci, start, rng, threads, progress)
        exact.hill_climb(exact.best.tree, None, thorough=True)
        if (rough_fit := rough_fit_on(plain := exact.best.tree, None)) and rough_fit.chosen > 1:
            exact.hill_climb(
                replace(plain, lengths=rough_fit.best.lengths), rough_fit.best, thorough=False
            )
        exact.polish()
        scorer, rootings, rounds = exact.search.scorer, [exact.best], exact.search.rounds
        if not problem.outgroup:
            rootings = walk_root(scorer, exact.best, problem.required, exact.effort / 2)
    else:
        assert sampling
        scorer = Scorer(loci, ROUGH, threads, progress, sampling=sampling.everywhere)
        search = SampledSearch(problem, scorer, progress)
        plain = search.hill_climb(problem.start).tree
        if (rough_fit := rough_fit_on(plain, scorer.sampling)) and rough_fit.chosen > 1:
            search.hill_climb_under(rough_fit.best, replace(plain, lengths=rough_fit.best.lengths))
        rootings, scorer, rounds = search.rootings(), search.scorer, search.local.rounds
    return Found(rootings, scorer, rough_fit and _carried(rough_fit, plain, rootings[0]), rounds)


class SampledSearch:
    """One search on sampled states. Branches are chosen with the discount, and roots without."""

    def __init__(self, problem: Problem, scorer: Scorer, progress: Progress | None) -> None:
        self._problem, self.scorer, self._chooser = problem, scorer, scorer
        self.local = LocalSearch(problem.required, progress)
        self._progress = progress or (lambda _: None)
        self.best: ScoredTree

    def hill_climb(self, given: SpeciesTree | None) -> ScoredTree:
        problem, loci = self._problem, self.scorer.loci
        if loci.belief is not None:
            self._chooser = self.scorer.of(loci := discounted(problem, self.scorer))
        start = start_tree(problem, loci, given)
        if not (given or problem.outgroup):
            start = self._better_rooted(start)
        self.best = self.local.hill_climb(self._chooser, start)
        return self.best

    def _better_rooted(self, tree: SpeciesTree) -> SpeciesTree:
        """A root on a short branch may be the work of uneven rates. Try the most remote species."""
        scorer, tip = self._chooser, remotest_species(self._chooser.loci)
        if tip is None or scorer.loci.rooted.all() or tree.parent[tip] == tree.root:
            return tree
        here = scorer.fit(tree)
        there = rerooted(here.tree, tip)
        if _root_length(here.tree) > _LONG_ROOT or not self._problem.required <= set(clades(there)):
            return tree
        return there if scorer.fit(there).log_likelihood > here.log_likelihood else tree

    def hill_climb_under(self, classes: Classes | Guess, tree: SpeciesTree) -> None:
        self.scorer, self._chooser = self.scorer.under(classes), self._chooser.under(classes)
        self.best = self.local.hill_climb(self._chooser, tree)

    def rootings(self) -> list[ScoredTree]:
        """Settle the root, and the branch that holds it."""
        problem, scorer = self._problem, self.scorer
        if problem.outgroup:
            return [self.best]
        for turn in range(_MOST_ROOT_MOVES + 1):
            self._progress("Search: placing the root")
            here = scorer.fit(self.best.tree)
            found = walk_root(scorer, here, problem.required, 0.0)
            moved = found[0]
            if moved is here and _root_length(here.tree) < _SHORT_ROOT:
                trees = (
                    t for t in across_the_root(here.tree) if problem.required <= set(clades(t))
                )
                rival = max(
                    map(scorer.fit, trees), key=lambda one: one.log_likelihood, default=here
                )
                moved = rival if scorer.better(rival, here) else here
            if moved is here or turn == _MOST_ROOT_MOVES:
                break
            changed = set(clades(moved.tree)) - set(clades(here.tree))
            self.best = self.local.hill_climb(self._chooser, moved.tree, changed)
        return found


def _root_length(tree: SpeciesTree) -> float:
    sides = tree.children[tree.root]
    return float(tree.lengths[sides].sum()) if sides.min() >= len(tree.names) else math.inf


def _carried(rough_fit: RoughFit, old: SpeciesTree, best: ScoredTree) -> RoughFit:
    """A rough fit of an earlier tree, brought to the best one."""
    node = {clade: index for index, clade in enumerate(clades(old))}
    same = [node.get(clade, -1) for clade in clades(best.tree)]
    guesses = (
        Guess(best.tree.lengths, best.classes.scales, best.classes.weights)
        if len(guess.scales) == len(best.classes.scales)
        else replace(guess, lengths=np.append(guess.lengths, np.nan)[same])
        for guess in rough_fit.guesses
    )
    return replace(rough_fit, guesses=tuple(guesses))
