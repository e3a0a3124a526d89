"""Where the tests' files are, and what several test modules share."""

import csv
import json
import math
import subprocess
import sys
from pathlib import Path
from typing import Any

import pytest

TESTS = Path(__file__).resolve().parent
ROOT = TESTS.parent
SHARED = ROOT.parent / "shared"

CASES = json.loads((TESTS / "reference" / "cases.json").read_text())

# A small analysis in which some locus contradicts every inner branch.
SPECIES = "(((fox,wolf):0.4,lynx):0.7,(elk,ibex):0.3);\n"
GENES = (
    "[&R] (((fox,wolf),lynx),(elk,ibex));\n" * 4
    + "[&R] (((fox,lynx),wolf),(elk,ibex));\n"
    + "[&R] ((((fox,wolf),lynx),elk),ibex);\n"
    + "[&R] ((fox,wolf),(lynx,(elk,ibex)));\n"
)


def shared_cases(name: str, label: str) -> list[Any]:
    """Parameters from a file that is other people's, or one skip where it is absent."""
    path = SHARED / "reference" / name
    if not path.is_file():
        reason = f"../shared/reference/{name} is absent: it is not part of this repository"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason), id="absent")]
    return labelled(json.loads(path.read_text()), label)


def labelled(cases: list[dict[str, Any]], label: str) -> list[Any]:
    return [pytest.param(case, id=f"{i}-{case[label][-24:]}") for i, case in enumerate(cases)]


def python(*arguments: object, **settings: Any) -> subprocess.CompletedProcess[bytes]:
    """Run this Python in a process of its own, and capture what it prints."""
    settings = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **settings}
    return subprocess.run([sys.executable, *map(str, arguments)], check=False, **settings)


def rows(path: Path) -> list[dict[str, str]]:
    """A tab-separated file, as another program would read it."""
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter="\t"))


def kernel_files(folder: Path) -> list[Path]:
    """The compiled kernels in a cache, without their locks."""
    return sorted(path for path in folder.rglob("*-*") if path.is_file() and not path.suffix)


def triplets(ab: int, ac: int, bc: int) -> str:
    """So many rooted loci of each shape. On ((a,b):t,c), a minor one has chance exp(-t) / 3."""
    return "[&R] ((a,b),c);\n" * ab + "[&R] ((a,c),b);\n" * ac + "[&R] ((b,c),a);\n" * bc


def best_triplet_fit(major: int, minor: int) -> float:
    """The highest log-likelihood of triplets, of which `minor` contradict the species tree."""
    loci = major + minor
    share = min(minor / loci, 2 / 3)
    return major * math.log(1 - share) + minor * math.log(share / 2)
