"""The oracles agree with the reference values and with each other, so they can judge."""

import math
import random

import mpmath
import pytest

from oracles import brute, formulas, trees, twin
from support import CASES, labelled

SMALL = [case for case in CASES if case["gene"].count(",") < 9]


@pytest.mark.parametrize("case", labelled(SMALL, "kind"))
def test_enumerator_gives_the_reference_value(case):
    species, gene = trees.read_species(case["species"]), trees.read_gene(case["gene"])
    found = brute.log_probability(species, gene, rooted=case["gene_roots"] == "given")
    assert found == pytest.approx(case["log_probability"], abs=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("case", labelled(CASES, "kind"))
def test_twin_gives_the_reference_value(case):
    species, gene = trees.read_species(case["species"]), trees.read_gene(case["gene"])
    found = twin.log_probability(species, gene, rooted=case["gene_roots"] == "given")
    assert found == pytest.approx(case["log_probability"], abs=1e-11)


@pytest.mark.parametrize("rooted", [True, False])
@pytest.mark.parametrize("seed", range(10))
def test_oracles_agree_under_a_finite_root(seed, rooted):
    rng = random.Random(seed)
    species = trees.random_species(rng, 4)
    gene = trees.collapse(rng, trees.random_gene(rng, trees.random_samples(rng, species, 6)), 0.3)
    one = brute.log_probability(species, gene, rooted=rooted, root_length=0.7)
    other = twin.log_probability(species, gene, rooted=rooted, root_length=0.7)
    assert one == pytest.approx(other, abs=1e-12)


@pytest.mark.parametrize("t", [1e-8, 0.3, 50.0])
def test_lineage_counts_are_a_distribution(t):
    row = [formulas.lineages_left(20, u, t) for u in range(1, 21)]
    assert float(sum(row)) == pytest.approx(1, abs=1e-14)
    assert float(mpmath.log(row[-1])) == pytest.approx(-190 * t, rel=1e-12)


def test_one_population_formula_sums_to_one():
    every = trees.rooted_topologies("abcdef")
    assert len({trees.clades(gene) for gene in every}) == 945
    assert sum(math.exp(formulas.log_one_population(gene)) for gene in every) == pytest.approx(1)
