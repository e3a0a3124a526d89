"""Each option's name, kind and help."""

from dataclasses import dataclass, replace
from typing import Literal

DEFAULT_TOLERANCE = 1e-8
DEFAULT_SEED = 1

Kind = Literal["path", "paths", "names", "text", "integer", "number", "switch"]


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    metavar: str
    help: str
    short: str = ""
    choices: tuple[str, ...] = ()

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


SPECIES = Option("species", "path", "SPECIES", "species tree, lengths in coalescent units", "-s")
TOPOLOGY = replace(SPECIES, help="species tree; it needs no lengths")
GENES = Option(
    "genes", "paths", "GENES", "gene trees: files, folders, or - for standard input", "-g"
)
SAMPLES = Option("samples", "integer", "N", "the number of samples of every species")
LOCI = Option("loci", "integer", "N", "the number of gene trees to draw")
COUNTS = Option("counts", "path", "FILE", "a species and its number of samples on each line")

NAMES = (
    Option("map", "path", "FILE", "the species of each sample", "-m"),
    Option(
        "species_pattern",
        "text",
        "REGEX",
        "a tip's species is this pattern's first group, or its whole match",
    ),
    Option("drop_unknown", "switch", "", "prune tips that belong to no species"),
)

OUTGROUP = Option(
    "outgroup", "names", "A[,B...]", "roots the species tree, and by default the gene trees"
)
ROOT_POLYTOMY = Option(
    "root_polytomy", "switch", "", "take a species root with three or more children as a polytomy"
)
SPECIES_ROOT = (replace(OUTGROUP, help="roots the species tree"), ROOT_POLYTOMY)
ROOTS = (
    OUTGROUP,
    Option(
        "gene_roots",
        "text",
        "",
        "use gene roots as written, root on the outgroup, or sum over rootings",
        choices=("given", "outgroup", "unknown"),
    ),
    ROOT_POLYTOMY,
)

COLLAPSING = (
    Option(
        "collapse_support",
        "number",
        "X",
        "collapse gene branches with support below X, given as 0.7 or as 70",
    ),
    Option("collapse_length", "number", "X", "collapse gene branches shorter than X"),
    Option(
        "support_field",
        "text",
        "FIELD",
        "which support to use: a position in 88.4/97, or an annotation's name",
    ),
    Option("support_scale", "integer", "1|100", "the value of full support in the gene trees"),
)

INPUT = {"names": NAMES, "rooting": ROOTS, "weak gene branches": COLLAPSING}

CLASSES = Option("classes", "integer", "N", "locus classes; this version fits only 1")
ROOT_LENGTH = Option(
    "root_length",
    "number",
    "T",
    "all lineages must coalesce within T above the root (default: no limit)",
)
TOLERANCE = Option(
    "tolerance",
    "number",
    "X",
    f"error allowed in a locus's log-probability; 0 drops nothing (default: {DEFAULT_TOLERANCE})",
)
SEED = Option("seed", "integer", "N", f"fixes every random choice (default: {DEFAULT_SEED})")
THREADS = Option("threads", "integer", "N", "cores to use (default: all available)")

FILES = (
    Option("prefix", "path", "P", "also write the results to files whose names start with P", "-o"),
    Option("redo", "switch", "", "replace those files if they exist"),
)

# These two belong to the command line alone.
DISPLAY = (
    Option("json", "switch", "", "print one JSON object"),
    Option("quiet", "switch", "", "show no progress; warnings are still shown"),
)
