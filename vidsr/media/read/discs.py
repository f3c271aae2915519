"""DVD titles, which are one stream cut into several files, and the videos in a folder."""

import bisect
import contextlib
import io
import itertools
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import av

from vidsr.core.errors import InputError, SettingsError

_BETWEEN_PARTS = "\0"  # which no file's name holds
_PART = re.compile(r"VTS_(\d\d)_(\d)\.VOB", re.IGNORECASE | re.ASCII)
_VIDEO = re.compile(
    r"\.(3g[p2]|asf|avi|divx|dv|f4v|flv|m2?ts|m[124]v|mkv|mo[dv]|mp4|mpe?g|mxf|nut|og[mv]|qt|"
    r"rm(vb)?|tod|ts|vob|vro|webm|wmv|y4m)"
)
_SECTOR, _SAMPLED_SECTORS = 2048, 400
_FASTEST = 10_080_000 / 8  # bytes a second
_LONGEST = 12 * 3600  # seconds; a longer duration comes of a clock that was reset


def as_one_name(parts: Sequence[str]) -> str:
    """Return a name for `parts` as one input, which can be passed on like that of a file."""
    if not parts:
        raise SettingsError("there is no input")
    if len(parts) > 1 and not are_vobs(parts):
        raise SettingsError("several inputs are read as one only if they are .VOB files")
    return _BETWEEN_PARTS.join([parts[0], *(str(Path(part).absolute()) for part in parts[1:])])


def parts_of(name: str) -> list[str]:
    parts = name.split(_BETWEEN_PARTS)
    return parts if are_vobs(parts) else [name]


def label(name: str) -> str:
    """Return an input's name for messages."""
    first, *more = parts_of(name)
    return "+".join([first, *(Path(part).name for part in more)])


def are_vobs(names: Sequence[str]) -> bool:
    return all(name.lower().endswith(".vob") for name in names)


def is_disc(folder: Path) -> bool:
    if Path(os.path.abspath(folder)).name.upper() == "VIDEO_TS":  # noqa: PTH100 (links keep their names)
        return True
    return any(path.name.upper() == "VIDEO_TS.IFO" for path in _listing(folder))


def videos_in(folder: Path) -> list[str]:
    """Return the names of the inputs that `folder` stands for. A disc in it is one of them."""
    if is_disc(folder):
        return [str(folder)]
    names = [as_one_name(list(map(str, parts))) for parts in _title_sets(folder)]
    for path in _listing(folder):
        if path.is_dir():
            with contextlib.suppress(InputError):
                if is_disc(path) or any(is_disc(each) for each in _listing(path) if each.is_dir()):
                    names.append(str(path))
        elif _VIDEO.fullmatch(path.suffix.lower()) and not _PART.fullmatch(path.name):
            names.append(str(path))
    return sorted(names)


def longest_title_set(folder: Path) -> list[Path]:
    if not (sets := _title_sets(folder)):
        raise InputError(f"{folder} holds no title: no file has a name like VTS_01_1.VOB")
    parts = max(sets, key=_seconds) if len(sets) > 1 else sets[0]
    for number, part in enumerate(parts, 1):
        if part.stem[-1] != str(number):
            raise InputError(f"{part.with_stem(f'{part.stem[:-1]}{number}')} is missing")
    return parts


def is_scrambled(path: Path) -> bool:
    """Return whether the packets of a VOB are marked as encrypted."""
    marks = []
    with path.open("rb") as file:
        count = file.seek(0, os.SEEK_END) // _SECTOR
        for number in range(0, count, count // _SAMPLED_SECTORS + 1):
            file.seek(number * _SECTOR)
            head = file.read(32)
            if head.startswith(b"\0\0\1\xba") and head[4] >> 6 == 1:
                packet = head[14 + (head[13] & 7) :]
                if packet.startswith(b"\0\0\1\xe0") and packet[6] >> 6 == 2:
                    marks.append(bool(packet[6] & 0x30))
    return 20 * sum(marks) > len(marks)  # a stray mark is damage


class JoinedFile:
    """Reads several files as if they were one."""

    def __init__(self, paths: Sequence[Path], stack: contextlib.ExitStack) -> None:
        self._files = [stack.enter_context(io.FileIO(path)) for path in paths]
        sizes = (file.seek(0, os.SEEK_END) for file in self._files)
        self._starts = list(itertools.accumulate(sizes, initial=0))
        self._place = 0

    def read(self, size: int) -> bytes:
        index = bisect.bisect_right(self._starts, self._place) - 1
        if index == len(self._files):
            return b""
        self._files[index].seek(self._place - self._starts[index])
        data = self._files[index].read(size) or b""
        self._place += len(data)
        return data

    def seek(self, offset: int, whence: int) -> int:
        self._place = max(0, (0, self._place, self._starts[-1])[whence] + offset)
        return self._place

    def tell(self) -> int:
        return self._place


def _listing(folder: Path) -> list[Path]:
    try:
        paths = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error
    return sorted(paths, key=lambda path: path.name.upper())


def _title_sets(folder: Path) -> list[list[Path]]:
    sets: dict[str, list[Path]] = {}
    for path in _listing(folder):
        if (part := _PART.fullmatch(path.name)) and part[2] != "0":  # that is its menu
            sets.setdefault(part[1], []).append(path)
    return list(sets.values())


def _seconds(parts: list[Path]) -> float:
    """Estimate a title set's length. Where its clock restarts, its size gives a lower bound."""
    stated = 0.0
    with contextlib.ExitStack() as stack, contextlib.suppress(av.FFmpegError):
        file: Any = JoinedFile(parts, stack)
        with av.open(file, "r", "mpeg") as container:
            stated = (container.duration or 0) / av.time_base
    size = sum(part.stat().st_size for part in parts)
    return max(stated if stated < _LONGEST else 0, size / _FASTEST)
