"""The likelihood on a network, against enumeration, differences and the laws of probability."""

import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from oracles import brute, networks, trees
from stinfer import io
from stinfer.errors import InputError
from stinfer.likelihood.engine import Engine, engine_for
from stinfer.likelihood.networks.unfolded import unfold
from stinfer.likelihood.networks.values import NetworkLikelihood
from stinfer.likelihood.sampling import Sampling
from stinfer.network import Network
from support import TESTS

CASES = json.loads((TESTS / "reference" / "networks.json").read_text())
CLADE = "(((((a:0.5,b:0.3):0.2,c:0.4):0.1)#H1:0.3::0.7,d:0.6):0.4,(#H1:0.2::0.3,e:0.5):0.3);"


def load(species, genes, roots="given"):
    return io.load(species, genes, estimating=False, networks=True, gene_roots=roots)


def evaluate(data, *, gradient=False, **settings):
    network = data.network
    likelihood = NetworkLikelihood(network, data.loci, threads=1, **settings)
    return likelihood.evaluate(network.lengths, network.gamma, gradient=gradient)


def random_problem(seed, tips=6, loci=3):
    """Up to three hybrids anywhere, with repeated and missing species, and polytomies."""
    rng = random.Random(seed)
    net = networks.random_network(rng, rng.randint(2, 5), 1 + seed % 3)
    genes = []
    for _ in range(loci):
        samples = [f"{s}_{i}" for i, s in enumerate(rng.choices(networks.species_in(net), k=tips))]
        genes.append(trees.collapse(rng, trees.random_gene(rng, samples), rng.choice([0, 0.3])))
    rooted = seed % 2 == 0
    data = load(networks.write(net), trees.write(*genes), "given" if rooted else "unknown")
    return net, genes, rooted, data


@pytest.mark.parametrize(("tolerance", "allowed"), [(0, 1e-10), (1e-8, 1e-8), (1e-3, 1e-3)])
def test_reference_probabilities(tolerance, allowed):
    for case in CASES:
        data = load(case["species"], case["gene"], case["gene_roots"])
        found = evaluate(data, tolerance=tolerance)
        assert found.log_likelihood == approx(case["log_probability"], abs=allowed), case


def test_the_oracle_agrees_with_that_for_trees_where_one_lineage_reaches_the_hybrid():
    edges = [("r", "x", 0.3), ("r", "y", 0.4), ("x", "a", 1), ("y", "c", 1), ("h", "b", 1)]
    net = (*(networks.Edge(*edge) for edge in edges), networks.Edge("x", "h", 1, 0.7))
    net += (networks.Edge("y", "h", 1, 0.3),)
    shown = {"((a:1,b:1):0.3,c:1);": 0.7, "(a:1,(b:1,c:1):0.4);": 0.3}
    for gene in trees.rooted_topologies(["a_0", "b_0", "c_0"]):
        parts = {s: brute.log_probability(trees.read_species(s), gene) for s in shown}
        expected = sum(share * math.exp(parts[s]) for s, share in shown.items())
        assert math.exp(networks.log_probability(net, gene)) == approx(expected, abs=1e-14)


@pytest.mark.parametrize("seed", range(18))
def test_random_networks_against_enumeration(seed):
    net, genes, rooted, data = random_problem(seed, tips=5)
    expected = [networks.log_probability(net, gene, rooted=rooted) for gene in genes]
    assert evaluate(data, tolerance=0).per_locus == approx(expected, abs=1e-10)
    assert evaluate(data, tolerance=1e-4).per_locus == approx(expected, abs=1e-4)


@pytest.mark.parametrize("gene", ["((a_0,a_1),(a_2,a_3));", "(((a_0,b_0),(c_0,a_1)),b_1);"])
def test_a_hybrid_above_every_tip_still_shapes_the_gene_tree(gene):
    edges = [("r", "y", 0.3), ("y", "d", 1), ("h", "x", 0.1), ("x", "c", 1), ("x", "w", 0.1)]
    edges += [("w", "a", 0.1), ("w", "b", 0.2), ("r", "h", 2.0, 0.6), ("y", "h", 1.0, 0.4)]
    net = tuple(networks.Edge(*edge) for edge in edges)
    found = evaluate(load(networks.write(net), gene), tolerance=0).log_likelihood
    assert found == approx(networks.log_probability(net, trees.read_gene(gene)), abs=1e-10)


