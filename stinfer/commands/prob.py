"""`stinfer prob`."""

import math
import os
from typing import Unpack

from stinfer import io
from stinfer.commands import messages
from stinfer.commands.describe import records
from stinfer.commands.inputs import rereadable
from stinfer.io import InputOptions, TreeSource
from stinfer.model import Progress
from stinfer.options.flags import DEFAULT_TOLERANCE
from stinfer.options.ranges import validate
from stinfer.output.prefix import Output
from stinfer.results import (
    Locus,
    ProbResult,
)


def prob(
    species: TreeSource,
    genes: TreeSource,
    *,
    root_length: float = math.inf,
    tolerance: float = DEFAULT_TOLERANCE,
    threads: int | None = None,
    prefix: str | os.PathLike[str] | None = None,
    redo: bool = False,
    progress: Progress | None = None,
    **options: Unpack[InputOptions],
) -> ProbResult:
    """The log-probability of each gene tree, on a species tree with lengths in coalescent units.

    Trees are paths, Newick text or DendroPy trees. Keywords are the long flags of `stinfer prob`.
    """
    validate("prob", root_length=root_length, tolerance=tolerance, threads=threads)
    species, genes = rereadable(species), rereadable(genes)
    output = Output(ProbResult, prefix, redo, inputs=[species, genes, options.get("map")])
    data = io.load(species, genes, estimating=False, **options)
    messages.warn(data.warnings)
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
    messages.warn(warnings)
    loci = records.loci(data.loci, found.per_locus, engine.concordant, found.lower_bound)
    result = ProbResult(
        log_likelihood=float(found.log_likelihood),
        gene_roots=data.gene_roots,
        root_length=float(root_length),
        tolerance=float(tolerance),
        notes=data.notes,
        warnings=data.warnings + warnings,
        loci=tuple(Locus(**fields) for fields in loci),
    )
    output.write(result)
    return result
