"""The files of a whole analysis, at the prefix to which its steps add their names.

They are one report, every step's JSON, one saved configuration, and copies of the main step's
tree, figures and tables. All are made from the steps' results, so they follow those.
"""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from stinfer.commands import step_inputs
from stinfer.commands.task import Task
from stinfer.config.locating import Reference
from stinfer.config.steps import Configuration, Step
from stinfer.output import rerun
from stinfer.output.contents import SUFFIXES, json_text
from stinfer.output.prefix import Output
from stinfer.report.files import drawn_analysis
from stinfer.results import Provenance, RunResult
from stinfer.results.restoring import restore

_OWN = (".html", ".json")


def main_step(tasks: Mapping[str, Task]) -> str | None:
    """The first, so that it stays the same when steps are added that build on it."""
    commands = ("infer", "fit", "compare")
    return next((name for one in commands for name in tasks if tasks[name].name == one), None)


def analysis_files(config: Configuration, tasks: Mapping[str, Task]) -> "AnalysisFiles | None":
    """None if a step has the prefix to itself, or if there is no prefix."""
    if config.prefix is None:
        return None
    outputs = (task.output for task in tasks.values() if task.output)
    owned = {place(path) for output in outputs for path in output.paths.values()}
    prefix = os.path.expanduser(config.prefix)
    if any(place(prefix + suffix) in owned for suffix in _OWN):
        return None
    main = tasks.get(main_step(tasks) or "")
    offered = SUFFIXES[main.kind] if main and main.output else ()
    # P.bootstrap.tre, for one, belongs to a step that is named bootstrap.
    copied = [one for one in offered if one not in _OWN and place(prefix + one) not in owned]
    inputs = [config.path, *(task.inputs for task in tasks.values())]
    redo = any(task.redo for task in tasks.values())
    return AnalysisFiles(Output([*copied, *_OWN], prefix, redo, inputs), config.steps, copied)


def place(path: str | os.PathLike[str]) -> str:
    """The same for two paths that some file system takes for one file."""
    folder, name = os.path.split(path)
    return os.path.join(os.path.realpath(folder), name.casefold())


class AnalysisFiles:
    def __init__(self, output: Output, steps: list[Step], copied: list[str]) -> None:
        self.output, self._steps, self._copied = output, steps, copied

    def check(self, tasks: Mapping[str, Task]) -> None:
        """Refuse to replace the result of an analysis that this one does not take in."""
        self.output.resumes(lambda _: ["it is that of a single step, and there are now several"])
        earlier = self._earlier()
        changed = [
            tasks[step.name].changes(earlier, partly=bool(step_inputs.references(step.arguments)))
            for step in self._steps
            if earlier and tasks[step.name].name == earlier.command
        ]
        if all(changed):
            gone = [f"it had a step of {earlier.command}"] if earlier else []
            self.output.check_free(changed[0] if changed else gone)

    def adopt_result(self, task: Task) -> None:
        """Give a step the result that it left at the prefix when it was the only one."""
        output = task.output
        if not output or task.redo or output.taken or output.checkpoint.has_work:
            return
        result = self.output.finished(task.kind)
        if result and result.provenance and not task.changes(result.provenance):
            output.replace({**self.output.copies(output.paths), **task.saved()})

    def write(self, result: RunResult, tasks: Mapping[str, Task]) -> None:
        prefix, main = self.output.prefix, tasks.get(result.main_step or "")
        record = result.to_dict()
        del record["files"], record["reports"]  # paths, which would not survive a move
        origins = {step.name: step_inputs.origins(step.arguments) for step in self._steps}
        saved = [(step.command, _saved(prefix, step, tasks[step.name])) for step in self._steps]
        self.output.replace(
            {
                **(main.output.copies(self._copied) if main and main.output else {}),
                ".html": drawn_analysis(result, origins),
                rerun.SUFFIX: rerun.configuration(prefix, saved),
                ".json": json_text(record),
            }
        )
        with self.output.explained():
            self.output.checkpoint.clear()

    def _earlier(self) -> Provenance | None:
        """Of the result that the files stand for: the main step's, or the only one's."""
        with suppress(ValueError, KeyError, TypeError, AttributeError, StopIteration):
            stored = self.output.stored()
            if steps := stored.get("steps"):
                stored = steps[stored["main_step"] or next(iter(steps))]
            return restore(Provenance, stored["provenance"])
        return None


def _saved(prefix: str, step: Step, task: Task) -> dict[str, Any]:
    """A step that used an earlier one's result does so again."""
    sources = dict(task.sources)
    for key, source in task.sources.items():
        given = step.arguments[key]
        if isinstance(given, Reference):
            sources[key] = [rerun.Word(given.word)]
        elif isinstance(given, list):
            sources[key] = [
                rerun.Word(item.word) if isinstance(item, Reference) else read
                for item, read in zip(given, source, strict=True)
            ]
    return {"name": step.name, **task.saved_step(prefix, sources)}
