"""Lengths in substitutions beside ASTRAL-IV's, on the true topology.

The truth is each species branch's own length at the mean rate of a locus. Rates differ among
species branches, loci and gene branches, by amounts that differ among replicates. The method's
constants were chosen on the replicates of --tuning, which share no seed with the others.
"""

import argparse
import pickle
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dendropy
import msprime
import numpy as np

import stinfer
from benchmarks.common.arguments import new_parser, program
from benchmarks.common.published import DATA, SETS
from benchmarks.common.studies_simulation import (
    OUTGROUP,
    RATES,
    SITES,
    Replicate,
    gamma_factors,
    sequences,
    species_tree,
)
from benchmarks.common.studies_simulation import unrooted as unrooted_newick
from stinfer import io
from stinfer.commands.estimation_settings import settings_for, weighed
from stinfer.fitting.lengths import Fit
from stinfer.model import Dataset, SpeciesTree
from stinfer.substitutions import substitution_lengths

SPECIES = 20
DISCORDANCE = {"high": 0.3, "low": 1.0}  # the mean branch length, in coalescent units
# ASTRAL-IV allows for the length of the sequences, and true gene trees are from endless ones.
ENDLESS = 10**6


@dataclass(frozen=True)
class Condition:
    discordance: str
    fasttree: bool = False
    loci: int = 200
    samples: int = 1
    missing: float = 0.0  # the chance that a locus lacks a sample
    wild: float = 0.0  # the share of loci with one branch, or all, 50 times too long
    outgroup: bool = True  # whether stinfer roots the gene trees on it

    def __str__(self) -> str:
        words = [self.discordance, "fasttree" if self.fasttree else "true", str(self.loci)]
        extra = {"samples": self.samples > 1, "missing": self.missing, "wild": self.wild}
        words += [word for word, on in extra.items() if on] + ["unrooted"] * (not self.outgroup)
        return "-".join(words)


CONDITIONS = [
    *(Condition(level, fasttree) for fasttree in (False, True) for level in DISCORDANCE),
    *(Condition(level, loci=1000) for level in DISCORDANCE),
    Condition("low", loci=50),
    Condition("low", missing=0.4),
    Condition("low", samples=2, loci=100),
    Condition("low", wild=0.03),
    Condition("low", outgroup=False),
]


def simulate(condition: Condition, seed: int) -> tuple[str, str, np.ndarray]:
    """The species tree, the gene trees, and the true lengths by node of `io.read_species`."""
    mean, rng = DISCORDANCE[condition.discordance], np.random.default_rng(seed)
    newick = species_tree(Replicate(SPECIES, condition.loci, mean, seed))
    tree = io.read_species(newick)
    of_species, of_locus, of_gene = rng.lognormal(1.5, 0.6, 3)  # shapes of gamma factors
    thetas = RATES[mean] * gamma_factors(rng, of_species, len(tree.children))
    units = np.nan_to_num(tree.lengths, nan=1e3)
    # For each species: the times of its ancestors, and the substitutions back to each.
    clocks = [
        (np.cumsum([0, *units[line]]), np.cumsum([0, *(units * thetas)[line]]))
        for line in (lineage(tree, tip) for tip in range(SPECIES))
    ]
    genes = []
    for locus in msprime.sim_ancestry(
        dict.fromkeys(tree.names, condition.samples),
        demography=msprime.Demography.from_species_tree(newick, 1.0),
        ploidy=1,
        num_replicates=condition.loci,
        random_seed=seed,
    ):
        kept = np.flatnonzero(rng.random(locus.num_samples) >= condition.missing)
        gene, species = locus.simplify(kept).first(), kept // condition.samples
        names = [tree.names[one] for one in species]
        lengths = np.zeros(gene.root + 1)
        for node in range(gene.root):
            ends = gene.time(node), gene.time(gene.parent(node))
            low, high = np.interp(ends, *clocks[species[next(gene.samples(node))]])
            lengths[node] = high - low
        lengths *= gamma_factors(rng, of_locus, 1) * gamma_factors(rng, of_gene, len(lengths))
        if rng.random() < condition.wild:
            lengths[rng.integers(gene.root) if rng.random() < 0.5 else slice(None)] *= 50
        if condition.fasttree:
            genes.append(fasttree(names, sequences(gene, lengths, rng)))
        else:
            genes.append(unrooted_newick(gene, names, lengths))
    return newick, "\n".join(genes), tree.lengths * thetas


