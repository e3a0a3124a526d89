"""How one run differs from an earlier one, in words."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace

from stinfer.results import InputChecksum, Provenance
from stinfer.results.base import plain
from stinfer.wording import some


def changes(old: Provenance, new: Provenance, defaults: Mapping[str, object]) -> list[str]:
    """`defaults` stand for the options that an earlier release did not have."""
    if old.command != new.command:
        return [f"the command was {old.command}, and is now {new.command}"]
    before, now = plain({**defaults, **old.options}), plain(new.options)
    return [
        f"--{name.replace('_', '-')} was {_shown(before.get(name))}, and is now "
        f"{_shown(now.get(name))}"
        for name in before | now
        if before.get(name) != now.get(name)
    ] + changed_inputs(old.inputs, new.inputs)


def changed_inputs(old: Sequence[InputChecksum], new: Sequence[InputChecksum]) -> list[str]:
    found = []
    for option in dict.fromkeys(one.option for one in (*old, *new)):
        before, now = ([one for one in side if one.option == option] for side in (old, new))
        if list(map(_identity, before)) != list(map(_identity, now)):
            found += _describe(f"--{option}", before, now)
    return found


def files_only(provenance: Provenance) -> Provenance:
    """Without the inputs that were given as text, or handed over by an earlier step."""
    return replace(provenance, inputs=tuple(one for one in provenance.inputs if one.path))


def _identity(one: InputChecksum) -> tuple[str, str]:
    # A file's name names its loci, but its folder may move.
    return os.path.basename(one.path or ""), one.sha256


def _describe(flag: str, before: list[InputChecksum], now: list[InputChecksum]) -> list[str]:
    old, new = dict(map(_identity, before)), dict(map(_identity, now))
    same = set(map(_identity, before))
    groups = {
        "changed": [one for one in now if _identity(one) not in same and _identity(one)[0] in old],
        "added": [one for one in now if _identity(one)[0] not in old],
        "removed": [one for one in before if _identity(one)[0] not in new],
    }
    return [
        f"{flag}: {some(list(dict.fromkeys(map(_name, group))), 3)} {verb}"
        for verb, group in groups.items()
        if group
    ] or [f"{flag}: the order or the number of its parts changed"]


def _name(one: InputChecksum) -> str:
    return {None: "the given data", "-": "standard input"}.get(one.path) or str(one.path)


def _shown(value: object) -> str:
    return "unset" if value is None else json.dumps(value, ensure_ascii=False)
