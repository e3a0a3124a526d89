"""`stinfer check`."""

from typing import Unpack

from stinfer import io
from stinfer.commands.task import Job, command
from stinfer.io import InputOptions, TreeSource
from stinfer.results import CheckResult


@command(CheckResult)
def check(
    genes: TreeSource, species: TreeSource | None = None, **options: Unpack[InputOptions]
) -> Job[CheckResult]:
    """Read everything, compute nothing, and say how the input was understood.

    Faults in the input are not raised: they are the result's `problems`.
    """
    result = CheckResult(**vars(io.check(genes, species, **options)))
    return Job(compute=lambda: (result, {}), problems=result.problems)
