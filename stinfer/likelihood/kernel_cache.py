"""A kernel's cache: load its machine code quickly, or see that one process compiles it.

This takes the place of Numba's cache, which stops at a damaged file or a full disk, ignores a
folder that it cannot write in, and numbers its files in an index that it does not lock. Numba has
no public way to replace it. Whatever fails here, the kernel is compiled.
"""

import hashlib
import inspect
import pickle
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core import event
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.serialize import dumps

from stinfer.likelihood.cache_files import Store

COMPILING = "stinfer:compile"  # the event of compiling a kernel, or waiting for another process to

# Before it loads a kernel, Numba imports all that it could ever compile, SciPy's linear algebra
# included, which takes longer than the rest of a short run. Machine code needs none of that, but
# it is skipped only between two versions that were checked.
_CHECKED = (0, 60) <= numba.version_info.short <= (0, 68)

_PATIENCE = 120  # seconds, after which the other process may have been suspended


class KernelCache(NullCache):  # type: ignore[misc]
    def __init__(self, kernel: Any, store: Store) -> None:
        """Becomes the cache of this kernel."""
        self._kernel, self._store, self._claims = kernel, store, ExitStack()
        # Read now, as the file may be replaced while this process runs.
        self._source = Path(inspect.getfile(kernel.py_func)).read_bytes()
        self._compile = kernel.compile
        kernel._cache, kernel.compile = self, self.compile

    def compile(self, signature: Any) -> Any:
        with global_compiler_lock, self._claims:
            return self._compile(signature)

    def compile_if_free(self, signature: Any) -> None:
        """Fill the cache, unless it is full or another process is filling it."""
        name = self._name(signature)
        with ExitStack() as claim:
            if self._store.claim(name, claim, 0) and not any(self._store.read(name)):
                self.save_overload(signature, self._kernel._compiler.compile(signature, None))

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Numba compiles the kernel if this gives nothing, and then calls `save_overload`."""
        name = self._name(signature)
        if found := self._load(name, context):
            return found
        self._claims.enter_context(event.trigger_event(COMPILING))
        self._store.claim(name, self._claims, _PATIENCE)
        return self._load(name, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if compiled.library.has_dynamic_globals:
                raise ValueError("it holds an address in this process")
            content = dumps(compiled._reduce())
        except Exception as error:
            self._store.give_up(f"{self._kernel.__name__}, Numba {numba.__version__}: {error}")
        else:
            self._store.write(self._name(signature), content)

    def _name(self, signature: Any) -> str:
        """Short, as a path on Windows ends at 260 characters."""
        depends_on = (
            (self._kernel.__module__, self._kernel.__qualname__, str(signature)),
            (sys.implementation.cache_tag, getattr(sys, "abiflags", "")),
            (numba.__version__, np.__version__, numba.config.BOUNDSCHECK),
            self._kernel.targetctx.codegen().magic_tuple(),  # the processor and its features
        )
        digest = hashlib.sha256(self._source + repr(depends_on).encode()).hexdigest()
        return f"{self._kernel.__name__[:12]}-{digest[:16]}"

    def _load(self, name: str, context: Any) -> Any:
        for content in self._store.read(name):
            for prepare in [_link_only] * _CHECKED + [type(context).refresh]:
                with suppress(Exception):
                    prepare(context)
                    return CompileResult._rebuild(context, *pickle.loads(content))
        return None


def _link_only(context: Any) -> None:
    from numba.core.runtime import rtsys

    rtsys.initialize(context)  # the symbols that machine code may link to
