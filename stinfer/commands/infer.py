"""`stinfer infer`."""

import os
from typing import Unpack

import numpy as np

from stinfer import io
from stinfer.commands import messages
from stinfer.commands.describe.records import known
from stinfer.commands.estimation_settings import classes_for, method_for, precision_for, weighed
from stinfer.commands.task import Job, Made, command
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
from stinfer.results import InferResult, RootPosition
from stinfer.search.problem import read_problem


@command(InferResult)
def infer(
    genes: TreeSource,
    *,
    start: TreeSource | None = None,
    constraint: TreeSource | None = None,
    weighting: Weighting = "auto",
    classes: Classes = "auto",
    intervals: Intervals = "auto",
    bootstrap: int = 0,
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
) -> Job[InferResult]:
    """Search for the likeliest species tree: its topology, root, lengths and support.

    Trees are paths, Newick text or DendroPy trees. Keywords are the long flags of `stinfer infer`.
    """
    validate(
        "infer",
        weighting=weighting,
        classes=classes,
        intervals=intervals,
        bootstrap=bootstrap,
        outliers=outliers,
        optimizer=optimizer,
        seed=seed,
        tolerance=tolerance,
        threads=threads,
    )
    weighting = io.wanted_weighting(weighting, classes)
    problem = read_problem(
        genes,
        start=start,
        constraint=constraint,
        collapse_zeros=classes != 1,
        weighting=weighting,
        **options,
    )
    problem = weighed(problem)

    def compute() -> tuple[InferResult, Made]:
        from stinfer.commands.describe.estimate import Settings, describe
        from stinfer.diagnostics.assessment import assess
        from stinfer.search.infer import infer_tree

        precision, sampling = precision_for(problem.loci, classes, tolerance, seed)
        settings = Settings(
            intervals=intervals,
            optimizer=optimizer,
            tolerance=precision,
            seed=int(seed),
        )
        source = io.source_name(genes)
        with messages.blaming(source, source):
            found = infer_tree(
                problem,
                classes=classes_for(problem.loci, classes),
                intervals=method_for(intervals),
                optimizer=optimizer,
                bootstrap=int(bootstrap),
                seed=settings.seed,
                tolerance=precision,
                sampling=sampling,
                threads=threads,
                progress=progress,
            )
            assessed = assess(
                found.data,
                found.fit,
                widen=intervals == "auto",
                outliers=outliers,
                seed=settings.seed,
                sampling=sampling,
                threads=threads,
                progress=progress,
            )
            fitted = describe(
                found.data,
                assessed,
                settings,
                support=found.support,
                bootstrap=found.bootstrap,
                notes=problem.notes + found.notes,
                warnings=problem.warnings + found.warnings,
            )
        result = InferResult(
            **vars(fitted),
            rounds=int(found.rounds),
            roots=tuple(
                RootPosition(
                    side=tuple(root.side),
                    log_likelihood=float(root.log_likelihood),
                    support=known(root.support),
                )
                for root in found.roots
            ),
            root_resolved=found.root_resolved,
            bootstrap_trees=tuple(
                io.newick(tree, np.full(len(tree.children), np.nan)) for tree in found.replicates
            ),
        )
        return result, {".nex": annotated_tree(result, found.data.tree)}

    return Job(
        compute=compute, warnings=problem.warnings, species=problem.species, loci=problem.loci
    )
