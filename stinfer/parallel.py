"""Run tasks on the local cores, within the memory that is allowed."""

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from functools import cache, partial
from typing import Any, TypeVar

import joblib

from stinfer.memory import IDLE_ADDRESSES, address_limit, system_limit

Task = TypeVar("Task")
Result = TypeVar("Result")

# For the loci that it is working on, a thread may use the first of these and reserve the second.
_THREAD_MEMORY, _THREAD_ADDRESSES = 2**28, 2**31

_allowed: ContextVar[int | None] = ContextVar("memory", default=None)
_taken: ContextVar[int] = ContextVar("memory taken", default=0)


def memory_size() -> int:
    """The bytes of memory that this process, or the task that is running in it, may use."""
    size, allowed = system_limit()[0], _allowed.get()
    return size if allowed is None else min(size, allowed)


def spare_memory() -> int:
    """What is left of `memory_size` for plans, which can be made again."""
    return max(min(memory_size(), address_limit()[0] - IDLE_ADDRESSES) - _taken.get(), 0)


@contextmanager
def within_memory(size: int | None, tasks: int = 1, taken: int = 0) -> Iterator[None]:
    """Give the work inside at most `size` bytes, or its share of them as one of several `tasks`.

    So many are `taken` by the program, the input and what else it cannot do without.
    """
    token = _allowed.set(min(size or memory_size(), memory_size()) // tasks)
    other = _taken.set(max(taken, _taken.get()) // tasks)
    try:
        yield
    finally:
        _taken.reset(other)
        _allowed.reset(token)


@cache
def _pool(threads: int, process: int) -> Any:
    """joblib's threads, kept for the process: `Parallel` spends longer on starting them and
    polling for results than many evaluations take.
    """
    backend = joblib.parallel.ThreadingBackend()
    backend.configure(n_jobs=threads)
    atexit.register(backend.terminate)
    return backend


class Workers:
    """Threads for kernels, which release the GIL. Results come in the order of the tasks."""

    def __init__(self, threads: int | None = None) -> None:
        affordable = min(memory_size() // _THREAD_MEMORY, address_limit()[0] // _THREAD_ADDRESSES)
        self.threads: int = min(threads or joblib.cpu_count(), max(affordable, 1))
        self.stopping = False  # set on an interrupt, so that long tasks can return early

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        self.stopping = False
        helpers = min(self.threads, len(tasks)) - 1
        if helpers < 1:
            return [work(task) for task in tasks]
        waiting = deque(enumerate(tasks))
        results: dict[int, Result] = {}
        failures: dict[int, Exception] = {}
        interrupts: list[BaseException] = []
        changed, busy = threading.Condition(), 0

        def drain() -> None:
            nonlocal busy
            while True:
                with changed:
                    if not waiting:
                        return
                    (index, task), busy = waiting.popleft(), busy + 1
                try:
                    results[index] = work(task)
                except Exception as error:
                    failures[index] = error
                except BaseException as interrupt:  # a helper's would be lost with its thread
                    interrupts.append(interrupt)
                    self.stopping = True
                finally:
                    with changed:
                        busy -= 1
                        if index not in results:
                            waiting.clear()
                        changed.notify_all()

        # This thread works too, so a map within a map cannot wait for a pool that is full.
        for _ in range(helpers):
            _pool(self.threads, os.getpid()).submit(partial(copy_context().run, drain))
        try:
            drain()
        except BaseException:
            self.stopping = True
            raise
        finally:
            with changed:
                waiting.clear()
                changed.wait_for(lambda: not busy)
        if interrupts:
            raise interrupts[0]
        if failures:
            raise failures[min(failures)]
        return [results[index] for index in range(len(tasks))]
