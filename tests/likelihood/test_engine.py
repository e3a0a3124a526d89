"""The engine against the oracles, on seeded random cases."""

import math
import random

import pytest

import stinfer
from oracles import brute, trees, twin

ROOTINGS = pytest.mark.parametrize("gene_roots", ["given", "unknown"])


def assert_matches(oracle, species, genes, gene_roots, root_length=math.inf):
    rooted = gene_roots == "given"
    expected = [
        oracle.log_probability(species, gene, rooted=rooted, root_length=root_length)
        for gene in genes
    ]
    for tolerance in (0, 1e-8, 1e-3):
        result = stinfer.prob(
            str(species),
            trees.write(*genes),
            gene_roots=gene_roots,
            root_length=root_length,
            tolerance=tolerance,
        )
        for gene, locus, value in zip(genes, result.loci, expected, strict=True):
            case = f"{species} {trees.write(gene)} at tolerance {tolerance}"
            assert locus.log_probability == pytest.approx(value, abs=tolerance or 1e-10), case
            assert not locus.lower_bound, case
    flags = [brute.concordant(species, gene, rooted=rooted) for gene in genes]
    assert [locus.concordant for locus in result.loci] == flags, f"{species} {trees.write(*genes)}"


def small_genes(rng, species):
    """Loci of 4 to 8 tips, half of them simulated and half arbitrary, some with polytomies."""
    genes = []
    for i in range(6):
        samples = trees.random_samples(rng, species, rng.randint(4, 8 if i < 2 else 6))
        gene = trees.coalesce(rng, species, samples) if i % 2 else trees.random_gene(rng, samples)
        genes.append(trees.collapse(rng, gene, rng.choice([0, 0, 0.3, 0.6])))
    return genes


@ROOTINGS
@pytest.mark.parametrize("seed", range(40))
def test_small_loci_match_the_enumerator(seed, gene_roots):
    rng = random.Random(seed)
    species = trees.random_species(rng, rng.randint(2, 7), rng.choice([0.05, 0.6, 4]))
    assert_matches(brute, species, small_genes(rng, species), gene_roots)


@ROOTINGS
@pytest.mark.parametrize("root_length", [1e-6, 0.3, 4.0])
@pytest.mark.parametrize("seed", range(4))
def test_finite_root_matches_the_enumerator(seed, root_length, gene_roots):
    rng = random.Random(seed)
    species = trees.random_species(rng, rng.randint(2, 6))
    assert_matches(brute, species, small_genes(rng, species), gene_roots, root_length)


@ROOTINGS
@pytest.mark.parametrize("seed", range(5))
def test_species_polytomies_and_zero_lengths_match_the_enumerator(seed, gene_roots):
    species = trees.read_species("((s0:0.3,s1:0,s2:1.1,(s3:0.2,s4:0.5):0):0.4,(s5:2,s6:0):0.7);")
    assert_matches(brute, species, small_genes(random.Random(seed), species), gene_roots)


@ROOTINGS
def test_loci_of_one_to_three_tips_match_the_enumerator(gene_roots):
    species = trees.read_species("((a:0.3,b:0.2):0.5,(c:0.7,d:0.1):0.4);")
    genes = [
        ("a_1", "a_2"),
        ("a_1", "c_1"),
        ("a_1", "b_1", "c_1"),
        (("a_1", "c_1"), "b_1"),
        (("a_1", "a_2"), "a_3"),
        (("a_1", "c_1"), ("b_1", "d_1")),
    ]
    assert_matches(brute, species, genes, gene_roots)
    assert_matches(brute, species, genes, gene_roots, root_length=0.6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "each", "scale", "chance", "gene_roots"),
    [
        (22, 1, 0.5, 0, "given"),
        (14, 1, 0.1, 0, "given"),
        (18, 1, 0.5, 0.3, "given"),
        (6, 4, 0.6, 0, "given"),
        (2, 12, 0.2, 0, "given"),
        (4, 5, 0.5, 0.3, "given"),
        (13, 1, 0.5, 0, "unknown"),
        (12, 1, 0.3, 0.3, "unknown"),
        (4, 3, 0.5, 0, "unknown"),
        (3, 4, 0.3, 0.3, "unknown"),
    ],
)
def test_simulated_loci_match_the_twin(count, each, scale, chance, gene_roots):
    rng = random.Random(count)
    species = trees.random_species(rng, count, scale)
    samples = trees.samples_of(species, each)
    genes = [trees.collapse(rng, trees.coalesce(rng, species, samples), chance) for _ in range(3)]
    assert_matches(twin, species, genes, gene_roots)


@ROOTINGS
@pytest.mark.parametrize("scale", [0.02, 1, 30])
def test_arbitrary_loci_match_the_twin(scale, gene_roots):
    rng = random.Random(1)
    species = trees.random_species(rng, 9, scale)
    genes = [trees.random_gene(rng, trees.random_samples(rng, species, 13)) for _ in range(3)]
    assert_matches(twin, species, genes, gene_roots)


@pytest.mark.parametrize("root_length", [math.inf, 0.8])
@pytest.mark.parametrize("seed", range(8))
def test_concordance_is_the_probability_of_one_polytomy_for_each_species(seed, root_length):
    rng = random.Random(seed)
    species = trees.random_species(rng, rng.randint(2, 7))
    counts = {name: rng.randint(1, 6) for name in sorted(species.names)}

    def mirror(node):
        below = [mirror(child) for child in node.children]
        below = below or [f"{node.name}_{i}" for i in range(counts[node.name])]
        return tuple(below) if len(below) > 1 else below[0]

    expected = twin.log_probability(species, mirror(species), root_length=root_length)
    result = stinfer.concordance(str(species), counts=counts, root_length=root_length)
    assert result.log_probability == pytest.approx(expected, abs=1e-10)


def test_every_resolution_of_a_species_polytomy_is_concordant_with_it():
    species = trees.read_species("((a:0.3,b:0.5,c:2):1,d);")
    genes = trees.rooted_topologies(["a_1", "a_2", "b_1", "b_2", "c_1", "d_1"])
    genes = [gene for gene in genes if brute.concordant(species, gene)]
    assert len(genes) == 3
    expected = math.log(sum(math.exp(brute.log_probability(species, gene)) for gene in genes))
    result = stinfer.concordance(str(species), counts={"a": 2, "b": 2, "c": 1, "d": 1})
    assert result.log_probability == pytest.approx(expected, abs=1e-10)


def test_outgroup_roots_the_loci_that_it_parts_and_leaves_the_rest_unrooted():
    species = trees.read_species("((o:0.4,p:0.3):0.6,((a:1,b:1):0.5,c:1):0.2);")
    written = "(a,(b,(c,(o,p))));\n(o,(a,(p,(b,c))));\n((a,c),(b,a_2));\n(a,b,(c,o));\n"
    meant = [
        (((("a", "b"), "c"), ("o", "p")), True),
        (("o", ("a", ("p", ("b", "c")))), False),
        ((("a", "c"), ("b", "a_2")), False),
        (((("a", "b"), "c"), "o"), True),
    ]
    result = stinfer.prob(str(species), written, outgroup=["o", "p"], tolerance=0)
    assert result.gene_roots == "outgroup"
    for locus, (gene, rooted) in zip(result.loci, meant, strict=True):
        assert locus.rooted == rooted
        expected = brute.log_probability(species, gene, rooted=rooted)
        assert locus.log_probability == pytest.approx(expected, abs=1e-10)
