"""What a scheduler knows of its workers."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class WorkerList:
    threads: dict[str, int]  # of each worker that takes tasks
    memory: dict[str, int]  # of each worker that has a limit
    # Dask pauses a worker that is short of memory. It ends the tasks that it has begun, and keeps
    # the others waiting for as long as it stays paused.
    paused: int
    finishing: bool  # a paused worker is still computing
    stuck: frozenset[str]  # the keys of the tasks that wait


def read_worker_list(dask_scheduler: Any) -> WorkerList:
    """Runs on the scheduler, as no call of the client's gives the status of every worker."""
    workers = sorted(dask_scheduler.workers.items())
    paused = [worker for _, worker in workers if worker.status.name == "paused"]
    return WorkerList(
        {name: worker.nthreads for name, worker in workers if worker.status.name == "running"},
        {name: worker.memory_limit for name, worker in workers if worker.memory_limit},
        len(paused),
        any(worker.executing for worker in paused),
        frozenset(
            task.key for one in paused for task in one.processing if task not in one.executing
        ),
    )
