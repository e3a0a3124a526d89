"""Where the tests' files are, and what several test modules share."""

import json
from pathlib import Path
from typing import Any

import pytest

TESTS = Path(__file__).resolve().parent
ROOT = TESTS.parent
SHARED = ROOT.parent / "shared"

CASES = json.loads((TESTS / "reference" / "cases.json").read_text())


def shared_cases(name: str, label: str) -> list[Any]:
    """Parameters from a file that is other people's, or one skip where it is absent."""
    path = SHARED / "reference" / name
    if not path.is_file():
        reason = f"../shared/reference/{name} is absent: it is not part of this repository"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason), id="absent")]
    return labelled(json.loads(path.read_text()), label)


def labelled(cases: list[dict[str, Any]], label: str) -> list[Any]:
    return [pytest.param(case, id=f"{i}-{case[label][-24:]}") for i, case in enumerate(cases)]
