"""A connection to a Dask scheduler."""

import logging
import threading
import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Future
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from dask import config
from distributed import Client, KilledWorker, wait
from distributed.client import ClosedClientError

from stinfer.cluster.worker import Failed, Machine, Shelf, call, fingerprint
from stinfer.errors import InputError, StinferWarning

_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "1TB"}  # the loci go in one

_IMPORT = "import stinfer.cluster.worker"

# In seconds.
_TO_CONNECT = 5
_FOR_WORKERS = 60
_BETWEEN_CHECKS = 2


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self._shelves: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()
        self._lock = threading.Lock()
        # Dask would log, with tracebacks, what is reported here as one error.
        log, self._undo = logging.getLogger("distributed"), ExitStack()
        self._undo.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL + 1)
        self._undo.enter_context(config.set(_LARGE_TASKS))
        try:
            self._client = _connect(address)
        except Exception as error:
            self._undo.close()
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers there ({error}). Give the "
                "address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
            ) from error
        try:
            with self._explained():
                self._threads, self._listed = self._wait_for_workers(), time.monotonic()
                self._greet()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._shelves.clear()
        with suppress(Exception):
            self._client.close(timeout=_TO_CONNECT)
        self._undo.close()

    def across(self, data: Any, work: Callable[..., list[Any]], count: int) -> list[Any]:
        """Share out `range(count)`, and call `work(machine, shelf, indices)` on each worker.

        While the workers stay the same, each gets the same indices and the same shelf of `data`.
        """
        with self._explained():
            threads = self._workers()
            turns = range(max(threads.values()))
            seats = [name for turn in turns for name in threads if turn < threads[name]]
            shares: dict[str, list[int]] = {}
            for index in range(count):
                shares.setdefault(seats[index % len(seats)], []).append(index)
            futures = [
                self._submit(work, self._shelf(data, name), indices, near=name)
                for name, indices in shares.items()
            ]
            while not self._finished(futures, "ALL_COMPLETED"):
                pass
            answers = self._client.gather(futures)
        if failures := [answer for answer in answers if isinstance(answer, Failed)]:
            raise min(failures, key=lambda failed: failed.index).error
        results: dict[int, Any] = {}
        for indices, answer in zip(shares.values(), answers, strict=True):
            results.update(zip(indices, answer, strict=True))
        return [results[index] for index in range(count)]

    def each(
        self, work: Callable[[Any], Any], tasks: Sequence[Any], done: Callable[[int, Any], None]
    ) -> None:
        """Run `work(task)` on a thread each, and call `done(index, result)` as each finishes."""
        waiting, running = deque(enumerate(tasks)), dict[Any, int]()
        with self._explained():
            shelf = self._client.submit(partial(Shelf, work), key=_key("work"))
        while waiting or running:
            with self._explained():
                while waiting and len(running) < 2 * sum(self._workers().values()):
                    index, task = waiting.popleft()
                    running[self._submit(_one_task, shelf, Shelf(task))] = index
                finished = self._finished(list(running), "FIRST_COMPLETED")
                answers = self._client.gather(finished)
            for future, answer in zip(finished, answers, strict=True):
                if isinstance(answer, Failed):
                    raise answer.error
                done(running.pop(future), answer)

    def _submit(self, work: Callable[..., Any], *arguments: Any, near: str | None = None) -> Any:
        # Within a partial, Dask does not search the user's names for keys of its own.
        task = partial(call, fingerprint(), work)
        return self._client.submit(task, *arguments, key=_key("task"), **_preferring(near))

    def _shelf(self, data: Any, worker: str) -> Any:
        with self._lock:
            shelves = self._shelves.setdefault(data, {})
            if worker not in shelves:
                # Unlike scattered data, the result of a task outlives its worker.
                shelves[worker] = self._client.submit(
                    partial(Shelf, data), key=_key("loci"), **_preferring(worker)
                )
            return shelves[worker]

    def _finished(self, futures: list[Any], when: str) -> list[Any]:
        """The futures that are done; none if a while passes first."""
        try:
            with self._client.as_current():
                return list(wait(futures, timeout=_BETWEEN_CHECKS, return_when=when).done)
        except TimeoutError:
            self._workers()
            return []

    def _workers(self) -> dict[str, int]:
        """The threads of each worker. Workers may come and go."""
        if time.monotonic() - self._listed >= _BETWEEN_CHECKS:
            self._threads, self._listed = self._wait_for_workers(), time.monotonic()
        return self._threads

    def _wait_for_workers(self) -> dict[str, int]:
        begun, said = time.monotonic(), False
        while not (threads := self._list_workers()):
            waited = time.monotonic() - begun
            if waited > _FOR_WORKERS:
                raise InputError(
                    f"--scheduler {self.address}: the scheduler has had no worker for "
                    f"{_FOR_WORKERS} seconds. Start some with `dask worker {self.address}`."
                )
            if waited > _BETWEEN_CHECKS and not said:
                said = True
                message = f"The scheduler has no worker; waiting up to {_FOR_WORKERS} s for one."
                warnings.warn(message, StinferWarning, stacklevel=1)
            time.sleep(0.2)
        return dict(sorted(threads.items()))

    def _list_workers(self) -> dict[str, int]:
        if self._client.status != "running":
            raise ConnectionError("the connection has closed")
        return dict(self._client.nthreads())

    def _greet(self) -> None:
        """Find a process that cannot compute, before a task that it cannot read brings it down."""
        try:
            self._client.run_on_scheduler(exec, _IMPORT, {})
            self._client.run(exec, _IMPORT, {})
        except ImportError as error:
            raise InputError(
                f"--scheduler {self.address}: the scheduler or a worker cannot import stinfer "
                f"({error}). Install it in the Python environment of each."
            ) from error
        self.across(_nothing, _nothing, sum(self._threads.values()))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise InputError(
                f"--scheduler {self.address}: several workers died on the same task, most likely "
                "for want of memory. See their logs, and raise their --memory-limit."
            ) from error
        except (CancelledError, ClosedClientError, OSError) as error:
            raise InputError(
                f"--scheduler {self.address}: the connection to the scheduler was lost. Start it "
                "again, and repeat the command; with a prefix, finished work is kept."
            ) from error


def _connect(address: str) -> Any:
    """Dask's own time limit does not cover a server that accepts and then says nothing."""
    if not address.strip():  # Dask would start a cluster of its own
        raise ValueError("the address is empty")
    outcome: Future[Any] = Future()

    def attempt() -> None:
        try:
            outcome.set_result(
                Client(address, timeout=_TO_CONNECT, set_as_default=False, name="stinfer")
            )
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=attempt, daemon=True).start()
    try:
        return outcome.result(2 * _TO_CONNECT)
    except TimeoutError:
        raise TimeoutError("no reply in Dask's protocol; is that its dashboard's port?") from None


def _key(name: str) -> str:
    return f"stinfer-{name}-{uuid.uuid4().hex}"


def _preferring(worker: str | None) -> dict[str, Any]:
    return {"workers": [worker], "allow_other_workers": True} if worker else {}


def _one_task(machine: Machine, work: Shelf, task: Shelf) -> Any:
    return work.data(task.data)


def _nothing(machine: Machine, shelf: Shelf, indices: list[int]) -> list[int]:
    return indices
