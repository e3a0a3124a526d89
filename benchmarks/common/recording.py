"""The flags that the timing scripts share, and their rows: printed, and kept as lines of JSON."""

import argparse
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks import ROOT
from benchmarks.common.arguments import new_parser
from benchmarks.common.measuring import Job, Run, in_turns, median, warm_up
from benchmarks.common.tables import heading, line

RECORD = ROOT / "results" / "timings.jsonl"

Runs = Mapping[str, Sequence[Run]]


def flags(description: str | None) -> argparse.ArgumentParser:
    parser = new_parser(description)
    add = parser.add_argument
    add("words", nargs="*", metavar="WORD", help="run the rows whose names hold one of these")
    add("--skip", nargs="+", default=[], metavar="WORD", help="leave out rows likewise")
    add("--list", action="store_true", help="print the names of the rows, and run none")
    add("--repeats", type=int, default=3, help="the most runs of a program in a row (%(default)s)")
    add("--patience", type=float, default=30, help="seconds to spend on those (%(default)s)")
    add("--limit", type=float, default=600, help="seconds for a run of stinfer (%(default)s)")
    add("--point-limit", type=float, default=20, help="seconds in a grid or sweep (%(default)s)")
    add("--threads", type=int, default=2, help="for rows whose programs have threads (%(default)s)")
    add("--record", type=Path, default=RECORD, help="(%(default)s)")
    return parser


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


@dataclass(frozen=True)
class Ratio:
    """A measured ratio, and the range that its target allows."""

    value: float
    unit: str
    least: float | None = None
    most: float | None = None
    bound: str = ""  # "at least" or "at most", where a run was stopped

    @classmethod
    def of_times(
        cls, top: Sequence[Run], bottom: Sequence[Run], unit: str, **target: float
    ) -> "Ratio | None":
        above, below = median(top), median(bottom)
        if above.error or below.error or (above.stopped and below.stopped):
            return None
        bound = "at least" if above.stopped else "at most" if below.stopped else ""
        return cls(above.seconds / below.seconds, unit, bound=bound, **target)

    def __str__(self) -> str:
        return f"{self.bound} {figure(self.value)} {self.unit}".strip()

    @property
    def verdict(self) -> str:
        if self.least is not None:
            target, met, sure = f"≥ {self.least:g}", self.value >= self.least, "at least"
        elif self.most is not None:
            target, met, sure = f"≤ {self.most:g}", self.value <= self.most, "at most"
        else:
            return ""
        if self.bound and met != (self.bound == sure):
            return f"{target}: undecided"
        return f"{target}: {'met' if met else 'missed'}"


def _cell(name: str, runs: Sequence[Run]) -> str:
    run = median(runs)
    if run.error:
        return f"{name} failed ({run.error})"
    seconds = f"{'over ' * run.stopped}{figure(run.seconds)} s"
    return f"{name}: {seconds}, {run.megabytes:,.0f} MB ({len(runs)})"


class Table:
    def __init__(self, options: argparse.Namespace) -> None:
        self.options = options
        self._begun = False

    def wants(self, row: str) -> bool:
        options = self.options
        chosen = not options.words or any(word in row for word in options.words)
        chosen &= not any(word in row for word in options.skip)
        if chosen and options.list:
            print(row)
            return False
        if chosen:
            warm_up()
        return chosen

    def run(self, jobs: Mapping[str, Job]) -> dict[str, list[Run]]:
        return in_turns(jobs, self.options.repeats, self.options.patience)

    def add(
        self,
        row: str,
        runs: Runs,
        ratios: Sequence[Ratio | None] = (),
        check: str = "",
        **point: object,
    ) -> None:
        """`point` places a row within a grid or a sweep."""
        if not self._begun:
            print(heading("Row", "Median time, peak memory (runs)", "Ratio", "Target", "Answers"))
            self._begun = True
        known = [ratio for ratio in ratios if ratio]
        cells = [
            ", ".join([row, *(f"{key} {value}" for key, value in point.items())]),
            "; ".join(_cell(*pair) for pair in runs.items()),
            "; ".join(map(str, known)),
            "; ".join(ratio.verdict for ratio in known if ratio.verdict),
            check,
        ]
        print(line(*cells), flush=True)
        programs = {
            name: {
                **{key: value for key, value in vars(median(some)).items() if key != "output"},
                "runs": [run.seconds for run in some],
            }
            for name, some in runs.items()
        }
        record = {
            "row": row,
            "point": point,
            "programs": programs,
            "ratios": [vars(ratio) | {"verdict": ratio.verdict} for ratio in known],
            "check": check,
        }
        self.options.record.parent.mkdir(parents=True, exist_ok=True)
        with self.options.record.open("a", encoding="utf-8") as file:
            print(json.dumps(record), file=file)