def lineage(tree: SpeciesTree, node: int) -> list[int]:
    return [] if node < 0 else [node, *lineage(tree, int(tree.parent[node]))]


def fasttree(names: list[str], rows: list[str]) -> str:
    """With gamma rates among sites, without which its lengths are too short."""
    alignment = "".join(f">{name}\n{row}\n" for name, row in zip(names, rows, strict=True))
    words = ["fasttree", "-nt", "-gamma", "-quiet", "-nopr"]
    done = subprocess.run(words, input=alignment, capture_output=True, text=True, check=True)
    return done.stdout.strip()


def fitted(species: str | Path, genes: str | Path, **options: object) -> tuple[Dataset, Fit]:
    """As `stinfer fit` does by default, but for the intervals."""
    data = io.load(
        species, genes, estimating=True, collapse_zeros=True, weighting="auto", **options
    )
    data = weighed(data)
    return data, settings_for(data.loci, {"classes": "auto", "seed": 0, "threads": 1}).fit(data)


def astral(path: str, tree: SpeciesTree, genes: str, *flags: object) -> np.ndarray:
    """Its lengths by node of the tree, with the whole of the root's branch on one side."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "genes").write_text(genes + "\n")
        Path(folder, "species").write_text(io.newick(tree, tree.lengths * np.nan))
        words = [path, "-C", "-c", "species", "-i", "genes", *flags]
        done = subprocess.run(
            list(map(str, words)), cwd=folder, capture_output=True, text=True, check=True
        )
    found = dendropy.Tree.get(data=done.stdout, schema="newick", preserve_underscores=True)
    nodes = {frozenset(tree.clade(node)): node for node in range(tree.root)}
    lengths = np.zeros(len(tree.children))
    for node in list(found.preorder_node_iter())[1:]:
        clade = frozenset(leaf.taxon.label for leaf in node.leaf_iter())
        side = nodes[clade] if clade in nodes else nodes[frozenset(tree.names) - clade]
        lengths[side] += node.edge.length or 0
    return lengths


def cached(path: Path, compute: Callable[[], Any]) -> Any:
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(pickle.dumps(compute()))
    return pickle.loads(path.read_bytes())


def replicates(condition: Condition, options: argparse.Namespace) -> Iterator[tuple]:
    """The data, the fit, the true lengths and ASTRAL-IV's, for each."""
    first = (1 if options.tuning else 1001) + 500 * (condition.discordance == "low")
    for seed in range(first, first + options.replicates):
        stem = options.cache / str(condition) / str(seed)
        newick, genes, truth = cached(stem / "input", lambda seed=seed: simulate(condition, seed))
        rooting = {"outgroup": OUTGROUP} if condition.outgroup else {}
        data, fit = cached(stem / "fit", lambda n=newick, g=genes, r=rooting: fitted(n, g, **r))
        flags = "--root", OUTGROUP, "--genelength", SITES if condition.fasttree else ENDLESS
        theirs = cached(
            stem / "astral", lambda d=data, g=genes, f=flags: astral(options.astral, d.tree, g, *f)
        )
        yield data, fit, truth, theirs


def unrooted(tree: SpeciesTree, lengths: np.ndarray) -> dict[str, np.ndarray]:
    """The branches by kind. Only the sum of the two at the root can be compared."""
    nodes = np.flatnonzero((tree.parent >= 0) & (tree.parent != tree.root))
    tips = nodes < len(tree.names)
    parts = {
        "tips": lengths[nodes[tips]],
        "inner": lengths[nodes[~tips]],
        "root": lengths[tree.children[tree.root]].sum(keepdims=True),
    }
    return {"all": np.concatenate(list(parts.values())), **parts}


