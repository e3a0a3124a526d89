"""Where the tests' files are, and what several test modules share."""

import json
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
