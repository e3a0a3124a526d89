"""Killed runs, rival runs and full disks lose nothing."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import stinfer
from stinfer import checkpoint
from support import GENES, TESTS, python

pytestmark = pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")
posix = pytest.mark.skipif(os.name != "posix", reason="needs SIGKILL")

INFER = "infer -g g.tre --classes 1 --bootstrap 3 -o run"

# Runs stinfer, and kills it at its first file operation once so many files match a pattern.
KILLER = """
import glob, os, signal, sys
from stinfer.cli import main
pattern, number, *line = sys.argv[1:]
def watch(event, _):
    if event in ("os.rename", "os.remove") and len(glob.glob(pattern)) >= int(number):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(watch)
main(line)
"""


def tree(folder):
    """Every file and folder below, with the files' bytes."""
    paths = Path(folder).rglob("*")
    return {str(p.relative_to(folder)): p.is_file() and p.read_bytes() for p in paths}


def interrupt(line, command, monkeypatch):
    """Stop a command as Ctrl-C does in Python, once it has stored a piece of work."""
    save = checkpoint.Checkpoint.save

    def save_and_stop(self):
        save(self)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(checkpoint.Checkpoint, "save", save_and_stop)
        command(line)
    assert list(Path().glob("*.checkpoint/*.npz"))


@pytest.mark.slow
@posix
def test_run_killed_at_several_points_gives_the_unbroken_result(command, folder):
    (folder / "c.yaml").write_text(
        "genes: g.tre\nclasses: 1\nsteps:\n- infer: {bootstrap: 4}\n"
        "- compare: {species: [inferred, s.tre], model: [free, equal]}"
    )
    assert command("run c.yaml -o whole/p").status == 0
    said = []
    for threads, pattern, number in [
        (1, "out/p.infer.checkpoint/*.npz", 1),  # in the search
        (2, "out/p.infer.checkpoint/*.npz", 6),
        (1, "out/p.infer.branches.tsv", 1),  # between the files of a result
        (2, "out/p.compare.checkpoint/*.npz", 1),
    ]:
        line = ["run", "c.yaml", "-o", "out/p", "--threads", threads]
        done = python("-c", KILLER, pattern, number, *line, timeout=300)
        assert done.returncode == -signal.SIGKILL, done.stderr
        said.append(done.stderr.decode())
    said.append(command("run c.yaml -o out/p").err)
    assert ["Resuming" in text for text in said] == [False, True, True, False, True]
    assert ["finished earlier" in text for text in said] == [False, False, False, True, True]
    assert tree("out") == tree("whole")


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", ["simulate -s s.tre --loci 3 -o p", "run c.yaml", "run c.yaml --redo"]
)
def test_every_state_that_a_kill_can_leave_is_recovered(
    line, command, folder, tmp_path_factory, monkeypatch
):
    text = "species: s.tre\nprefix: p\nsteps: [simulate: {loci: 3}, prob: {genes: simulated}]"
    if "--redo" in line:
        (folder / "c.yaml").write_text(text.replace("3", "2"))
        assert command("run c.yaml").status == 0
    (folder / "c.yaml").write_text(text)
    states, store = [tree(folder)], tmp_path_factory.mktemp("states")

    def watched(operation):
        def watch(*arguments, **options):
            if (state := tree(folder)) != states[-1]:
                states.append(state)
            return operation(*arguments, **options)

        return watch

    with monkeypatch.context() as patch:
        for name in ("replace", "rename", "unlink", "rmdir", "fsync"):
            patch.setattr(os, name, watched(getattr(os, name)))
        expected = command(line, "--json").json
    whole = tree(folder)
    assert len(states) > 10
    for number, state in enumerate(states):
        (store / str(number)).mkdir()
        monkeypatch.chdir(store / str(number))
        for name, data in sorted(state.items()):
            Path(name).mkdir() if data is False else Path(name).write_bytes(data)
        done = "run" not in line and Path("p.json").exists()
        done = done and not Path("p.checkpoint/ready").exists()
        outcome = command(line, "--json")
        if done:
            assert "already exist" in outcome.err
        else:
            assert outcome.json == expected, sorted(state)
        assert tree(".") == whole, sorted(state)
        if "--redo" in line and "p.prob.checkpoint/manifest.json" in state:
            assert "simulate: finished earlier" in outcome.err


@pytest.mark.slow
def test_interrupted_command_resumes_without_repeating_its_work(command, folder, monkeypatch):
    kept, keep = [], checkpoint.Checkpoint.keep
    monkeypatch.setattr(
        checkpoint.Checkpoint, "keep", lambda *given: (kept.append(given[1]), keep(*given))
    )
    interrupt(INFER, command, monkeypatch)
    first = set(kept)
    kept.clear()
    resumed = command(INFER, "--threads", 1, "--json")
    assert "Resuming from run.checkpoint" in resumed.err
    assert kept
    assert not first & set(kept)
    assert resumed.json == command(INFER.removesuffix("-o run"), "--json").json
    assert not (folder / "run.checkpoint").exists()


