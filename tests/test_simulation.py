"""Simulated gene trees, against brute force, the engine and msprime."""

import math
from collections import Counter

import msprime
import numpy as np
import pytest
from scipy.stats import chi2_contingency, chisquare

from oracles import brute
from oracles.trees import clades, read_gene, read_species, rooted_topologies, tips
from stinfer import io
from stinfer.errors import InputError
from stinfer.likelihood.engine import Engine
from stinfer.simulation import simulate


def drawn(species, counts, loci, seed=1):
    tree = io.read_species(species, root_polytomy=True)
    return simulate(tree, np.array(counts), loci, seed)


def topologies(lines):
    found = Counter()
    for line, times in Counter(lines).items():
        found[clades(read_gene(line))] += times
    return found


@pytest.mark.parametrize(
    ("species", "counts"),
    [
        ("(((a,b):0.3,c):0.5,d);", [1, 1, 1, 1]),
        ("((a:0.4,b):0.2,(c,d):0.6);", [2, 1, 0, 1]),
        ("((a,b,c):0.3,d);", [1, 1, 1, 1]),
        ("(a:0.3,b);", [3, 1]),
    ],
)
def test_topologies_are_as_frequent_as_brute_force_says(species, counts):
    simulation = drawn(species, counts, 30_000)
    seen = topologies(simulation.newick())
    every = rooted_topologies(list(simulation.samples))
    chances = np.exp([brute.log_probability(read_species(species), gene) for gene in every])
    assert chisquare([seen[clades(gene)] for gene in every], 30_000 * chances).pvalue > 0.001


@pytest.mark.slow
def test_topologies_are_as_frequent_as_in_msprime():
    demography = msprime.Demography.from_species_tree("((a:0.4,b:0.4):0.3,c:0.7);", 1)
    replicates = msprime.sim_ancestry(
        {"a": 2, "b": 1, "c": 1},
        demography=demography,
        ploidy=1,
        num_replicates=4000,
        random_seed=1,
    )
    labels = dict(enumerate(["a_1", "a_2", "b_1", "c_1"]))
    theirs = topologies(
        one.first().as_newick(node_labels=labels, include_branch_lengths=False)
        for one in replicates
    )
    ours = topologies(drawn("((a:0.4,b):0.3,c);", [2, 1, 1], 20_000).newick())
    assert len(ours) == 15
    assert chi2_contingency([[ours[key], theirs[key]] for key in ours]).pvalue > 0.001


@pytest.mark.parametrize("names", [("a", "b", "c"), ("a", "a_1", "'x y'"), ("a", "a_1", "a.1")])
@pytest.mark.parametrize("with_map", [False, True])
def test_the_reader_takes_the_text_as_the_same_rooted_loci(names, with_map, tmp_path):
    species = "(({}:0.5,{}:0.2):0.3,{});".format(*names)
    simulation = drawn(species, [3, 2, 1], 40)
    (tmp_path / "map.txt").write_text(simulation.map_text())
    needs_map = with_map or "a.1" in names
    data = io.load(
        species,
        "\n".join(simulation.newick()),
        estimating=True,
        map=tmp_path / "map.txt" if needs_map else None,
    )
    read, direct = (
        Engine(data.tree, loci).evaluate(data.tree.lengths).per_locus
        for loci in (data.loci, simulation.loci())
    )
    assert data.gene_roots == "given"
    assert read == pytest.approx(direct)


def test_a_seed_fixes_the_trees_however_many_are_drawn():
    short, long, other = (
        list(drawn("((a:1,b:1):0.1,c:1);", [3, 3, 3], loci, seed).newick())
        for loci, seed in [(20, 5), (40_000, 5), (20, 6)]
    )
    assert short == long[:20] != other


def test_only_the_lengths_that_matter_are_needed():
    assert len(list(drawn("(((a,b):1,c),d);", [1, 1, 1, 0], 3).newick())) == 3
    assert list(drawn("(a,b);", [0, 1], 1).newick()) == ["[&R] b;"]
    with pytest.raises(InputError) as error:
        drawn("(((a,b):1,c),d);", [2, 1, 1, 1], 3)
    assert [problem.split(" has ")[0] for problem in error.value.problems] == [
        "the branch above 'a'",
        "the branch above 'a', 'b', 'c'",
    ]


def test_a_deep_ladder_with_long_branches_is_copied():
    size = 3000
    species = "(" * (size - 1) + "s0x" + "".join(f",s{i}x):1e9" for i in range(1, size)) + ";"
    data = io.load(species, next(drawn(species, [1] * size, 1).newick()), estimating=False)
    assert Engine(data.tree, data.loci).concordant.all()


def test_two_samples_coalesce_in_their_species_at_the_known_rate():
    lines = list(drawn("(a:0.7,b);", [2, 1], 20_000).newick())
    pair = frozenset(["a_1", "a_2"])
    together = sum(times for found, times in topologies(lines).items() if pair in found)
    assert tips(read_gene(lines[0])) == pair | {"b_1"}
    assert together / 20_000 == pytest.approx(1 - 2 / 3 * math.exp(-0.7), abs=0.01)
