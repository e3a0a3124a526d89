"""Whatever happens to the cache of compiled kernels, a run goes on, and compiles what it lacks."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numba
import pytest
from numba.core import event

import stinfer
from stinfer import precompile
from stinfer.likelihood.cache_files import Store
from stinfer.likelihood.kernel_cache import COMPILING, KernelCache
from stinfer.likelihood.kernels import jit
from stinfer.precompile import kernel_types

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


def files(folder):
    return sorted(path for path in folder.rglob("*-*") if path.is_file() and not path.suffix)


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
    (path,) = files(tmp_path)
    path.write_bytes(damage(path.read_bytes()))
    assert [compiles(places()), compiles(places())] == [True, False]


def test_each_type_has_its_own_file(places):
    assert [compiles(places(), value) for value in (1, 0.25, 1, 0.25)] == [True, True, False, False]


def test_a_place_that_cannot_be_written_is_passed_over(places, tmp_path):
    (tmp_path / "package" / "__pycache__").touch()
    assert [compiles(places()), compiles(places())] == [True, False]
    assert files(tmp_path / "home")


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
        assert not files(tmp_path)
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


def test_jobs_that_start_together_compile_once_for_each_processor(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    own = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path)}
    jobs = [
        subprocess.Popen([sys.executable, tmp_path / "job.py"], env=env, stdout=subprocess.PIPE)
        for env in (own | {"NUMBA_CPU_NAME": "generic"}, own, own)
    ]
    other, *alike = [job.communicate()[0].decode().strip() for job in jobs]
    assert [other, *sorted(alike)] == ["42 compiled", "42 compiled", "42 loaded"]
    assert len(files(tmp_path)) == 2


@pytest.fixture
def started(monkeypatch):
    """The second processes, on a machine that has memory for them."""
    processes, start = [], precompile.start
    monkeypatch.setattr(precompile, "memory_size", lambda: 2**33)
    monkeypatch.setattr(
        precompile, "start", lambda name: processes.append(start(name)) or processes[-1]
    )
    return processes


def miss_a_kernel():
    with event.trigger_event(COMPILING):
        pass


@pytest.mark.filterwarnings("ignore::stinfer.StinferWarning")
def test_the_second_process_makes_the_files_that_a_run_needs(started, tmp_path, monkeypatch):
    kernel_types.analyse()
    folder = tmp_path / jit._STORE.folders[0].name
    for source in filter(Path.is_dir, jit._STORE.folders):
        shutil.copytree(source, folder, dirs_exist_ok=True)
    whole = files(folder)
    for path in files(folder):
        if path.name.startswith("forward-"):
            path.unlink()
    lacking = files(folder)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with precompile.on_second_core(2):
        miss_a_kernel()
        assert started[0].wait() == 0
    assert set(lacking) < set(files(folder)) <= set(whole)


@pytest.mark.parametrize(("threads", "misses", "count"), [(2, 0, 0), (1, 1, 0), (2, 2, 1)])
def test_a_second_process_runs_only_while_it_is_of_use(started, threads, misses, count):
    with precompile.on_second_core(threads):
        for _ in range(misses):
            miss_a_kernel()
    assert [process.poll() is not None for process in started] == [True] * count


def test_the_second_process_ends_when_its_parent_is_killed(tmp_path):
    """A killed parent closes its end of the pipe. With this cache there is a long wait ahead."""
    with precompile.start(
        "second_process", NUMBA_CACHE_DIR=str(tmp_path), XDG_CACHE_HOME=str(tmp_path)
    ) as process:
        pass
    assert (process.returncode, files(tmp_path)) == (0, [])
