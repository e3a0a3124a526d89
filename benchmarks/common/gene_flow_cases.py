"""Sets of gene trees whose gene flow is known, made in the cache where need be."""

import json
import random
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import permutations
from pathlib import Path
from typing import Any

import dendropy

from benchmarks.common.files import read, write
from benchmarks.common.published import DATA, SETS, STUDIES
from benchmarks.common.simulated_networks import with_pulses
from benchmarks.common.studies_data import ROWS, THREE
from benchmarks.common.studies_simulation import OUTGROUP, Replicate, fasttree, simulate
from stinfer import io
from stinfer.network import Network

_SPLICED, _GAMMA = ("avian", "mammal", "s100-all"), 0.2
# Species and reticulations, in pairs of an odd replicate and an even one.
DESIGNS = [(15, 1), (15, 2), (20, 2), (25, 3), (40, 4), (60, 5), (100, 5)]


@dataclass(frozen=True)
class Case:
    genes: Path
    outgroup: str
    truth: list[dict[str, Any]]  # each with its `hybrid` and `donor`
    map: Path | None = None


def ends_of(network: Network) -> list[dict[str, Any]]:
    return [
        {"hybrid": network.major_clade(hybrid), "donor": network.major_clade(donor)}
        for donor, hybrid in network.ends_on_major_tree
    ]


def _of_study(row: str, cache: Path, number: int) -> Case:
    return Case(ROWS[row].files(cache, number).genes, ROWS[row].outgroup, [])


def _bare(_: Path, number: int) -> Case:
    return Case(STUDIES / "mammal" / f"{number:02}.bare.tre.gz", ROWS["mammal"].outgroup, [])


