"""`stinfer run`."""

import os
from contextlib import ExitStack
from typing import Any

from stinfer.cluster import connected
from stinfer.commands import handover, messages
from stinfer.commands.rehearsal import gathering, new_task, rehearse
from stinfer.commands.task import Task
from stinfer.config.steps import Step, read_steps
from stinfer.errors import InputError
from stinfer.io.findings import Findings
from stinfer.model import Progress
from stinfer.options.ranges import validate
from stinfer.output.changes import changed_inputs, files_only
from stinfer.results import Provenance, RunResult
from stinfer.wording import Notice


def run(
    config: str | os.PathLike[str],
    *,
    threads: int | None = None,
    scheduler: str | None = None,
    prefix: str | os.PathLike[str] | None = None,
    redo: bool = False,
    progress: Progress | None = None,
) -> RunResult:
    """Run the steps of a YAML configuration. Those that are finished are not run again.

    Keywords that are given take the place of the file's own, in every step.
    """
    validate("run", threads=threads, scheduler=scheduler, redo=redo)
    if not isinstance(config, str | os.PathLike):
        raise InputError(f"The configuration must be a path, not a {type(config).__name__}.")
    path = os.path.expanduser(config)
    given = {
        "threads": threads,
        "scheduler": scheduler,
        "prefix": None if prefix is None else os.fspath(prefix),
        "redo": redo or None,
    }
    steps, found = read_steps(path, {key: one for key, one in given.items() if one is not None})
    tasks = rehearse(path, steps, found, progress)
    if found.problems:
        raise found.error()
    warnings = found.warnings
    if not any(task.output for task in tasks.values()):
        _say(progress, "Without a prefix, no files are written and a killed run cannot resume")
    messages.warn(warnings)

    results: dict[str, Any] = {}
    with ExitStack() as stack:
        claims = {name: stack.enter_context(ExitStack()) for name in tasks}
        for name, task in tasks.items():
            if task.output:
                claims[name].enter_context(task.output.claimed())
        _plan(steps, tasks)
        for number, step in enumerate(steps, 1):
            cautions = handover.cautions(step.command, step.arguments, results)
            messages.warn(cautions)
            warnings += cautions
            with claims[step.name], gathering(step, failed := Findings()):
                task = _with_results(step, tasks[step.name], results, progress)
                title = f"Step {number} of {len(steps)}, {step.name}"
                if finished := _finished(task):
                    _say(progress, f"{title}: finished earlier; --redo computes it again")
                    results[step.name] = task.reuse(finished)
                else:
                    _say(progress, title)
                    results[step.name] = task.compute(reserved=True)
            if failed.problems:
                raise failed.error()
    files = {
        name: tuple(map(str, task.output.taken if task.output else ()))
        for name, task in tasks.items()
    }
    reports = (file for group in files.values() for file in group if file.endswith(".html"))
    return RunResult(steps=results, files=files, reports=tuple(reports), warnings=tuple(warnings))


def _say(progress: Progress | None, line: str) -> None:
    if progress:
        progress(Notice(line))


def _plan(steps: list[Step], tasks: dict[str, Task]) -> None:
    """Refuse what earlier runs or the scheduler rule out, and then mark the steps to be redone.

    A mark lasts until its step is finished, so a killed --redo goes on where it stopped.
    """
    redone = [task.output for task in tasks.values() if task.output and task.redo]
    continuing = any(output.workspace.is_redoing or output.recovered for output in redone)
    found, due = Findings(), list[Task]()
    for step in steps:
        task = tasks[step.name]
        with gathering(step, found):
            partly = bool(handover.references(step.arguments))
            if (task.redo and not continuing) or not _finished(task, partly=partly):
                task.resumes(partly=partly)
                due.append(task)
    for address in dict.fromkeys(task.arguments.get("scheduler") for task in due):
        try:
            with connected(address):
                pass
        except InputError as error:
            found.problems += error.problems
    if found.problems:
        raise found.error()
    for task in due:
        if task.redo and task.output and not task.output.workspace.is_redoing:
            with task.output.explained():
                task.output.workspace.discard()
                task.output.workspace.mark_redo()


def _finished(task: Task, *, partly: bool = False) -> Any:
    """The step's result from an earlier run. Other results in its place need --redo."""
    if not task.output or not task.output.taken:
        return None
    result = None if task.output.workspace.is_redoing else task.output.finished()
    earlier: Provenance | None = result and result.provenance
    changed = task.changes(earlier, partly=partly) if earlier else []
    if earlier and not changed:
        return result
    task.output.check_free(changed)
    return None


def _with_results(
    step: Step, rehearsed: Task, results: dict[str, Any], progress: Progress | None
) -> Task:
    """The task, read again with the earlier steps' results if it had stand-ins for them."""
    if not handover.references(step.arguments):
        return rehearsed
    task = new_task(step, handover.with_results(step.arguments, results), progress)
    task.read(rehearsed.streams)
    if task.job.problems:
        raise InputError(*task.job.problems)
    if changed := changed_inputs(
        files_only(rehearsed.provenance).inputs, files_only(task.provenance).inputs
    ):
        raise InputError(
            f"The input was altered during the run: {'; '.join(changed)}. Run it again."
        )
    return task
