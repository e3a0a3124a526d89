"""The tree as other programs read it, with their defaults.

ETE and toytree are looked for in the Python that READERS_PYTHON names, or else in this one. ape and
FigTree are Debian's `r-cran-ape` and `figtree`. A reader that is absent is skipped.
"""

import os
import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import dendropy
import pytest
from made_up import HOSTILE, branch, every_kind, ladder, result

import stinfer
from stinfer.output.contents import contents
from support import GENES, SPECIES

FIGTREE = Path("/usr/share/java/figtree.jar")

# Each prints a line for each branch: its tips, its length, and any support.
_ETE = """
for node in list(tree.traverse())[1:]:
    print(",".join(tip.name for tip in node), node.dist, node.support if node.children else "")
"""
_PYTHON = {
    "ete3": "tree = ete3.Tree(path)" + _ETE,
    "ete4": "from ete4.parser import nexus; file = open(path)\n"
    "tree = nexus.load(file)['species_tree'] if 'nex' in path else ete4.Tree(file)" + _ETE,
    "toytree": """
for node in toytree.tree(path)[:-1]:
    print(",".join(node.get_leaf_names()), node.dist, node.support if node.children else "")
""",
}
_APE = """
path <- commandArgs(TRUE)
tree <- if (grepl("nex", path)) ape::read.nexus(path) else ape::read.tree(path)
tips <- length(tree$tip.label)
under <- c(as.list(seq_len(tips)), ape::prop.part(tree))
for (i in seq_len(nrow(tree$edge))) {
  node <- tree$edge[i, 2]
  cat(paste(tree$tip.label[under[[node]]], collapse = ","), tree$edge.length[i],
      if (node > tips) tree$node.label[node - tips], "\\n")
}
"""
_FIGTREE = """
import java.io.FileReader;
import jebl.evolution.trees.*;
public class Read {
  public static void main(String[] paths) throws Exception {
    var file = new FileReader(paths[0]);
    var tree = (RootedTree) (paths[0].contains("nex")
        ? new figtree.application.FigTreeNexusImporter(file).importNextTree()
        : new jebl.evolution.io.NewickImporter(file, true).importNextTree());
    for (var node : tree.getNodes()) {
      if (tree.isRoot(node)) continue;
      var tips = tree.isExternal(node) ? java.util.Set.of(node)
          : RootedTreeUtils.getDescendantTips(tree, node);
      var names = tips.stream().map(tip -> tree.getTaxon(tip).getName()).toList();
      System.out.println(String.join(",", names) + " " + tree.getLength(node) + " "
          + node.getAttributeMap().getOrDefault("label", ""));
    }
  }
}
"""


def runs(*line):
    return shutil.which(line[0]) and not subprocess.run(line, capture_output=True).returncode


def reader(name, folder):
    """The command that reads a file, or None."""
    if name == "ape":
        (folder / "read.R").write_text(_APE)
        return runs("Rscript", "-e", "library(ape)") and ["Rscript", "read.R"]
    if name == "figtree":
        (folder / "Read.java").write_text(_FIGTREE)
        return FIGTREE.exists() and shutil.which("javac") and ["java", "-cp", FIGTREE, "Read.java"]
    python = os.environ.get("READERS_PYTHON", sys.executable)
    found = f"import importlib.util as u, sys; sys.exit(not u.find_spec({name!r}))"
    script = f"import sys, {name}; path = sys.argv[1]\n{_PYTHON[name]}"
    return runs(python, "-c", found) and [python, "-c", script]


