"""An output gets its name only when it is complete, and never takes an input's place."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import av

from vidsr.core.errors import OutputError
from vidsr.media.sequences import Sequence

Name = str | os.PathLike[str]

_unfinished: set[Path] = set()


@contextlib.contextmanager
def writing(name: Name) -> Iterator[None]:
    """Turn what the system or FFmpeg says of a failed write into an `OutputError`."""
    try:
        yield
    except BrokenPipeError:
        raise
    except (OSError, av.FFmpegError) as error:
        raise OutputError(f"cannot write {os.fspath(name)}: {error.strerror or error}") from error


def check(path: Name, *, overwrite: bool, inputs: Iterable[Name] = ()) -> None:
    """Raise `OutputError` if writing `path` would lose something, or cannot work."""
    path = Path(path)
    with writing(path):
        if not path.parent.is_dir():
            raise OutputError(f"cannot write {path}: the folder {path.parent} does not exist")
        if path.is_dir():
            raise OutputError(f"cannot write {path}: it is a folder")
        _check_files([path] if path.exists() else [], overwrite, inputs)


def check_sequence(sequence: Sequence, *, overwrite: bool, inputs: Iterable[Name] = ()) -> None:
    with writing(sequence.folder):
        _check_files(sequence.paths(), overwrite, inputs)


def _check_files(existing: list[Path], overwrite: bool, inputs: Iterable[Name]) -> None:
    read = {_identity(Path(name)) for name in inputs} - {None} if existing else set()
    for path in existing:
        if _identity(path) in read:
            raise OutputError(f"{path} is the input, and is never written over")
    if existing and not overwrite:
        raise OutputError(f"{existing[0]} exists; use --overwrite to replace it")


def _identity(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_dev, status.st_ino


def _discard(temporary: Path) -> None:
    with contextlib.suppress(OSError):
        if temporary.is_dir():
            shutil.rmtree(temporary)
        else:
            temporary.unlink()
    _unfinished.discard(temporary)


def discard_unfinished() -> None:
    """Remove what is being written, for a process that must end without unwinding."""
    for temporary in list(_unfinished):
        _discard(temporary)


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.stem[:40]}.{secrets.token_hex(4)}.part")


@contextlib.contextmanager
def staged(path: Name, *, overwrite: bool, inputs: Iterable[Name] = ()) -> Iterator[Path]:
    """Yield an empty file beside `path`. It becomes `path` on success, and else is removed."""
    check(path, overwrite=overwrite, inputs=inputs)
    final = Path(os.path.realpath(path))
    _unfinished.add(temporary := _beside(final))
    try:
        with writing(path):
            temporary.touch(exist_ok=False)
        yield temporary
        with writing(path):
            with temporary.open("r+b") as file:
                os.fsync(file)
            if overwrite or not final.exists():
                temporary.replace(final)
                return
            kept = temporary.replace(temporary.with_name(temporary.stem[1:] + final.suffix))
        raise OutputError(f"{os.fspath(path)} appeared during the job; the result is in {kept}")
    finally:
        _discard(temporary)


@contextlib.contextmanager
def staged_sequence(
    sequence: Sequence, *, overwrite: bool, inputs: Iterable[Name] = ()
) -> Iterator[Path]:
    """Yield an empty folder, whose files replace the pictures of `sequence` on success."""
    check_sequence(sequence, overwrite=overwrite, inputs=inputs)
    is_new = not sequence.folder.exists()
    _unfinished.add(temporary := _beside(sequence.folder / "pictures"))
    try:
        with writing(sequence.folder):
            sequence.folder.mkdir(exist_ok=True)
            temporary.mkdir()
        yield temporary
        with writing(sequence.folder):
            for path in temporary.iterdir():
                path.replace(sequence.folder / path.name)
    finally:
        _discard(temporary)
        with contextlib.suppress(OSError):
            if is_new:
                sequence.folder.rmdir()  # only if nothing came of it
