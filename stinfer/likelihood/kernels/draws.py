"""What the sampled planners share: random numbers, quotas, and a table of a level's states.

A costly locus keeps its heavy pairs and merges, and a systematic sample of the light ones, each
divided by its chance of being drawn (Fearnhead and Clifford 2003). The plan then gives an
unbiased estimate of the probability at any lengths, and a precise one near those it was made at.
"""

import math

from stinfer.likelihood.kernels.hash_table import Full
from stinfer.likelihood.kernels.jit import inline, signed, unsigned
from stinfer.model import Ints

GOLDEN = 0.6180339887498949  # adding it again and again spreads numbers evenly over (0, 1)

# A level is dropped if it is lighter than this times the precision, against the heaviest.
NEGLIGIBLE = 1 / 8


@inline
def mixed(code: int, value: int) -> int:
    """A 32-bit code of a code and one more number."""
    code = ((code ^ (code >> 16)) * 0x45D9F3B + value + 1) & 0xFFFFFFFF
    code = ((code ^ (code >> 16)) * 0x45D9F3B) & 0xFFFFFFFF
    return code ^ (code >> 16)


@inline
def uniform(code: int, turn: int) -> float:
    """In (0, 1). It depends on its arguments alone, so threads and workers draw alike."""
    return (mixed(mixed(code, turn), turn) + 0.5) * 2.0**-32


@inline
def quota(share: float, precision: float) -> float:
    """How many draws a level gets. The heaviest has share 1, and the `width` precision ** -0.5."""
    return float(math.ceil(math.sqrt(share / precision)))


@inline
def empty_table(buckets: Ints, states: int) -> int:
    """Make room for so many states, and return the table's mask."""
    size = 4
    while size < 2 * states:
        size *= 2
    if size > len(buckets):
        raise Full
    for bucket in range(unsigned(size)):
        buckets[bucket] = -1
    return size - 1


@inline
def state_number(buckets: Ints, mask: int, cells: Ints, first: int, slots: int, count: int) -> int:
    """The number of the state that was just written after the `count` known ones at `first`."""
    new, code = unsigned(first + count * slots), 0
    for slot in range(unsigned(slots)):
        code = (code * 1_000_003 + signed(cells[new + slot])) & 0xFFFFFFFFFF
    bucket = (((code ^ (code >> 20)) & 0x7FFFFFFF) * 0x9E3779B1 >> 26) & mask
    while buckets[unsigned(bucket)] >= 0:
        known, difference = signed(buckets[unsigned(bucket)]), 0
        old = unsigned(first + known * slots)
        for slot in range(unsigned(slots)):
            difference |= cells[old + slot] ^ cells[new + slot]
        if difference == 0:
            return known
        bucket = (bucket + 1) & mask
    buckets[unsigned(bucket)] = count
    return count
