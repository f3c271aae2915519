"""Lock files, which tell a run that is going on from one that was killed."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

# What network shares without locking answer.
_UNSUPPORTED = {errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.ENOSYS}


class Held(Exception):
    """Another run has the lock."""


@contextlib.contextmanager
def locked(path: Path) -> Iterator[bool]:
    """Hold the lock `path`, and yield whether the disk has locks. The file may be left behind."""
    import filelock  # only a job that writes a file should wait for it

    lock = filelock.FileLock(path)
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout:
        raise Held from None
    except OSError as error:
        if error.errno not in _UNSUPPORTED:
            raise
    try:
        yield lock.is_locked
    finally:
        lock.release()
