"""Outlying loci, among gene trees from the oracles' own simulator."""

import random

import numpy as np
import pytest

import stinfer
from oracles import brute, supports, trees
from stinfer import io
from stinfer.diagnostics.outliers import find_outliers
from stinfer.diagnostics.replicas import Replicas

ONE = np.ones(1)


def outliers(data, **options):
    return find_outliers(data, data.tree.lengths[None], ONE, ONE, **{"seed": 1, **options})


def ragged(seed, planted, collapse=0.0):
    """A species tree, and 100 loci with missing species. The first few are random trees."""
    rng = random.Random(seed)
    species = trees.random_species(rng, 14, 2.0)
    genes = []
    for number in range(100):
        samples = rng.sample(sorted(species.names), rng.randint(12 if number < planted else 6, 14))
        real = trees.coalesce(rng, species, samples)
        gene = trees.random_gene(rng, samples) if number < planted else real
        genes.append(trees.collapse(rng, gene, collapse))
    return species, trees.write(*genes)


@pytest.mark.parametrize("rooting", ["given", "unknown", "outgroup"])
def test_planted_trees_are_flagged_and_the_rest_have_even_p_values(rooting):
    species, genes = ragged(1, 3, collapse=0.15)
    outgroup = sorted(species.children[0].names)
    data = io.load(str(species), genes, estimating=True, gene_roots=rooting, outgroup=outgroup)
    found = outliers(data)
    assert np.flatnonzero(found.outlier).tolist() == [0, 1, 2]
    assert 0.35 < (found.p_value[3:] <= 0.5).mean() < 0.65
    assert (found.p_value[3:] <= 0.05).mean() < 0.1


@pytest.mark.slow
def test_under_weighting_only_well_supported_conflict_makes_an_outlier():
    rng = random.Random(1)
    species, text = trees.random_species(rng, 14, 2.0), ""
    for number in range(80):
        gene = trees.coalesce(rng, species, sorted(species.names))
        gene, labels = supports.with_errors(rng, gene, 0.2)
        if number < 4:
            gene = trees.random_gene(rng, sorted(species.names))
            labels = supports.random_supports(rng, gene, [95] if number < 2 else [5, 40])
        text += supports.labelled(gene, labels)
    found = stinfer.fit(str(species), text, gene_roots="given", outliers=True, threads=1)
    assert [number for number, locus in enumerate(found.loci) if locus.outlier] == [0, 1]
    assert "middle threshold" in found.notes[-1]


def test_p_values_are_the_tail_sums_of_brute_force():
    text = "(((a,b):0.9,c):0.6,d);"
    genes = trees.rooted_topologies("abcd")
    chances = np.exp([brute.log_probability(trees.read_species(text), gene) for gene in genes])
    found = outliers(io.load(text, trees.write(*genes), estimating=False))
    tails = [chances[chances <= chance * 1.051].sum() for chance in chances]
    assert found.p_value == pytest.approx(tails, abs=0.025)
    assert found.p_value.max() == 1


def test_a_class_of_noise_does_not_hide_its_loci():
    species, genes = ragged(2, 8)
    data = io.load(str(species), genes, estimating=False)
    scales = np.array([1, 0.01])
    lengths = scales[:, None] * data.tree.lengths
    found = find_outliers(data, lengths, np.array([0.92, 0.08]), scales, seed=1)
    assert found.outlier[:8].all()
    assert found.classes_used.tolist() == [True, False]
    assert "8.0%" in found.notes[0]


@pytest.mark.slow
def test_the_seed_alone_fixes_the_result():
    species, genes = ragged(3, 4)
    data = io.load(str(species), genes, estimating=True)
    one, two = (outliers(data, threads=threads) for threads in (1, 2))
    assert (one.p_value.tolist(), one.z.tolist()) == (two.p_value.tolist(), two.z.tolist())


@pytest.mark.parametrize("species", ["(((a:1,b):1,c):1,(d,e):1);", "(((a:1,b):1,c):1,d,e);"])
def test_replicas_have_the_samples_and_resolution_of_their_locus(species):
    genes = "(((a,a),b),c,(d,e));\n((a,d),b,c,e);\n(a,b,c);\n(a,b,d);\n(a,d);\nc;\n"
    data = io.load(species, genes, estimating=True, outgroup="d,e", root_polytomy=True)
    originals = np.repeat(np.arange(6), 30)
    drawn = Replicas(data).draw(originals, data.tree.lengths, np.random.default_rng(1))
    samples, inner = ["aabcde", "abcde", "abc", "abd", "ad", "c"], [4, 2, 1, 1, 1, 0]
    for number, original in enumerate(originals):
        nodes = drawn.species[drawn.start[number] : drawn.start[number + 1]]
        added_root = drawn.rooted[number] and len(samples[original]) > 2
        assert "".join(sorted(data.tree.names[s] for s in nodes if s >= 0)) == samples[original]
        assert (nodes < 0).sum() - added_root == inner[original]
    assert outliers(data).p_value[[2, 4, 5]].tolist() == [1] * 3  # these are certain
