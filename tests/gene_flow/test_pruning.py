"""Loci and networks on some of their species."""

import random

import dendropy
import numpy as np
import pytest
from flow_loci import NAMES, TREE, gene_trees

import stinfer
from stinfer import io
from stinfer.gene_flow.pruning import pruned_loci, pruned_network, species_near
from stinfer.gene_flow.sides import Sides

NETWORK = (
    "(((((((a:1)#H1:0.5::0.7,b:1):0.6,c:2):0.3)#H2:0.4::0.8,d:3):0.5,"
    "((((e:1,#H1:0::0.3):0.2,f:1):0.7,g:2):0.6,#H2:0.1::0.2):0.9):1,out:7);"
)


def clades(loci, index, names):
    start, end = loci.start[index : index + 2]
    under = [{names[one]} if one >= 0 else set() for one in loci.species[start:end]]
    for node, parent in enumerate(loci.parent[start : end - 1]):
        under[parent] |= under[node]
    return sorted(map(sorted, under))


@pytest.mark.parametrize("roots", ["given", "unknown"])
@pytest.mark.parametrize("seed", range(3))
def test_pruned_loci_are_those_of_dendropy(roots, seed):
    genes, kept = gene_trees(20), sorted(random.Random(seed).sample(range(len(NAMES)), 5))
    data = io.load(TREE, "".join(genes), estimating=True, gene_roots=roots)
    names = [data.tree.names[one] for one in kept]
    found = pruned_loci(data.loci, len(NAMES), kept, 1)
    for index, gene in enumerate(genes):
        tree = dendropy.Tree.get(data=gene, schema="newick", rooting="force-rooted")
        tree.retain_taxa_with_labels(names)
        expected = [sorted(tip.taxon.label for tip in node.leaf_nodes()) for node in tree]
        own = clades(found, index, names)
        if roots == "given":
            assert own == sorted(expected)
        else:
            sides = [
                [frozenset(one) ^ frozenset(names * (names[0] in one)) for one in listed]
                for listed in (own, expected)
            ]
            assert set(sides[0]) == set(sides[1])
            assert len(own) == 2 * len(names) - 2


def test_joined_branches_keep_the_firmer_belief():
    data = io.load("((((a,b),c),d),e);", "[&R] ((((a,b),c),d),e);", estimating=True)
    belief = np.ones(len(data.loci.parent))
    inner = np.flatnonzero((data.loci.species < 0) & (data.loci.parent >= 0))
    belief[inner] = 0.25, 0.75, 0.5
    loci = type(data.loci)(**{**vars(data.loci), "belief": belief})
    found = pruned_loci(loci, 5, [data.tree.names.index(name) for name in "abde"], 1)
    assert found.belief[(found.species < 0) & (found.parent >= 0)].tolist() == [0.75, 0.5]


def test_a_local_fit_takes_few_species_from_an_end_and_none_from_a_far_hybrid():
    large = "(((r1,r2),(r3,r4)),((r5,r6),(r7,r8)))"
    tree = io.read_species(f"(((({large},a),(h,(x,y))),(b,c)),out);")
    recipient = next(node for node in range(tree.root) if len(tree.clade(node)) == 8)
    under = np.isin(tree.names, ["x", "y"])[None]
    near = species_near(Sides(tree), recipient, tree.names.index("b"), -10.0 * under[0], under)
    names = [tree.names[one] for one in near]
    assert sorted(name[0] for name in names) == [*"abcho", *"rrrr"]
    assert {(int(name[1]) + 1) // 2 for name in names if name[0] == "r"} == {1, 2, 3, 4}


@pytest.mark.slow
@pytest.mark.parametrize("gene", ["((a,e),(b,g));", "(((b,c),g),d);", "(((e,f),d),out);"])
def test_a_pruned_network_gives_a_gene_tree_the_same_probability(gene):
    network = io.read_network(NETWORK)
    present = gene.replace("(", "").replace(")", "").rstrip(";").split(",")
    pruned = pruned_network(network, sorted(map(network.names.index, present)))
    assert len(pruned.hybrids) == ("a" in present) + ("b" in present)
    expected = stinfer.prob(NETWORK, gene, tolerance=0).log_likelihood
    found = stinfer.prob(io.extended_newick(pruned), gene, tolerance=0).log_likelihood
    assert found == pytest.approx(expected, abs=1e-10)
