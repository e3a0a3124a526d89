"""Run tasks on the local cores."""

import atexit
import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from contextvars import copy_context
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import joblib

Task = TypeVar("Task")
Result = TypeVar("Result")


def memory_size() -> int:
    """The bytes of memory that this process can count on; 8 GB where the system does not say."""
    size = 2**33
    with suppress(AttributeError, ValueError, OSError):
        size = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        size = min(size, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return size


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
        self.threads: int = threads or joblib.cpu_count()
        self.stopping = False  # set on an interrupt, so that long tasks can return early

    def map(self, work: Callable[[Task], Result], tasks: Sequence[Task]) -> list[Result]:
        self.stopping = False
        helpers = min(self.threads, len(tasks)) - 1
        if helpers < 1:
            return [work(task) for task in tasks]
        waiting = deque(enumerate(tasks))
        results: dict[int, Result] = {}
        failures: dict[int, Exception] = {}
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
        if failures:
            raise failures[min(failures)]
        return [results[index] for index in range(len(tasks))]
