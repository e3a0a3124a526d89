"""The commands of docs/cluster.md, on a free loopback port, with stand-ins for SLURM."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import stinfer
from support import GENES, ROOT

pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs bash")

TERMINALS, JOB = re.findall(r"```bash\n(.*?)```", (ROOT / "docs/cluster.md").read_text(), re.S)

STAND_INS = """
source() { :; }
hostname() { echo 127.0.0.1; }
srun() { [ "$1" = --cpus-per-task=2 ] && "${@:2}"; }
SLURM_JOB_ID=1 SLURM_CPUS_PER_TASK=2
"""


def in_one_terminal():
    *servers, command = TERMINALS.splitlines()
    listening = "until (echo > /dev/tcp/127.0.0.1/8786) 2>/dev/null; do sleep 0.2; done"
    return "\n".join([*(f"{line} &" for line in servers), listening, command])


@pytest.mark.slow
@pytest.mark.parametrize("script", [in_one_terminal(), STAND_INS + JOB], ids=["by hand", "SLURM"])
def test_set_up_runs_an_analysis(script, tmp_path):
    (tmp_path / "configs").mkdir()
    (tmp_path / "g.tre").write_text(GENES)
    text = f"genes: {tmp_path}/g.tre\nprefix: {tmp_path}/p\nsteps: [infer: {{bootstrap: 3}}]"
    for name in ("analysis.yaml", "configs/infer.yaml"):
        (tmp_path / name).write_text(text)
    (tmp_path / "dask-1.json").write_text('{"address": "tcp://127.0.0.1:0"}')  # before a requeue
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        script = script.replace("8786", str(probe.getsockname()[1]))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    with (tmp_path / "log").open("w") as log:
        shell = subprocess.Popen(
            [shutil.which("bash"), "-c", script],
            cwd=tmp_path,
            env=os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        assert shell.wait(timeout=400) == 0, (tmp_path / "log").read_text()
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    found, local = json.loads((tmp_path / "p.json").read_text()), stinfer.infer(GENES, bootstrap=3)
    assert found["branches"] == local.to_dict()["branches"]


def test_a_job_ends_if_its_scheduler_cannot_start(tmp_path):
    failing = 'dask() { echo "$@" >> calls; return 1; }\nsleep() { :; }\n'
    command = [shutil.which("bash"), "-c", STAND_INS + failing + JOB]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 1 and b"scheduler did not start" in done.stderr
    (call,) = (tmp_path / "calls").read_text().splitlines()  # so no worker looked for another
    assert call.startswith("scheduler") and "--port 0 " in call
