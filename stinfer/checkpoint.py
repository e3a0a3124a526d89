"""Keep finished pieces of work on disk, so that a killed run need not repeat them.

A computation is deterministic, so a resumed run retraces the first, and finds each piece under
the name of what it was computed from. A file is NumPy's `.npz`: its `index` is JSON that gives
the format version and each piece, with arrays stored beside it. Nothing is pickled.
"""

import hashlib
import json
import os
import secrets
import threading
import time
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from stinfer.errors import InputError, StinferWarning
from stinfer.stored_names import CLASSES, Piece

FORMAT_VERSION = 1

Value = TypeVar("Value")
Kinds = tuple[type, ...]  # the dataclasses that a value may hold

_LONGEST_WAIT = 10.0  # seconds, for pieces too small to have a file each
_DAMAGE = (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile)


class Checkpoint:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._stored: dict[str, tuple[Path, Any]] = {}
        self._pieces: dict[str, Any] = {}  # not yet on disk, nor are their arrays
        self._arrays: list[np.ndarray] = []
        self._saved = time.monotonic()
        for path in sorted(folder.glob("*.npz")):
            with _unless_damaged(path), np.load(path) as file:
                index = json.loads(file["index"].tobytes())
                if index["format_version"] > FORMAT_VERSION:
                    raise InputError(
                        f"{path} is from a later version of stinfer. Use that version, or add "
                        "--redo to start afresh."
                    )
                self._stored.update({name: (path, one) for name, one in index["pieces"].items()})

    def recall(self, name: str, kinds: Kinds) -> Any:
        """None if the piece is not here."""
        if name in self._stored:
            path, piece = self._stored[name]
            with _unless_damaged(path), np.load(path) as file:
                return _decode(piece, file, {CLASSES[kind.__name__].name: kind for kind in kinds})
        return None

    def keep(self, name: str, value: object) -> None:
        """Hold a piece for the next `save`."""
        with self._lock:
            self._pieces[name] = _encode(value, self._arrays)

    @property
    def overdue(self) -> bool:
        return time.monotonic() - self._saved > _LONGEST_WAIT

    def save(self) -> None:
        with self._lock:
            if not self._pieces:
                return
            index = json.dumps({"format_version": FORMAT_VERSION, "pieces": self._pieces})
            draft = self._folder / f"{secrets.token_hex(8)}.tmp"
            try:
                with draft.open("xb") as file:
                    np.savez(file, *self._arrays, index=np.frombuffer(index.encode(), np.uint8))
                os.replace(draft, draft.with_suffix(".npz"))
            except OSError as error:
                raise InputError(
                    f"cannot write the checkpoint in {self._folder} ({error.strerror or error}). "
                    "Make room, and repeat the command to resume."
                ) from error
            finally:
                with suppress(OSError):
                    draft.unlink()
            self._pieces, self._arrays, self._saved = {}, [], time.monotonic()


_current: ContextVar[Checkpoint | None] = ContextVar("checkpoint", default=None)


def current() -> Checkpoint | None:
    return _current.get()


@contextmanager
def keeping(folder: Path | None) -> Iterator[None]:
    """Keep the work inside in an existing folder, which must hold no other analysis's work."""
    token = _current.set(None if folder is None else Checkpoint(folder))
    try:
        yield
    finally:
        _current.reset(token)


def remembered(
    compute: Callable[[], Value], kinds: Kinds, piece: Piece, *source: object, save: bool = True
) -> Value:
    """The piece that comes from `source`: as kept, or else computed now, as one piece."""
    if (checkpoint := current()) is None:
        return compute()
    name = name_of(piece, *source)
    value: Value | None = checkpoint.recall(name, kinds)
    if value is None:
        with keeping(None):
            value = compute()
        checkpoint.keep(name, value)
        if save or checkpoint.overdue:
            checkpoint.save()
    return value


def name_of(*source: object) -> str:
    arrays: list[np.ndarray] = []
    digest = hashlib.sha256(json.dumps(_encode(source, arrays)).encode())
    for array in arrays:
        # NaNs differ in their bits, and a stored piece must be found again on another machine.
        plain = np.nan_to_num(array.astype("<f8"), nan=-1e300, posinf=np.inf, neginf=-np.inf)
        digest.update(repr(plain.shape).encode() + plain.tobytes())
    return digest.hexdigest()[:32]


def _encode(value: object, arrays: list[np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays.append(value.copy())
        return {"array": f"arr_{len(arrays) - 1}"}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, tuple | list):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"items": _encode(list(value.items()), arrays)}
    if is_dataclass(value):
        stored = CLASSES[type(value).__name__]
        parts = {name: _encode(getattr(value, own), arrays) for own, name in stored.fields.items()}
        return {"kind": stored.name, "fields": parts}
    return value


def _decode(piece: Any, arrays: Any, kinds: dict[str, type]) -> Any:
    if isinstance(piece, list):
        return tuple(_decode(item, arrays, kinds) for item in piece)
    if not isinstance(piece, dict):
        return piece
    if "array" in piece:
        return arrays[piece["array"]]
    if "items" in piece:
        return dict(_decode(piece["items"], arrays, kinds))
    kind = kinds[piece["kind"]]
    own = {stored: name for name, stored in CLASSES[kind.__name__].fields.items()}
    return kind(**{own[name]: _decode(one, arrays, kinds) for name, one in piece["fields"].items()})


@contextmanager
def _unless_damaged(path: Path) -> Iterator[None]:
    """Files are not synced, so a power cut can spoil the last. Their checksums tell."""
    try:
        yield
    except InputError:
        raise
    except _DAMAGE:
        message = f"{path} is damaged, so the work that it held is being done again."
        warnings.warn(message, StinferWarning, stacklevel=1)
