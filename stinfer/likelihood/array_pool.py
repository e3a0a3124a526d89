"""Arrays that evaluations hand on to each other, as fresh pages slow them by a sixth."""

import threading
from collections import defaultdict

import numpy as np

from stinfer.model import Floats

_SMALLEST, _MOST_KEPT = 2**13, 2**25  # in numbers


class Pool:
    def __init__(self) -> None:
        self._idle: dict[int, list[Floats]] = defaultdict(list)
        self._kept, self._lock = 0, threading.RLock()

    def borrow(self, size: int) -> Floats:
        """An array of at least this size, with anything in it."""
        size = max(1 << (size - 1).bit_length(), _SMALLEST)
        with self._lock:
            if self._idle[size]:
                self._kept -= size
                return self._idle[size].pop()
        return np.empty(size)

    def give_back(self, array: Floats) -> None:
        with self._lock:
            if self._kept + len(array) <= _MOST_KEPT:
                self._kept += len(array)
                self._idle[len(array)].append(array)
