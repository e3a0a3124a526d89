"""Run several fits at once."""

import threading
from collections.abc import Callable, Sequence
from typing import TypeVar

from stinfer.model import Progress
from stinfer.parallel import Workers

Task = TypeVar("Task")
Result = TypeVar("Result")

_AT_ONCE = 4  # a fit may fill a quarter of the memory with plans


class _Stopped(Exception):
    pass


def fit_each(
    fit: Callable[[Task, int, Progress], Result],
    tasks: Sequence[Task],
    activity: str,
    threads: int | None,
    progress: Progress | None,
) -> list[Result]:
    """Call `fit` with each task, its share of the threads, and a place for its progress."""
    cores = Workers(threads).threads
    workers = Workers(max(min(cores, len(tasks), _AT_ONCE), 1))
    lock, done = threading.Lock(), 0

    def report(line: str) -> None:
        if workers.stopping:  # after an interrupt, the other threads' fits need not finish
            raise _Stopped
        if progress:
            with lock:
                progress(f"{activity}, {done} of {len(tasks)} done. {line}")

    def run(task: Task) -> Result:
        nonlocal done
        result = fit(task, -(-cores // workers.threads), report)
        with lock:
            done += 1
        return result

    return workers.map(run, tasks)
