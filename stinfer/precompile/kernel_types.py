"""Run a tiny analysis as plain Python, and write out each kernel's types in the order of use.

So no list of kernels is kept anywhere. One that this analysis misses is compiled when it is needed.
"""

import pickle
import sys
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any
from unittest.mock import patch

import numba

import stinfer
from stinfer.likelihood.kernels import jit

# As a program estimates them: unrooted, with supports and lengths.
_GENES = """
((a:0.1,b:0.1)100:0.1,c:0.2,d:0.3);
((a:0.1,b:0.1)40:0.01,c:0.2,d:0.3);
((a:0.1,c:0.1)90:0.05,b:0.2,d:0.3);
"""

Call = tuple[str, str, tuple[Any, ...]]  # a kernel's module and name, and its arguments' types


def analyse() -> None:
    """First as real data are, on sampled states, and then as so small a problem is."""
    from stinfer.fitting import problem_size  # only now, as importing it defines the kernels

    with patch.object(problem_size, "WEIGHTED_BYTES", 0):
        stinfer.infer(_GENES, outgroup="d", intervals="none", threads=1)
    stinfer.infer(_GENES, outgroup="d", threads=1)


def kernel_calls() -> list[Call]:
    """Needs NUMBA_DISABLE_JIT, and a process in which no kernel has been defined."""
    calls: dict[object, Call] = {}
    inside = threading.Lock()  # a kernel that another calls is compiled with its caller

    def recording(function: Callable[..., Any]) -> Any:
        @wraps(function)
        def recorded(*arguments: Any) -> Any:
            if inside.locked():
                return function(*arguments)
            if (case := (function, arguments[-1] is None)) not in calls:
                types = tuple(map(numba.typeof, arguments))
                calls[case] = function.__module__, function.__name__, types
            with inside:
                return function(*arguments)

        return recorded

    vars(jit)["kernel"] = recording
    analyse()
    return list(calls.values())


if __name__ == "__main__":
    pickle.dump(kernel_calls(), sys.stdout.buffer)
