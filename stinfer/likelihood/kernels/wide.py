"""Numbers of unbounded range: a mantissa times two to the power of an exponent.

An exponent is a whole number held in a float, so it cannot overflow. Nothing here
branches, so loops over these functions vectorise.
"""

import numpy as np

from stinfer.likelihood.kernels.jit import inline

NOTHING = -1e300  # the exponent, or the logarithm, of zero
LARGEST_LOG = 900.0  # log2 of a ratio that is safely short of overflow

Wide = tuple[float, float]
MANTISSA, EXPONENT = 0, 1  # its places, also along the last axis of an array


@inline
def power(exponent: float) -> float:
    """2 ** exponent for a whole exponent, and 0 where that underflows."""
    clipped = np.int64(np.int32(min(max(exponent, -1023.0), 1023.0)))
    return np.int64((clipped + 1023) << 52).view(np.float64)


@inline
def normal(mantissa: float, exponent: float) -> Wide:
    """The same positive number, with its mantissa in [1, 2)."""
    shift = np.float64((np.float64(mantissa).view(np.int64) >> 52) - 1023)
    return mantissa * power(-shift), exponent + shift


@inline
def add(first: float, first_exponent: float, second: float, second_exponent: float) -> Wide:
    top = max(first_exponent, second_exponent)
    return normal(first * power(first_exponent - top) + second * power(second_exponent - top), top)


@inline
def rough_log(mantissa: float, exponent: float) -> float:
    """log2 of a normal number, to within 0.09: enough to choose what to keep."""
    return exponent + mantissa - 1.0
