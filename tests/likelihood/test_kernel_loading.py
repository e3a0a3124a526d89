"""Cached kernels load without the compiler, and in the ordinary way where that cannot be done."""

import numba
import pytest

import stinfer
from stinfer.likelihood import kernel_cache
from support import GENES, SPECIES, python

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

REPORT = f"""
import sys, stinfer
print(repr(stinfer.prob({SPECIES!r}, {GENES!r}).log_likelihood))
print("numba.np.arraymath" in sys.modules)
"""
UNCHECKED = "import stinfer.likelihood.kernel_cache as cache; cache._CHECKED = False"
FAILING = """
from numba.core.runtime import rtsys
def fail_once(context):
    del rtsys.initialize
    raise AttributeError
rtsys.initialize = fail_once
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "wakes"),
    [("", not kernel_cache._CHECKED), (UNCHECKED, True), (FAILING, True)],
    ids=["as installed", "unchecked version", "failure"],
)
def test_every_way_of_loading_gives_the_same_bits(before, wakes):
    expected = stinfer.prob(SPECIES, GENES).log_likelihood  # this also fills the cache
    done = python("-c", before + REPORT)
    assert done.stdout.decode().split() == [repr(expected), str(wakes)], done.stderr
