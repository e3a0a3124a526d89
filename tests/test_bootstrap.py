"""When bootstrap.py installs. The installation itself is the first thing that CI does."""

import os
import runpy
import shutil
import subprocess

import pytest

from support import ROOT

pytestmark = pytest.mark.skipif(os.name != "posix", reason="the stand-in programs are POSIX files")


@pytest.fixture
def bootstrap(tmp_path, monkeypatch):
    """Runs a copy of the script with stand-ins, and returns what it asked pip to install."""
    for name in ("bootstrap.py", "pyproject.toml"):
        shutil.copy(ROOT / name, tmp_path)
    programs = tmp_path / ".venv" / "bin"
    main = runpy.run_path(str(tmp_path / "bootstrap.py"))["main"]

    def run(*arguments, pip_status=0):
        installed, started = [], []

        def call(command, **_):
            if "pip" in command:
                installed.append(command[-1].removeprefix(str(tmp_path.resolve())))
                return pip_status
            programs.mkdir(parents=True, exist_ok=True)
            for name in ("python", "stinfer", "pytest"):
                (programs / name).touch(0o755)
            return 0

        monkeypatch.setattr(subprocess, "call", call)
        monkeypatch.setattr(os, "execv", lambda _, command: started.extend(command))
        main(list(arguments))
        assert started == [str(programs.resolve() / arguments[0]), *arguments[1:]]
        return installed

    return run


def test_installs_only_what_is_missing(bootstrap, tmp_path):
    assert bootstrap("stinfer", "--help") == [""]
    assert bootstrap("stinfer", "--help") == []
    assert bootstrap("pytest") == ["[dev]"]
    assert bootstrap("stinfer") == []
    (tmp_path / "pyproject.toml").write_text("# changed")
    assert bootstrap("pytest") == ["[dev]"]


def test_failed_installation_is_tried_again(bootstrap):
    with pytest.raises(SystemExit, match="set-up failed"):
        bootstrap("stinfer", pip_status=1)
    assert bootstrap("stinfer") == [""]
