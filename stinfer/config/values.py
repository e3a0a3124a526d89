"""From a node to an option's value. The option's kind decides the type, and not the spelling."""

import base64
import gzip
import io
import re
import zlib
from contextlib import suppress
from itertools import pairwise
from typing import Any

from yaml import MappingNode, Node, ScalarNode, SequenceNode

from stinfer import limits
from stinfer.config.document import Document
from stinfer.errors import InputError
from stinfer.io.findings import show
from stinfer.options.flags import Option
from stinfer.results import InputChecksum
from stinfer.wording import split_names

_SWITCH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_CURLY = set("\u2018\u2019\u201c\u201d\u201e\xab\xbb")


def is_null(node: Node) -> bool:
    return isinstance(node, ScalarNode) and not node.style and node.value in ("", "~", "null")


def text(node: Node, key: str) -> str:
    if not isinstance(node, ScalarNode):
        shape = "a list" if isinstance(node, SequenceNode) else "a mapping"
        raise InputError(f"{key} takes one value here, not {shape}.")
    value: str = node.value
    if not value.strip():
        raise InputError(f"{key} has no value. Give one, or write null for the default.")
    ends = {value[0], value[-1]}
    if not node.style and (ends <= _CURLY or "\xa0" in ends):
        raise InputError(
            f"{key} has curly quotes or a no-break space in {show(value)}. Type plain ones."
        )
    return value


def convert(node: Node, option: Option, document: Document) -> Any:
    """The checked value, or None for the default. Raises InputError, which names no place."""
    if is_null(node) and node.value:
        return None
    value = _by_kind(node, option, document)
    option.checked(value)  # what two options ask of each other is checked as the step is read
    return value


def _by_kind(node: Node, option: Option, document: Document) -> object:
    key = option.name
    if isinstance(node, MappingNode) and key in ("map", "counts"):
        rows = {name: text(value, key) for name, (_, value) in document.entries(node).items()}
        return rows if key == "map" else {name: _integer(word) for name, word in rows.items()}
    if isinstance(node, SequenceNode) and option.kind in ("paths", "names", "texts"):
        _check_commas(node, option)
        return [text(item, key) for item in node.value]
    if isinstance(node, SequenceNode) and option.is_input and len(node.value) == 1:
        node = node.value[0]  # as for compare, which may share the key
    word = text(node, key)
    match option.kind:
        case "names":
            return split_names(word)
        case "paths" | "texts":
            return [word]
        case "switch":
            return _SWITCH.get(word.lower(), word)
        case "integer":
            return _integer(word)
        case "number":
            with suppress(ValueError):
                return float(re.sub(r"(?i)^(\+?)\.inf$", "inf", word))
    return word  # if it is of the wrong kind, the option's own check says what is allowed


def _integer(word: str) -> int | str:
    return int(word) if re.fullmatch(r"[-+]?[0-9]{1,30}", word) else word


def _check_commas(node: SequenceNode, option: Option) -> None:
    """`[fox,wolf=1]` is two values to YAML, and each of them would be a valid one."""
    for one, other in pairwise(node.value if node.flow_style else ()):
        bare = all(isinstance(item, ScalarNode) and not item.style for item in (one, other))
        if bare and (
            one.value.count("(") > one.value.count(")")
            if option.kind == "paths"
            else option.kind == "texts" and other.start_mark.index == one.end_mark.index + 1
        ):
            raise InputError(
                f"{option.name}: YAML parts {show(one.value)} from {show(other.value)} at the "
                "comma. Put each value of the list in quotes."
            )


def checksums(node: Node, document: Document) -> list[tuple[InputChecksum, bytes | None]]:
    """The inputs that a saved configuration expects, each with its copy if it was a stream."""
    wrong = InputError(
        "checksums is damaged. Restore it, or remove it to use the inputs unchecked."
    )
    if not isinstance(node, SequenceNode):
        raise wrong
    found = []
    for item in node.value:
        entries = document.entries(item) if isinstance(item, MappingNode) else {}
        row = {key: text(value, key) for key, (_, value) in entries.items()}
        packed, copy = row.pop("copy", None), None
        if row.keys() != {"option", "path", "sha256"}:
            raise wrong
        if packed is not None:
            try:
                with gzip.open(io.BytesIO(base64.b64decode(packed))) as file:
                    copy = file.read(limits.MAX_BYTES + 1)
            except (OSError, ValueError, EOFError, zlib.error):
                raise wrong from None
        found.append((InputChecksum(**row), copy))
    return found
