"""The files of `--prefix`: checked before the work starts, and written whole or not at all."""

import glob
import os
import secrets
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager, suppress
from pathlib import Path

from stinfer.errors import InputError
from stinfer.output.contents import SUFFIXES, contents
from stinfer.results import Result


class Output:
    """Where a result will go. Raises InputError at once if it could not go there."""

    def __init__(
        self,
        kind: type[Result],
        prefix: str | os.PathLike[str] | None,
        redo: bool,
        inputs: Iterable[object],
    ) -> None:
        self._redo = redo
        self._paths: dict[str, Path] = {}
        if prefix is None:
            return
        self._prefix = prefix = os.path.expanduser(prefix)
        if os.path.basename(prefix) in ("", ".", "..") or "\0" in prefix:
            raise InputError(
                f"--prefix {prefix!r} does not end in a name for the files. "
                "Give one such as results/run1."
            )
        self._paths = {suffix: Path(prefix + suffix) for suffix in SUFFIXES[kind]}
        self._folder = Path(prefix).parent
        with self._explained():
            self._spare(list(_identities(inputs)))
            self._check_free()
            # Missing folders are made only on success, so try the nearest that exists.
            above = (self._folder, *self._folder.parents)
            tempfile.TemporaryFile(dir=next(filter(os.path.lexists, above), above[-1])).close()

    def write(self, result: Result, made: Mapping[str, str | bytes] | None = None) -> None:
        """`made` holds, by suffix, the files that need more than the result to write them."""
        if not self._paths:
            return
        texts = {
            path: text
            for suffix, path in self._paths.items()
            if (text := (made or {}).get(suffix, contents(result, suffix))) is not None
        }
        drafts = {path: self._folder / f".stinfer-{secrets.token_hex(8)}.tmp" for path in texts}
        with _uninterrupted(), self._explained():
            try:
                self._folder.mkdir(parents=True, exist_ok=True)
                for path, draft in drafts.items():
                    with draft.open("xb") as file:
                        file.write(_encoded(texts[path]))
                        file.flush()
                        os.fsync(file.fileno())
                self._check_free()  # another run may have finished meanwhile
                for path in set(self._paths.values()) - drafts.keys():
                    path.unlink(missing_ok=True)  # it would pass for part of this result
                for path, draft in drafts.items():
                    draft.replace(path)
            finally:
                for draft in drafts.values():
                    with suppress(OSError):
                        draft.unlink()

    def _spare(self, inputs: Sequence[os.stat_result]) -> None:
        for path in self._paths.values():
            if not path.exists():
                continue
            if any(os.path.samestat(path.stat(), source) for source in inputs):
                raise InputError(
                    f"{path} is an input, and --prefix {self._prefix} would overwrite it. "
                    "Choose another prefix."
                )
        if self._folder.is_dir() and any(os.path.samestat(self._folder.stat(), s) for s in inputs):
            raise InputError(
                f"--prefix {self._prefix} is in the input folder {self._folder}, where results "
                "would overwrite gene trees or be read as them. Choose a prefix outside it."
            )

    def _check_free(self) -> None:
        taken = [path for path in self._paths.values() if path.exists() or path.is_symlink()]
        for path in taken:
            if path.exists() and not path.is_file():
                raise InputError(f"{path} exists and is not a plain file. Choose another --prefix.")
        if taken and not self._redo:
            exist, them = ("exists", "it") if len(taken) == 1 else ("exist", "them")
            raise InputError(
                f"{', '.join(map(str, taken))} already {exist}. "
                f"Add --redo to replace {them}, or choose another --prefix."
            )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"--prefix {self._prefix}: cannot write in {self._folder} "
                f"({error.strerror or error}). Choose a place where you can write."
            ) from error


def _encoded(content: str | bytes) -> bytes:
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
