"""Costly loci are estimated without bias, marked, and given an error."""

import os
import random

import numpy as np
import pytest
from pytest import approx

import stinfer
from oracles import trees, twin
from oracles.supports import labelled, with_errors
from stinfer import io
from stinfer.likelihood import plan_memory
from stinfer.likelihood.engine import Engine
from stinfer.likelihood.sampling import Sampling
from stinfer.likelihood.shards import Planner
from support import python

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")


def tangled(seed, gene_roots, species=7, tips=16, scale=0.1):
    rng = random.Random(seed)
    tree = trees.random_species(rng, species, scale)
    gene = trees.collapse(
        rng, trees.coalesce(rng, tree, trees.random_samples(rng, tree, tips)), 0.3
    )
    return (
        io.load(str(tree), trees.write(gene), estimating=False, gene_roots=gene_roots),
        tree,
        gene,
    )


def estimate(data, width, seed=0, lengths=None):
    engine = Engine(data.tree, data.loci, sampling=Sampling(0, width, seed=seed), threads=1)
    engine.plan(engine.anchor(data.tree.lengths), 1e-8, 0)
    return engine.evaluate_planned(data.tree.lengths if lengths is None else lengths, gradient=True)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_narrow_samples_average_to_the_exact_probability(seed):
    data, tree, gene = tangled(seed, "given")
    exact = float(twin.log_probability(tree, gene, rooted=True))
    ratios = np.exp([estimate(data, 4, draw).log_likelihood - exact for draw in range(150)])
    assert ratios.std() > 5e-3
    # So narrow a sample also drops the levels that are under 1/128 of the heaviest.
    assert ratios.mean() == approx(1, abs=4 * ratios.std() / np.sqrt(150) + 0.02)


@pytest.mark.parametrize("gene_roots", ["given", "unknown"])
@pytest.mark.parametrize("seed", range(2))
def test_wide_samples_converge_on_the_exact_value(seed, gene_roots):
    data, tree, gene = tangled(seed, gene_roots)
    exact = float(twin.log_probability(tree, gene, rooted=gene_roots == "given"))
    assert estimate(data, 32).log_likelihood == approx(exact, abs=0.1)
    assert estimate(data, 2**14).log_likelihood == approx(exact, abs=1e-4)


@pytest.mark.parametrize("gene_roots", ["given", "unknown"])
def test_a_sample_has_its_own_gradient(gene_roots):
    data = tangled(3, gene_roots, species=20, tips=40)[0]
    found, lengths = estimate(data, 8), data.tree.lengths
    way = np.random.default_rng(3).random(len(lengths))
    moved = estimate(data, 8, lengths=lengths + 1e-8 * way)
    assert (found.approximate.all(), found.lower_bound.any()) == (True, False)
    slope = (moved.log_likelihood - found.log_likelihood) / 1e-8
    assert found.gradient @ way == approx(slope, rel=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_approximate_weights_of_polytomies_are_near_the_exact_ones(seed, monkeypatch):
    data, tree, gene = tangled(seed, "given")
    exact = float(twin.log_probability(tree, gene, rooted=True))
    listed = estimate(data, 2**14).log_likelihood
    monkeypatch.setattr(plan_memory, "_LARGEST_SLOT", 3.0)
    found = estimate(data, 2**14).log_likelihood
    assert found != listed
    assert found == approx(exact, abs=0.1)


def test_only_loci_over_the_budget_are_sampled():
    rng = random.Random(1)
    tree = trees.random_species(rng, 25, 0.05)
    tips = trees.samples_of(tree, 1)
    genes = [trees.random_gene(rng, tips[:count]) for count in (5, 25, 6)]
    data = io.load(str(tree), trees.write(*genes), estimating=False, gene_roots="given")
    exact = Engine(data.tree, data.loci).evaluate(data.tree.lengths)
    found = Engine(data.tree, data.loci, sampling=Sampling(300)).evaluate(data.tree.lengths)
    assert found.approximate.tolist() == [False, True, False]
    assert found.per_locus[::2] == approx(exact.per_locus[::2], abs=1e-12)
    assert 0 < abs(found.per_locus[1] - exact.per_locus[1]) < 0.2


def test_a_beam_that_holds_everything_stops_widening():
    data, tree, gene = tangled(0, "given", species=4, tips=8)
    engine = Engine(data.tree, data.loci)
    plan = Planner._shard

    def over_budget_without_a_beam(self, table, genes, chosen, tasks, beam=np.inf, seed=None):
        return (
            (None, np.inf, True)
            if beam == np.inf
            else plan(self, table, genes, chosen, tasks, beam)
        )

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Planner, "_shard", over_budget_without_a_beam)
        found = engine.evaluate(data.tree.lengths)
    assert found.lower_bound.all()
    assert found.log_likelihood == approx(float(twin.log_probability(tree, gene, rooted=True)))


