"""What the commands make of `weighting`, `classes` and `tolerance`."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, TypeVar

from stinfer.io import GeneSet
from stinfer.model import Dataset, Loci
from stinfer.weighting.beliefs import supported, weigh

if TYPE_CHECKING:
    from stinfer.fitting.settings import Settings

Data = TypeVar("Data", bound=Dataset | GeneSet)

_SLIGHT = 0.01  # of the belief in all branches


def weighed(data: Data) -> Data:
    """The loci have supports only if weighting was asked for."""
    loci, notes, warnings = weigh(data.loci)
    return replace(data, loci=loci, notes=data.notes + notes, warnings=data.warnings + warnings)


def weighting_of(loci: Loci) -> str:
    return "none" if loci.belief is None else "support"


def settings_for(loci: Loci, arguments: Mapping[str, Any]) -> "Settings":
    """From a command's arguments, with what they leave open chosen to suit the loci."""
    from stinfer.fitting.settings import Settings
    from stinfer.likelihood.sampling import Sampling

    names = (field.name for field in fields(Settings))
    given = {name: arguments[name] for name in names if arguments.get(name) is not None}
    if "tolerance" not in given:  # one that is given holds for every locus, so none is sampled
        given["sampling"] = Sampling.usual(loci, given["seed"], plain=given["classes"] == 1)
    # Weights do the work of classes at a third of the cost, unless they hardly bite.
    if given["classes"] == "auto" and loci.belief is not None:
        given["classes"] = 1 if loci.belief[supported(loci)].mean() < 1 - _SLIGHT else "auto"
    return Settings(**given)
