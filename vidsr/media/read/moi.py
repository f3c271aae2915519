"""The MOI file that a card or hard-disk camcorder writes beside each MOD or TOD clip."""

import struct
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path

from vidsr.media.read import dates
from vidsr.media.read.parts import Extent

_DATE = struct.Struct(">2s4xHBBBBH")  # version, size, year to minute, and milliseconds
_VIDEO_ATTRIBUTES = 0x80
_SHAPES = {0: Fraction(4, 3), 1: Fraction(4, 3), 4: Fraction(16, 9), 5: Fraction(16, 9)}


@dataclass(frozen=True)
class Moi:
    recorded: datetime | None = None
    shape: Fraction | None = None
    """The display aspect, which the clip itself may state wrongly."""


def beside(clip: Path) -> Path | None:
    if clip.suffix.lower() not in (".mod", ".tod"):
        return None
    return next(filter(Path.is_file, map(clip.with_suffix, (".MOI", ".moi"))), None)


def read(path: Path) -> Moi | None:
    """Return None if the file cannot be read, or is no MOI file."""
    try:
        return parse(Extent.whole(path).read(_VIDEO_ATTRIBUTES + 1))
    except OSError:
        return None


def parse(data: bytes) -> Moi | None:
    if len(data) <= _VIDEO_ATTRIBUTES or not data.startswith(b"V6"):
        return None
    _, year, month, day, hour, minute, milliseconds = _DATE.unpack_from(data)
    shape = _SHAPES.get(data[_VIDEO_ATTRIBUTES] & 15)
    try:
        recorded = datetime(year, month, day, hour, minute, milliseconds // 1000)
    except ValueError:
        return Moi(None, shape)
    return Moi(recorded if dates.is_likely(recorded) else None, shape)
