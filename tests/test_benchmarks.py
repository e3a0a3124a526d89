"""Each benchmark imports and starts. Running them takes too long for a test."""

import re
import sys

import pytest

from benchmarks.__main__ import find, main
from support import ROOT, python

NAMES = [path.stem for path in find()]


@pytest.mark.parametrize("name", NAMES)
def test_each_imports_and_describes_itself(name, capsys, monkeypatch):
    monkeypatch.setattr(sys, "argv", [])
    with pytest.raises(SystemExit) as ended:
        main(name, "--help")
    assert ended.value.code == 0
    assert capsys.readouterr().out.startswith(f"usage: python -m benchmarks {name} ")


def test_the_list_has_a_line_for_each_and_for_every_one_in_the_manual():
    done = python("-m", "benchmarks", cwd=ROOT)
    listed = re.findall(r"^(\w+)  +\S", done.stdout.decode(), re.M)
    assert (done.returncode, listed) == (0, NAMES)
    assert len(set(listed)) == len(listed)
    assert {"peers", "speed", "studies"} <= set(listed)
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert set(re.findall(r"python -m benchmarks ([a-z_]+)", manual)) <= set(listed)


def test_a_wrong_name_is_refused(capsys):
    assert main("sped") == 2
    assert "speed" in capsys.readouterr().err
