"""PyAV's frames to the engine's, and back, with their timestamps."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from vidsr.core.errors import InputError
from vidsr.core.frame import Format, Frame, Layout
from vidsr.media import pictures

if TYPE_CHECKING:
    from av import VideoFrame

_USUAL_RATE = Fraction(25)
_LONGEST_TICK = Fraction(1, 120)  # a longer one is a frame's duration
_MAX_TICKS = 2**31 - 1  # in a second: FFmpeg keeps a time base in 32 bits


class VideoFrames:
    """Converts a stream of `av.VideoFrame`s to and from the size and format of `first`."""

    def __init__(self, first: VideoFrame, rate: Fraction | None, sample_aspect: Fraction) -> None:
        self._kind = type(first)
        self._has_pts = first.pts is not None or rate is not None or bool(first.duration)
        self._has_time_base = bool(first.time_base) or rate is not None
        self._rate_is_known = rate is not None
        rate = rate or _rate_of(first)
        self._tick = self._output_tick = first.time_base or 1 / rate
        self._last: tuple[Fraction, Fraction] | None = None
        self.format = pictures.format_of(first, rate=rate, sample_aspect=sample_aspect)
        self._unpacker = pictures.Unpacker(self.format)
        self._packer: pictures.Packer | None = None
        # No palette could hold the new colours.
        keeps = not (first.format.has_palette or first.format.is_bayer)
        self._pixel_format = first.format.name if keeps else None
        across, down = self.format.subsampling if self.format.layout is Layout.YUV else (1, 1)
        self.align = (1 if first.width % across else across, 1 if first.height % down else down)

    def read(self, picture: Any) -> Frame:
        if not isinstance(picture, self._kind):
            raise InputError(f"a {type(picture).__name__} came in a stream of av.VideoFrames")
        self._last = self._timing(picture)
        return self._unpacker.frame(picture, *self._last)

    def write(self, frame: Frame, format: Format) -> VideoFrame:
        self._packer = self._packer or pictures.Packer(format, self._pixel_format)
        picture = self._packer.picture(frame)
        if self._has_pts:
            tick = self._tick_for(frame)
            picture.pts, picture.duration = round(frame.time / tick), round(frame.duration / tick)
            if self._has_time_base:
                picture.time_base = tick
        return picture

    def _timing(self, picture: VideoFrame) -> tuple[Fraction, Fraction]:
        """Return the time and duration. A missing or disordered time follows the last one."""
        tick = picture.time_base or self._tick
        time = None if picture.pts is None else picture.pts * tick
        duration = 1 / self.format.rate
        if self._last is None:
            time = time or Fraction(0)
        elif time is None or time <= self._last[0]:
            time = self._last[0] + self._last[1]
        elif not self._rate_is_known:
            duration = time - self._last[0]
        return time, picture.duration * tick if picture.duration else duration

    def _tick_for(self, frame: Frame) -> Fraction:
        """Return the input's time base, divided once a field or a film frame has needed that."""
        parts = math.lcm(
            *((t / self._output_tick).denominator for t in (frame.time, frame.duration))
        )
        if parts > 1 and self._output_tick == self._tick:
            parts = math.lcm(parts, 4)  # fields and film both fit, so that it changes only once
        if (self._output_tick / parts).denominator <= _MAX_TICKS:
            self._output_tick /= parts
        return self._output_tick


def _rate_of(picture: VideoFrame) -> Fraction:
    if picture.time_base and picture.duration:
        return 1 / (picture.duration * picture.time_base)
    if picture.time_base and picture.time_base >= _LONGEST_TICK:
        return 1 / picture.time_base
    if picture.time_base:
        return 1 / (round(1 / _USUAL_RATE / picture.time_base) * picture.time_base)
    return _USUAL_RATE
