"""The tables that say what a result was computed from."""

import json

from stinfer import __version__
from stinfer.results import CompareResult, FitResult
from stinfer.results.html.table import Column, Row, Table


def provenance(result: FitResult | CompareResult) -> list[Table]:
    record = result.provenance
    settings = {"version": f"stinfer {version(result)}", "seed": str(result.seed)}
    inputs = []
    if record:
        unset = [name for name, value in record.options.items() if _unset(value)]
        settings["command"] = record.command
        settings |= {k: _spelt(value) for k, value in record.options.items() if k not in unset}
        if unset:
            settings["off, or not given"] = ", ".join(unset)
        inputs = [Row((one.option, _source(one.path), one.sha256)) for one in record.inputs]
    return [
        Table((Column("Setting", "word"), Column("Value", "name")), [*map(Row, settings.items())]),
        Table(
            (Column("Input", "word"), Column("Source", "name"), Column("SHA-256", "name")), inputs
        ),
    ]


def version(result: FitResult | CompareResult) -> str:
    return result.provenance.version if result.provenance else __version__


def _unset(value: object) -> bool:
    return value is None or value is False or value in ((), [])


def _spelt(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _source(path: str | None) -> str:
    return {None: "given in Python or as text", "-": "standard input"}.get(path, path or "")
