"""What every result has: a JSON object with one header."""

import math
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar

from stinfer.results.shown import Shown
from stinfer.version import __version__

FORMAT_VERSION = 1


def plain(value: Any) -> Any:
    """The value in the types of strict JSON."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if is_dataclass(value):
        return {entry.name: plain(getattr(value, entry.name)) for entry in fields(value)}
    return value


def header(command: str) -> dict[str, Any]:
    """The keys that every JSON result starts with."""
    return {"format_version": FORMAT_VERSION, "version": __version__, "command": command}


class Result(Shown):
    _command: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {**header(self._command), **plain(self)}
