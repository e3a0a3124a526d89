"""A hash table that numbers sequences of integers, so that equal ones are met only once."""

from typing import NamedTuple

import numpy as np

from stinfer.likelihood.kernels.jit import inline, signed, step, unsigned
from stinfer.model import Ints


class Full(Exception):
    """An array of the workspace is too small."""


class HashTable(NamedTuple):
    """Sequence `i` is `cells[start[i]:start[i + 1]]`."""

    header: Ints  # the number of sequences, and the number of buckets in use
    buckets: Ints
    start: Ints
    cells: Ints


def new_hash_table(sequences: int, cells: int) -> HashTable:
    return HashTable(*(np.empty(size, np.int32) for size in (2, 4 * sequences, sequences, cells)))


@inline
def clear(hash_table: HashTable) -> None:
    hash_table.header[0], hash_table.header[1], hash_table.start[0] = 0, 16, 0
    for bucket in range(16):
        hash_table.buckets[bucket] = -1


@inline
def _hash(cells: Ints, start: int, length: int) -> int:
    code = 0
    for at in range(unsigned(start), unsigned(start + length)):
        code = (code * 1_000_003 + int(cells[at])) & 0xFFFFFFFFFF
    code = ((code ^ (code >> 20)) & 0x7FFFFFFF) * 0x9E3779B1
    return code >> 26


@step
def _rehash(hash_table: HashTable) -> None:
    size = 4 * signed(hash_table.header[1])
    if size > len(hash_table.buckets):
        raise Full
    hash_table.header[1] = size
    for bucket in range(size):
        hash_table.buckets[bucket] = -1
    for known in range(hash_table.header[0]):
        start = signed(hash_table.start[known])
        bucket = _hash(hash_table.cells, start, hash_table.start[known + 1] - start) & (size - 1)
        while hash_table.buckets[bucket] >= 0:
            bucket = (bucket + 1) & (size - 1)
        hash_table.buckets[bucket] = known


@step
def number(hash_table: HashTable, key: Ints, length: int) -> int:
    """The number of `key[:length]`. A new sequence gets the next number."""
    count, mask = signed(hash_table.header[0]), signed(hash_table.header[1]) - 1
    bucket = _hash(key, signed(0), length) & mask
    while hash_table.buckets[bucket] >= 0:
        known: int = hash_table.buckets[bucket]
        start = hash_table.start[known]
        if hash_table.start[known + 1] - start == length:
            difference = 0
            for at in range(unsigned(length)):
                difference |= hash_table.cells[unsigned(start) + unsigned(at)] ^ key[at]
            if difference == 0:
                return known
        bucket = (bucket + 1) & mask
    start = hash_table.start[count]
    if count + 2 > len(hash_table.start) or start + length > len(hash_table.cells):
        raise Full
    for at in range(unsigned(length)):
        hash_table.cells[unsigned(start) + unsigned(at)] = key[at]
    hash_table.start[count + 1] = start + length
    hash_table.buckets[bucket] = count
    hash_table.header[0] = count + 1
    if 2 * count > mask:
        _rehash(hash_table)
    return count
