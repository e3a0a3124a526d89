"""What runs on a Dask worker."""

import hashlib
import threading
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from weakref import WeakSet

from stinfer.errors import InputError
from stinfer.parallel import Workers, within_memory


@cache
def fingerprint() -> str:
    """Tells installations apart, as two with one version number can still differ."""
    package = Path(__file__).parent.parent
    sources = (path.read_text("utf-8") for path in sorted(package.rglob("*.py")))
    return hashlib.sha256("".join(sources).encode()).hexdigest()


class WorkerCache:
    """Data that one worker holds, and what it has made from that.

    It is the value of a Dask future, so the worker frees it when the client has gone. What was
    made never travels: another worker can make it again.
    """

    def __init__(self, data: Any) -> None:
        self.data = data
        self.made: dict[str, Any] = {}

    def __reduce__(self) -> tuple[type["WorkerCache"], tuple[Any]]:
        return WorkerCache, (self.data,)


class Key:
    """Names something that workers make. They may drop it once the client has dropped this."""

    def __init__(self) -> None:
        self.name = uuid.uuid4().hex
        with _naming:
            _keys.add(self)


_keys: WeakSet[Key] = WeakSet()
_naming = threading.Lock()


def live_keys() -> frozenset[str]:
    with _naming:
        return frozenset(key.name for key in _keys)


@dataclass(frozen=True)
class Machine:
    threads: int
    memory: int | None  # bytes, if the worker has a limit


class Failed(Exception):
    """The error of one task. A client raises that of the first, as a single machine would."""

    def __init__(self, index: int, error: Exception) -> None:
        super().__init__(index, error)
        self.index, self.error = index, error


def in_order(workers: Workers, work: Callable[[int], Any], indices: list[int]) -> list[Any]:
    def attempt(index: int) -> Any:
        try:
            return work(index)
        except Exception as error:
            raise Failed(index, error) from error

    return workers.map(attempt, indices)


def call(expected: str, work: Callable[..., Any], *arguments: Any) -> Any:
    """Expected errors are returned, so that the worker does not log them as crashes."""
    from distributed import get_worker

    worker = get_worker()
    try:
        if fingerprint() != expected:
            raise InputError(
                f"the worker at {worker.address} has another version of stinfer. Install the same "
                "one everywhere, and start the workers again.",
                option="scheduler",
            )
        machine = Machine(worker.state.nthreads, worker.memory_manager.memory_limit)
        with within_memory(machine.memory):
            return work(machine, *arguments)
    except InputError as error:
        return Failed(0, error)
    except Failed as failed:
        return failed