@pytest.mark.parametrize(
    ("name", "suffix"),
    [
        (name, suffix)
        for name in ("ape", "figtree", *_PYTHON)
        for suffix in (".display.tre", ".display.nex")
        if (name, suffix) != ("ete3", ".display.nex")  # it reads no NEXUS
    ],
)
def test_a_viewer_gets_every_name_length_and_support(name, suffix, tmp_path):
    if not (line := reader(name, tmp_path)):
        pytest.skip(f"{name} is not installed")
    names = ("red fox", "wolf-2", "C.lupus", "elk", "ibex", "yak")
    fitted = result(
        names,
        [
            branch(names[:2], 0.00002, support=0.79, bootstrap=1.0),
            branch(names[:3], 20.0, "at_limit", interval=(4.25, None), support=1.0, bootstrap=1.0),
            branch(["elk"], 0.6),
            branch(names[3:], 1.25, support=0.897, bootstrap=0.5),
        ],
    )
    (tmp_path / f"p{suffix}").write_text(contents(fitted, suffix))
    done = subprocess.run([*line, f"p{suffix}"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = map(str.split, done.stdout.splitlines())
    assert {",".join(sorted(row[0].split(","))): [*map(float, row[1:])] for row in rows} == {
        **{tip: [0.6] for tip in ("red_fox", "wolf-2", "C.lupus", "elk", "ibex", "yak")},
        "red_fox,wolf-2": [0.00002, 0.79],
        "C.lupus,red_fox,wolf-2": [4.25, 1.0],
        "elk,ibex,yak": [1.25, 0.897],
    }


@pytest.mark.parametrize("name", ["ape", "figtree", *_PYTHON])
def test_a_viewer_gets_the_tree_in_substitutions(name, tmp_path):
    if not (line := reader(name, tmp_path)):
        pytest.skip(f"{name} is not installed")
    expected = {"a": [0.01], "b": [2e-7], "c": [0.0], "d": [0.5], "e": [0.25]}
    expected |= {"a,b": [0.003, 0.79], "a,b,c": [0.04, 1.0], "d,e": [0.002, 0.5]}
    branches = [
        branch(clade.split(","), substitutions=row[0], support=row[1] if row[1:] else None)
        for clade, row in expected.items()
    ]
    (tmp_path / "p.tre").write_text(contents(result("abcde", branches), ".substitutions.tre"))
    done = subprocess.run([*line, "p.tre"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = map(str.split, done.stdout.splitlines())
    assert {",".join(sorted(r[0].split(","))): [*map(float, r[1:])] for r in rows} == expected


def by_clade(tree):
    nodes = list(tree.preorder_node_iter())[1:]
    return {frozenset(tip.taxon.label for tip in node.leaf_iter()): node for node in nodes}


def test_exactly_the_lengths_that_are_not_estimates_are_marked():
    fitted = every_kind()
    nodes = by_clade(dendropy.Tree.get(data=contents(fitted, ".display.nex"), schema="nexus"))
    drawn = {"cd": 4.25, "ef": 0.685, "efg": 0.685} | dict.fromkeys("bcdefgi", 0.9)
    marked = {"".join(sorted(clade)) for clade, node in nodes.items() if node.annotations}
    assert marked == set(drawn)
    for one in fitted.branches:
        assert nodes[frozenset(one.clade)].edge.length == drawn.get("".join(one.clade), one.length)
    newick = contents(fitted, ".display.tre")
    assert sorted(map(float, re.findall(r":(\d+\.\d*000)\b", newick))) == sorted(drawn.values())
    assert "drawing_only" in newick


def test_a_tree_of_estimates_has_no_mark():
    fitted = result("ab", [branch("a", 1000.0), branch("b", 0.5)])
    assert contents(fitted, ".display.tre") == "(a:1000,b:0.5);\n"


@pytest.mark.parametrize(("suffix", "schema"), [(".tre", "newick"), (".nex", "nexus")])
def test_unusual_names_survive(suffix, schema):
    tree = dendropy.Tree.get(data=contents(ladder(HOSTILE), f".display{suffix}"), schema=schema)
    assert {tip.taxon.label for tip in tree.leaf_node_iter()} == set(HOSTILE)


def test_a_dendropy_tree_has_the_figures_and_invents_no_length():
    fitted = every_kind()
    tree = fitted.to_dendropy()
    nodes = by_clade(tree)
    assert tree.is_rooted
    assert len(nodes) == len(fitted.branches)
    for one in fitted.branches:
        node = nodes[frozenset(one.clade)]
        figures = [node.annotations.get_value(key) for key in ("status", "support", "interval")]
        assert [node.edge.length, *figures] == [one.length, one.status, one.support, one.interval]
    assert nodes[frozenset("ab")].label == "0.970"


@pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")
def test_a_dendropy_tree_can_be_given_back():
    fitted = stinfer.fit(SPECIES, GENES, classes=1, support=True)
    again = stinfer.prob(fitted.to_dendropy(), GENES)
    assert again.log_likelihood == pytest.approx(fitted.log_likelihood, abs=1e-7)
    compared = replace(stinfer.compare(SPECIES, GENES, classes=1), best_fit=every_kind())
    assert len(compared.to_dendropy().taxon_namespace) == 9
