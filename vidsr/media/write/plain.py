"""Outputs that hold pictures alone, without their times: y4m, and numbered files."""

import io
from fractions import Fraction
from pathlib import Path
from typing import Any

from vidsr.core.frame import Layout, Siting
from vidsr.core.messages import logger
from vidsr.media.sequences import Sequence
from vidsr.media.write.encoder import EncodedPacket, Encoder, Video, storable

_SITINGS = {Siting.LEFT: "mpeg2", Siting.TOPLEFT: "paldv"}
# A longer gap is more likely a wrong timestamp than a picture that stands still.
_LONGEST_HOLD = 600


def _y4m_header(video: Video) -> bytes:
    format, pixel_format, scan = video.target, video.pixel_format, video.field_order.value[0]
    colour = pixel_format.removesuffix("le").replace("gray", "mono").removeprefix("yuv")
    if format.bits == 8 and format.layout is Layout.YUV:
        colour = colour[:3] + (_SITINGS.get(format.siting, "jpeg") if colour == "420p" else "")
    rate, aspect = format.rate, storable(format.sample_aspect)
    return (
        f"YUV4MPEG2 W{format.width} H{format.height} F{rate.numerator}:{rate.denominator} I{scan} "
        f"A{aspect.numerator}:{aspect.denominator} C{colour} "
        f"XCOLORRANGE={'FULL' if format.full_range else 'LIMITED'}\n"
    ).encode()


class Y4mWriter:
    """y4m has one rate, so pictures are repeated or dropped where they would lose their time."""

    def __init__(self, file: io.FileIO, video: Video) -> None:
        self._file, self._video = file, video
        self._per_tick = video.time_base * video.format.rate
        self._zero: Fraction | None = None
        self._previous = b""
        self._count = self._repeated = self._dropped = self.size = 0
        self.warnings: list[str] = []

    def encoder(self) -> Encoder:
        return Encoder(self._video)

    def write(self, encoded: EncodedPacket) -> None:
        place = encoded.pts * self._per_tick
        if self._zero is None:
            self._put(_y4m_header(self._video))
        if self._zero is None or place - self._zero - self._count > self._longest_hold():
            self._zero = place - self._count
        early = self._count - (place - self._zero)
        if early > 1:
            self._dropped += 1
            return
        for _ in range(round(-early) if early <= Fraction(-9, 10) else 0):
            self._repeated += 1
            self._picture(self._previous)
        self._picture(encoded.data)
        self._previous = encoded.data

    def place(self) -> dict[str, Any]:
        """Return what `resume` needs to append to the file as it now is, as JSON holds it."""
        return {
            "zero": None if self._zero is None else str(self._zero),
            "counts": [self._count, self._repeated, self._dropped],
            "picture_bytes": len(self._previous),
        }

    def resume(self, place: dict[str, Any]) -> None:
        self._zero = None if place["zero"] is None else Fraction(place["zero"])
        self._count, self._repeated, self._dropped = place["counts"]
        self._file.seek(-place["picture_bytes"], io.SEEK_END)
        self._previous, self.size = self._file.readall(), self._file.tell()

    def _longest_hold(self) -> Fraction:
        return _LONGEST_HOLD * self._video.format.rate

    def _picture(self, data: bytes) -> None:
        self._put(b"FRAME\n")
        self._put(data)
        self._count += 1

    def _put(self, data: bytes) -> None:
        rest = memoryview(data)
        while rest:
            rest = rest[self._file.write(rest) or 0 :]
        self.size += len(data)

    def finish(self) -> None:
        if self._repeated or self._dropped:
            logger.warning(
                f"y4m has a constant rate, so {self._repeated} frames were repeated and "
                f"{self._dropped} dropped to keep time; .mkv and .nut keep each frame's own"
            )


class PictureWriter:
    """Writes each frame once, numbered from 1."""

    def __init__(self, folder: Path, sequence: Sequence, video: Video) -> None:
        self._folder, self._sequence, self._video = folder, sequence, video
        self._count = self.size = 0
        self.warnings: list[str] = []

    def encoder(self) -> Encoder:
        return Encoder(self._video)

    def write(self, encoded: EncodedPacket) -> None:
        self._count += 1
        self.size += (self._folder / self._sequence.name(self._count)).write_bytes(encoded.data)

    def finish(self) -> None:
        warn_of_older(self._sequence, self._count)


def warn_of_older(sequence: Sequence, count: int) -> None:
    if older := [number for number in sequence.numbers() if number > count]:
        name = sequence.name(older[0])
        logger.warning(f"{name} and the pictures after it are older, and were left in place")
