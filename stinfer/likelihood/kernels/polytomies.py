"""The weight of a slot under a polytomy, where it can merge in too many ways to list them.

For f free lineages and k unfinished children of a1..ak, with n lineages and K = f + k parts,

    weight = n (K - 1)! prod(2 ai! / (ai (ai + 1))) E[exp(integral of k (k - 1) / (K - 1))]

where a child of a lineages loses one at the rate a + 1, and the free ones at f (f - 1) / (K - 1).
The expectation is 1 for k < 2. Otherwise it is approximated along the mean course of k and K.
"""

import math

from stinfer.likelihood.kernels.jit import inline, step
from stinfer.likelihood.kernels.wide import EXPONENT, MANTISSA, Wide, normal
from stinfer.model import Floats, Ints

FREE = 0  # the place of f in a slot's key; the unfinished children follow

# The spread around the mean course adds to the integral X. It becomes _LINEAR X + _SQUARE X^2 / k,
# as fitted to the exact weights of 500 random slots, whose logarithms it has to 0.035 (RMS).
_LINEAR, _SQUARE = 1.068, 0.157


@inline
def descendants(key: Ints, length: int) -> float:
    """About how many slots the merges in one can lead to. No merge raises it."""
    count = key[FREE] + length - 1.0
    for rank in range(1, length):
        count *= (key[length - rank] + rank - 1.0) / rank
    return float(count)


@step
def large_weight(factorial: Floats, key: Ints, length: int) -> Wide:
    """Of the slot `key[:length]`."""
    parts, total = key[FREE] + length - 1, float(key[FREE])
    weight, exponent = factorial[parts - 1, MANTISSA], factorial[parts - 1, EXPONENT]
    for part in range(1, length):
        size, total = key[part], total + key[part]
        weight *= 2.0 * factorial[size, MANTISSA] / (size * (size + 1.0))
        weight, exponent = normal(weight, exponent + factorial[size, EXPONENT])

    left, integral, time, stride, pairs = float(parts), 0.0, 0.0, 0.12, 1.0
    while pairs >= 0.01:
        p = math.exp(-time - stride / 2)
        q, unfinished, squares, chance = 1.0 - p, 0.0, 0.0, 0.0
        for part in range(1, length):
            size = key[part]
            if part == 1 or size != key[part - 1]:  # that three of its size + 1 clocks still run
                chance = 1.0 - q ** (size - 1) * (q * q + (size + 1) * p * (q + 0.5 * size * p))
            unfinished, squares = unfinished + chance, squares + chance * chance
        pairs, middle = unfinished * unfinished - squares, left
        for half in (0.5, 1.0):
            free = max(middle - unfinished, 0.0)
            rate = max(free * (free - 1.0) + unfinished - squares, 0.0) / max(middle - 1.0, 1.0)
            if half < 1.0:
                middle = left - half * stride * rate
        integral += stride * pairs / max(middle - 1.0, 1.0)
        left, time, stride = left - stride * rate, time + stride, stride * 1.15
    doublings = integral * (_LINEAR + _SQUARE * integral / max(length - 1, 1)) / math.log(2.0)
    whole = float(math.floor(doublings))
    return normal(weight * total * 2.0 ** (doublings - whole), exponent + whole)
