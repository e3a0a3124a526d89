"""What is dropped stays within the tolerance, and what is over the budget is a lower bound."""

import random

import numpy as np
import pytest

from oracles import formulas, trees, twin
from stinfer import io
from stinfer.likelihood import engine as engine_module
from stinfer.likelihood import plan_memory
from stinfer.likelihood.engine import Engine


def tangled(seed, gene_roots, species=14, tips=20, chance=0.15, loci=1):
    rng = random.Random(seed)
    tree = trees.random_species(rng, species, rng.choice([0.02, 0.1, 0.5]))
    genes = [trees.random_gene(rng, trees.random_samples(rng, tree, tips)) for _ in range(loci)]
    genes = [trees.collapse(rng, gene, chance) for gene in genes]
    data = io.load(str(tree), trees.write(*genes), estimating=False, gene_roots=gene_roots)
    return data, tree, genes


def evaluate(data, **options):
    return Engine(data.tree, data.loci, **options).evaluate(data.tree.lengths, gradient=True)


@pytest.mark.slow
@pytest.mark.parametrize("gene_roots", ["given", "unknown"])
def test_error_stays_within_the_tolerance(gene_roots):
    largest = 0.0
    for seed in range(15):
        data = tangled(seed, gene_roots, species=(3, 8, 30)[seed % 3], tips=30)[0]
        exact = evaluate(data, tolerance=0).log_likelihood
        for tolerance in (1e-2, 1e-5, 1e-8):
            error = abs(evaluate(data, tolerance=tolerance).log_likelihood - exact) / tolerance
            largest = max(largest, error)
    assert 1e-3 < largest < 1  # and something was dropped


@pytest.mark.parametrize("gene_roots", ["given", "unknown"])
@pytest.mark.parametrize("seed", range(4))
def test_a_smaller_budget_gives_a_lower_bound_with_its_own_gradient(seed, gene_roots):
    data, tree, (gene,) = tangled(seed, gene_roots, species=7, tips=16, chance=0.3)
    exact = float(twin.log_probability(tree, gene, rooted=gene_roots == "given"))
    engine, lengths = Engine(data.tree, data.loci), data.tree.lengths
    engine.plan(engine.anchor(lengths), 1e-8, 60)
    found = engine.evaluate_planned(lengths, gradient=True)
    assert found.lower_bound.all()
    assert exact - 30 < found.log_likelihood <= exact + 1e-10
    way = np.random.default_rng(seed).random(len(lengths)) * engine.informed
    slope = (
        engine.evaluate_planned(lengths + 1e-8 * way).log_likelihood - found.log_likelihood
    ) / 1e-8
    assert found.gradient @ way == pytest.approx(slope, rel=1e-3, abs=1e-3)


def test_a_polytomy_too_large_for_any_beam_still_gets_a_bound():
    sizes = range(2, 32)
    clades = [f"({','.join(['a', 'b'][i % 2] for i in range(size))})" for size in sizes]
    data = io.load(
        "(a:0.01,b:0.01);", f"({','.join(clades)});", estimating=False, gene_roots="given"
    )
    engine = Engine(data.tree, data.loci)
    engine.plan(engine.anchor(data.tree.lengths), 1e-8, 2e5)
    found = engine.evaluate_planned(data.tree.lengths)
    assert found.lower_bound.all()
    assert -1e4 < found.log_likelihood < 0


@pytest.mark.slow
def test_thousands_of_discordant_lineages():
    """Two clades of a, on either side of b: in a long branch they would have had to merge."""
    rng = random.Random(0)
    one, two = (trees.random_gene(rng, [f"a_{i}_{j}" for j in range(1500)]) for i in range(2))
    gene = trees.write(((one, "b"), two)).replace("a_0_", "a_1").replace("a_1_", "a_2")
    gene = "".join(f"a{part.lstrip('0123456789')}" for part in gene.split("a_"))[1:]
    data = io.load("(a:30,b:1);", gene, estimating=False, gene_roots="given")
    # Two lineages leave the branch, and one of the three first merges above it is right.
    expected = formulas.log_one_population((one, two)) + np.log(3 * 2999 / 3001) - 30 - np.log(3)
    found = evaluate(data)
    assert not found.lower_bound.any()
    assert found.log_likelihood == pytest.approx(expected, abs=1e-8)


def test_short_memory_and_small_workspaces_change_no_bit(monkeypatch):
    data = tangled(1, "unknown", loci=12)[0]
    roomy = evaluate(data)
    monkeypatch.setattr(engine_module, "memory_size", lambda: 0)
    monkeypatch.setattr(plan_memory, "FIRST_ROOM", 64)
    monkeypatch.setattr(plan_memory, "_idle", [])
    cramped = evaluate(data)
    assert np.array_equal(cramped.per_locus, roomy.per_locus)
    assert np.array_equal(cramped.gradient, roomy.gradient)


def test_memory_left_by_other_loci_changes_no_bit(monkeypatch):
    data = tangled(1, "unknown", loci=12)[0]
    monkeypatch.setattr(plan_memory, "_idle", [])
    fresh = evaluate(data)
    evaluate(tangled(2, "unknown", species=4, tips=9, chance=0.3)[0])
    again = evaluate(data)
    assert np.array_equal(again.per_locus, fresh.per_locus)
    assert np.array_equal(again.gradient, fresh.gradient)
