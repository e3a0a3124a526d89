"""Faults in lengths and length models, which `run` must find before its first step computes."""

from collections.abc import Sequence

from stinfer import io
from stinfer.errors import InputError
from stinfer.fitting.models import LengthModel
from stinfer.model import Dataset, Progress, SpeciesTree


def vet_models(
    data: Dataset,
    trees: Sequence[io.Candidate | SpeciesTree],
    rules: Sequence[LengthModel],
    progress: Progress | None,
) -> None:
    if all(rule == LengthModel() for rule in rules):
        return
    from stinfer.fitting.parameters import parameters_of
    from stinfer.likelihood.objective import Objective

    problems = []
    for one in trees:
        tree, place = (one, "") if isinstance(one, SpeciesTree) else (one.tree, f"in {one.name}, ")
        matters = Objective(tree, data.loci, progress=progress).informed
        for rule in rules:
            try:
                parameters_of(tree, matters, rule, loose_root=data.gene_roots == "outgroup")
            except InputError as error:
                problems += [place + problem for problem in error.problems]
    if problems:
        raise InputError(*dict.fromkeys(problems))
