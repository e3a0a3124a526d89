"""The `stinfer` process: settings that suit a program of its own, but not a library."""

import gc
import os
import sys


def run() -> int:
    # Importing Numba and SciPy makes many objects and little garbage.
    gc.set_threshold(50_000)
    # BLAS would start a spinning thread for each core, and fits hold it to one anyway.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from stinfer.cli import main

    status = main()
    # Spare the interpreter from searching those objects for cycles as it shuts down.
    gc.freeze()
    return status


if __name__ == "__main__":
    sys.exit(run())
