"""A file gets its name only when all of it is on the disk."""

import contextlib
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# On Windows a virus scanner or an indexer holds a new file for a moment.
_RETRY_SECONDS = (0.1, 0.3, 0.6) if os.name == "nt" else ()

_unfinished: set[Path] = set()


def part_prefix(path: Path) -> str:
    return f".{path.stem[:40]}."


@contextlib.contextmanager
def temporary(path: Path) -> Iterator[Path]:
    """Remove the file or folder `path` at the end, unless it has been renamed or kept."""
    _unfinished.add(path)
    try:
        yield path
    finally:
        if path in _unfinished:
            remove(path)
            _unfinished.discard(path)


def part_beside(path: Path) -> contextlib.AbstractContextManager[Path]:
    """Give a hidden, temporary name that no other writer of `path` has."""
    return temporary(path.with_name(f"{part_prefix(path)}{secrets.token_hex(4)}.part"))


def keep(path: Path) -> None:
    _unfinished.discard(path)


def remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def discard_unfinished() -> None:
    """Remove what is being written, for a process that must end without unwinding."""
    for path in list(_unfinished):
        remove(path)


def inherit_permissions(part: Path, final: Path, also: int = 0) -> None:
    """Let no one read `part` who could not read the file that it will replace."""
    with contextlib.suppress(OSError):
        old = final.stat()
        mode = stat.S_IMODE(old.st_mode) | also
        if hasattr(os, "chown"):
            with contextlib.suppress(PermissionError):  # only root can give a file away
                os.chown(part, -1, old.st_gid)
                os.chown(part, old.st_uid, -1)
            if part.stat().st_gid != old.st_gid:
                mode &= ~stat.S_IRWXG | mode << 3  # another group gets what everyone has
        part.chmod(mode)


def rename(part: Path, final: Path) -> None:
    """Put `part` in the place of `final`, with that file's permissions."""
    inherit_permissions(part, final)
    for seconds in _RETRY_SECONDS:
        try:
            part.replace(final)
        except PermissionError:
            time.sleep(seconds)
        else:
            return
    part.replace(final)


def sync_file(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file)


def sync_folder(folder: Path) -> None:
    """Make a renaming outlast a power cut, where the system can be asked to."""
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def write(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that becomes `path` on success, and else is removed."""
    with part_beside(path) as part:
        with part.open("xb") as file:
            yield file
        sync_file(part)
        rename(part, path)
    sync_folder(path.parent)
