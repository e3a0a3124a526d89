"""Run tasks on the local cores."""

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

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
        finished = threading.Semaphore(0)

        def drain() -> None:
            try:
                while True:
                    try:
                        index, task = waiting.popleft()
                    except IndexError:
                        return
                    try:
                        results[index] = work(task)
                    except Exception as error:
                        failures[index] = error
                        return
            finally:
                waiting.clear()
                finished.release()

        # joblib polls for results every 10 ms, longer than many evaluations take. So this
        # thread works too, and waits for the others itself.
        pool = joblib.Parallel(helpers + 1, backend="threading", return_as="generator")
        running = pool(joblib.delayed(drain)() for _ in range(helpers))
        try:
            drain()
        except BaseException:
            self.stopping = True
            raise
        finally:
            for _ in range(helpers + 1):
                finished.acquire()
            list(running)
        if failures:
            raise failures[min(failures)]
        return [results[index] for index in range(len(tasks))]
