"""Locks between processes, which the system frees when their holder is killed."""

import errno
from contextlib import ExitStack
from pathlib import Path

# How file systems say that they have no locks. 524 is Linux's ENOTSUPP, from Cray's DVS.
_UNSUPPORTED = {errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL, 524}


def hold(path: Path, stack: ExitStack, *, patience: float = 0) -> bool:
    """Lock `path` until `stack` closes. Returns False where the file system has no locks.

    Raises TimeoutError if another holds it for `patience` seconds.
    """
    from filelock import FileLock

    try:
        # A marker file instead would outlive a killed job, and bar its restart on another node.
        stack.enter_context(FileLock(path, timeout=patience, fallback_to_soft=False))
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
        return False
    return True
