"""`stinfer prob`."""

import math
import os
from typing import Unpack

from stinfer import io
from stinfer.commands import messages
from stinfer.commands.describe import records
from stinfer.commands.estimation_settings import weighed, weighting_of
from stinfer.commands.task import Job, Made, command
from stinfer.io import InputOptions, TreeSource
from stinfer.model import Progress
from stinfer.options.flags import DEFAULT_TOLERANCE, Weighting
from stinfer.options.ranges import validate
from stinfer.results import (
    Locus,
    ProbResult,
)


@command(ProbResult)
def prob(
    species: TreeSource,
    genes: TreeSource,
    *,
    weighting: Weighting = "none",
    root_length: float = math.inf,
    tolerance: float = DEFAULT_TOLERANCE,
    threads: int | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
    prefix: str | os.PathLike[str] | None = None,
    redo: bool = False,
    progress: Progress | None = None,
    **options: Unpack[InputOptions],
) -> Job[ProbResult]:
    """The log-probability of each gene tree, on a species tree with lengths in coalescent units.

    Trees are paths, Newick text or DendroPy trees. Keywords are the long flags of `stinfer prob`.
    """
    validate(
        "prob", weighting=weighting, root_length=root_length, tolerance=tolerance, threads=threads
    )
    data = weighed(io.load(species, genes, estimating=False, weighting=weighting, **options))

    def compute() -> tuple[ProbResult, Made]:
        from stinfer.likelihood.engine import Engine

        with messages.blaming(data.species_source, io.source_name(genes)):
            engine = Engine(
                data.tree,
                data.loci,
                tolerance=float(tolerance),
                threads=threads,
                root_length=float(root_length),
                progress=progress,
            )
            found = engine.evaluate(data.tree.lengths)
        warnings = messages.over_budget(data.loci, found.lower_bound)
        loci = records.loci(data.loci, found, engine.concordant)
        result = ProbResult(
            log_likelihood=float(found.log_likelihood),
            gene_roots=data.gene_roots,
            weighting=weighting_of(data.loci),
            root_length=float(root_length),
            tolerance=float(tolerance),
            notes=data.notes,
            warnings=data.warnings + warnings,
            loci=tuple(Locus(**fields) for fields in loci),
        )
        return result, {}

    def vet() -> None:
        from stinfer.likelihood.engine import Engine

        with messages.blaming(data.species_source, io.source_name(genes)):
            engine = Engine(data.tree, data.loci, root_length=float(root_length), progress=progress)
            engine.anchor(data.tree.lengths)  # refuses a missing length that matters

    return Job(compute=compute, warnings=data.warnings, vet=vet)
