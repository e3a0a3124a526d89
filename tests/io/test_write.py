"""What we write, as DendroPy, Biopython and a spreadsheet read it."""

import csv
import io
import math

import dendropy
import numpy as np
import pytest
from Bio import Phylo

from stinfer.io import newick, nexus, read_species, tsv
from stinfer.model import SpeciesTree

CHILDREN = np.array([[-1, -1]] * 3 + [[0, 1], [3, 2]], np.int32)
LENGTHS = np.array([1, np.nan, 1 / 3, 0.5, np.nan])
NAMES = ["red_fox", "red fox", "it's", "a,b;c:d", "f(x)", "a[1]", "3", "007", "é", "=a-b", 'a"q']


def tree_with(name):
    return SpeciesTree((name, "y", "z"), CHILDREN, LENGTHS, np.zeros(5, bool))


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("write", [newick, nexus])
def test_others_read_the_same_names(name, write):
    schema, text = write.__name__, write(tree_with(name), LENGTHS)
    theirs = dendropy.Tree.get(data=text, schema=schema, preserve_underscores=True)
    assert [tip.taxon.label for tip in theirs.leaf_node_iter()] == [name, "y", "z"]
    first, *rest = (tip.name for tip in Phylo.read(io.StringIO(text), schema).get_terminals())
    if schema == "nexus" and first.startswith("'"):  # its NEXUS reader leaves the quotes on
        first = first[1:-1].replace("''", "'")
    assert [first, *rest] == [name, "y", "z"]


def test_labels_and_digits():
    labels = ["unused", None, None, "0.9/97", "the root"]
    text = newick(tree_with("x"), LENGTHS, labels, digits=3)
    assert text == "((x:1,y)0.9/97:0.5,z:0.333)'the root';"
    with pytest.raises(ValueError, match="one for each node"):
        newick(tree_with("x"), LENGTHS[:3])


def test_annotations():
    values = {"p": 0.9, "range": (0.25, 1), "open": (1, None), "none": math.nan, "status": "a]b"}
    text = nexus(tree_with("x"), LENGTHS, annotations=[None, None, None, values, None])
    clade = dendropy.Tree.get(data=text, schema="nexus").seed_node.child_nodes()[0]
    assert clade.annotations.values_as_dict() == {
        "p": "0.9",
        "range": ["0.25", "1"],
        "status": "a_b",
    }
    assert read_species(text).lengths[3] == 0.5


def test_text_stays_text_in_a_table():
    cells = ["=1+1", "+a", "-a", "@a", " =a", "a\t=b", "a\nb", '"a', -1.5, None, math.nan]
    text = tsv(["name", "n"], [[cell, 1] for cell in cells])
    rows = list(csv.reader(io.StringIO(text), delimiter="\t"))
    expected = ["'=1+1", "'+a", "'-a", "'@a", "' =a", "a\\t=b", "a\\nb", '"a', "-1.5", "", ""]
    assert rows == [["name", "n"], *([cell, "1"] for cell in expected)]
    assert text.count("\t") == text.count("\n") == len(rows)
