"""The files of `--prefix`: checked before the work starts, and written whole or not at all."""

import glob
import json
import os
import signal
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from stinfer.errors import InputError
from stinfer.output import rerun
from stinfer.output.checkpoint_folder import CheckpointFolder
from stinfer.output.contents import contents
from stinfer.results import Provenance, Result
from stinfer.results.base import FORMAT_VERSION
from stinfer.results.restoring import restore


class Output:
    """Where a result will go. Raises InputError at once if it could not go there."""

    def __init__(
        self,
        suffixes: Sequence[str],
        prefix: str | os.PathLike[str],
        redo: bool,
        inputs: Iterable[object],
    ) -> None:
        self._redo = redo
        self.prefix = prefix = os.path.expanduser(prefix)
        if os.path.basename(prefix) in ("", ".", "..") or "\0" in prefix:
            raise InputError(
                f"--prefix {prefix!r} does not end in a name for the files. "
                "Give one such as results/run1.",
                option="prefix",
            )
        *others, last = suffixes
        self.paths = {suffix: Path(prefix + suffix) for suffix in (*others, rerun.SUFFIX, last)}
        self.checkpoint = CheckpointFolder(prefix)
        self.recovered = False  # whether the files are those of a run that was killed writing them
        self._folder = Path(prefix).parent
        with self.explained():
            self.protect_inputs(inputs)
            self._check_replaceable()
            # Missing folders are made only once the input is read, so try the nearest that exists.
            above = (self._folder, *self._folder.parents)
            tempfile.TemporaryFile(dir=next(filter(os.path.lexists, above), above[-1])).close()

    @property
    def taken(self) -> list[Path]:
        return [path for path in self.paths.values() if os.path.lexists(path)]

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keep other runs off the prefix, and put in place what a killed run had finished."""
        with ExitStack() as stack:
            with self.explained():
                stack.enter_context(self.checkpoint.locked())
                self._check_replaceable()  # only a folder that exists can refuse a name's length
                if self.checkpoint.is_publishing:
                    self.checkpoint.finish_publishing()
                    self.recovered = True
            yield

    def stored(self) -> dict[str, Any]:
        """What the JSON file holds; empty unless it is a result that this release can read."""
        with suppress(OSError, ValueError, KeyError, TypeError, RecursionError):
            saved: dict[str, Any] = json.loads(self.paths[".json"].read_bytes())
            if saved["format_version"] == FORMAT_VERSION:
                return saved
        return {}

    def finished(self, kind: type[Result]) -> Any:
        """The result that the files hold, if they hold one of this kind."""
        with suppress(ValueError):
            return restore(kind, self.stored())
        return None

    def copies(self, suffixes: Iterable[str]) -> dict[str, bytes | None]:
        """The bytes of these files, by suffix; None for one that is not there."""
        paths = {suffix: Path(self.prefix + suffix) for suffix in suffixes}
        with self.explained():
            return {key: one.read_bytes() if one.is_file() else None for key, one in paths.items()}

    def check_free(self, changed: Sequence[str] = ()) -> None:
        """`changed` says how this run differs from the one that wrote the files."""
        if self._redo or not (taken := self.taken):
            return
        exist, them = ("exists", "it") if len(taken) == 1 else ("exist", "them")
        why = f", from a different analysis: {'; '.join(changed)}" if changed else ""
        resume = "resume the --redo that was interrupted, and " * self.checkpoint.is_redoing
        raise InputError(
            f"{', '.join(map(str, taken))} already {exist}{why}. "
            f"Add --redo to {resume}replace {them}, or choose another --prefix."
        )

    def resumes(self, changes: Callable[[Provenance], list[str]]) -> bool:
        """Whether there is unfinished work to go on with. Another run's work is an error."""
        # --redo starts afresh, unless it is itself the run that was interrupted.
        if not self.checkpoint.has_work or (self._redo and not self.checkpoint.is_redoing):
            return False
        try:
            changed = changes(self.checkpoint.owner())
        except ValueError as reason:
            changed = [str(reason)]
        if changed and not self._redo:
            raise InputError(
                f"{self.checkpoint.folder} holds unfinished work that this run cannot resume: "
                f"{'; '.join(changed)}. Add --redo to start afresh, or choose another --prefix."
            )
        return not changed

    def write(self, result: Result, made: Mapping[str, str | bytes]) -> None:
        """`made` holds, by suffix, the files that need more than the result to write them."""
        files = {
            suffix: _encoded(made[suffix] if suffix in made else contents(result, suffix))
            for suffix in self.paths
        }
        with _uninterrupted(), self.explained():
            self.checkpoint.draft(files)
            self.check_free()  # a program that takes no lock may have written there meanwhile
            self.checkpoint.publish()

    def restore_missing(self, result: Result, made: Mapping[str, str]) -> None:
        """Write again those files of a finished result that are gone, where it has their data."""
        lost = (suffix for suffix, path in self.paths.items() if not os.path.lexists(path))
        files = {suffix: made.get(suffix) or contents(result, suffix) for suffix in lost}
        if files := {suffix: content for suffix, content in files.items() if content}:
            self.replace(files)

    def replace(self, files: Mapping[str, str | bytes | None]) -> None:
        """Put these files in place together, over any that are there. None removes one."""
        encoded = {suffix: _encoded(content) for suffix, content in files.items()}
        if encoded != self.copies(files):
            with _uninterrupted(), self.explained():
                self.checkpoint.draft(encoded)
                self.checkpoint.publish()

    def protect_inputs(self, sources: Iterable[object]) -> None:
        """Refuse to put results over these inputs, or among them."""
        inputs = list(_identities(sources))
        for path in self.paths.values():
            if not path.exists():
                continue
            if any(os.path.samestat(path.stat(), source) for source in inputs):
                raise InputError(
                    f"{path} is an input, and --prefix {self.prefix} would overwrite it. "
                    "Choose another prefix."
                )
        if self._folder.is_dir() and any(os.path.samestat(self._folder.stat(), s) for s in inputs):
            raise InputError(
                f"--prefix {self.prefix} is in the input folder {self._folder}, where results "
                "would overwrite gene trees or be read as them. Choose a prefix outside it.",
                option="prefix",
            )

    def _check_replaceable(self) -> None:
        for path in self.paths.values():
            if path.exists() and not path.is_file():
                raise InputError(f"{path} exists and is not a plain file. Choose another --prefix.")
        if (saved := self.paths[rerun.SUFFIX]).exists() and not rerun.is_saved(saved):
            raise InputError(
                f"{saved} was not saved by stinfer, and --prefix {self.prefix} would overwrite "
                "it. Rename it, or choose another prefix."
            )
        if os.path.lexists(folder := self.checkpoint.folder) and not folder.is_dir():
            raise InputError(f"{folder} exists and is not a folder. Choose another --prefix.")

    @contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"--prefix {self.prefix}: cannot write in {self._folder} "
                f"({error.strerror or error}). Make room there, or choose a place where you can "
                "write.",
                option="prefix",
            ) from error


def _encoded(content: str | bytes | None) -> bytes | None:
    return content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content


def _identities(sources: Iterable[object]) -> Iterator[os.stat_result]:
    """The files and folders among the sources, whatever names or links lead to them."""
    for source in sources:
        if isinstance(source, str | os.PathLike):
            path = os.path.expanduser(source)
            with suppress(OSError, ValueError):  # Newick text, or the reader's to report
                if path == "-":
                    yield os.fstat(0)
                elif os.path.exists(path):
                    yield os.stat(path)
                elif "(" not in path:  # the reader expands patterns
                    yield from map(os.stat, glob.glob(path))
        elif isinstance(source, list | tuple | Set):
            yield from _identities(source)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Hold Ctrl-C back, so that it cannot part one file of a result from the others."""
    before = signal.getsignal(signal.SIGINT)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[int] = []
    signal.signal(signal.SIGINT, lambda number, _: held.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if held:
            signal.raise_signal(signal.SIGINT)