@pytest.mark.slow
def test_plain_python_draws_the_same_sample():
    rng = random.Random(2)
    tree = trees.random_species(rng, 6, 0.15)
    genes = [trees.coalesce(rng, tree, trees.random_samples(rng, tree, 10)) for _ in range(2)]
    text = "".join(labelled(*with_errors(rng, gene, 0.4)) for gene in genes)
    code = f"""
import numpy as np
from stinfer import io
from stinfer.commands.estimation_settings import weighed
from stinfer.likelihood.objective import Objective
from stinfer.likelihood.sampling import Sampling
from stinfer.likelihood.nni_scores import Classes
data = weighed(io.load({str(tree)!r}, {text!r}, estimating=True, weighting="auto"))
objective = Objective(data.tree, data.loci, sampling=Sampling(0, 4, 4), threads=1)
classes = Classes(np.ones(1), np.ones(1), data.tree.collapsed, np.ones((2, 1)))
print(objective.resolutions(classes, np.isin(range(11), range(6, 10))).totals.sum())
"""
    runs = [python("-c", code, env=os.environ | {"NUMBA_DISABLE_JIT": off}) for off in "10"]
    assert runs[0].returncode == 0, runs[0].stderr
    assert float(runs[0].stdout) == approx(float(runs[1].stdout))


@pytest.fixture(scope="module")
def noisy():
    rng = random.Random(7)
    tree = trees.random_species(rng, 28, 0.15)
    genes = [trees.coalesce(rng, tree, trees.samples_of(tree, 1)) for _ in range(120)]
    text = "".join(labelled(*with_errors(rng, gene, 0.3)) for gene in genes)
    options = {"gene_roots": "given"}
    fits = [stinfer.fit(str(tree), text, tolerance=given, **options) for given in (None, 1e-6)]
    return text, options, *fits


@pytest.mark.slow
def test_a_sampled_fit_is_within_its_error_of_the_exact_value(noisy):
    text, options, fit, strict = noisy
    exact = stinfer.prob(fit.model_tree, text, weighting="support", **options)
    marked = np.array([locus.approximate for locus in fit.loci])
    gaps = np.subtract(*([locus.log_probability for locus in one.loci] for one in (fit, exact)))
    assert 0 < marked.sum() < len(marked)
    assert np.abs(gaps[~marked]).max() < 1e-7
    assert fit.log_likelihood == approx(sum(locus.log_probability for locus in fit.loci))
    assert fit.log_likelihood_error == approx(np.sqrt(gaps @ gaps), rel=0.6)
    assert fit.converged and strict.log_likelihood - exact.log_likelihood < 0.05
    assert not any(locus.lower_bound for locus in fit.loci)


@pytest.mark.slow
def test_a_given_tolerance_samples_nothing(noisy):
    strict = noisy[3]
    assert (strict.log_likelihood_error, any(locus.approximate for locus in strict.loci)) == (
        0,
        False,
    )


@pytest.mark.slow
def test_sampled_intervals_are_near_the_exact_ones(noisy):
    assert sum(branch.interval is not None for branch in noisy[3].branches) > 20
    for found, exact in zip(noisy[2].branches, noisy[3].branches, strict=True):
        assert (found.interval is None) == (exact.interval is None)
        if exact.interval:
            width = exact.interval[1] - exact.interval[0]
            assert found.interval == approx(exact.interval, abs=0.1 * width)