@pytest.mark.slow
def test_other_work_is_never_resumed(command, folder, monkeypatch):
    interrupt(INFER, command, monkeypatch)
    manifest = folder / "run.checkpoint" / "manifest.json"
    saved = json.loads(manifest.read_text())

    def refusal(line):
        before = tree(folder)
        outcome = command(line)
        assert (outcome.status, tree(folder)) == (2, before)
        assert "--redo to start afresh" in outcome.err
        return outcome.err

    assert "--seed was 1, and is now 2" in refusal(INFER + " --seed 2")
    assert "command was infer" in refusal("fit -s s.tre -g g.tre -o run")
    (folder / "g.tre").write_text(GENES * 2)
    assert "g.tre changed" in refusal(INFER)
    manifest.write_text(json.dumps(saved | {"format_version": 2}))
    assert "checkpoint format 2" in refusal(INFER)
    manifest.write_text("{")
    assert "damaged" in refusal(INFER)
    afresh = command(INFER, "--redo", "--json")
    assert (afresh.json["loci_used"], "Resuming" in afresh.err) == (14, False)


@pytest.mark.slow
def test_interrupted_redo_spares_the_old_result_and_resumes(command, folder, monkeypatch):
    (folder / "run.tre").write_text("old")
    interrupt(INFER + " --redo", command, monkeypatch)
    assert "Add --redo to resume" in command(INFER).err
    assert (folder / "run.tre").read_text() == "old"
    assert "Resuming" in command(INFER, "--redo").err
    assert (folder / "run.tre").read_text().startswith("(")


@pytest.mark.slow
def test_full_disk_keeps_the_work_for_the_next_run(command, folder, monkeypatch):
    def fill_up(_):
        if list(folder.glob("run.checkpoint/draft/*.nex")):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", fill_up)
        outcome = command(INFER)
    assert (outcome.status, "No space left" in outcome.err) == (2, True)
    assert {path.suffix for path in folder.glob("run.checkpoint/*")} == {".json", ".npz"}
    assert "Resuming" in command(INFER).err


def test_full_disk_is_not_blamed_on_the_gene_trees(command, folder, monkeypatch):
    def fill_up(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(checkpoint.np, "savez", fill_up)
    outcome = command(INFER, "--quiet")
    assert (outcome.status, "g.tre" in outcome.err) == (2, False)
    assert "No space left" in outcome.err


@pytest.mark.slow
@posix
def test_live_run_holds_the_prefix_and_a_killed_one_does_not(command, folder):
    script = (
        "import os, stinfer\n"
        "def wait(_):\n"
        "    if os.path.exists('run.checkpoint/manifest.json'): input('working\\n')\n"
        "stinfer.simulate('s.tre', 3, prefix='run', progress=wait)"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as first:
        try:
            assert first.stdout.readline() == b"working\n"
            before = tree(folder)
            second = command("prob -s s.tre -g g.tre -o ./run --redo")
            assert (second.status, tree(folder)) == (2, before)
            assert "Another run is using" in second.err
        finally:
            first.kill()
    assert command("prob -s s.tre -g g.tre -o run").status == 0
    assert not (folder / "run.checkpoint").exists()


@posix
@pytest.mark.parametrize("code", ["ENOSYS", "ENOLCK", "EOPNOTSUPP"])
def test_a_file_system_without_locks_lets_a_killed_job_restart(command, folder, monkeypatch, code):
    def refuse(*_):
        raise OSError(getattr(errno, code), code)

    monkeypatch.setattr("fcntl.flock", refuse)
    (folder / "run.checkpoint").mkdir()
    (folder / "run.checkpoint" / "lock").write_text("4321\nanother-node\n")
    outcome = command("prob -s s.tre -g g.tre -o run")
    assert outcome.status == 0 and "has no locks" in outcome.err
    assert (folder / "run.json").exists() and not (folder / "run.checkpoint").exists()


@pytest.mark.slow
def test_checkpoint_of_format_1_still_opens(command, tmp_path, monkeypatch):
    shutil.copytree(TESTS / "pinned" / "checkpoint-1", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    resumed = command(INFER, "--json")
    assert "Resuming" in resumed.err
    assert "damaged" not in resumed.err
    unbroken = stinfer.infer("g.tre", classes=1, bootstrap=3)
    assert resumed.json["log_likelihood"] == pytest.approx(unbroken.log_likelihood, abs=1e-6)
