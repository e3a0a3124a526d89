"""Checks on the options that steer a computation, the same from a shell and from Python."""

import math
from numbers import Integral, Real
from typing import Any

from stinfer.errors import InputError
from stinfer.io.limits import MAX_LOCI
from stinfer.model import MAX_LENGTH

MAX_SEED = 2**53  # JSON readers keep whole numbers exact up to here


def validate(**settings: object) -> None:
    """Raise one InputError that lists every setting with a value out of range."""
    problems = [
        f"--{name.replace('_', '-')} cannot be {value!r}: {remedy}."
        for name, value in settings.items()
        if (remedy := _remedy(name, value))
    ]
    if problems:
        raise InputError(*problems)


def _remedy(name: str, value: object) -> str | None:
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    whole = isinstance(value, Integral) and number >= 0
    counting = whole and number >= 1
    allowed, remedy = {
        "tolerance": (0 <= number <= 1, "give a number from 0 to 1, such as 1e-8"),
        "root_length": (
            0 < number <= MAX_LENGTH or number == math.inf,
            f"give a length above 0 and at most {MAX_LENGTH:g}, or leave it out for no limit",
        ),
        "threads": (value is None or counting, "give a whole number, 1 or more"),
        "samples": (value is None or counting, "give a whole number, 1 or more"),
        "loci": (counting and number <= MAX_LOCI, f"give a whole number from 1 to {MAX_LOCI:,}"),
        "seed": (whole and number <= MAX_SEED, "give a whole number from 0 to 2^53"),
        "classes": (counting and number == 1, "this version fits one locus class, so give 1"),
    }[name]
    return None if allowed else remedy
