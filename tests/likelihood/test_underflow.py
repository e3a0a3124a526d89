"""Probabilities far too small for a float, against closed forms."""

import math
import random

import mpmath
import pytest

import stinfer
from oracles import trees
from oracles.formulas import both_clades, lineages_left, log_one_population, pairs


def close(expected):
    return pytest.approx(float(expected), rel=1e-13, abs=1e-8)


def log_probability(species, gene, **options):
    (locus,) = stinfer.prob(species, trees.write(gene), **options).loci
    assert not locus.lower_bound
    return locus.log_probability


def random_clade(species, count):
    """Not by `trees.random_gene`, which takes seconds for thousands of tips."""
    rng, pool = random.Random(count), [f"{species}_{i}" for i in range(count)]
    while len(pool) > 1:
        pool.append(tuple(pool.pop(rng.randrange(len(pool))) for _ in range(2)))
    return pool[0]


def log_two_species_concord(n, s, m, t):
    """Sum over the lineages that leave each species, as far as they carry any weight."""

    def likely(count, length):
        if length > 1:
            return range(1, min(count, 3) + 1)
        return range(max(1, count - (20 if length else 0)), count + 1)

    return mpmath.log(
        mpmath.fsum(
            lineages_left(n, u, s) * lineages_left(m, v, t) * both_clades(u, v)
            for u in likely(n, s)
            for v in likely(m, t)
        )
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("n", "s", "m", "t"),
    [
        (2500, 0, 2500, 0),
        (2500, 1e-8, 2500, 1e-8),
        (4999, 1e-8, 1, 1e-8),
        (200, 50, 4800, 1e-8),
    ],
)
def test_5000_lineages_in_two_species(n, s, m, t):
    species = f"(a:{s},b:{t});"
    expected = log_two_species_concord(n, s, m, t)
    assert stinfer.concordance(species, counts={"a": n, "b": m}).log_probability == close(expected)

    a, b = random_clade("a", n), random_clade("b", m)
    expected += log_one_population(a) + log_one_population(b)
    assert log_probability(species, (a, b)) == close(expected)


@pytest.mark.slow
@pytest.mark.parametrize("length", [0, 50])
def test_5000_lineages_in_four_species(length):
    species = f"((a:{length},b:{length}):{length},(c:{length},d:{length}):{length});"
    a, b, c, d = clades = [random_clade(name, 1250) for name in "abcd"]
    gene = ((a, b), (c, d))
    within = sum(map(log_one_population, clades))
    # At 50 every species is a clade, but for e^-50. At 0 there is one population.
    expected = within if length else log_one_population(gene)
    assert expected < -745
    assert log_probability(species, gene) == close(expected)
    assert stinfer.concordance(species, samples=1250).log_probability == close(expected - within)


@pytest.mark.parametrize("length", [0, 1e-8, 1, 50])
@pytest.mark.parametrize("n", [10, 60])
def test_locus_in_which_nothing_can_coalesce_below_the_root(n, length):
    """Each cherry pairs the two species, so every lineage must last to the root."""
    gene = trees.random_gene(random.Random(n), [(f"a_{i}", f"b_{i}") for i in range(n)])
    model = stinfer.Likelihood(f"(a:{length},b:{length});", trees.write(gene))
    found = model.evaluate(gradient=True)
    assert found.log_likelihood == close(log_one_population(gene) - 2 * pairs(n) * length)
    assert found.gradient == pytest.approx([-pairs(n)] * 2, rel=1e-9)


@pytest.mark.parametrize("length", [0, 1e-8, 50, 2000, 1e6])
def test_discordance_across_one_branch(length):
    species = f"((a,b):{length},(c,d):{length});"
    third = -math.log(3)
    assert log_probability(species, (("a", "c"), "b")) == close(third - length)
    quartet = (("a", "c"), ("b", "d"))
    assert log_probability(species, quartet, gene_roots="unknown") == close(third - 2 * length)


def test_many_discordances_on_long_branches():
    """Forty triplets, each wrong across a branch of 50, on stems that nothing survives."""
    species, gene = "out", "out"
    for i in range(40):
        species = f"(((a{i}x,b{i}x):50,c{i}x):200,{species}:200)"
        gene = (((f"a{i}x", f"c{i}x"), f"b{i}x"), gene)
    assert log_probability(species + ";", gene) == close(-40 * (50 + math.log(3)))


def test_arbitrary_tree_on_branches_of_zero():
    rng = random.Random(0)
    species = "({});".format(",".join(f"s{i}:0" for i in range(12)))
    gene = trees.random_gene(rng, [f"s{i % 12}_{i}" for i in range(30)])
    assert log_probability(species, gene, root_polytomy=True) == close(log_one_population(gene))


def test_short_finite_root():
    gene = (random_clade("a", 150), random_clade("b", 150))
    expected = log_one_population(gene) + mpmath.log(lineages_left(300, 1, 1e-4))
    assert log_probability("(a:0,b:0);", gene, root_length=1e-4) == close(expected)


def test_ladder_deeper_than_the_recursion_limit():
    species = gene = "s0x"
    for i in range(1, 1200):
        species, gene = f"({species}:50,s{i}x)", f"({gene},s{i}x)"
    assert stinfer.prob(species + ";", gene + ";").log_likelihood == close(0)
