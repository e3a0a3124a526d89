"""Threads keep the order of results and of failures, also in a map within a map."""

import threading

import pytest

from stinfer.parallel import Workers


def test_a_map_within_a_map():
    rows = Workers(2).map(lambda i: Workers(2).map(lambda j: i * j, range(9)), range(9))
    assert rows == [[i * j for j in range(9)] for i in range(9)]


def test_the_first_failure_is_raised():
    def work(task):
        if task >= 5:
            raise KeyError(task)

    with pytest.raises(KeyError, match="5"):
        Workers(3).map(work, range(50))


def test_an_interrupt_in_a_helper_thread_reaches_the_caller():
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=60)

    def work(_):
        both.wait()
        if threading.current_thread() is not caller:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        Workers(2).map(work, range(2))
