"""The commands, as functions. The command line calls these and prints what they return.

The engine is imported only once the input has been read, so that `check` never loads Numba and
bad input is refused at once.
"""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Unpack

import numpy as np

from stinfer import io, report
from stinfer.errors import InputError
from stinfer.io import InputOptions, TreeSource
from stinfer.io.limits import MAX_SAMPLES
from stinfer.model import Progress
from stinfer.options import DEFAULT_TOLERANCE
from stinfer.output import Output
from stinfer.results import (
    Branch,
    BranchSum,
    CheckResult,
    ConcordanceResult,
    FitResult,
    LocusClass,
    ProbResult,
)
from stinfer.settings import validate

_TREE_DIGITS = 6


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
    validate(root_length=root_length, tolerance=tolerance, threads=threads)
    species, genes = _rereadable(species), _rereadable(genes)
    output = Output(ProbResult, prefix, redo, inputs=[species, genes, options.get("map")])
    data = io.load(species, genes, estimating=False, **options)
    report.warn(data.warnings)
    from stinfer.likelihood.engine import Engine

    with report.blaming(data.species_source, io.source_name(genes)):
        engine = Engine(
            data.tree,
            data.loci,
            tolerance=float(tolerance),
            threads=threads,
            root_length=float(root_length),
            progress=progress,
        )
        found = engine.evaluate(data.tree.lengths)
    warnings = report.over_budget(data.loci, found.lower_bound)
    report.warn(warnings)
    result = ProbResult(
        log_likelihood=float(found.log_likelihood),
        gene_roots=data.gene_roots,
        root_length=float(root_length),
        tolerance=float(tolerance),
        notes=data.notes,
        warnings=data.warnings + warnings,
        loci=report.loci(data.loci, found.per_locus, engine.concordant, found.lower_bound),
    )
    output.write(result)
    return result


def concordance(
    species: TreeSource,
    *,
    samples: int | None = None,
    counts: str | os.PathLike[str] | Mapping[str, int] | None = None,
    outgroup: str | Sequence[str] | None = None,
    root_polytomy: bool = False,
    root_length: float = math.inf,
    threads: int | None = None,
    prefix: str | os.PathLike[str] | None = None,
    redo: bool = False,
    progress: Progress | None = None,
) -> ConcordanceResult:
    """The probability that a gene tree is monophyletically concordant with the species tree.

    Give `samples`, one number for every species, or `counts`, a file or mapping of numbers.
    """
    validate(samples=samples, root_length=root_length, threads=threads)
    if (samples is None) == (counts is None):
        raise InputError(
            "Give either --samples, one number for every species, "
            "or --counts, a number for each species."
        )
    species = _rereadable(species)
    output = Output(ConcordanceResult, prefix, redo, inputs=[species, counts])
    with report.collected() as warnings:
        tree = io.read_species(species, outgroup=outgroup, root_polytomy=root_polytomy)
        if counts is None:
            counts = _for_each(tree.names, samples or 0)
        numbers = io.read_counts(counts, tree)
    report.warn(warnings)
    from stinfer.likelihood.concordance import log_concordance

    with report.blaming(io.source_name(species)):
        value = log_concordance(
            tree, numbers, root_length=float(root_length), threads=threads, progress=progress
        )
    result = ConcordanceResult(
        log_probability=float(value),
        root_length=float(root_length),
        tree=io.newick(tree, tree.lengths),
        warnings=tuple(warnings),
        counts=dict(zip(tree.names, numbers.tolist(), strict=True)),
    )
    output.write(result)
    return result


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
    species, genes = _rereadable(species), _rereadable(genes)
    output = Output(FitResult, prefix, redo, inputs=[species, genes, options.get("map")])
    data = io.load(species, genes, estimating=True, **options)
    report.warn(data.warnings)
    from stinfer.fitting.lengths import fit_lengths

    with report.blaming(data.species_source, io.source_name(genes)):
        best = fit_lengths(data, tolerance=float(tolerance), threads=threads, progress=progress)
    found = best.evaluation
    warnings = (*best.warnings, *report.over_budget(data.loci, found.lower_bound))
    report.warn(warnings)

    clades = report.clades(data.tree)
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
            for node in report.branches(data.tree)
        ),
        sums=tuple(
            BranchSum(clades=tuple(clades[node] for node in nodes), length=float(total))
            for nodes, total in best.sums
        ),
        loci=report.loci(data.loci, found.per_locus, best.concordant, found.lower_bound),
    )
    output.write(result)
    return result


def check(
    genes: TreeSource, species: TreeSource | None = None, **options: Unpack[InputOptions]
) -> CheckResult:
    """Read everything, compute nothing, and say how the input was understood.

    Faults in the input are not raised: they are the result's `problems`.
    """
    return CheckResult(**vars(io.check(genes, species, **options)))


def _rereadable(source: TreeSource) -> TreeSource:
    """A generator of paths is needed twice: to protect the files, and to read them."""
    return list(source) if isinstance(source, Iterator) and not hasattr(source, "read") else source


def _for_each(species: Sequence[str], samples: int) -> dict[str, int]:
    if int(samples) * len(species) > MAX_SAMPLES:
        raise InputError(
            f"--samples {samples} for {len(species):,} species is past the limit of "
            f"{MAX_SAMPLES:,} samples in all. Give fewer."
        )
    return dict.fromkeys(species, samples)