def _rogue(cache: Path, number: int) -> Case:
    """In a fifth of the mammal loci, one species is moved to a random branch."""
    genes, rng = cache / "mammal-rogue" / f"{number:02}.tre", random.Random(number)
    if not genes.exists():
        source = read(ROWS["mammal"].files(cache, (number - 1) % 10 + 1).genes)
        trees = dendropy.TreeList.get(data=source, schema="newick")
        rogue = rng.choice([one for one in trees.taxon_namespace if one.label != "GAL"])
        for tree in rng.sample(list(trees), len(trees) // 5):
            length = tree.find_node_for_taxon(rogue).edge.length
            tree.prune_taxa([rogue])
            sister = rng.choice([node for node in tree if node.parent_node])
            sister.edge.length = half = (sister.edge.length or 0.0) / 2
            fork = sister.parent_node.new_child(edge_length=half, label=str(rng.randint(50, 100)))
            fork.add_child(sister.parent_node.remove_child(sister))
            fork.new_child(taxon=rogue, edge_length=length)
        write(genes, trees.as_string("newick", suppress_rooting=True))
    return Case(genes, "GAL", [])


def _published_hybrid(study: str, _: Path, number: int) -> Case:
    folder, name = STUDIES / "hybrids", f"{study}-{number:02}"
    truth = json.loads((folder / "truth.json").read_text())[name]
    return Case(folder / f"{name}.tre.gz", ROWS[study].outgroup, [truth])


def _spliced(row: str, cache: Path, number: int) -> Case:
    """As the published hybrids, with other species: in a fifth of the loci, `y` stands for `x`.

    A set is odd or even as its study's replicate is.
    """
    outgroup, stem = ROWS[row].outgroup, cache / f"spliced-{row}" / f"{number:02}"
    genes, truth = stem.with_suffix(".tre"), stem.with_suffix(".json")
    if not genes.exists():
        alike = range(2 - number % 2, ROWS[row].replicates + 1, 2)
        files, rng = ROWS[row].files(cache, alike[number // 2 % len(alike)]), random.Random(number)
        x, y, donor = _far_apart(read(files.truth), outgroup, rng)
        trees = dendropy.TreeList.get(data=read(files.genes), schema="newick")
        taxon_x, taxon_y = map(trees.taxon_namespace.get_taxon, (x, y))
        for tree in trees:
            tips = {tip.taxon: tip for tip in tree.leaf_node_iter()}
            kept, gone = (taxon_y, taxon_x) if rng.random() < _GAMMA else (taxon_x, taxon_y)
            if gone in tips:
                _prune(tree, tips[gone])
            if kept in tips:
                tips[kept].taxon = taxon_x
        write(truth, json.dumps([{"hybrid": [x], "donor": donor}]))
        write(genes, trees.as_string("newick", suppress_rooting=True))
    return Case(genes, outgroup, json.loads(truth.read_text()))


def _far_apart(species: str, outgroup: str, rng: random.Random) -> tuple[str, str, list[str]]:
    """Two species with at least five branches between them, and the sister of the second."""
    tree = dendropy.Tree.get(data=species, schema="newick", rooting="force-rooted")
    tree.reroot_at_edge(tree.find_node_with_taxon_label(outgroup).edge)
    tips = sorted(tree.leaf_nodes(), key=lambda tip: tip.taxon.label)
    while True:
        x, y = rng.sample([tip for tip in tips if tip.taxon.label != outgroup], 2)
        donor = sorted(tip.taxon.label for tip in y.sibling_nodes()[0].leaf_iter())
        if len({*x.ancestor_iter()} ^ {*y.ancestor_iter()}) >= 3 and x.taxon.label not in donor:
            return x.taxon.label, y.taxon.label, donor


def _prune(tree: dendropy.Tree, tip: dendropy.Node) -> None:
    """The two branches that become one keep the higher support."""
    fork, (sister, *others) = tip.parent_node, tip.sibling_nodes()
    if not others and sister.label and fork.label:
        sister.label = max(sister.label, fork.label, key=float)
    tree.prune_subtree(tip)


def _n15(*_: object) -> Case:
    truth = ends_of(io.read_network(STUDIES / "n15" / "true.net"))
    return Case(STUDIES / "n15" / "genes.tre.gz", "15", truth)


def _heliconius(*_: object) -> Case:
    """The study gives no direction, so both are listed."""
    truth = [{"hybrid": [a], "donor": [b]} for a, b in permutations(("rosina", "chioneus"))]
    return Case(DATA / "heliconius" / "genes.tre", truth=truth, **SETS["heliconius"])


def _simulated(row: str, cache: Path, number: int) -> Case:
    genes, truth = (cache / row / f"{number:02}.{suffix}" for suffix in ("tre", "json"))
    if not genes.exists():
        if row == "large":
            replicate, count = Replicate(25 * 2 ** (number - 1), 1000, 1.0, 60_000 + number), 5
        else:
            species, count = DESIGNS[(number - 1) // 2]
            flows = row == "fasttree-flow"
            mean = 0.3 if not flows and number % 4 in (1, 2) else 1.0
            replicate = Replicate(species, 200, mean, (40_000 if flows else 50_000) + number)
            count *= flows
        demography, pulses = with_pulses(replicate, count)
        estimate = None if row == "large" else fasttree
        made = simulate(replicate, estimate, demography=demography)
        write(truth, json.dumps(pulses))
        write(genes, made["truegenes" if row == "large" else "genes"])
    return Case(genes, OUTGROUP, json.loads(truth.read_text()))


CASES: dict[str, tuple[Callable[[Path, int], Case], int]] = {
    **{row: (partial(_of_study, row), ROWS[row].replicates) for row in THREE},
    **{row: (partial(_of_study, row), 5) for row in ("avian-all", "s100-all")},
    "s100-clades": (partial(_of_study, "s100-clades"), 2),
    "mammal-bare": (_bare, 3),
    "mammal-rogue": (_rogue, 40),
    "hybrids-avian": (partial(_published_hybrid, "avian"), 5),
    "hybrids-mammal": (partial(_published_hybrid, "mammal"), 10),
    "hybrids-s100": (partial(_published_hybrid, "s100"), 10),
    **{f"spliced-{row}": (partial(_spliced, row), 20) for row in _SPLICED},
    "n15": (_n15, 1),
    "heliconius": (_heliconius, 1),
    "fasttree-none": (partial(_simulated, "fasttree-none"), 8),
    "fasttree-flow": (partial(_simulated, "fasttree-flow"), 2 * len(DESIGNS)),
    "large": (partial(_simulated, "large"), 4),
}
