"""`stinfer fit`."""

import os
from collections.abc import Sequence
from typing import Unpack

from stinfer import io
from stinfer.commands import messages
from stinfer.commands.estimation_settings import classes_for, method_for, precision_for, weighed
from stinfer.commands.length_checks import vet_models
from stinfer.commands.task import Job, Made, command
from stinfer.errors import InputError
from stinfer.fitting.models import LengthModel
from stinfer.io import InputOptions, TreeSource
from stinfer.model import Progress
from stinfer.options.flags import (
    DEFAULT_SEED,
    Classes,
    Intervals,
    Optimizer,
    Weighting,
)
from stinfer.options.ranges import validate
from stinfer.output.contents import annotated_tree
from stinfer.results import FitResult


@command(FitResult)
def fit(
    species: TreeSource,
    genes: TreeSource,
    *,
    weighting: Weighting = "auto",
    classes: Classes = "auto",
    model: str = "free",
    fix: str | Sequence[str] = (),
    tie: str | Sequence[str] = (),
    intervals: Intervals = "auto",
    support: bool = False,
    outliers: bool = False,
    optimizer: Optimizer = "lbfgs",
    seed: int = DEFAULT_SEED,
    tolerance: float | None = None,
    threads: int | None = None,
    memory: str | int | None = None,
    scheduler: str | None = None,
    prefix: str | os.PathLike[str] | None = None,
    redo: bool = False,
    progress: Progress | None = None,
    **options: Unpack[InputOptions],
) -> Job[FitResult]:
    """Maximum-likelihood branch lengths, in coalescent units, on the species tree's topology.

    Trees are paths, Newick text or DendroPy trees. Keywords are the long flags of `stinfer fit`.
    """
    validate(
        "fit",
        weighting=weighting,
        classes=classes,
        model=model,
        fix=fix,
        tie=tie,
        intervals=intervals,
        support=support,
        outliers=outliers,
        optimizer=optimizer,
        seed=seed,
        tolerance=tolerance,
        threads=threads,
    )
    weighting = io.wanted_weighting(weighting, classes)
    seed = int(seed)
    rule = LengthModel.parse(model, fix, tie)
    if support and rule != LengthModel():
        raise InputError(
            f"--support refits the rivals of each branch freely, so it cannot weigh them against "
            f"a tree held to {str(rule)!r}. Leave out --support, or --model, --fix and --tie; "
            "stinfer compare weighs trees under one length model."
        )
    data = io.load(
        species, genes, estimating=True, collapse_zeros=classes != 1, weighting=weighting, **options
    )
    data = weighed(data)
    rule.locate(data.tree)  # a misnamed branch need not wait for the engine

    def compute() -> tuple[FitResult, Made]:
        from stinfer.commands.describe.estimate import Settings, describe
        from stinfer.diagnostics.assessment import assess
        from stinfer.fitting.lengths import fit_lengths
        from stinfer.search.outgroup import outgroup_warnings
        from stinfer.search.roots import root_warnings
        from stinfer.search.support import branch_support

        precision, sampling = precision_for(data.loci, classes, tolerance, seed)
        settings = Settings(
            model=str(rule),
            intervals=intervals,
            optimizer=optimizer,
            tolerance=precision,
            seed=seed,
        )
        with messages.blaming(data.species_source, io.source_name(genes)):
            best = fit_lengths(
                data,
                classes=classes_for(data.loci, classes),
                model=rule,
                intervals=method_for(intervals),
                optimizer=optimizer,
                seed=seed,
                tolerance=precision,
                sampling=sampling,
                threads=threads,
                progress=progress,
            )
            doubts = root_warnings(
                data, best, sampling=sampling, threads=threads, progress=progress
            )
            if options.get("outgroup") and not doubts:
                doubts = outgroup_warnings(data, threads)
            rivals = None
            if support:
                rivals = branch_support(
                    data, best, seed=seed, sampling=sampling, threads=threads, progress=progress
                )
            assessed = assess(
                data,
                best,
                widen=intervals == "auto",
                outliers=outliers,
                seed=seed,
                sampling=sampling,
                threads=threads,
                progress=progress,
            )
            result = describe(data, assessed, settings, support=rivals, warnings=doubts)
        return result, {".nex": annotated_tree(result, data.tree)}

    def vet() -> None:
        with messages.blaming(data.species_source, io.source_name(genes)):
            vet_models(data, [data.tree], [rule], progress)

    return Job(
        compute=compute, warnings=data.warnings, vet=vet, species=data.tree.names, loci=data.loci
    )
