"""`stinfer concordance`."""

import math
import os
from collections.abc import Mapping, Sequence

from stinfer import io
from stinfer.commands import messages
from stinfer.commands.inputs import rereadable
from stinfer.errors import InputError
from stinfer.io import TreeSource
from stinfer.io.limits import MAX_SAMPLES
from stinfer.model import Progress
from stinfer.options.ranges import validate
from stinfer.output.prefix import Output
from stinfer.results import (
    ConcordanceResult,
)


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
    species = rereadable(species)
    output = Output(ConcordanceResult, prefix, redo, inputs=[species, counts])
    with messages.collected() as warnings:
        tree = io.read_species(species, outgroup=outgroup, root_polytomy=root_polytomy)
        if counts is None:
            counts = _for_each(tree.names, samples or 0)
        numbers = io.read_counts(counts, tree)
    messages.warn(warnings)
    from stinfer.likelihood.concordance import log_concordance

    with messages.blaming(io.source_name(species)):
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


def _for_each(species: Sequence[str], samples: int) -> dict[str, int]:
    if int(samples) * len(species) > MAX_SAMPLES:
        raise InputError(
            f"--samples {samples} for {len(species):,} species is past the limit of "
            f"{MAX_SAMPLES:,} samples in all. Give fewer."
        )
    return dict.fromkeys(species, samples)
