"""From JSON back to the result that was written, so that a finished step need not be run again."""

import math
from dataclasses import fields, is_dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, cast, get_args, get_origin, get_type_hints

Record = TypeVar("Record")


def restore(kind: type[Record], saved: object) -> Record:
    """Raises ValueError if `saved` is not the JSON of a `kind`. Keys that it lacks get their
    fields' defaults, so a field that is added to a result needs one.
    """
    try:
        return cast(Record, _value(kind, saved, ""))
    except (TypeError, AttributeError) as error:
        raise ValueError(f"not the record of a {kind.__name__}") from error


@cache
def _hints(kind: Any) -> dict[str, Any]:
    hints = get_type_hints(kind)
    return {entry.name: hints[entry.name] for entry in fields(kind)}


def _value(kind: Any, saved: Any, key: str) -> Any:
    origin, parts = get_origin(kind), get_args(kind)
    if origin in (Union, UnionType):
        if saved is None and NoneType in parts:
            return None
        return _value(parts[0], saved, key)
    if kind is float and saved is None:  # strict JSON has no infinity
        return -math.inf if key.startswith("log_") else math.inf
    if origin is tuple:
        kinds = parts[:1] * len(saved) if parts[-1] is ... else parts
        return tuple(_value(one, item, key) for one, item in zip(kinds, saved, strict=True))
    if origin is dict:
        return {name: _value(parts[1], item, key) for name, item in saved.items()}
    if isinstance(kind, type) and is_dataclass(kind):
        hints = _hints(kind)
        return kind(**{k: _value(hints[k], item, k) for k, item in saved.items() if k in hints})
    if kind in (str, int, float, bool) and not isinstance(
        saved, str if kind is str else int | float
    ):
        raise TypeError(key)
    return tuple(saved) if isinstance(saved, list) else saved
