"""Compute on a Dask cluster. Dask itself is imported only when there is an address."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

from stinfer.errors import InputError

if TYPE_CHECKING:
    from stinfer.cluster.client import Cluster

_current: ContextVar["Cluster | None"] = ContextVar("cluster", default=None)


def current() -> "Cluster | None":
    return _current.get()


@contextmanager
def connected(address: str | None) -> Iterator[None]:
    """Send the work inside to the scheduler at `address`, if there is one."""
    if address is None or ((cluster := current()) and cluster.address == address):
        yield
        return
    try:
        from stinfer.cluster.client import Cluster
    except ImportError as error:
        raise InputError(
            f"--scheduler needs Dask distributed, which could not be imported ({error}). In the "
            'stinfer source folder, run: pip install ".[cluster]"',
            option="scheduler",
        ) from error
    cluster = Cluster(address)
    token = _current.set(cluster)
    try:
        yield
    finally:
        _current.reset(token)
        cluster.close()
