"""Run whole fits or searches side by side, here or on a cluster, and keep each as it ends."""

import threading
from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

from stinfer import checkpoint, cluster
from stinfer.model import Progress
from stinfer.parallel import Workers, within_memory
from stinfer.stored_names import Piece

Task = TypeVar("Task")
Result = TypeVar("Result")

_AT_ONCE = 4  # with smaller shares of the memory, large fits would have to plan again and again


class _Stopped(Exception):
    pass


def run_each(
    work: Callable[[Task, int, Progress], Result],
    tasks: Sequence[Task],
    activity: str,
    threads: int | None,
    progress: Progress | None,
    *,
    piece: Piece,
    kinds: checkpoint.Kinds = (),
    source: object = (),
    light: bool = False,
) -> list[Result]:
    """Call `work` with each task, its share of the threads, and a place for its progress.

    A result is kept under `piece`, `source` and its task. Tasks that run at once share the
    memory. `light` ones take little, so every core may have one. `work` may be pickled, and so
    must not hold `progress`.
    """
    kept, results, lock = checkpoint.current(), dict[int, Result](), threading.Lock()
    shared = checkpoint.name_of(piece, source) if kept else ""
    names = [checkpoint.name_of(shared, task) for task in tasks] if kept else []
    for index, name in enumerate(names):
        if kept and (found := kept.recall(name, kinds)) is not None:
            results[index] = found
    left = [index for index in range(len(tasks)) if index not in results]
    cores = Workers(threads).threads
    workers = Workers(max(min(cores, len(left), cores if light else _AT_ONCE), 1))

    def report(line: str = "") -> None:
        if workers.stopping:  # after an interrupt, the other threads' tasks need not finish
            raise _Stopped
        if progress:
            with lock:
                progress(f"{activity}, {len(results):,} of {len(tasks):,} done. {line}".strip())

    def finish(place: int, result: Result) -> None:
        results[left[place]] = result
        if kept:
            kept.keep(names[left[place]], result)
            kept.save()
        report()

    def run(place: int) -> None:
        with checkpoint.keeping(None), within_memory(None, workers.threads):
            result = work(tasks[left[place]], -(-cores // workers.threads), report)
        finish(place, result)

    # A lone task does better with its loci spread over the cluster.
    if (remote := cluster.current()) and len(left) > 1:
        report()
        remote.each(partial(_alone, work), [tasks[index] for index in left], finish)
    else:
        workers.map(run, range(len(left)))
    return [results[index] for index in range(len(tasks))]


def _alone(work: Callable[[Task, int, Progress], Result], task: Task) -> Result:
    return work(task, 1, lambda _: None)
