"""What any correct engine obeys, whatever the values are."""

import math
import random
from collections import Counter

import msprime
import numpy as np
import pytest
from scipy import stats

import stinfer
from oracles import formulas, trees

SPECIES = "((((a:0.3,b:0.5):0.4,c:0.2):0.15,d:0.9):0.6,(e:0.1,f:1.3):0.25);"
SAMPLES = [
    "a c e",
    "a b c e",
    "a_1 a_2 b_1 b_2",
    "a b c e f",
    "a_1 a_2 a_3 c_1 f_1",
    "a b c d e f",
    "a_1 a_2 b_1 b_2 e_1 e_2",
    "d_1 d_2 d_3 d_4 d_5 f_1",
]
TOPOLOGIES = {"given": trees.rooted_topologies, "unknown": trees.unrooted_topologies}


def per_locus(species, genes, **options):
    result = stinfer.prob(str(species), trees.write(*genes), **options)
    return np.array([locus.log_probability for locus in result.loci])


def mixed_loci(seed, count=10, loci=40):
    """A species tree, and loci with repeats, missing species and polytomies."""
    rng = random.Random(seed)
    species = trees.random_species(rng, count)
    genes = [
        trees.coalesce(rng, species, trees.random_samples(rng, species, rng.randint(5, count + 4)))
        for _ in range(loci)
    ]
    genes = [trees.collapse(rng, gene, rng.choice([0, 0.25])) for gene in genes]
    return rng, species, genes + genes[:3]


@pytest.mark.parametrize(("tolerance", "allowed"), [(0, 1e-12), (1e-8, 1e-8)])
@pytest.mark.parametrize("samples", SAMPLES)
@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
def test_all_topologies_sum_to_one(gene_roots, samples, tolerance, allowed):
    genes = TOPOLOGIES[gene_roots](samples.split())
    found = per_locus(SPECIES, genes, gene_roots=gene_roots, tolerance=tolerance)
    assert math.fsum(np.exp(found)) == pytest.approx(1, abs=allowed)


@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
def test_under_a_finite_root_they_sum_to_the_chance_of_a_common_ancestor(gene_roots):
    genes = TOPOLOGIES[gene_roots](["a_1", "a_2", "a_3", "b_1", "b_2"])
    found = per_locus("(a:0.4,b:0.7);", genes, gene_roots=gene_roots, root_length=0.9, tolerance=0)
    left = formulas.lineages_left
    expected = sum(
        left(3, u, 0.4) * left(2, v, 0.7) * left(u + v, 1, 0.9) for u in (1, 2, 3) for v in (1, 2)
    )
    assert math.fsum(np.exp(found)) == pytest.approx(float(expected), abs=1e-12)


