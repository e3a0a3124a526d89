"""Files of compiled code, which many jobs on many kinds of machine may share.

Each is named by all that it depends on, and is put in place whole, so they need no index.
"""

import hashlib
import os
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from stinfer.errors import StinferWarning
from stinfer.locking import hold

_CHECK = 32  # bytes of checksum at the start of a file


class Store:
    def __init__(self, chosen: str, package: Path, name: str) -> None:
        """Files go in a folder of this name, in the first place that takes them.

        `chosen` is the user's place, if any. Even so, a read-only install may be compiled already.
        """
        user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "stinfer")
        places = [Path(os.path.abspath(chosen))] if chosen else []
        if not (chosen and os.access(package, os.W_OK)):
            places.append(package / "__pycache__")
        self.folders = [place / name for place in (*places, user) if place.is_absolute()]
        self._warned = False

    def read(self, name: str) -> Iterator[bytes]:
        """Each copy of a file that is whole."""
        for folder in self.folders:
            try:
                content = (folder / name).read_bytes()
            except OSError:
                continue
            if content[:_CHECK] == hashlib.sha256(content[_CHECK:]).digest():
                yield content[_CHECK:]

    def write(self, name: str, content: bytes) -> None:
        reason = "there is no folder for them"
        for folder in self.folders:
            draft = folder / f"{uuid.uuid4().hex[:12]}.tmp"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(content).digest() + content)
                draft.replace(folder / name)
                return
            except OSError as error:
                reason = f"{folder}: {error.strerror}"
                with suppress(OSError):
                    draft.unlink()
        self.give_up(reason)

    def give_up(self, reason: str) -> None:
        if not self._warned:
            self._warned = True
            message = (
                f"The compiled kernels cannot be kept ({reason}), so the next run will compile "
                "them again. Set NUMBA_CACHE_DIR to a folder that has room."
            )
            warnings.warn(message, StinferWarning, stacklevel=1)

    def claim(self, name: str, stack: ExitStack, patience: float) -> bool:
        """Tell other processes, until `stack` closes, that this one is making a file.

        Returns False if another is still making it. A claim only saves work, so where none can
        be made, each process makes the file.
        """
        for folder in self.folders:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                hold(folder / f"{name}.lock", stack, patience=patience)
                break
            except TimeoutError:
                return False
            except OSError:
                continue
        return True
