"""A hash table that numbers sequences of integers, so that equal ones are met only once."""

from typing import NamedTuple

import numpy as np

from stinfer.likelihood.kernels.jit import inline, signed, step, unsigned
from stinfer.model import Ints


class Full(Exception):
    """An array of the workspace is too small."""


class Catalogue(NamedTuple):
    """Sequence `i` is `cells[start[i]:start[i + 1]]`."""

    header: Ints  # the number of sequences, and the number of buckets in use
    buckets: Ints
    start: Ints
    cells: Ints


def new_catalogue(sequences: int, cells: int) -> Catalogue:
    return Catalogue(*(np.empty(size, np.int32) for size in (2, 4 * sequences, sequences, cells)))


@inline
def clear(catalogue: Catalogue) -> None:
    catalogue.header[0], catalogue.header[1], catalogue.start[0] = 0, 16, 0
    for bucket in range(16):
        catalogue.buckets[bucket] = -1


@inline
def _hash(cells: Ints, start: int, length: int) -> int:
    code = 0
    for at in range(unsigned(start), unsigned(start + length)):
        code = (code * 1_000_003 + int(cells[at])) & 0xFFFFFFFFFF
    code = ((code ^ (code >> 20)) & 0x7FFFFFFF) * 0x9E3779B1
    return code >> 26


@step
def _rehash(catalogue: Catalogue) -> None:
    size = 4 * signed(catalogue.header[1])
    if size > len(catalogue.buckets):
        raise Full
    catalogue.header[1] = size
    for bucket in range(size):
        catalogue.buckets[bucket] = -1
    for known in range(catalogue.header[0]):
        start = signed(catalogue.start[known])
        bucket = _hash(catalogue.cells, start, catalogue.start[known + 1] - start) & (size - 1)
        while catalogue.buckets[bucket] >= 0:
            bucket = (bucket + 1) & (size - 1)
        catalogue.buckets[bucket] = known


@step
def number(catalogue: Catalogue, key: Ints, length: int) -> int:
    """The number of `key[:length]`. A new sequence gets the next number."""
    count, mask = signed(catalogue.header[0]), signed(catalogue.header[1]) - 1
    bucket = _hash(key, signed(0), length) & mask
    while catalogue.buckets[bucket] >= 0:
        known: int = catalogue.buckets[bucket]
        start = catalogue.start[known]
        if catalogue.start[known + 1] - start == length:
            difference = 0
            for at in range(unsigned(length)):
                difference |= catalogue.cells[unsigned(start) + unsigned(at)] ^ key[at]
            if difference == 0:
                return known
        bucket = (bucket + 1) & mask
    start = catalogue.start[count]
    if count + 2 > len(catalogue.start) or start + length > len(catalogue.cells):
        raise Full
    for at in range(unsigned(length)):
        catalogue.cells[unsigned(start) + unsigned(at)] = key[at]
    catalogue.start[count + 1] = start + length
    catalogue.buckets[bucket] = count
    catalogue.header[0] = count + 1
    if 2 * count > mask:
        _rehash(catalogue)
    return count
