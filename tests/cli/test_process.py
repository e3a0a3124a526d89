"""What only a process of its own can show: imports, signals, pipes and encodings."""

import json
import os
import signal
import subprocess
import sys

import pytest

from support import GENES, SPECIES, python

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def imported_by(*arguments):
    done = python("-X", "importtime", *arguments)
    assert done.returncode == 0, done.stderr
    lines = done.stderr.decode().splitlines()
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in lines}


@pytest.mark.parametrize(
    "arguments",
    [["-c", "import stinfer"], ["-m", "stinfer", "--help"], ["-m", "stinfer", "fit", "--help"]],
)
def test_import_and_help_load_nothing_heavy(arguments):
    loaded = imported_by(*arguments)
    assert "stinfer" in loaded
    assert not loaded & {"numpy", "numba", "scipy", "dendropy", "joblib"}


def test_check_does_not_load_the_compiler(folder):
    loaded = imported_by("-m", "stinfer", "check", "-s", "s.tre", "-g", "g.tre")
    assert "numpy" in loaded
    assert not loaded & {"numba", "llvmlite"}


@pytest.mark.slow
def test_gene_trees_from_standard_input(folder):
    done = python("-m", "stinfer", "prob", "-s", "s.tre", "-g", "-", "--json", input=GENES.encode())
    assert len(json.loads(done.stdout)["loci"]) == 7


@pytest.mark.slow
def test_names_that_the_terminal_cannot_encode(folder):
    (folder / "s.tre").write_text(SPECIES.replace("fox", "狐"), "utf-8")
    (folder / "g.tre").write_text(GENES.replace("fox", "狐"), "utf-8")
    plain = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = python("-m", "stinfer", "fit", "-s", "s.tre", "-g", "g.tre", "-o", "run", env=plain)
    assert done.returncode == 0, done.stderr
    assert rb"\u72d0" in done.stdout
    assert "狐" in (folder / "run.tre").read_text("utf-8")


@posix
@pytest.mark.parametrize("line", ["check -g g.tre", "--help"])
def test_closed_pipe_ends_quietly(line, folder):
    reader, writer = os.pipe()
    os.close(reader)
    buffered = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    done = python("-m", "stinfer", *line.split(), stdout=writer, env=buffered)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@posix
def test_interrupt_ends_quietly_and_writes_nothing(folder):
    line = [sys.executable, "-m", "stinfer", "fit", "-s", "s.tre", "-g", "-", "-o", "run"]
    with subprocess.Popen(
        line,
        stdin=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
    ) as process:
        # More than a pipe holds, so the write returns only once stinfer is reading.
        process.stdin.write(GENES.encode() * 5000)
        process.stdin.flush()
        process.send_signal(signal.SIGINT)
        assert process.stderr.read() == b""
    assert process.returncode == -signal.SIGINT
    assert sorted(os.listdir(folder)) == ["g.tre", "s.tre"]
