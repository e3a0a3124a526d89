"""What the name of a file says: its locus, and which of a tree program's files it is."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass

# What the programs call a locus's final tree, the most useful first.
FINAL = [
    *("treefile", "contree", "support", "supportfbp", "supporttbe", "bipartitions"),
    *("bipartitionsbranchlabels", "besttree", "phyml_tree", "summary"),
]
PLAIN = {"tre", "tree", "trees", "nwk", "newick", "nw", "nhx", "treefiles", "tree_file"}
# A locus's bootstrap trees, its MCMC samples, and the distinct trees among those.
BOOTSTRAP = ["ufboot", "boottrees", "bootstraps", "bootstrap", "phyml_boot_trees"]
POSTERIOR = ["t", "trprobs"]
# Files that the programs leave beside those. Several hold trees that are not further loci.
BY_PRODUCTS = {
    *("bionj", "ckp", "iqtree", "log", "mldist", "model", "parstree", "runtrees", "treels"),
    *("bestmodel", "besttreecollapsed", "mltrees", "rba", "starttree", "ancestraltree", "tmp"),
    *("info", "parsimonytree", "randomtree", "result", "bak"),
    *("phyml_stats", "phyml_boot_stats", "phyml_rand_trees", "phyml_trace", "phyml_lk"),
}
# The suffixes that are no part of a locus's name.
_SUFFIXES = {*FINAL, *PLAIN, *BOOTSTRAP, *BY_PRODUCTS}
_SUFFIXES |= {"csv", "nex", "nexml", "nexus", "nxs", "tsv", "txt", "xml"}
_SUMMARY = re.compile(r"(?i)(.+?)(?:\.trees)?[._-](?:con|mcc|consensus|maxcred|annotated)")
_RUN = re.compile(r"(?i)(.+?)[._-](?:run|chain)[._-]?[0-9]+")


@dataclass(frozen=True)
class FileName:
    stem: str  # names the file's loci
    locus: str  # the same for all that a program writes for one alignment
    kind: str  # in lower case; empty if the name claims nothing


def file_name(path: str) -> FileName:
    # A file's name need not be valid Unicode, but a locus's name must be.
    name = os.fsencode(os.path.basename(path)).decode("utf-8", "replace")
    name = re.sub(r"(?i)\.(gz|bz2|xz)$", "", name)
    if raxml := re.fullmatch(r"RAxML_([A-Za-z]+)\.(.+)", name):
        return FileName(raxml[2], raxml[2], raxml[1].lower())
    stem, _, suffix = name.rpartition(".")
    locus, kind = stem.removesuffix(".raxml"), suffix.lower()
    if stem and kind in _SUFFIXES:
        stem = locus
    elif stem and (kind in POSTERIOR or stem != locus):
        stem = name
    else:
        stem, locus, kind = name, name, ""
    if phyml := re.fullmatch(r"(.+)_(phyml_[a-z_]+)", locus):
        locus, kind = phyml[1], phyml[2]
    elif (summary := _SUMMARY.fullmatch(stem)) and kind not in (*FINAL, *BY_PRODUCTS, *BOOTSTRAP):
        locus, kind = summary[1], "summary"
    if kind in ("t", "trees") and (run := _RUN.fullmatch(locus)):
        locus = run[1]
    return FileName(stem, locus, kind)


def preferred(kinds: Sequence[str], replicates: bool) -> str:
    """Of the kinds of file that a locus has, the one to read."""
    if replicates:  # a plain file beside a program's final tree may well be its replicates
        plain = [kind for kind in kinds if not of_a_program(kind)]
        order = [*BOOTSTRAP, "t", "trees", "trprobs", *plain, *FINAL]
    else:
        order = [*FINAL, "trprobs", "t"]
    return next((kind for kind in order if kind in kinds), kinds[0])


def of_a_program(kind: str) -> bool:
    return kind in (*FINAL, *BOOTSTRAP, *POSTERIOR, *BY_PRODUCTS)
