"""Run CAMUS and PhyloNet. Each is given a rooted species tree, and the true count.

A record has no `reticulations` if its program ran out of time.
"""

import re
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

import dendropy

from benchmarks.common.files import read
from benchmarks.common.gene_flow_cases import Case, ends_of
from benchmarks.common.measuring import Job, Run
from stinfer import io
from stinfer.network import Network


def costs(run: Run) -> dict[str, float]:
    return {"cpu_seconds": run.cpu_seconds, "megabytes": run.megabytes}


def camus(path: str, case: Case, tree: str, limit: float) -> dict[str, Any]:
    """Its network of the true count, or of the most that it gives."""
    with tempfile.TemporaryDirectory() as folder:
        start, genes, prefix = (Path(folder, name) for name in ("start.tre", "genes.tre", "out"))
        start.write_text(_bare(tree))
        genes.write_text(read(case.genes))
        if not (run := Job([path, "-n", 1, "-o", prefix, start, genes], limit).run()).finished:
            return costs(run)
        networks = re.findall(r"\(.*#H.*;", prefix.with_suffix(".csv").read_text())
    if not networks:
        return {"reticulations": []} | costs(run)
    network, own = io.read_network(networks[: len(case.truth)][-1]), io.read_species(tree)
    clades = {frozenset(own.clade(node)) for node in range(len(own.children))}
    for k in range(len(network.hybrids)):
        # It writes no gamma. The major parent is the one that gives back the start tree.
        both = [network, network.with_parents_swapped(network.hybrids == network.hybrids[k])[0]]
        network = max(both, key=partial(_shared_clades, clades))
    return {"reticulations": ends_of(network)} | costs(run)


def phylonet(path: str, case: Case, tree: str, limit: float) -> dict[str, Any]:
    """`InferNetwork_MPL` on the fixed tree, with its usual ten runs. `path` takes a NEXUS file."""
    genes = dendropy.TreeList.get(data=read(case.genes), schema="newick", rooting="force-rooted")
    for gene in genes:
        gene.reroot_at_edge(gene.find_node_with_taxon_label(case.outgroup).edge)
    rows = (
        f"Tree g{number} = {_bare(gene.as_string('newick', suppress_rooting=True))}"
        for number, gene in enumerate(genes)
    )
    search = f"InferNetwork_MPL (all) {len(case.truth)} -s start -fs -n 1;"
    blocks = {"NETWORKS": f"Network start = {_bare(tree)}", "TREES": "".join(rows)}
    blocks["PHYLONET"] = search
    with tempfile.TemporaryDirectory() as folder:
        job = Path(folder, "job.nex")
        job.write_text("#NEXUS\n" + "".join(f"BEGIN {n};\n{b}\nEND;\n" for n, b in blocks.items()))
        if (run := Job([path, job], limit).run()).error:
            raise SystemExit(f"PhyloNet failed on {case.genes}: {run.error}")
    if run.stopped:
        return costs(run)
    network = io.read_network(re.findall(r"Inferred Network #1:\s*(.*;)", run.output)[0])
    return {"reticulations": ends_of(network.with_minor_edges_lighter()[0])} | costs(run)


def _bare(tree: str) -> str:
    return re.sub(r"(?<=\))[^(),;]+|:[^(),;]+", "", tree)


def _shared_clades(clades: set[frozenset[str]], network: Network) -> int:
    tree = network.major_tree.tree
    return sum(frozenset(tree.clade(node)) in clades for node in range(len(tree.children)))
