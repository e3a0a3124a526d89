#!/usr/bin/env python3
"""Run a command from this checkout's own environment, making .venv first if need be.

    python3 bootstrap.py stinfer fit @configs/fit.args
    python3 bootstrap.py pytest

Any command but `stinfer` also installs the development tools.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")
STAMP = VENV / "installed.txt"


def set_up(command: "list[object]", remedy: str) -> None:
    # Standard input and output belong to the user's command.
    if subprocess.call([str(word) for word in command], stdin=subprocess.DEVNULL, stdout=2):
        sys.exit(f"bootstrap: set-up failed. {remedy}")


def install(extras: str) -> None:
    """Install into .venv, unless it holds these extras for this place and this pyproject.toml."""
    project = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    digest = hashlib.sha256(project).hexdigest()
    python = shutil.which("python", path=str(BIN))
    stamp = STAMP.read_text() if STAMP.is_file() else ""
    if python and stamp in (digest + extras, digest + "[dev]"):
        return
    print(f"Installing stinfer{extras} in {VENV}; this happens once.", file=sys.stderr)
    set_up(
        [sys.executable, "-m", "venv", VENV],
        "On Debian or Ubuntu, Python needs the python3-venv package.",
    )
    pip = [BIN / "python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    set_up(
        [*pip, "--editable", f"{ROOT}{extras}"],
        f"Check pip's message above, or delete {VENV} and try again.",
    )
    STAMP.write_text(digest + extras)


def main(arguments: "list[str]") -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this script is how an old Python finds out)
        sys.exit(f"bootstrap: stinfer needs Python 3.11 or later, not {sys.version.split()[0]}.")
    if not arguments or arguments[0].startswith("-"):
        print(__doc__)
        return 0 if arguments in (["-h"], ["--help"]) else 2
    install("" if arguments[0] == "stinfer" else "[dev]")
    program = shutil.which(arguments[0], path=str(BIN))
    if program is None:
        sys.exit(f"bootstrap: {BIN} has no command {arguments[0]!r}.")
    if os.name == "nt":  # where exec would hand back the prompt before the command ends
        return subprocess.call([program, *arguments[1:]])
    os.execv(program, [program, *arguments[1:]])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
