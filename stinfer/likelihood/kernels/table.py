"""The L-table: p(n, u, t), the probability that n lineages become u in time t.

Every step adds positive terms only, so the smallest entries are as accurate as the largest.
"""

import math
from typing import NamedTuple

import numpy as np

from stinfer.errors import InputError
from stinfer.likelihood.kernels.jit import inline, kernel, step
from stinfer.likelihood.kernels.wide import (
    EXPONENT,
    MANTISSA,
    NOTHING,
    add,
    normal,
    power,
    rough_log,
)
from stinfer.model import Floats, Longs
from stinfer.parallel import Workers

# Stands in for a length of 0. It changes no probability, and it leaves no entry at zero,
# so the gradient there needs no case of its own.
SHORTEST = 1e-100

MAX_ENTRIES = 2**28  # 4 GB


class LTable(NamedTuple):
    """The tables of all branches, each a packed triangle with rows 1 to `size`."""

    entries: Floats  # (entries, 2): mantissa and exponent
    offset: Longs  # by branch
    size: Longs


@inline
def row_start(table: LTable, branch: int, lineages: int) -> int:
    """p(lineages, u) is entry `row_start + u`."""
    start: int = table.offset[branch] + lineages * (lineages - 1) // 2 - 1
    return start


@inline
def scaled_entry(table: LTable, entry: int, shift: float) -> float:
    """An entry times 2 ** shift, as a plain number."""
    return float(table.entries[entry, MANTISSA] * power(table.entries[entry, EXPONENT] + shift))


@inline
def rough_log_entry(table: LTable, entry: int) -> float:
    return rough_log(table.entries[entry, MANTISSA], table.entries[entry, EXPONENT])


@step
def _series(size: int, length: float, row: Floats, exponent: Floats, term: Floats) -> None:
    """Row `size` for a short time, from the Taylor series of the shifted generator."""
    shift = 0.5 * size * (size - 1) * length
    for left in range(1, size + 1):
        row[left] = term[left] = 1.0
    for order in range(1, int(shift + 9.0 * math.sqrt(shift)) + 25):
        previous = 0.0
        for merges in range(size):
            left = size - merges
            slack = 0.5 * merges * (size + left - 1) * length
            previous = (merges * previous + slack * term[left]) * (1.0 / (merges + order))
            term[left] = previous
            row[left] += previous
    lead, lead_exponent = normal(math.exp(-shift), 0.0)
    for merges in range(size):
        left = size - merges
        row[left], exponent[left] = normal(row[left] * lead, lead_exponent)
        rate = 0.5 * left * (left - 1)
        lead, lead_exponent = normal(lead * rate * length / (merges + 1), lead_exponent)


@step
def _drop_lineage(lineages: int, row: Floats, exponent: Floats) -> None:
    """p(n - 1, u) = [p(n, u) (n - u) (n + u - 1) + p(n, u + 1) (u + 1) u] / (n (n - 1))."""
    n = float(lineages)
    scale = 1.0 / (n * (n - 1.0))
    for i in range(lineages - 1):
        u = i + 1.0
        same = row[i + 1] * ((n - u) * (n + u - 1.0) * scale)
        more = row[i + 2] * ((u + 1.0) * u * scale)
        row[i + 1], exponent[i + 1] = add(same, exponent[i + 1], more, exponent[i + 2])


@kernel
def _fill(table: LTable, branches: Longs, lengths: Floats, scratch: Floats) -> None:
    """Start from a short time, and double it: p(N, u, 2 t) = sum of p(N, n, t) p(n, u, t) over n.

    `lengths` is by branch, and `scratch` is (6, the largest size + 1).
    """
    row, exponent = scratch[0], scratch[1]
    half, half_exponent = scratch[2], scratch[3]
    lower, lower_exponent = scratch[4], scratch[5]
    for branch in branches:
        size, length = table.size[branch], lengths[branch]
        # Up to this reach, a longer series costs less than one more doubling.
        reach, doublings = min(max(size / 8.0, 2.0), 256.0), 0
        while 0.5 * size * (size - 1) * length > reach:
            length *= 0.5
            doublings += 1
        _series(size, length if size > 1 else 0.0, row, exponent, half)
        while True:
            # Rounding in the row's sum would double along with the time.
            total = 0.0
            for u in range(1, size + 1):
                total += row[u] * power(exponent[u])
            for u in range(1, size + 1):
                lower[u], lower_exponent[u] = normal(row[u] / total, exponent[u])
                half[u], half_exponent[u] = lower[u], lower_exponent[u]
                row[u], exponent[u] = 0.0, NOTHING
            for n in range(size, 0, -1):
                if doublings:
                    weight, weight_exponent = half[n], half_exponent[n]
                    for i in range(n):
                        row[i + 1], exponent[i + 1] = add(
                            row[i + 1],
                            exponent[i + 1],
                            weight * lower[i + 1],
                            weight_exponent + lower_exponent[i + 1],
                        )
                else:
                    start = row_start(table, branch, n)
                    for u in range(1, n + 1):
                        table.entries[start + u, MANTISSA] = lower[u]
                        table.entries[start + u, EXPONENT] = lower_exponent[u]
                if n > 1:
                    _drop_lineage(n, lower, lower_exponent)
            if not doublings:
                break
            doublings -= 1


def entry_count(sizes: Longs) -> int:
    return int((sizes * (sizes + 1) // 2).sum())


class LTables:
    """The tables of a set of branches, kept in step with their lengths."""

    def __init__(self, sizes: Longs, workers: Workers) -> None:
        sizes = np.maximum(sizes, 1)
        if entry_count(sizes) > MAX_ENTRIES:
            raise InputError(
                f"the branches would hold up to {sizes.max():,} lineages at once, which needs "
                f"{entry_count(sizes):,} table entries; the limit is {MAX_ENTRIES:,}. "
                "Use fewer samples or species"
            )
        self.sizes = sizes
        self._entries = sizes * (sizes + 1) // 2
        ends = np.cumsum(self._entries)
        self._table = LTable(np.empty((ends[-1], 2)), ends - self._entries, sizes)
        self._lengths = np.full(len(sizes), np.nan)
        self._workers = workers

    def at(self, lengths: Floats) -> LTable:
        """The tables at these lengths. A later call overwrites them."""
        lengths = np.maximum(lengths, SHORTEST)
        changed = np.flatnonzero(lengths != self._lengths)
        changed = changed[np.argsort(-self._entries[changed])]
        self._lengths[changed] = np.nan

        def fill(branches: Longs) -> None:
            scratch = np.empty((6, self._table.size[branches].max(initial=1) + 1))
            _fill(self._table, branches, lengths, scratch)

        large = int(np.count_nonzero(self._entries[changed] > 20_000))
        self._workers.map(fill, np.split(changed, range(1, large + 1)))
        self._lengths = lengths
        return self._table
