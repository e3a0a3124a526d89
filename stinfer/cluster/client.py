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

from stinfer.cluster.worker import Failed, Machine, WorkerCache, call, fingerprint
from stinfer.cluster.worker_list import WorkerList, read_worker_list
from stinfer.errors import InputError, StinferWarning
from stinfer.memory import LEAST_MEMORY
from stinfer.parallel import within_memory

_LARGE_TASKS = {"distributed.admin.large-graph-warning-threshold": "1TB"}  # the loci go in one

_IMPORT = "import stinfer.cluster.worker_list, stinfer.cluster.worker"

_LEAST_LIMIT = LEAST_MEMORY * 5 // 4  # Dask pauses a worker at 80% of its limit

# In seconds.
_TO_CONNECT = 5
_FOR_WORKERS = 60
_BETWEEN_CHECKS = 2


class Cluster:
    def __init__(self, address: str) -> None:
        self.address = address
        self._caches: WeakKeyDictionary[Any, dict[str, Any]] = WeakKeyDictionary()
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
            raise self._error(
                f"no Dask scheduler answers there ({error}). Give the address that "
                "`dask scheduler` printed, such as tcp://127.0.0.1:8786."
            ) from error
        try:
            with self._explained():
                self._check_installations()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._caches.clear()
        with suppress(Exception):
            self._client.close(timeout=_TO_CONNECT)
        self._undo.close()

    def across(self, data: Any, work: Callable[..., list[Any]], count: int) -> list[Any]:
        """Share out `range(count)`, and call `work(machine, cache, indices)` on each worker.

        While the workers stay the same, each gets the same indices and the same cache of `data`.
        """
        results, failures = dict[int, Any](), list[Failed]()
        left = list(range(count))
        while left:
            with self._explained():
                shares, left = self._shares(left), []
                answers = self._answers(data, work, shares)
            for name, indices in shares.items():
                if name not in answers:
                    left += indices
                elif isinstance(answers[name], Failed):
                    failures.append(answers[name])
                else:
                    results.update(zip(indices, answers[name], strict=True))
            left.sort()
        if failures:
            raise min(failures, key=lambda failed: failed.index).error
        return [results[index] for index in range(count)]

    def _shares(self, indices: list[int]) -> dict[str, list[int]]:
        threads = self._workers()
        turns = range(max(threads.values()))
        seats = [name for turn in turns for name in threads if turn < threads[name]]
        shares: dict[str, list[int]] = {}
        for place, index in enumerate(indices):
            shares.setdefault(seats[place % len(seats)], []).append(index)
        return shares

    def _answers(
        self, data: Any, work: Callable[..., list[Any]], shares: dict[str, list[int]]
    ) -> dict[str, Any]:
        """By worker. One that has paused gives none, and loses its cache to free its memory."""
        caches = {name: self._cache(data, name) for name in shares}
        futures = {
            name: self._submit(work, caches[name], indices, near=name)
            for name, indices in shares.items()
        }
        while futures and not self._finished(list(futures.values()), "ALL_COMPLETED"):
            for name in [name for name in futures if self._stuck(futures[name], caches[name])]:
                del futures[name], caches[name]
                with self._lock:
                    self._caches[data].pop(name, None)
        return dict(zip(futures, self._client.gather(list(futures.values())), strict=True))

    def each(
        self, work: Callable[[Any], Any], tasks: Sequence[Any], done: Callable[[int, Any], None]
    ) -> None:
        """Run `work(task)` on a thread each, and call `done(index, result)` as each finishes."""
        waiting, running = deque(enumerate(tasks)), dict[Any, int]()
        with self._explained():
            cache = self._client.submit(partial(WorkerCache, work), key=_key("work"))
        while waiting or running:
            with self._explained():
                while waiting and len(running) < 2 * sum(self._workers().values()):
                    index, task = waiting.popleft()
                    running[self._submit(_one_task, cache, WorkerCache(task))] = index
                if not (finished := self._finished(list(running), "FIRST_COMPLETED")):
                    for index in [running[one] for one in running if self._stuck(one, cache)]:
                        waiting.appendleft((index, tasks[index]))
                    running = {one: running[one] for one in running if not self._stuck(one, cache)}
                    if self._stuck(cache):
                        cache = self._client.submit(partial(WorkerCache, work), key=_key("work"))
                answers = self._client.gather(finished)
            for future, answer in zip(finished, answers, strict=True):
                if isinstance(answer, Failed):
                    raise answer.error
                done(running.pop(future), answer)

    def _submit(self, work: Callable[..., Any], *arguments: Any, near: str | None = None) -> Any:
        # Within a partial, Dask does not search the user's names for keys of its own.
        task = partial(call, fingerprint(), work)
        return self._client.submit(task, *arguments, key=_key("task"), **_preferring(near))

    def _cache(self, data: Any, worker: str) -> Any:
        with self._lock:
            caches = self._caches.setdefault(data, {})
            if worker not in caches:
                # Unlike scattered data, the result of a task outlives its worker.
                caches[worker] = self._client.submit(
                    partial(WorkerCache, data), key=_key("loci"), **_preferring(worker)
                )
            return caches[worker]

    def _finished(self, futures: list[Any], when: str) -> list[Any]:
        """The futures that are done; none if a while passes first."""
        try:
            with self._client.as_current():
                return list(wait(futures, timeout=_BETWEEN_CHECKS, return_when=when).done)
        except TimeoutError:
            enough = all if when == "ALL_COMPLETED" else any
            self._wait_for_workers(unless=lambda: enough(future.done() for future in futures))
            return []

    def _stuck(self, *futures: Any) -> bool:
        return any(future.key in self._worker_list.stuck for future in futures)

    def _workers(self) -> dict[str, int]:
        """The threads of each worker. Workers may come and go, and pause."""
        if time.monotonic() - self._listed >= _BETWEEN_CHECKS:
            self._wait_for_workers()
        return self._worker_list.threads

    def _wait_for_workers(self, unless: Callable[[], bool] = lambda: False) -> None:
        begun, said = time.monotonic(), False
        while not (worker_list := self._list_workers()).threads:
            if unless():  # a worker may give its answer, and stay paused
                return
            if worker_list.finishing:
                begun = time.monotonic()
            waited = time.monotonic() - begun
            if waited > _FOR_WORKERS:
                raise self._error(self._lack(worker_list))
            if waited > _BETWEEN_CHECKS and not said:
                said = True
                lack = (
                    "only workers paused for want of memory" if worker_list.paused else "no worker"
                )
                message = f"The scheduler has {lack}; waiting up to {_FOR_WORKERS} s for one."
                warnings.warn(message, StinferWarning, stacklevel=1)
            time.sleep(0.2)
        self._worker_list, self._listed = worker_list, time.monotonic()

    def _lack(self, worker_list: WorkerList) -> str:
        if worker_list.paused:
            return (
                f"every worker has been paused for {_FOR_WORKERS} seconds, for want of memory. "
                "Raise their --memory-limit, or lower their --nthreads."
            )
        return (
            f"the scheduler has had no worker for {_FOR_WORKERS} seconds. Start some with "
            f"`dask worker {self.address}`."
        )

    def _list_workers(self) -> WorkerList:
        if self._client.status != "running":
            raise ConnectionError("the connection has closed")
        worker_list: WorkerList = self._client.run_on_scheduler(read_worker_list)
        for name, size in worker_list.memory.items():
            if size < _LEAST_LIMIT:
                raise self._error(
                    f"the worker at {name} has {size // 2**20} MiB of memory. Give it a "
                    f"--memory-limit of at least {_LEAST_LIMIT // 2**20}MiB."
                )
        return worker_list

    def _check_installations(self) -> None:
        """Find a process that cannot compute, before a task that it cannot read brings it down."""
        try:
            self._client.run_on_scheduler(exec, _IMPORT, {})
            self._wait_for_workers()
            self._client.run(exec, _IMPORT, {})
        except ImportError as error:
            raise self._error(
                f"the scheduler or a worker cannot import stinfer ({error}). Install the same "
                "version in the Python environment of each."
            ) from error
        self.across(_nothing, _nothing, sum(self._worker_list.threads.values()))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except KilledWorker as error:
            raise self._error(
                "several workers died on the same task, most likely for want of memory. See "
                "their logs, and raise their --memory-limit."
            ) from error
        except Exception as error:
            # What a closed client raises depends on the version of Dask.
            closed = self._client.status != "running" and not isinstance(error, InputError)
            if not (closed or isinstance(error, CancelledError | OSError)):
                raise
            raise self._error(
                "the connection to the scheduler was lost. Start it again, and repeat the "
                "command; with a prefix, finished work is kept."
            ) from error

    def _error(self, problem: str) -> InputError:
        return InputError(f"--scheduler {self.address}: {problem}", option="scheduler")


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


def _one_task(machine: Machine, work: WorkerCache, task: WorkerCache) -> Any:
    with within_memory(None, machine.threads):
        return work.data(task.data)


def _nothing(machine: Machine, cache: WorkerCache, indices: list[int]) -> list[int]:
    return indices
