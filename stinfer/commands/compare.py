"""`stinfer compare`."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Unpack

from stinfer import io
from stinfer.commands import messages
from stinfer.commands.estimation_settings import classes_for, precision_for, weighed
from stinfer.commands.length_checks import vet_models
from stinfer.commands.task import Job, Made, command
from stinfer.errors import InputError
from stinfer.fitting.models import LengthModel
from stinfer.io import InputOptions, TreeSource
from stinfer.model import Progress
from stinfer.options.flags import DEFAULT_SEED, Classes, Optimizer, Weighting
from stinfer.options.ranges import validate
from stinfer.output.contents import annotated_tree
from stinfer.results import CompareResult


@command(CompareResult)
def compare(
    species: TreeSource,
    genes: TreeSource,
    *,
    weighting: Weighting = "auto",
    classes: Classes = "auto",
    model: str | Sequence[str] = "free",
    polytomy_test: bool = False,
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
) -> Job[CompareResult]:
    """Fit every candidate in `species` under every length model, and weigh the fits.

    Trees are paths, Newick text or DendroPy trees. Keywords are the long flags of the command.
    """
    validate(
        "compare",
        weighting=weighting,
        classes=classes,
        model=model,
        polytomy_test=polytomy_test,
        optimizer=optimizer,
        seed=seed,
        tolerance=tolerance,
        threads=threads,
    )
    weighting = io.wanted_weighting(weighting, classes)
    rules = _length_models([model] if isinstance(model, str) else model)
    data, candidates = io.load_candidates(
        species, genes, collapse_zeros=classes != 1, weighting=weighting, **options
    )
    data = weighed(data)

    def compute() -> tuple[CompareResult, Made]:
        from stinfer.commands.describe.comparison import describe_comparison
        from stinfer.commands.describe.estimate import Settings
        from stinfer.comparison.compare import compare as weigh
        from stinfer.diagnostics.assessment import assess

        precision, sampling = precision_for(data.loci, classes, tolerance, seed)
        settings = Settings(optimizer=optimizer, tolerance=precision, seed=int(seed))
        with messages.blaming(data.species_source, io.source_name(genes)):
            found = weigh(
                data,
                candidates,
                rules,
                classes=classes_for(data.loci, classes),
                polytomy_test=polytomy_test,
                optimizer=optimizer,
                tolerance=precision,
                sampling=sampling,
                threads=threads,
                seed=settings.seed,
                progress=progress,
            )
            best = found.models[found.best]
            tree = best.candidate.tree
            assessed = assess(replace(data, tree=tree), best.fit, progress=progress)
            result = describe_comparison(data, candidates, found, assessed, settings)
        return result, {".nex": annotated_tree(result.best_fit, tree)}

    def vet() -> None:
        with messages.blaming(data.species_source, io.source_name(genes)):
            vet_models(data, candidates, rules, progress)

    return Job(
        compute=compute, warnings=data.warnings, vet=vet, species=data.tree.names, loci=data.loci
    )


def _length_models(texts: Sequence[str]) -> list[LengthModel]:
    rules, problems = list[LengthModel](), list[str]()
    for text in texts or ["free"]:
        try:
            rule = LengthModel.parse(text)
        except InputError as error:
            problems += error.problems
            continue
        if rule in rules:
            problems.append(f"--model {str(rule)!r} is given twice. Give it once.")
        rules.append(rule)
    if problems:
        raise InputError(*problems)
    return rules
