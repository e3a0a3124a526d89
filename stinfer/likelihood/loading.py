"""Load cached kernels without waking Numba's compiler.

Before it reads its cache, Numba imports all that it could ever compile, SciPy's linear algebra
included, which takes longer than the rest of a short run. Machine code needs none of that.
Numba has no public way to skip it, so this is done only between two versions that were checked.
On any other, and on any failure, a kernel loads in the ordinary way.
"""

from contextlib import suppress
from typing import Any

import numba

_CHECKED = (0, 60) <= numba.version_info.short <= (0, 68)


def load_quickly(kernel: Any) -> None:
    """Affects this kernel alone. Numba still decides whether a cached version is valid."""
    cache = getattr(kernel, "_cache", None)
    if not _CHECKED or cache is None:
        return
    ordinary = cache.load_overload

    def load(signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)  # the symbols that machine code may link to
            if found := cache._load_overload(signature, context):
                return found
        return ordinary(signature, context)

    cache.load_overload = load
