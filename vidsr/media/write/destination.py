"""An output gets its name only when it is complete, and never takes an input's place."""

import contextlib
import errno
import io
import os
import re
import secrets
import shutil
import stat
import time
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import av

from vidsr.core.errors import OutputError
from vidsr.media.sequences import Sequence
from vidsr.media.write import atomic, locks

Name = str | os.PathLike[str]

_PICTURES = "pictures"
_LONGEST_NAME = 255
# On a disk without locks, a part file that has not grown for this long was left by a killed run.
_STALE_SECONDS = 24 * 3600


@contextlib.contextmanager
def writing(name: Name) -> Iterator[None]:
    """Turn what the system or FFmpeg says of a failed write into an `OutputError`."""
    try:
        yield
    except (BrokenPipeError, MemoryError):
        raise
    except (OSError, av.FFmpegError) as error:
        raise OutputError(f"cannot write {os.fspath(name)}: {error.strerror or error}") from error


def check(path: Name, *, overwrite: bool, inputs: Iterable[Name] = ()) -> None:
    """Raise `OutputError` if writing `path` would lose something, or cannot work."""
    path = Path(path)
    with writing(path):
        if not path.parent.is_dir():
            raise OutputError(f"cannot write {path}: the folder {path.parent} does not exist")
        if len(path.name) > _LONGEST_NAME:  # which Windows would say only at the last rename
            raise OutputError(f"cannot write {path}: its name is too long")
        if path.is_dir():
            raise OutputError(f"cannot write {path}: it is a folder")
        _check_files([path] if path.exists() else [], overwrite, inputs)


def check_sequence(sequence: Sequence, *, overwrite: bool, inputs: Iterable[Name] = ()) -> None:
    with writing(sequence.folder):
        _check_files(sequence.paths(), overwrite, inputs)


def _check_files(existing: list[Path], overwrite: bool, inputs: Iterable[Name]) -> None:
    read = _identities(inputs) if existing else set()
    for path in existing:
        if _identity(path) in read:
            raise OutputError(f"{path} is the input, and is never written over")
    if existing and not overwrite:
        raise OutputError(f"{existing[0]} exists; use --overwrite to replace it")


def check_redirected(descriptor: int, inputs: Iterable[Name]) -> None:
    """Refuse standard output that the shell has pointed at an input."""
    status = os.fstat(descriptor)
    if stat.S_ISREG(status.st_mode) and (status.st_dev, status.st_ino) in _identities(inputs):
        raise OutputError("standard output is the input, which is never written over")


def _identities(inputs: Iterable[Name]) -> set[tuple[int, int]]:
    return set(filter(None, map(_identity, _expanded(inputs))))


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _expanded(inputs: Iterable[Name]) -> Iterator[Path]:
    for path in map(Path, inputs):
        sequence = None if _identity(path) else Sequence.named(path)
        yield from sequence.paths() if sequence else [path]


def _sweep(final: Path, inputs: Iterable[Name]) -> None:
    """Remove the part files that killed runs left for `final`."""
    pattern = re.compile(re.escape(atomic.part_prefix(final)) + r"[0-9a-f]{8}\.(part|lock)")
    with contextlib.suppress(OSError):
        found = (path for path in final.parent.iterdir() if pattern.fullmatch(path.name))
        for part in {path.with_suffix(".part") for path in found}:
            if _identity(part) in _identities(inputs):
                continue
            with contextlib.suppress(locks.Held, OSError):
                with locks.locked(lock := part.with_suffix(".lock")) as is_certain:
                    if is_certain or time.time() - part.stat().st_mtime > _STALE_SECONDS:
                        atomic.remove(part)
                atomic.remove(lock)


@contextlib.contextmanager
def _claimed_part(final: Path, inputs: Iterable[Name], name: Name) -> Iterator[Path]:
    _sweep(final, inputs)
    with contextlib.ExitStack() as stack:
        part = stack.enter_context(atomic.part_beside(final))
        # A lock on the part itself would keep FFmpeg out of it, on Windows and on SMB.
        lock = stack.enter_context(atomic.temporary(part.with_suffix(".lock")))
        with writing(name):
            stack.enter_context(locks.locked(lock))
        yield part


def publish(draft: Path, path: Name, *, overwrite: bool, inputs: Iterable[Name] = ()) -> None:
    """Give the finished `draft` the name `path`. Failing that, keep it and say where."""
    final, name = Path(os.path.realpath(path)), os.fspath(path)
    _sweep(final, inputs)
    try:
        if final.exists() and not overwrite:
            raise OutputError(f"{name} appeared during the job")
        with writing(path):
            atomic.rename(draft, final)
    except OutputError as error:
        raise OutputError(f"{error}; the result is in {_rescued(draft, final)}") from error
    atomic.sync_folder(final.parent)


def publish_sequence(
    drafts: Path, sequence: Sequence, *, overwrite: bool, inputs: Iterable[Name] = ()
) -> int:
    """Move the pictures in the folder `drafts` into `sequence`, and return how many they are."""
    _sweep(final := sequence.folder / _PICTURES, inputs)
    paths = replace(sequence, folder=drafts).paths()
    try:
        check_sequence(sequence, overwrite=overwrite, inputs=inputs)
        with writing(sequence.folder):
            for path in paths:
                atomic.rename(path, sequence.folder / path.name)
    except OutputError as error:
        raise OutputError(f"{error}; the rest is in {_rescued(drafts, final)}") from error
    atomic.sync_folder(sequence.folder)
    return len(paths)


def _rescued(draft: Path, final: Path) -> Path:
    """Give finished work a name that no later run clears away, and return where it is."""
    kept = final.with_name(f"{final.stem[:40]}.{secrets.token_hex(4)}{final.suffix}")
    try:
        shutil.move(draft, kept)  # which copies what it cannot rename
    except OSError:
        atomic.keep(draft)
        return draft
    return kept


@contextlib.contextmanager
def staged(path: Name, *, overwrite: bool, inputs: Collection[Name] = ()) -> Iterator[Path]:
    """Yield an empty file beside `path`. It becomes `path` on success, and else is removed."""
    check(path, overwrite=overwrite, inputs=inputs)
    final = Path(os.path.realpath(path))
    with _claimed_part(final, inputs, path) as part:
        with writing(path):
            part.touch(exist_ok=False)
        atomic.inherit_permissions(part, final, also=stat.S_IRUSR | stat.S_IWUSR)
        yield part
        with writing(path):
            atomic.sync_file(part)
        publish(part, path, overwrite=overwrite, inputs=inputs)


@contextlib.contextmanager
def staged_sequence(
    sequence: Sequence, *, overwrite: bool, inputs: Collection[Name] = ()
) -> Iterator[Path]:
    """Yield an empty folder, whose files replace the pictures of `sequence` on success."""
    check_sequence(sequence, overwrite=overwrite, inputs=inputs)
    folder, is_new = sequence.folder, not sequence.folder.exists()
    try:
        with writing(folder):
            folder.mkdir(exist_ok=True)
        with _claimed_part(folder / _PICTURES, inputs, folder) as part:
            with writing(folder):
                part.mkdir()
            yield part
            publish_sequence(part, sequence, overwrite=overwrite, inputs=inputs)
    finally:
        with contextlib.suppress(OSError):
            if is_new:
                folder.rmdir()  # only if nothing came of it


class Pipe(io.FileIO):
    """Standard output, a named pipe or a device."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno == errno.EINVAL and os.name == "nt":  # how Windows tells a closed pipe
                raise BrokenPipeError(errno.EPIPE, os.strerror(errno.EPIPE)) from error
            raise
