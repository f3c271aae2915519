"""An input that lies in several files, or in parts of them."""

import bisect
import contextlib
import io
import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from vidsr.core.errors import SettingsError

_BETWEEN_PARTS = "\0"  # which no file's name holds
_PARTS_NAMED = 9  # as many as a DVD's title set can have


def as_one_name(parts: Sequence[str]) -> str:
    """Return a name for `parts` as one input, which can be passed on like that of a file."""
    if not parts:
        raise SettingsError("there is no input")
    if len(parts) > 1 and any(part == "-" or "://" in part for part in parts):
        raise SettingsError("only files can be joined, not a pipe or a URL")
    return _BETWEEN_PARTS.join([parts[0], *(str(Path(part).absolute()) for part in parts[1:])])


def parts_of(name: str) -> list[str]:
    return name.split(_BETWEEN_PARTS)


def label(name: str) -> str:
    """Return an input's name for messages."""
    first, *more = parts_of(name)
    if len(more) >= _PARTS_NAMED:
        return f"{first} and {len(more)} more"
    return "+".join([first, *(Path(part).name for part in more)])


@dataclass(frozen=True)
class Extent:
    """A run of a file's bytes."""

    path: Path
    start: int
    size: int

    @classmethod
    def whole(cls, path: Path) -> Self:
        return cls(path, 0, path.stat().st_size)

    def read(self, most: int) -> bytes:
        with self.path.open("rb") as file:
            file.seek(self.start)
            return file.read(min(self.size, most))


def sliced(extents: Sequence[Extent], ranges: Iterable[tuple[int, int]]) -> list[Extent]:
    """Return where the byte `ranges` of the joined `extents` lie, as far as those reach."""
    found: list[Extent] = []
    offsets = list(itertools.accumulate((extent.size for extent in extents), initial=0))
    for first, end in ranges:
        for extent, offset in zip(extents, offsets, strict=False):
            low, high = max(first - offset, 0), min(end - offset, extent.size)
            if low >= high:
                continue
            piece = Extent(extent.path, extent.start + low, high - low)
            if found and (found[-1].path, found[-1].start + found[-1].size) == (
                piece.path,
                piece.start,
            ):
                before = found.pop()
                piece = Extent(piece.path, before.start, before.size + piece.size)
            found.append(piece)
    return found


class JoinedFile:
    """Reads extents as if they were one file. Only one of their files is open at a time."""

    def __init__(self, extents: Sequence[Extent], stack: contextlib.ExitStack) -> None:
        self._extents = extents
        self._starts = list(itertools.accumulate((extent.size for extent in extents), initial=0))
        self._place = 0
        self._open = stack.enter_context(contextlib.ExitStack())
        self._current: tuple[Path, io.FileIO] | None = None

    def read(self, size: int) -> bytes:
        index = bisect.bisect_right(self._starts, self._place) - 1
        if index == len(self._extents):
            return b""
        extent, offset = self._extents[index], self._place - self._starts[index]
        if self._current is None or self._current[0] != extent.path:
            self._open.close()
            self._current = extent.path, self._open.enter_context(io.FileIO(extent.path))
        file = self._current[1]
        file.seek(extent.start + offset)
        data = file.read(min(size, extent.size - offset)) or b""
        self._place += len(data)
        return data

    def seek(self, offset: int, whence: int = 0) -> int:
        self._place = max(0, (0, self._place, self._starts[-1])[whence] + offset)
        return self._place

    def tell(self) -> int:
        return self._place
