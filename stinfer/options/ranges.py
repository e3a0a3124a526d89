"""Checks on the options that steer a computation, the same from a shell and from Python."""

import math
from numbers import Integral, Real
from typing import Any

from stinfer.errors import InputError
from stinfer.limits import MAX_LOCI, MAX_REPLICATES, MAX_SEED, MOST_CLASSES
from stinfer.memory import LEAST_MEMORY, in_bytes
from stinfer.model import MAX_LENGTH
from stinfer.options.commands import COMMANDS
from stinfer.options.flags import FIT_TOLERANCE, Option


def validate(command: str, /, **settings: object) -> None:
    """Raise one InputError that lists each of a command's settings that it cannot use."""
    options = {option.name: option for option in COMMANDS[command].options}
    problems = [
        f"{options[name].flag} cannot be {value!r}: {remedy}."
        for name, value in settings.items()
        if (remedy := _remedy(options[name], value))
    ]
    if problems:
        raise InputError(*problems)


def _remedy(option: Option, value: object) -> str | None:
    if option is FIT_TOLERANCE and value is None:
        return None
    if option.choices:
        allowed = isinstance(value, str) and value in option.choices
        remedy = f"give {', '.join(option.choices[:-1])} or {option.choices[-1]}"
    elif option.kind == "switch":
        allowed, remedy = isinstance(value, bool), "give true or false"
    elif option.name == "scheduler":
        allowed = value is None or (isinstance(value, str) and bool(value.strip()))
        remedy = "give a scheduler's address, such as tcp://node1:8786"
    elif option.name == "memory":
        allowed = value is None or (in_bytes(value) or 0) >= LEAST_MEMORY
        remedy = f"give a size of at least {LEAST_MEMORY // 2**20}M, such as 8G"
    elif option.kind == "text":
        allowed, remedy = isinstance(value, str), "give text"
    elif option.kind == "texts":
        items = value if isinstance(value, list | tuple) else [value]
        allowed, remedy = all(isinstance(item, str) for item in items), "give text, or a list of it"
    else:
        allowed, remedy = _ranges(value)[option.name]
    return None if allowed else remedy


def _ranges(value: object) -> dict[str, tuple[bool, str]]:
    number: Any = value if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    whole = isinstance(value, Integral) and number >= 0
    counting = whole and number >= 1
    return {
        "tolerance": (0 <= number <= 1, "give a number from 0 to 1, such as 1e-8"),
        "root_length": (
            0 < number <= MAX_LENGTH or number == math.inf,
            f"give a length above 0 and at most {MAX_LENGTH:g}, or leave it out for no limit",
        ),
        "threads": (value is None or counting, "give a whole number, 1 or more"),
        "samples": (value is None or counting, "give a whole number, 1 or more"),
        "loci": (counting and number <= MAX_LOCI, f"give a whole number from 1 to {MAX_LOCI:,}"),
        "seed": (whole and number <= MAX_SEED, "give a whole number from 0 to 2^53"),
        "bootstrap": (
            whole and number <= MAX_REPLICATES,
            f"give a whole number from 0 to {MAX_REPLICATES:,}, such as 100",
        ),
        "classes": (
            (counting and number <= MOST_CLASSES) or (isinstance(value, str) and value == "auto"),
            f"give auto, or a whole number from 1 to {MOST_CLASSES}",
        ),
    }
