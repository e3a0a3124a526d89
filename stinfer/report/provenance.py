"""The tables that say what a result was computed from."""

import json
from typing import Protocol

from stinfer.report.tables.table import Column, Table, tabulate
from stinfer.results import Provenance
from stinfer.version import __version__


class Recorded(Protocol):
    @property
    def provenance(self) -> Provenance | None: ...


def provenance(result: Recorded) -> list[Table]:
    record = result.provenance
    settings = {"version": f"stinfer {version(result)}"}
    if (seed := getattr(result, "seed", None)) is not None:
        settings["seed"] = str(seed)
    if record:
        unset = [name for name, value in record.options.items() if _unset(value)]
        settings["command"] = record.command
        settings |= {k: _spelt(value) for k, value in record.options.items() if k not in unset}
        if unset:
            settings["off, or not given"] = ", ".join(unset)
    columns = Column("setting", str, kind="word"), Column("value", settings.get, kind="name")
    return [tabulate(columns, settings), tabulate(_INPUTS, record.inputs if record else ())]


def version(result: Recorded) -> str:
    return result.provenance.version if result.provenance else __version__


def _unset(value: object) -> bool:
    return value is None or value is False or value in ((), [])


def _spelt(value: object) -> str:
    if isinstance(value, tuple) and len(value) == 1:
        value = value[0]
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _source(path: str | None) -> str:
    if path is None:
        return "text, Python or an earlier step"
    return "standard input" if path == "-" else path


_INPUTS = (
    Column("input", "option", kind="word"),
    Column("source", lambda one: _source(one.path), kind="name"),
    Column("SHA-256", "sha256", kind="name"),
)