def test_concordant_topologies_sum_to_the_probability_of_concordance():
    genes = trees.rooted_topologies(["a_1", "a_2", "a_3", "c_1", "c_2", "e_1"])
    loci = stinfer.prob(SPECIES, trees.write(*genes)).loci
    chances = [math.exp(locus.log_probability) for locus in loci if locus.concordant]
    counts = {"a": 3, "b": 0, "c": 2, "d": 0, "e": 1, "f": 0}
    assert len(chances) == 3
    expected = stinfer.concordance(SPECIES, counts=counts).log_probability
    assert math.log(sum(chances)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("tolerance", [0, 1e-8])
@pytest.mark.parametrize("root_length", [math.inf, 1.5])
@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
def test_gradient_matches_finite_differences(gene_roots, root_length, tolerance):
    _, species, genes = mixed_loci(3, count=7, loci=15)
    weighted = "".join(f"[&W {1 + i % 3 / 2}] {trees.write(g)}" for i, g in enumerate(genes))
    options = {"gene_roots": gene_roots, "root_length": root_length}
    exact = stinfer.Likelihood(str(species), weighted, tolerance=0, **options)
    tested = stinfer.Likelihood(str(species), weighted, tolerance=tolerance, **options)
    at = exact.lengths + 0.01
    expected = [
        (exact.evaluate(at + step).log_likelihood - exact.evaluate(at - step).log_likelihood) / 2e-6
        for step in np.eye(len(at)) * 1e-6
    ]
    assert tested.evaluate(at, gradient=True).gradient == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
@pytest.mark.parametrize("length", [0.0, 50.0])
def test_gradient_at_the_ends_of_the_range(length, gene_roots):
    _, species, genes = mixed_loci(4, count=6, loci=10)
    model = stinfer.Likelihood(
        str(species), trees.write(*genes), gene_roots=gene_roots, tolerance=0
    )
    at = model.lengths.copy()
    at[::2] = length
    # A one-sided difference of second order, since lengths stop at 0.
    expected = [
        np.dot([-3, 4, -1], [model.evaluate(at + k * step).log_likelihood for k in range(3)]) / 2e-6
        for step in np.eye(len(at)) * 1e-6
    ]
    found = model.evaluate(at, gradient=True).gradient
    assert found == pytest.approx(expected, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
def test_reused_likelihood_keeps_its_tolerance_at_distant_lengths(gene_roots):
    _, species, genes = mixed_loci(5, count=14, loci=15)
    text = trees.write(*genes)
    exact = stinfer.Likelihood(str(species), text, gene_roots=gene_roots, tolerance=0)
    reused = stinfer.Likelihood(str(species), text, gene_roots=gene_roots, tolerance=1e-6)
    given = reused.lengths
    uneven = np.resize([1e-4, 12.0, 0.3], len(given))
    for lengths in (given * 10, given / 100, uneven, given * 0, given):
        expected = exact.evaluate(lengths).per_locus
        assert reused.evaluate(lengths).per_locus == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("tolerance", "allowed"), [(0, 1e-11), (1e-8, 2e-8)])
@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
def test_order_of_children_and_loci_changes_nothing(gene_roots, tolerance, allowed):
    rng, species, genes = mixed_loci(6)
    options = {"gene_roots": gene_roots, "tolerance": tolerance}
    before = per_locus(species, genes, **options)
    order = rng.sample(range(len(genes)), len(genes))
    moved = [trees.shuffled(rng, genes[i]) for i in order]
    after = per_locus(trees.shuffled_species(rng, species), moved, **options)
    assert after == pytest.approx(before[order], abs=allowed)


@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
def test_a_locus_does_not_depend_on_its_company(gene_roots):
    _, species, genes = mixed_loci(7, loci=12)
    options = {"gene_roots": gene_roots, "tolerance": 0}
    alone = [per_locus(species, [gene], **options)[0] for gene in genes]
    assert per_locus(species, genes, **options) == pytest.approx(alone, abs=1e-11)


@pytest.mark.slow
@pytest.mark.parametrize("gene_roots", TOPOLOGIES)
def test_thread_count_changes_no_bit(gene_roots):
    _, species, genes = mixed_loci(8, count=12, loci=300)
    one, *others = (
        stinfer.fit(str(species), trees.write(*genes), gene_roots=gene_roots, threads=threads)
        for threads in (1, 2, 5)
    )
    assert others == [one, one]


@pytest.mark.slow
@pytest.mark.parametrize(
    "samples", [{"a": 1, "b": 1, "c": 1, "d": 1, "e": 1}, {"a": 2, "c": 2, "e": 1}]
)
def test_topology_frequencies_match_msprime(samples):
    species = "(((a:0.3,b:0.3):0.2,c:0.5):0.15,(d:0.4,e:0.4):0.25);"
    names = [f"{name}_{i}" for name, count in samples.items() for i in range(count)]
    draws = 20_000
    replicates = msprime.sim_ancestry(
        samples,
        demography=msprime.Demography.from_species_tree(species, initial_size=1),
        ploidy=1,
        num_replicates=draws,
        random_seed=1,
    )
    seen = Counter()
    for replicate in replicates:
        tree = replicate.first()
        inner = range(len(names), replicate.num_nodes)
        seen[frozenset(frozenset(names[i] for i in tree.samples(node)) for node in inner)] += 1

    genes = trees.rooted_topologies(names)
    expected = draws * np.exp(per_locus(species, genes, tolerance=0))
    assert expected.min() > 5  # or the chi-squared distribution would not apply
    assert stats.chisquare([seen[trees.clades(gene)] for gene in genes], expected).pvalue > 0.001
