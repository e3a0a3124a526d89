"""Whatever happens to the cache of compiled kernels, a run goes on, and compiles what it lacks."""

import errno
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numba
import pytest
from numba.core import event

import stinfer
from stinfer.likelihood.cache_files import Store
from stinfer.likelihood.kernel_cache import KernelCache
from stinfer.likelihood.kernels import jit
from support import kernel_files

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")


def double(x):
    return 2 * x


def compiles(store, value=21):
    """Whether a fresh kernel has to compile."""
    kernel = numba.njit(double)
    KernelCache(kernel, store)
    with event.install_recorder("numba:compile") as seen:
        assert kernel(value) == 2 * value
    return bool(seen.buffer)


@pytest.fixture
def places(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    (tmp_path / "package").mkdir()
    return lambda chosen="": Store(chosen and tmp_path / chosen, tmp_path / "package", "k")


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[: len(data) // 2], lambda data: data[:-900] + bytes(900)],
    ids=["empty", "truncated", "zeroed"],
)
def test_a_damaged_file_is_compiled_again_once(places, tmp_path, damage):
    assert [compiles(places()), compiles(places())] == [True, False]
    (path,) = kernel_files(tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(places()), compiles(places())] == [True, False]


def test_each_type_has_its_own_file(places):
    assert [compiles(places(), value) for value in (1, 0.25, 1, 0.25)] == [True, True, False, False]


def test_a_place_that_cannot_be_written_is_passed_over(places, tmp_path):
    (tmp_path / "package" / "__pycache__").touch()
    assert [compiles(places()), compiles(places())] == [True, False]
    assert kernel_files(tmp_path / "home")


def test_a_full_disk_is_a_warning(places, tmp_path, monkeypatch):
    def fill_up(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.warns(stinfer.StinferWarning, match="No space left.*NUMBA_CACHE_DIR"):
        assert compiles(places())
    assert not list(tmp_path.rglob("*.tmp"))


@pytest.mark.parametrize("chosen", ["", "chosen"])
def test_a_compiled_install_is_used_when_it_is_read_only(places, monkeypatch, chosen):
    def refuse(*_, **__):
        raise OSError(errno.EROFS, "Read-only file system")

    assert compiles(places())
    monkeypatch.setattr(os, "access", lambda *_: False)
    monkeypatch.setattr(Path, "mkdir", refuse)
    assert not compiles(places(chosen))


def test_paths_leave_room_on_windows(places, tmp_path):
    """With its suffix, a file is at most 70 characters below the kernels' source."""
    assert compiles(Store("", tmp_path / "package", jit._STORE.folders[0].name))
    paths = [path.relative_to(tmp_path / "package") for path in tmp_path.glob("package/**/*")]
    assert 50 < max(len(str(path)) for path in paths) <= 70


def test_a_kernel_that_another_has_claimed_is_left_to_it(places, tmp_path):
    cache, types = KernelCache(numba.njit(double), places()), (numba.int64,)
    with ExitStack() as stack:
        assert places().claim(cache._name(types), stack, 0)
        cache.compile_if_free(types)
        assert not kernel_files(tmp_path)
    cache.compile_if_free(types)
    assert not compiles(places())


JOB = """
from numba.core import event
from stinfer.likelihood.kernels.jit import kernel
@kernel
def double(x):
    return 2 * x
with event.install_recorder("numba:compile") as seen:
    print(double(21), "compiled" if seen.buffer else "loaded")
"""


@pytest.mark.slow
def test_jobs_that_start_together_compile_once_for_each_processor(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    jobs = [
        subprocess.Popen([sys.executable, tmp_path / "job.py"], env=env, stdout=subprocess.PIPE)
        for env in (own | {"NUMBA_CPU_NAME": "generic"}, own, own)
    ]
    other, *alike = [job.communicate()[0].decode().strip() for job in jobs]
    assert [other, *sorted(alike)] == ["42 compiled", "42 compiled", "42 loaded"]
    assert len(kernel_files(tmp_path)) == 2
