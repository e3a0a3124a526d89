"""`P.checkpoint/`: the lock on a prefix, unfinished work, and results on their way into place.

A run may be killed between any two steps here, so each leaves a state that the next run can use.
"""

import json
import os
import shutil
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from stinfer.errors import InputError, StinferWarning
from stinfer.locking import hold
from stinfer.results import Provenance
from stinfer.results.base import plain
from stinfer.results.restoring import restore

# Of the manifest and the pieces together. A release that raises it must still read the old one.
CHECKPOINT_FORMAT = 1


class CheckpointFolder:
    def __init__(self, prefix: str) -> None:
        self._prefix = prefix
        self.folder = Path(prefix + ".checkpoint")
        self._manifest = self.folder / "manifest.json"
        self._redo = self.folder / "redo"  # a --redo that has yet to replace the results
        self._draft = self.folder / "draft"  # results that are being written
        self._ready = self.folder / "ready"  # the same folder, once all of them are whole

    @contextmanager
    def locked(self) -> Iterator[None]:
        """The system frees the lock of a killed process. Folders left empty are removed."""
        above = self.folder.parents
        made = [self.folder, *(folder for folder in above if not os.path.lexists(folder))]
        try:
            with self._lock():
                yield
        finally:
            with suppress(OSError):
                for folder in made:
                    folder.rmdir()

    @contextmanager
    def _lock(self) -> Iterator[None]:
        path = self.folder / "lock"
        with ExitStack() as stack:
            self.folder.mkdir(parents=True, exist_ok=True)
            try:
                if locked := hold(path, stack):
                    path.stat()  # it is gone if its last holder removed it as this run opened it
            except (TimeoutError, FileNotFoundError):
                raise InputError(
                    f"Another run is using --prefix {self._prefix}. Wait for it to end, or choose "
                    "another prefix."
                ) from None
            if not locked:
                message = (
                    f"{self.folder} cannot be locked, as its file system has no locks. Start no "
                    "second run on this prefix."
                )
                warnings.warn(message, StinferWarning, stacklevel=1)
            try:
                yield
            finally:
                if os.name == "nt":  # where an open file cannot be removed
                    stack.close()
                with suppress(OSError):
                    path.unlink()

    @property
    def has_work(self) -> bool:
        return any(self.folder.glob("*.npz"))

    @property
    def is_publishing(self) -> bool:
        return self._ready.is_dir()

    @property
    def result_in_waiting(self) -> Path:
        """Where the JSON of a whole result is, until it is put in place."""
        return self._ready / "keep.json"

    @property
    def is_redoing(self) -> bool:
        return self._redo.exists()

    def mark_redo(self) -> None:
        self._redo.touch()

    def owner(self) -> Provenance:
        """Whose work this is. Raises ValueError, with the reason, if that cannot be told."""
        try:
            saved = json.loads(self._manifest.read_bytes())
            if (version := saved["format_version"]) == CHECKPOINT_FORMAT:
                return restore(Provenance, saved)
        except (OSError, ValueError, KeyError, TypeError, RecursionError):
            raise ValueError(f"its {self._manifest.name} is missing or damaged") from None
        raise ValueError(
            f"it has checkpoint format {version!r}, and this stinfer has {CHECKPOINT_FORMAT}"
        )

    def begin(self, provenance: Provenance) -> None:
        self.discard()
        draft = self._manifest.with_suffix(".tmp")
        manifest = {"format_version": CHECKPOINT_FORMAT, **plain(provenance)}
        _write(draft, json.dumps(manifest, indent=1).encode())
        draft.replace(self._manifest)

    def discard(self) -> None:
        """Remove the work, and only then the manifest that says whose it is."""
        for path in (*self.folder.glob("*.npz"), *self.folder.glob("*.tmp"), self._manifest):
            path.unlink(missing_ok=True)
        shutil.rmtree(self._draft, ignore_errors=True)

    def clear(self) -> None:
        self.discard()
        self._redo.unlink(missing_ok=True)

    def draft(self, files: Mapping[str, bytes | None]) -> None:
        """Write files by suffix, out of sight. None marks one that must not exist."""
        shutil.rmtree(self._draft, ignore_errors=True)
        try:
            self._draft.mkdir()
            for suffix, content in files.items():
                verb = "drop" if content is None else "keep"
                _write(self._draft / f"{verb}{suffix}", content or b"")
        except BaseException:
            shutil.rmtree(self._draft, ignore_errors=True)  # a full disk needs the room
            raise

    def publish(self) -> None:
        self._draft.rename(self._ready)
        self.finish_publishing()

    def finish_publishing(self) -> None:
        """The JSON goes first and comes last, so it never stands beside another run's files."""
        last = self.result_in_waiting
        if last.exists():
            Path(self._prefix + ".json").unlink(missing_ok=True)
        for file in sorted(self._ready.iterdir(), key=lambda file: (file == last, file)):
            verb, dot, suffix = file.name.partition(".")
            if verb == "keep":
                file.replace(self._prefix + dot + suffix)
            elif verb == "drop":
                Path(self._prefix + dot + suffix).unlink(missing_ok=True)
        self.clear()
        shutil.rmtree(self._ready)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())