def accuracy(condition: Condition, options: argparse.Namespace) -> None:
    rows: dict[str, list] = {}
    for data, fit, truth, theirs in replicates(condition, options):
        ours = substitution_lengths(data, fit)
        columns = ours.lengths - truth, theirs - truth, truth, ours.std_errors
        ours, theirs, truth, errors = (unrooted(data.tree, column) for column in columns)
        for kind in truth:
            both = np.array([ours[kind], theirs[kind]])
            covered = np.mean(np.abs(ours[kind]) < 1.96 * errors[kind])
            row = *np.abs(both).mean(axis=1), *both.mean(axis=1), truth[kind].mean(), covered
            rows.setdefault(kind, []).append(row)
    for kind, found in rows.items():
        ours, theirs, our_bias, their_bias, truth, covered = np.array(found).T
        ratio = ours.mean() / theirs.mean()
        error = (ours - ratio * theirs).std(ddof=1) / np.sqrt(len(ours)) / theirs.mean()
        cells = [
            f"{condition} | {kind} | {1e3 * ours.mean():.3f} | {1e3 * theirs.mean():.3f}",
            f"{ratio:.2f} ± {error:.2f}",
            *(f"{bias.mean() / truth.mean():+.1%}" for bias in (our_bias, their_bias)),
            f"{covered.mean():.0%}" if kind in ("tips", "inner") else "",
        ]
        print(f"| {' | '.join(cells)} |", flush=True)


def published(options: argparse.Namespace) -> None:
    """No truth is known, so these show only how far the two programs agree."""
    print("| Set | Tips, over ASTRAL-IV's | Inner | Correlation of logarithms | CPU seconds |")
    for name in [name for name in SETS if name != "yeast"]:  # that one has no lengths
        folder, given = DATA / name, SETS[name]
        data, fit = cached(
            options.cache / name / "fit",
            lambda f=folder, g=given: fitted(f / "species.tre", f / "genes.tre", **g),
        )
        tree = data.tree
        flags = ["-a", given["map"]] if "map" in given else []
        # It roots on one species: one from the smaller side of the root is the nearest to that.
        flags += ["--root", min(map(tree.clade, tree.children[tree.root]), key=len)[0]]
        genes = (folder / "genes.tre").read_text()
        theirs = cached(
            options.cache / name / "astral",
            lambda t=tree, g=genes, f=flags: astral(options.astral, t, g, *f),
        )
        spent = least_seconds(substitution_lengths, data, fit)
        ours, theirs = (
            unrooted(tree, one) for one in (substitution_lengths(data, fit).lengths, theirs)
        )
        tips, inner = (ours[kind].sum() / theirs[kind].sum() for kind in ("tips", "inner"))
        both = (ours["all"] > 0) & (theirs["all"] > 0)
        alike = np.corrcoef(np.log(ours["all"][both]), np.log(theirs["all"][both]))[0, 1]
        print(f"| {name} | {tips:.2f} | {inner:.2f} | {alike:.3f} | {spent:.3f} |", flush=True)


def timing() -> None:
    """On the mammals, and on copies of their loci."""
    species, genes = DATA / "mammals" / "species.tre", DATA / "mammals" / "genes.tre"
    whole = least_seconds(lambda: stinfer.fit(species, genes, threads=1, **SETS["mammals"]))
    print(f"stinfer fit: {whole:.2f} CPU seconds")
    _, fit = fitted(species, genes, **SETS["mammals"])
    for copies in (1, 4, 16):
        data = io.load(species, genes.read_text() * copies, estimating=True, **SETS["mammals"])
        spent = least_seconds(substitution_lengths, data, fit)
        print(f"substitutions, {len(data.loci):,} loci: {spent:.3f} CPU seconds")


def least_seconds(work: Callable[..., object], *arguments: object) -> float:
    spent = []
    for _ in range(3):
        began = time.process_time()
        work(*arguments)
        spent.append(time.process_time() - began)
    return min(spent)


def main() -> None:
    parser = new_parser(__doc__)
    add = parser.add_argument
    add("rows", nargs="*", help="of: published, timing, " + ", ".join(map(str, CONDITIONS)))
    add("--astral", type=program, required=True, help="ASTER's astral4")
    add("--replicates", type=int, default=10, help="for each condition (%(default)s)")
    add("--tuning", action="store_true", help="use the replicates that chose the constants")
    add("--cache", type=Path, default=Path(tempfile.gettempdir(), "subs-cache"))
    options = parser.parse_args()
    if chosen := [one for one in CONDITIONS if not options.rows or str(one) in options.rows]:
        print("Mean absolute errors, in substitutions for 1,000 sites; 95% intervals' coverage.")
        print("| Condition | Branches | stinfer | ASTRAL-IV | Ratio | Bias | Its bias | Covered |")
    for condition in chosen:
        accuracy(condition, options)
    if DATA.is_dir() and (not options.rows or "published" in options.rows):
        published(options)
    if DATA.is_dir() and (not options.rows or "timing" in options.rows):
        timing()
