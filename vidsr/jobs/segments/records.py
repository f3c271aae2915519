"""A segment's file: its encoded pictures, then a summary, then a checksum of both.

Numbers are little-endian. Each picture has its pts, dts and duration (int64), a keyframe flag (one
byte), the sizes of its data and of its alpha (uint32), and then both. JSON follows, with the `job`
and the `segment`, which has the fields of `Segment`. Last come the size of that JSON and the CRC-32
of everything before (uint32 each). The file gets its name only after it is flushed to the disk.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, BinaryIO, Self

from vidsr.core.errors import OutputError
from vidsr.media.read.faults import Faults
from vidsr.media.write.encoder import EncodedPacket

_PICTURE = struct.Struct("<qqq?II")  # pts, dts, duration, keyframe, bytes of data and of alpha
_WORD = struct.Struct("<I")
_CHUNK = 1 << 20


@dataclass(kw_only=True)
class Segment:
    """The summary of a segment, or of several that follow one another."""

    number: int
    next: int | None = None
    """The segment that follows it, past any that are empty. None at the end of the job."""
    frames: int = 0
    seconds: float = 0.0
    size: int = 0
    faults: Faults = field(default_factory=Faults)
    warnings: list[str] = field(default_factory=list)

    def followed_by(self, later: "Segment") -> "Segment":
        faults = replace(self.faults, damaged=list(self.faults.damaged))
        faults.update(later.faults)
        return Segment(
            number=self.number,
            next=later.next,
            frames=self.frames + later.frames,
            seconds=self.seconds + later.seconds,
            size=self.size + later.size,
            faults=faults,
            warnings=list(dict.fromkeys(self.warnings + later.warnings)),
        )

    def facts(self) -> dict[str, Any]:
        faults = {name: getattr(self.faults, name) for name in ("damaged", "resized", "ends_early")}
        return {**vars(self), "faults": faults}

    @classmethod
    def of(cls, facts: dict[str, Any]) -> Self:
        return cls(**{**facts, "faults": Faults(**facts["faults"])})


class Writer:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._checksum = file, 0

    def write(self, encoded: EncodedPacket) -> None:
        times = encoded.pts, encoded.dts, encoded.duration
        head = _PICTURE.pack(*times, encoded.is_keyframe, len(encoded.data), len(encoded.alpha))
        self._put(head, encoded.data, encoded.alpha)

    def finish(self, job: str, segment: Segment) -> None:
        summary = json.dumps({"job": job, "segment": segment.facts()}).encode()
        self._put(summary, _WORD.pack(len(summary)))
        self._file.write(_WORD.pack(self._checksum))

    def _put(self, *parts: bytes) -> None:
        for part in parts:
            self._file.write(part)
            self._checksum = zlib.crc32(part, self._checksum)


def checksum(file: BinaryIO, count: int) -> int:
    """Return the CRC-32 of the first `count` bytes of `file`, and stop after them."""
    value = file.seek(0)
    for place in range(0, count, _CHUNK):
        value = zlib.crc32(file.read(min(_CHUNK, count - place)), value)
    return value


def summary(path: Path, job: str, number: int) -> Segment | None:
    """Return the summary of a segment, if its file is whole and is the one that is asked for."""
    try:
        with path.open("rb") as file:
            return _checked(file, job, number)[0]
    except (OSError, ValueError):
        return None


def pictures(path: Path, job: str, number: int) -> Iterator[EncodedPacket]:
    try:
        with path.open("rb") as file:
            _, end = _checked(file, job, number)
            place = file.seek(0)
            while place < end:
                pts, dts, duration, is_keyframe, *sizes = _PICTURE.unpack(file.read(_PICTURE.size))
                data, alpha = map(file.read, sizes)
                place += _PICTURE.size + sum(sizes)
                yield EncodedPacket(data, pts, dts, duration, is_keyframe, alpha)
    except (OSError, ValueError) as error:
        raise OutputError(f"{path} is damaged or gone; the same command will redo it") from error


def _checked(file: BinaryIO, job: str, number: int) -> tuple[Segment, int]:
    """Return the summary and where it begins, or raise `ValueError`."""
    end = file.seek(-2 * _WORD.size, os.SEEK_END)
    (length,), (expected,) = _WORD.iter_unpack(file.read())
    if checksum(file, end + _WORD.size) != expected:
        raise ValueError("wrong checksum")
    file.seek(end - length)
    facts = json.loads(file.read(length))
    if (facts["job"], facts["segment"]["number"]) != (job, number):
        raise ValueError("another segment")
    return Segment.of(facts["segment"]), end - length