@pytest.mark.parametrize("seed", [0, 2, 4])
def test_a_finite_root_against_enumeration(seed):
    net, genes, _, data = random_problem(seed, tips=4)
    expected = [networks.log_probability(net, gene, root_length=0.7) for gene in genes]
    assert evaluate(data, tolerance=0, root_length=0.7).per_locus == approx(expected, abs=1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_the_gradient_against_differences(seed):
    data = random_problem(seed)[-1]
    network, edges = data.network, len(data.network.lengths)
    likelihood = NetworkLikelihood(network, data.loci, tolerance=0, threads=1)
    point = np.r_[network.lengths, network.gamma]

    def value(at):
        return likelihood.evaluate(at[:edges], at[edges:]).log_likelihood

    expected = [(value(point + h) - value(point - h)) / 2e-6 for h in 1e-6 * np.eye(len(point))]
    found = likelihood.evaluate(network.lengths, network.gamma, gradient=True)
    assert found.gradient == approx(expected, abs=1e-6)


@pytest.mark.parametrize("gamma", [0.0, 1.0])
@pytest.mark.parametrize("tolerance", [0, 1e-8])
def test_the_ends_of_gamma_give_a_tree_and_a_slope(gamma, tolerance):
    genes = "((((a,b),c),e),d);(((a,d),(b,e)),c);((a,(b,c)),(d,e));"
    data = load(CLADE, genes)
    shown = "((((a:1,b:1):0.2,c:1):0.4,d:1):0.4,e:1);", "(d:1,(((a:1,b:1):0.2,c:1):0.3,e:1):0.3);"
    tree = load(shown[int(gamma)], genes)
    likelihood = NetworkLikelihood(data.network, data.loci, tolerance=tolerance, threads=1)
    found = likelihood.evaluate(data.network.lengths, np.array([gamma]), gradient=True)
    expected = Engine(tree.tree, tree.loci, tolerance=0).evaluate(tree.tree.lengths)
    assert found.per_locus == approx(expected.per_locus, abs=1e-8)
    step = 1e-7 - 2e-7 * gamma
    moved = likelihood.evaluate(data.network.lengths, np.array([gamma + step]))
    slope = (moved.log_likelihood - found.log_likelihood) / step
    assert found.gradient[-1] == approx(slope, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("roots", ["given", "unknown"])
def test_all_topologies_of_five_tips_add_up_to_one(seed, roots):
    rng = random.Random(seed)
    net = networks.random_network(rng, 4, seed + 1)
    samples = [f"{name}_{i}" for i, name in enumerate([*networks.species_in(net), "s0"])]
    genes = (trees.rooted_topologies if roots == "given" else trees.unrooted_topologies)(samples)
    found = evaluate(load(networks.write(net), trees.write(*genes), roots), tolerance=0)
    assert np.exp(found.per_locus).sum() == approx(1, abs=1e-12)


def test_no_reticulation_gives_the_numbers_of_the_tree():
    data = load("(((a:0.5,b:0.3):0.2,c:0.4):0.1,d:1);", "(((a_1,c),(a_2,b)),d);((a,d),(b,c));")
    expected = Engine(data.tree, data.loci).evaluate(data.tree.lengths, gradient=True)
    likelihood = NetworkLikelihood(Network.from_tree(data.tree), data.loci)
    found = likelihood.evaluate(data.tree.lengths, np.empty(0), gradient=True)
    assert np.array_equal(found.per_locus, expected.per_locus)
    assert np.array_equal(found.gradient, expected.gradient)


def test_a_weighted_locus_is_the_mean_logarithm_over_its_collapsed_trees():
    data = load(CLADE, "((((a,e),c),b),d);")
    belief = np.ones(len(data.loci.parent))
    belief[np.flatnonzero(data.loci.species < 0)[0]] = 0.25
    found = evaluate(replace(data, loci=replace(data.loci, belief=belief)), tolerance=0)
    parts = evaluate(load(CLADE, "((((a,e),c),b),d);(((a,e,c),b),d);"), tolerance=0).per_locus
    assert found.log_likelihood == approx(parts @ [0.25, 0.75], abs=1e-12)


def _tangled(loci, each=2):
    rng = random.Random(5)
    samples = [f"{name}_{i}" for name in "abcde" for i in range(each)]
    return load(CLADE, trees.write(*(trees.random_gene(rng, samples) for _ in range(loci))))


def test_sampled_probabilities_are_unbiased():
    data = _tangled(4)
    tree, exact = unfold(data.network), evaluate(data, tolerance=0).per_locus
    engines = [engine_for(tree, data.loci, sampling=Sampling(0, 16, seed=s)) for s in range(40)]
    found = [engine.evaluate(tree.lengths) for engine in engines]
    assert all(one.approximate.all() for one in found)
    ratios = np.exp([one.per_locus - exact for one in found])
    assert ratios.std() < 0.3
    assert ratios.mean() == approx(1, abs=3 * ratios.std() / math.sqrt(ratios.size))


def test_a_sample_finds_moves_that_pay_only_together():
    """Lineages of a hybrid clade join the donor one by one, and any left behind blocks the rest."""
    clade = "((((a:1,b:1):0.05,c:1):0.05,d:1):0.05,e:1):0.05"
    network = f"(((({clade})#H1:2::0.7,p:1):3,q:1):3,(((#H1:0.01::0.3,x:1):0.3,y:1):3,z:1):3);"
    data = load(
        network, "((q,(p,e)),(z,(y,(a,(b,(c,(d,x)))))));((q,(p,a)),(z,(y,(e,(d,(c,(b,x)))))));"
    )
    tree, exact = unfold(data.network), evaluate(data, tolerance=0).per_locus
    for seed in range(10):
        engine = engine_for(tree, data.loci, sampling=Sampling(0, 32, seed=seed))
        assert engine.evaluate(tree.lengths).per_locus == approx(exact, abs=0.5)


def test_a_locus_over_the_budget_gets_a_lower_bound():
    data = _tangled(1)
    tree, exact = unfold(data.network), evaluate(data, tolerance=0).log_likelihood
    engine = engine_for(tree, data.loci, threads=1)
    engine.plan(engine.anchor(tree.lengths), 1e-8, 2e3)
    found = engine.evaluate_planned(tree.lengths)
    assert found.lower_bound.all()
    assert exact - 5 < found.log_likelihood < exact


def test_threads_change_no_digit():
    data = _tangled(12)
    one, two = (
        NetworkLikelihood(data.network, data.loci, threads=threads).evaluate(
            data.network.lengths, data.network.gamma, gradient=True
        )
        for threads in (1, 2)
    )
    assert np.array_equal(one.per_locus, two.per_locus)
    assert np.array_equal(one.gradient, two.gradient)


@pytest.mark.parametrize(
    ("species", "message"),
    [
        ("((a,(b)#H1):1,(#H1,c):1);", "the hybrid above b has no gamma"),
        ("((a,((b,d):1)#H1:1::0.7):1,(#H1:::0.3,c):1);", "minor edge above b, d has no length"),
    ],
)
def test_a_missing_number_is_named(species, message):
    with pytest.raises(InputError, match=message):
        evaluate(load(species, "((a,b),c);" if "d" not in species else "((a,b),(c,d));"))


def test_a_route_is_kept_that_only_a_later_hybrid_makes_likely():
    species = (
        "((((b:0.3)#H2:0.37::0.44,(#H2:0.31::0.56)#H3:0.11::0.18):0.007)#H1:0.81::0.19,"
        "((a:3.8,#H1:2.29::0.81):0.71,#H3:0.19::0.82):7.3);"
    )
    data = load(species, "(((b_3,b_4,b_2),b_1),b_0);", "unknown")
    exact = evaluate(data, tolerance=0).log_likelihood
    for tolerance in (1e-4, 1e-8):
        assert evaluate(data, tolerance=tolerance).log_likelihood == approx(exact, abs=tolerance)
