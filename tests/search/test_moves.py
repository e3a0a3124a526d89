"""The trees that a root move or a regraft reaches."""

from dataclasses import replace

import numpy as np

from oracles import trees
from stinfer import io
from stinfer.search import moves


def topology(tree):
    return trees.clades(trees.read_gene(io.newick(tree, tree.lengths)))


def test_root_moves_reach_every_rooting_of_the_same_tree():
    tree = io.read_species("(((a:1,b:1):1,c:1):1,((d:1,e:1):1,f:1):1);")
    everything = frozenset("abcdef")

    def splits(other):
        sides = (clade if "a" in clade else everything - clade for clade in topology(other))
        return {side for side in sides if 1 < len(side) < 5}

    rootings = [moves.rerooted(tree, node) for node in range(tree.root)]
    assert len(set(map(topology, rootings))) == 9
    assert all(splits(rooting) == splits(tree) for rooting in rootings)


def test_regrafts_are_the_rooted_neighbours_of_a_ladder():
    """A rooted ladder of n tips has 3n^2 - 13n + 14 of them (Song 2003)."""
    tree = io.read_species("(((((a,b),c),d),e),f);")
    tree = replace(tree, lengths=np.ones(11))
    options = moves.regrafts(tree, np.ones(11), np.inf)
    reached = {topology(moves.regrafted(tree, node, target)) for _, node, target in options}
    assert len(reached - {topology(tree)}) == 3 * 36 - 13 * 6 + 14
