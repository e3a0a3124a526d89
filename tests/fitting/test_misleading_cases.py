"""Inputs on which a shortcut would give a confident wrong answer."""

import random

import pytest

import stinfer
from oracles import trees, twin
from stinfer import io
from stinfer.likelihood.engine import Engine

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")


def simulated(species, tips, loci):
    rng = random.Random(1)
    return [trees.coalesce(rng, trees.read_species(species), tips) for _ in range(loci)]


@pytest.mark.slow
@pytest.mark.parametrize("stem", [0.7, 2.0])
def test_an_outgroup_of_two_species_makes_no_class_of_its_own(stem):
    species = f"((((a,b):0.5,c):0.4,d):{stem},(e,f):{stem});"
    genes = trees.write(*simulated(species, "abcdef", 300))
    assert len(stinfer.fit(species, genes, outgroup="e,f", intervals="none").classes) == 1


def test_unrooting_the_loci_gives_the_sum_over_their_rootings():
    species = "(((a:1,b:1):0.2,c:1):0.1,(d:1,e:1):0.3);"
    genes = [*simulated(species, "abcde", 8), ("a", ("b", "c", ("d", "e"))), (("a", "c"), "e")]
    data = io.load(species, trees.write(*genes), estimating=False, gene_roots="given")
    found = Engine(data.tree, data.loci.unrooted()).evaluate(data.tree.lengths).per_locus
    tree = trees.read_species(species)
    expected = [float(twin.log_probability(tree, gene, rooted=False)) for gene in genes]
    assert found == pytest.approx(expected, abs=1e-8)


def test_equal_lengths_are_no_special_case_of_a_clock_that_forbids_them():
    """With a as long as each inner branch, the path to c and d is too long for a clock."""
    species = "(a:1,(b:1,(c:1,d:1):1):1);"
    genes = trees.write(*simulated(species, ["a_1", "a_2", "b", "c", "d"], 60))
    models = ["equal", "ultrametric", "free"]
    found = stinfer.compare(species, genes, model=models, classes=1, gene_roots="given")
    model = {compared.name: compared.model for compared in found.models}
    nested = {(model[test.null], model[test.alternative]) for test in found.ratio_tests}
    assert ("equal", "free") in nested
    assert ("equal", "ultrametric") not in nested


@pytest.mark.slow
def test_a_length_on_a_plateau_keeps_its_lower_bound():
    genes = "((a,b),(c,d));" * 14 + "((a,c),(b,d));" * 3 + "((a,d),(b,c));" * 3
    options = {"gene_roots": "given", "classes": 2}
    ends = [
        [
            b.interval[0]
            for b in stinfer.fit("((a,b),(c,d));", genes, intervals=way, **options).branches
            if b.interval
        ]
        for way in ("auto", "profile")
    ]
    assert ends[0] == pytest.approx(ends[1], abs=0.1)
    assert max(ends[0]) > 1
