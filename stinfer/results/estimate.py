"""The result of `fit`."""

from dataclasses import dataclass, field

from stinfer.results.base import Result
from stinfer.results.parts import Branch, BranchSum, Locus, LocusClass, Rooting
from stinfer.results.text import estimate


@dataclass(frozen=True, kw_only=True)
class FitResult(Result):
    """Maximum-likelihood branch lengths on a given topology."""

    _command = "fit"

    log_likelihood: float
    tree: str  # Newick, with no length where none was estimated
    model_tree: str = field(repr=False)  # with every fitted parameter, in full precision
    loci_used: int
    converged: bool
    evaluations: int
    gene_roots: Rooting
    tolerance: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    classes: tuple[LocusClass, ...]
    branches: tuple[Branch, ...] = field(repr=False)
    sums: tuple[BranchSum, ...] = field(repr=False)
    loci: tuple[Locus, ...] = field(repr=False)

    def __str__(self) -> str:
        return estimate.fit(self)
