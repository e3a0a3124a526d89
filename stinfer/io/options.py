"""The options that say how input is read. Each key is a long flag, with underscores."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from numbers import Integral, Real
from typing import Any, Literal, TypedDict, cast, get_args

from stinfer.errors import InputError
from stinfer.io.findings import show
from stinfer.io.names import Names
from stinfer.options.flags import GeneRoots
from stinfer.wording import split_names

Weighting = Literal["auto", "support", "none"]


class InputOptions(TypedDict, total=False):
    """`None` is the same as leaving a key out."""

    map: str | os.PathLike[str] | Mapping[str, str] | None  # sample -> species
    outgroup: str | Sequence[str] | None  # a string is split at commas
    gene_roots: GeneRoots | None
    collapse_support: float | None  # a proportion below 1, a percentage above it
    collapse_length: float | None
    support_field: int | str | None  # a position in `88.4/97`, from 1, or an annotation's name
    support_scale: Literal[1, 100] | None  # the value of full support in the gene trees
    species_pattern: str | None  # its first group, or its whole match, is a tip's species or sample
    drop_unknown: bool | None
    replicates: bool | None  # each file holds the bootstrap or posterior trees of one locus
    burn_in: float | None  # the share of each such file to skip
    root_polytomy: bool | None  # a species root with three or more children is meant


def wanted_weighting(weighting: Weighting, classes: object) -> Weighting:
    """One locus class asks for the plain model, unless the weighting is named."""
    return "none" if weighting == "auto" and classes == 1 else weighting


def validate(options: Mapping[str, object]) -> InputOptions:
    """The options that are set, with `outgroup` as a tuple and positions as integers."""
    valid: dict[str, Any] = {}
    problems = []
    for key, value in options.items():
        if key not in _READERS:
            problems.append(f"Unknown option {show(key)}.{Names(list(_READERS)).hint(key)}")
        elif value is not None:
            try:
                valid[key] = _READERS[key](value)
            except ValueError as wanted:
                flag = "--" + key.replace("_", "-")
                problems.append(f"{flag} must be {wanted}, not {repr(value)[:80]}.")
    if valid.get("gene_roots") == "outgroup" and options.get("outgroup") is None:
        problems.append("--gene-roots outgroup needs --outgroup, to name the outgroup species.")
    if "burn_in" in valid and not options.get("replicates"):
        problems.append("--burn-in skips the first trees of each locus, so it needs --replicates.")
    if valid.get("replicates") and valid.keys() & {"support_field", "support_scale"}:
        problems.append(
            "--replicates makes its own supports, from the frequencies of clades. Leave out "
            "--support-field and --support-scale."
        )
    if problems:
        raise InputError(*problems)
    return cast(InputOptions, valid)


def _map(value: object) -> object:
    if isinstance(value, str | os.PathLike) and value != "":
        return value
    if isinstance(value, Mapping) and all(
        isinstance(name, str) and name.strip() for pair in value.items() for name in pair
    ):
        return value
    raise ValueError("a file, or a mapping from sample names to species names")


def _outgroup(value: object) -> tuple[str, ...]:
    if isinstance(value, str):
        value = split_names(value)
    if (
        isinstance(value, Sequence | set | frozenset)
        and value
        and all(isinstance(name, str) and name.strip() for name in value)
    ):
        return tuple(value if isinstance(value, Sequence) else sorted(value))
    raise ValueError("one or more species names")


def _gene_roots(value: object) -> object:
    if isinstance(value, str) and value in get_args(GeneRoots):
        return value
    raise ValueError("given, outgroup or unknown")


def _number(value: object, most: float, wanted: str) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and not value < 0 and value <= most:
        return float(value)
    raise ValueError(wanted)


def _support_field(value: object) -> int | str:
    if isinstance(value, str):
        if re.fullmatch(r"[A-Za-z_][\w.()%-]*", value):
            return value
        if re.fullmatch(r"[0-9]{1,6}", value):
            value = int(value)
    if isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1:
        return int(value)
    raise ValueError("a position from 1, or the name of an annotation such as posterior")


def _support_scale(value: object) -> int:
    if isinstance(value, Real) and not isinstance(value, bool) and value in (1, 100):
        return round(float(value))
    raise ValueError("1 or 100")


def _pattern(value: object) -> str:
    if not isinstance(value, str) or not value:
        raise ValueError("a regular expression")
    try:
        re.compile(value)
    except (re.error, OverflowError) as error:
        raise ValueError(f"a regular expression ({error})") from None
    return value


def _switch(value: object) -> bool:
    if isinstance(value, bool):
        return value
    raise ValueError("true or false")


_READERS = {
    "map": _map,
    "outgroup": _outgroup,
    "gene_roots": _gene_roots,
    "collapse_support": lambda value: _number(value, 100, "a number from 0 to 100"),
    "collapse_length": lambda value: _number(
        value, math.nextafter(math.inf, 0), "a finite number, 0 or more"
    ),
    "support_field": _support_field,
    "support_scale": _support_scale,
    "species_pattern": _pattern,
    "drop_unknown": _switch,
    "replicates": _switch,
    "burn_in": lambda value: _number(
        value, math.nextafter(1, 0), "a share from 0 to below 1, such as 0.25"
    ),
    "root_polytomy": _switch,
}
