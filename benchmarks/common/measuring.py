"""Run programs in turns, each in a process of its own, and keep their times and peak memory."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any

import stinfer
from benchmarks import ROOT

HERE = Path(__file__).resolve().parent


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    megabytes: float
    output: str = ""
    stopped: bool = False  # at the time limit
    error: str = ""

    @property
    def finished(self) -> bool:
        return not (self.stopped or self.error)

    @property
    def result(self) -> Any:
        return json.loads(self.output)


@dataclass(frozen=True)
class Job:
    command: Sequence[object]
    limit: float
    environment: Mapping[str, str] = field(default_factory=dict)
    inner: bool = False  # it prints its own times, as in_process.py does

    def of_checkout(self, checkout: Path) -> "Job":
        return replace(self, environment={"PYTHONPATH": str(checkout)})

    def run(self) -> Run:
        # Every run must find the same stinfer as this process did.
        home = str(Path(stinfer.__file__).resolve().parents[1])
        environment = {**os.environ, "PYTHONPATH": home, **self.environment}
        # An installed package has its bytecode, so a checkout may keep it too.
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "output")
            words = [sys.executable, "-IS", HERE / "stopwatch.py", self.limit, output]
            done = subprocess.run(
                [str(word) for word in (*words, *self.command)],
                capture_output=True,
                text=True,
                env=environment,
                cwd=folder,
            )
            last_words = done.stderr.strip().rpartition("\n")[2]
            if done.returncode:
                raise SystemExit(f"Cannot run {self.command[0]}: {last_words}")
            status, seconds, cpu_seconds, megabytes = map(float, done.stdout.split())
            run = Run(seconds, cpu_seconds, megabytes, output.read_text("utf-8"))
        if status and seconds >= self.limit:
            return replace(run, stopped=True)
        if status:
            return replace(run, error=f"exit status {status:.0f}: {last_words}")
        if self.inner:
            return replace(run, **{key: run.result[key] for key in ("seconds", "cpu_seconds")})
        return run


def command(*arguments: object, limit: float, threads: int) -> Job:
    """A whole `stinfer` process."""
    flags = ["--threads", threads, "--json", "--quiet"]
    return Job([sys.executable, "-m", "stinfer", *arguments, *flags], limit)


def call(work: str, species: Path, genes: Path, *, limit: float, **options: object) -> Job:
    """One call of the Python API, without the start-up: see in_process.py."""
    words = [work, species, genes, json.dumps(options, default=str)]
    return Job([sys.executable, HERE / "in_process.py", *words], limit, inner=True)


def median(runs: Sequence[Run]) -> Run:
    """Median times and the highest peak. A run that did not finish marks the whole."""
    return replace(
        next((run for run in runs if not run.finished), runs[0]),
        seconds=statistics.median(run.seconds for run in runs),
        cpu_seconds=statistics.median(run.cpu_seconds for run in runs),
        megabytes=max(run.megabytes for run in runs),
    )


def in_turns(jobs: Mapping[str, Job], repeats: int, patience: float) -> dict[str, list[Run]]:
    """Jobs alternate, so that a slow spell of the machine slows them alike.

    A job is repeated only while the total of its times should stay within `patience`.
    """
    runs: dict[str, list[Run]] = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            past = runs[name]
            if not past or (past[-1].finished and past[-1].seconds * (len(past) + 1) <= patience):
                past.append(job.run())
    return runs


@cache
def warm_up(checkout: Path = ROOT, *larger: Path) -> None:
    """Compile the kernels if they are not cached, so that no timed run has to."""
    genes = ROOT / "examples" / "genes.tre"
    for words in [[genes, "-m", genes.with_name("map.txt")], *([path] for path in larger)]:
        job = command("infer", "-g", *words, limit=900, threads=1)
        if not (run := job.of_checkout(checkout).run()).finished:
            raise SystemExit(f"stinfer does not run: {run.error or 'it timed out'}")
