"""Whether a file ends where its own structure says that it does. FFmpeg seldom tells."""

import os
import struct
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import BinaryIO

_EDGE_BYTES = 1 << 16
_ASF_FILE_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_EBML = bytes.fromhex("1a45dfa3")
_MATROSKA_SEGMENT = bytes.fromhex("18538067")


class _File:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, os.SEEK_END)
        self.head = self.read(0, _EDGE_BYTES)
        self.tail = self.read(max(0, self.size - _EDGE_BYTES), _EDGE_BYTES)

    def read(self, place: int, count: int) -> bytes:
        self._file.seek(place)
        return self._file.read(count)


def _asf(file: _File) -> bool:
    at = file.head.index(_ASF_FILE_PROPERTIES)
    size, flags = struct.unpack_from("<Q40xI", file.head, at + 40)
    is_broadcast = flags & 1
    return not is_broadcast and bool(file.size < size)


def _avi(file: _File) -> bool:
    place = 0
    while (head := file.read(place, 8)).startswith(b"RIFF"):
        size = int.from_bytes(head[4:], "little")
        if size in (0, 0xFFFFFFFF):  # written to a pipe
            return False
        place += 8 + size + size % 2
    return place > file.size + 8  # some writers count the chunk's own header


def _matroska_ends(file: _File) -> Iterator[int]:
    """Yield where each of the segments that stand end to end says that it ends."""
    place = 0
    while (head := file.read(place, 256)).startswith(_EBML):
        at = head.index(_MATROSKA_SEGMENT) + len(_MATROSKA_SEGMENT)
        width = 9 - head[at].bit_length()
        unknown = (1 << 7 * width) - 1
        if (size := int.from_bytes(head[at : at + width]) & unknown) == unknown:
            return
        place += at + width + size
        yield place


def _matroska(file: _File) -> bool:
    return any(end > file.size for end in _matroska_ends(file))


def _quicktime(file: _File) -> bool:
    place = 0
    while place < file.size:
        head = file.read(place, 16)
        size = int.from_bytes(head[8:] if head[:4] == b"\0\0\0\1" else head[:4])
        if size < 8 or not head[4:8].isalnum():  # the last box, or a maker's trailer
            return False
        place += size
        if place > file.size:
            return head[4:8] in (b"mdat", b"moof", b"moov", b"mfra")
    return False


def _flv(file: _File) -> bool:
    """Each tag is followed by its size, which some writers give without its header."""
    stated = int.from_bytes(file.tail[-4:])
    for size in (stated, stated + 11):
        if size + 4 < file.size and int.from_bytes(file.read(file.size - size - 3, 3)) + 11 == size:
            return False
    return stated != 0


def _transport_stream(file: _File) -> bool:
    if not any(file.tail[-188:]):  # padded
        return False
    # Plain packets, those with a time before them, and those with error correction after.
    shapes = (188, 188), (188, 192), (204, 204)
    return not any(file.tail[-last::-step][:3] == b"GGG" for last, step in shapes)


def _program_stream(file: _File) -> bool:
    data = file.tail
    at = data.rindex(b"\0\0\1\xba")
    at += 14 + (data[at + 13] & 7) if data[at + 4] >> 6 == 1 else 12
    while data[at : at + 3] == b"\0\0\1" and data[at + 3] > 0xBA:
        at += 6 + int.from_bytes(data[at + 4 : at + 6])
    return at > len(data)


def _ogg(file: _File) -> bool:
    page = file.tail[file.tail.rindex(b"OggS\0") :]
    is_last, segments = page[5] & 4, page[26]
    return not is_last or len(page) < 27 + segments + sum(page[27 : 27 + segments])


_CHECKS: dict[str, Callable[[_File], bool]] = {
    "asf": _asf,
    "avi": _avi,
    "dv": lambda file: file.size % 120_000 != 0 and file.size % 144_000 != 0,
    "flv": _flv,
    "gif": lambda file: not file.tail.rstrip(b"\0\r\n").endswith(b";"),
    "matroska": _matroska,
    "mov": _quicktime,
    "mpeg": _program_stream,
    "mpegts": _transport_stream,
    "ogg": _ogg,
}


def is_truncated(path: Path, demuxer: str) -> bool:
    """`demuxer` is FFmpeg's name for the format. False where the structure does not tell."""
    check = _CHECKS.get(demuxer.partition(",")[0])
    try:
        with path.open("rb") as file:
            return check is not None and check(_File(file))
    except (OSError, ValueError, IndexError, OverflowError, struct.error):
        return False


def count_segments(path: Path) -> int:
    """Return how many Matroska files have been joined into this one."""
    try:
        with path.open("rb") as file:
            return len(list(_matroska_ends(_File(file))))
    except (OSError, ValueError, IndexError, OverflowError):
        return 0
