"""The L-table against Tavaré's sum in high precision."""

import math

import mpmath
import numpy as np
import pytest

from oracles.formulas import lineages_left
from stinfer.likelihood.kernels import table as table_module
from stinfer.likelihood.kernels.table import LTables
from stinfer.parallel import Workers


def entry(table, n, u, branch=0):
    mantissa, exponent = table.entries[table.offset[branch] + n * (n - 1) // 2 + u - 1]
    return mpmath.ldexp(mantissa, int(exponent))


def assert_accurate(table, n, u, length):
    expected = lineages_left(n, u, length)
    # The rounding of t alone moves exp(-C(u,2) t) by this much.
    allowed = 1e-13 + 2e-15 * math.comb(u, 2) * length
    assert abs(entry(table, n, u) / expected - 1) < allowed, (n, u)


@pytest.mark.parametrize("length", [1e-8, 1e-5, 1e-3, 0.05, 0.3, 1, 4, 20, 50])
def test_every_entry_of_a_small_table(length):
    table = LTables(np.array([24]), Workers(1)).at(np.array([length], float))
    for n in range(1, 25):
        for u in range(1, n + 1):
            assert_accurate(table, n, u, length)


@pytest.mark.slow
@pytest.mark.parametrize("length", [1e-8, 1e-3, 0.1, 2, 50])
def test_corners_and_middle_of_a_large_table(length):
    table = LTables(np.array([400]), Workers(1)).at(np.array([length], float))
    for n, u in [(400, 1), (400, 2), (400, 37), (400, 399), (400, 400), (211, 100), (2, 1), (2, 2)]:
        assert_accurate(table, n, u, length)


def test_only_a_changed_length_is_recomputed(monkeypatch):
    tables = LTables(np.array([5, 6, 7]), Workers(1))
    tables.at(np.array([0.1, 0.2, 0.3]))
    filled, fill = [], table_module._fill

    def watched(table, branches, *rest):
        filled.extend(branches)
        fill(table, branches, *rest)

    monkeypatch.setattr(table_module, "_fill", watched)
    table = tables.at(np.array([0.1, 0.9, 0.3]))
    assert filled == [1]
    kept_apart = [float(entry(table, 2, 2, branch)) for branch in range(3)]
    assert kept_apart == pytest.approx(np.exp([-0.1, -0.9, -0.3]), rel=1e-13)
