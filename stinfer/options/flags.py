"""Each option's name, kind and help."""

from dataclasses import dataclass, replace
from typing import Literal, get_args

DEFAULT_TOLERANCE = 1e-8
DEFAULT_SEED = 1

Kind = Literal["path", "paths", "names", "text", "texts", "integer", "number", "switch"]

Classes = int | Literal["auto"]
GeneRoots = Literal["given", "outgroup", "unknown"]
Intervals = Literal["auto", "sampling", "profile", "sandwich", "none"]
Optimizer = Literal["lbfgs", "bayes"]
Weighting = Literal["auto", "support", "none"]


@dataclass(frozen=True)
class Option:
    name: str
    kind: Kind
    metavar: str
    help: str
    short: str = ""
    choices: tuple[str, ...] = ()
    positional: bool = False

    @property
    def flag(self) -> str:
        return self.metavar if self.positional else "--" + self.name.replace("_", "-")

    @property
    def is_input(self) -> bool:
        return self.kind in ("path", "paths") and self.name != "prefix"


SPECIES = Option("species", "path", "SPECIES", "species tree, lengths in coalescent units", "-s")
TOPOLOGY = replace(SPECIES, help="species tree; it needs no lengths")
GENES = Option(
    "genes", "paths", "GENES", "gene trees: files, folders, or - for standard input", "-g"
)
CANDIDATES = replace(
    SPECIES, kind="paths", help="candidate species trees: files of one or more; may be repeated"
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
        "a tip's species, or with --map its sample, is this pattern's first group or whole match",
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

REPLICATES = (
    Option(
        "replicates",
        "switch",
        "",
        "each file, or the runs that share a stem, holds the bootstrap or posterior trees of one "
        "locus",
    ),
    Option(
        "burn_in", "number", "X", "the share of each file to skip (default: 0.25 of MCMC samples)"
    ),
)

INPUT = {
    "names": NAMES,
    "rooting": ROOTS,
    "weak gene branches": COLLAPSING,
    "replicates": REPLICATES,
}

CLASSES = Option(
    "classes",
    "integer",
    "auto|N",
    "locus classes, which absorb gene-tree error (default: auto, 1 to 3 by BIC)",
)
WEIGHTING = Option(
    "weighting",
    "text",
    "",
    "how far each gene branch is believed (default: auto, by what the trees carry; none under "
    "--classes 1)",
    choices=get_args(Weighting),
)
CHECK_WEIGHTING = replace(WEIGHTING, help="the weighting that the gene trees must allow")
PROB_WEIGHTING = replace(WEIGHTING, help="how far each gene branch is believed (default: none)")
MODEL = Option(
    "model",
    "text",
    "MODEL",
    "lengths are free (default), fixed as given, scaled by one factor, equal or ultrametric",
)
MODELS = replace(
    MODEL,
    kind="texts",
    help="free (default), fixed, scaled, equal or ultrametric, with any clauses such "
    "as 'fix A,B=0' or 'tie A,B+C,D' after semicolons; may be repeated",
)
EXCEPTIONS = (
    Option(
        "fix",
        "texts",
        "A,B[=T]",
        "hold the branch above the ancestor of A and B at T, or as given; may be repeated",
    ),
    Option("tie", "texts", "A,B+C,D", "give these branches one length; may be repeated"),
)

SEARCH = (
    Option("start", "path", "TREE", "begin the search here (default: a tree built from the loci)"),
    Option("constraint", "path", "TREE", "a tree whose clades the result must keep"),
)

INTERVALS = Option(
    "intervals",
    "text",
    "",
    "how 95% intervals are found (default: auto, the only one to allow for gene-tree error)",
    choices=get_args(Intervals),
)
SUPPORT = Option("support", "switch", "", "weigh each branch against its two rivals")
BOOTSTRAP = Option("bootstrap", "integer", "N", "repeat the search on N resamples of the loci")
POLYTOMY_TEST = Option("polytomy_test", "switch", "", "test every branch against a length of 0")
OUTLIERS = Option("outliers", "switch", "", "find loci that are improbable, by simulation; slow")

OPTIMIZER = Option(
    "optimizer",
    "text",
    "",
    "bayes adds a global search of class scales and few lengths (default: lbfgs)",
    choices=get_args(Optimizer),
)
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
FIT_TOLERANCE = replace(
    TOLERANCE,
    help="error allowed in a locus's log-probability; 0 drops nothing (default: the command "
    "chooses)",
)
SEED = Option("seed", "integer", "N", f"fixes every random choice (default: {DEFAULT_SEED})")
THREADS = Option("threads", "integer", "N", "cores to use (default: all available)")
MEMORY = Option(
    "memory", "text", "SIZE", "the most to use, such as 8G (default: what the job is allowed)"
)
SCHEDULER = Option(
    "scheduler", "text", "ADDRESS", "compute on a Dask cluster, such as tcp://node1:8786"
)

MACHINES = (THREADS, MEMORY, SCHEDULER)
FITTING = (OPTIMIZER, SEED, FIT_TOLERANCE, *MACHINES)

FILES = (
    Option("prefix", "path", "P", "also write the results to files whose names start with P", "-o"),
    Option("redo", "switch", "", "replace those files if they exist"),
)

# These say where to compute and to write, and leave the result as it is.
RUNNING = (*MACHINES, *FILES)

CONFIG = Option("config", "path", "CONFIG", "a YAML file that lists the steps", positional=True)

# Python has `to_dict` and `progress` in place of these two.
JSON = Option("json", "switch", "", "print one JSON object")
DISPLAY = (JSON, Option("quiet", "switch", "", "show no progress; warnings are still shown"))
