"""Installed outside the checkout, stinfer runs an analysis and writes the report."""

import json
import os
import shutil
import site
import subprocess

import pytest

from support import ROOT, best_triplet_fit, python, triplets

pytestmark = pytest.mark.skipif(os.name != "posix", reason="runs the POSIX script that pip makes")


def pip(verb, *arguments):
    # This environment has the dependencies and the build tools, so nothing is downloaded.
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
    done = python("-m", "pip", verb, *offline, *arguments)
    assert done.returncode == 0, done.stderr.decode()


def from_wheel(source):
    pip("wheel", "--wheel-dir", source.parent, source)
    (wheel,) = source.parent.glob("*.whl")
    return wheel


def from_git(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    own = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for line in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "All"]):
        subprocess.run(["git", *line], cwd=source, env=own, check=True, capture_output=True)
    return f"git+{source.as_uri()}"


@pytest.mark.slow
@pytest.mark.parametrize("package", [from_wheel, from_git])
def test_installed_copy_writes_the_report(package, tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT / "stinfer", source / "stinfer", ignore=shutil.ignore_patterns("__pyc*"))
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, source)
    pip("install", "--no-compile", "--target", target, package(source))
    shutil.rmtree(source)
    (tmp_path / "g.tre").write_text(triplets(7, 2, 1))
    (tmp_path / "c.yaml").write_text("genes: g.tre\nprefix: p\nsteps: [infer: {classes: 1}]")
    # -S hides the checkout's editable install. Compiling for a new path would take a minute.
    places = os.pathsep.join([str(target), *site.getsitepackages()])
    alone = {**os.environ, "PYTHONPATH": places, "NUMBA_DISABLE_JIT": "1"}
    done = python("-S", target / "bin" / "stinfer", "run", "c.yaml", cwd=tmp_path, env=alone)
    assert done.returncode == 0, done.stderr.decode()
    assert done.stdout.endswith(b"Report: p.html\n")
    result = json.loads((tmp_path / "p.json").read_text())
    assert result["log_likelihood"] == pytest.approx(best_triplet_fit(7, 3), abs=1e-6)
    assert "<svg" in (tmp_path / "p.html").read_text("utf-8")
    assert (tmp_path / "p.pdf").read_bytes().startswith(b"%PDF")
