"""A hash table that numbers sequences of integers, so that equal ones are met only once."""

from typing import NamedTuple

import numpy as np

from stinfer.likelihood.kernels.jit import inline, signed, step, unsigned
from stinfer.model import Ints

COUNT, BUCKETS = 0, 1  # places in the header: how many sequences, and buckets in use


class Full(Exception):
    """An array of the workspace is too small."""


class HashTable(NamedTuple):
    """Sequence `i` is `cells[start[i]:start[i + 1]]`."""

    header: Ints
    buckets: Ints
    start: Ints
    cells: Ints


def new_hash_table(sequences: int, cells: int) -> HashTable:
    return HashTable(*(np.empty(size, np.int32) for size in (2, 4 * sequences, sequences, cells)))


@inline
def clear(table: HashTable) -> None:
    table.header[COUNT], table.header[BUCKETS], table.start[0] = 0, 16, 0
    for bucket in range(16):
        table.buckets[bucket] = -1


@inline
def _hash(cells: Ints, start: int, length: int) -> int:
    code = 0
    for at in range(unsigned(start), unsigned(start + length)):
        code = (code * 1_000_003 + int(cells[at])) & 0xFFFFFFFFFF
    code = ((code ^ (code >> 20)) & 0x7FFFFFFF) * 0x9E3779B1
    return code >> 26


@step
def _rehash(table: HashTable) -> None:
    size = 4 * signed(table.header[BUCKETS])
    if size > len(table.buckets):
        raise Full
    table.header[BUCKETS] = size
    for bucket in range(size):
        table.buckets[bucket] = -1
    for known in range(table.header[COUNT]):
        start = signed(table.start[known])
        bucket = _hash(table.cells, start, table.start[known + 1] - start) & (size - 1)
        while table.buckets[bucket] >= 0:
            bucket = (bucket + 1) & (size - 1)
        table.buckets[bucket] = known


@step
def number(table: HashTable, key: Ints, length: int) -> int:
    """The number of `key[:length]`. A new sequence gets the next number."""
    count, mask = signed(table.header[COUNT]), signed(table.header[BUCKETS]) - 1
    bucket = _hash(key, signed(0), length) & mask
    while table.buckets[bucket] >= 0:
        known: int = table.buckets[bucket]
        start = table.start[known]
        if table.start[known + 1] - start == length:
            difference = 0
            for at in range(unsigned(length)):
                difference |= table.cells[unsigned(start) + unsigned(at)] ^ key[at]
            if difference == 0:
                return known
        bucket = (bucket + 1) & mask
    start = table.start[count]
    if count + 2 > len(table.start) or start + length > len(table.cells):
        raise Full
    for at in range(unsigned(length)):
        table.cells[unsigned(start) + unsigned(at)] = key[at]
    table.start[count + 1] = start + length
    table.buckets[bucket] = count
    table.header[COUNT] = count + 1
    if 2 * count > mask:
        _rehash(table)
    return count
