"""`stinfer fit`."""

import os
from typing import Unpack

import numpy as np

from stinfer import io
from stinfer.commands import messages, records
from stinfer.commands.inputs import rereadable
from stinfer.io import InputOptions, TreeSource
from stinfer.model import Progress
from stinfer.options.flags import DEFAULT_TOLERANCE
from stinfer.options.ranges import validate
from stinfer.output.prefix import Output
from stinfer.results import Branch, BranchSum, FitResult, LocusClass

_TREE_DIGITS = 6


def fit(
    species: TreeSource,
    genes: TreeSource,
    *,
    classes: int = 1,
    tolerance: float = DEFAULT_TOLERANCE,
    threads: int | None = None,
    prefix: str | os.PathLike[str] | None = None,
    redo: bool = False,
    progress: Progress | None = None,
    **options: Unpack[InputOptions],
) -> FitResult:
    """Maximum-likelihood branch lengths, in coalescent units, on the species tree's topology.

    Trees are paths, Newick text or DendroPy trees. Keywords are the long flags of `stinfer fit`.
    """
    validate(classes=classes, tolerance=tolerance, threads=threads)
    species, genes = rereadable(species), rereadable(genes)
    output = Output(FitResult, prefix, redo, inputs=[species, genes, options.get("map")])
    data = io.load(species, genes, estimating=True, **options)
    messages.warn(data.warnings)
    from stinfer.fitting.lengths import fit_lengths

    with messages.blaming(data.species_source, io.source_name(genes)):
        best = fit_lengths(data, tolerance=float(tolerance), threads=threads, progress=progress)
    found = best.evaluation
    warnings = (*best.warnings, *messages.over_budget(data.loci, found.lower_bound))
    messages.warn(warnings)

    clades = records.clades(data.tree)
    estimates = np.where(np.isin(best.status, ("not_estimable", "sum_only")), np.nan, best.lengths)
    result = FitResult(
        log_likelihood=float(found.log_likelihood),
        tree=io.newick(data.tree, estimates, digits=_TREE_DIGITS),
        model_tree=io.newick(data.tree, best.lengths),
        loci_used=len(data.loci),
        converged=bool(best.converged),
        evaluations=int(best.evaluations),
        gene_roots=data.gene_roots,
        tolerance=float(tolerance),
        notes=data.notes,
        warnings=data.warnings + warnings,
        classes=(LocusClass(weight=1.0, scale=1.0),),
        branches=tuple(
            Branch(
                clade=clades[node],
                length=None if np.isnan(estimates[node]) else float(estimates[node]),
                status=best.status[node],
                reason=best.reasons.get(node),
            )
            for node in records.branches(data.tree)
        ),
        sums=tuple(
            BranchSum(clades=tuple(clades[node] for node in nodes), length=float(total))
            for nodes, total in best.sums
        ),
        loci=records.loci(data.loci, found.per_locus, best.concordant, found.lower_bound),
    )
    output.write(result)
    return result
