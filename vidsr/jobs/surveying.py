"""The pass that finds a video's recordings, without the work of converting it."""

import contextlib
import functools
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from fractions import Fraction

import av

from vidsr.analysis.recordings.finder import Finder
from vidsr.analysis.recordings.looks import Examiner, Look
from vidsr.analysis.recordings.survey import Shape, Survey
from vidsr.core.frame import Array, Format, Layout
from vidsr.core.messages import logger
from vidsr.core.progress import Progress
from vidsr.media import pictures
from vidsr.media.pixel_formats import FULL, planar_name, with_pixel_format
from vidsr.media.read.audio import AudioDecoder, energies, length_of
from vidsr.media.read.dates import DateReader
from vidsr.media.read.decoding import extras
from vidsr.media.read.faults import Faults
from vidsr.media.read.reader import Picture
from vidsr.media.read.source import Source
from vidsr.media.read.splices import Packet
from vidsr.media.read.timing import NTSC
from vidsr.settings import Selection

_MARGIN = 3  # seconds beside a range, by which a blank at its edge shows its length
_AUDIBLE = 10**-4.5  # chosen: a power of -45 dBFS, above the hiss of an empty tape
_AUDIO_SKEW = 3  # seconds by which sound may lie apart from its picture in the file
_REPORT_SECONDS = 0.1
# The rates of television, by a picture's duration in milliseconds. Film that is shown at NTSC's
# rate is no other recording.
_RATES = {40: Fraction(25), 33: NTSC, 20: Fraction(50), 17: 2 * NTSC}


@dataclass(frozen=True, kw_only=True)
class Surveying(Progress):
    """Progress before the first frame is made."""

    surveyed: float = 0.0
    """The share of the input that has been searched for recordings."""


def survey(
    source: Source,
    selection: Selection,
    progress: Callable[[Progress], None] | None,
    faults: Faults | None = None,
) -> Survey:
    """Decode the selected range of a file once, and return what lies in it. Note any `faults`."""
    logger.info(f"finding the recordings of {source.name}")
    start, end = max(selection.start or Fraction(0), source.start), selection.end
    length = float((end or source.duration or start) - start)
    finder, examiner = Finder(), Examiner()
    listener, shapes = _Listener(source, finder), _Shapes(source)
    began = reported = time.monotonic()
    last = None
    with contextlib.closing(
        source.pictures(start - _MARGIN, listener.streams, listener.hear, faults)
    ) as items:
        for last in items:
            look, change = examiner.examine(*_planes(last.picture))
            finder.add_picture(last.time, look, change, shapes.of(last), listener.position)
            if look is Look.BLACK:
                listener.listen_near(float(source.file_time(last.time)))
            if end is not None and last.time >= end + _MARGIN:
                break
            if progress and length > 0 and (now := time.monotonic()) > reported + _REPORT_SECONDS:
                share = min(max(float(last.time - start) / length, 0), 1)
                progress(Surveying(surveyed=share, elapsed=now - began))
                reported = now
    found = finder.finish(last.time + last.duration if last else start)
    return _dated(_clipped(found, start, end), source)


def _planes(picture: av.VideoFrame) -> tuple[list[Array], int, bool]:
    """Return Y, U and V or Y alone, their depth, and whether they have full range."""
    name = picture.format.name
    if (format := _planar_format(name)) is None:
        is_full = picture.color_range == FULL and not picture.format.is_rgb
        picture = picture.reformat(format="yuv420p", dst_color_range=2 if is_full else 1)
        return [pictures.view(picture, n) for n in range(3)], 8, is_full
    is_grey = format.layout is Layout.GREY
    planes = [pictures.view(picture, n) for n in range(1 if is_grey else 3)]
    return planes, format.bits, pictures.is_full(picture, format.layout, untagged=is_grey)


@functools.cache
def _planar_format(name: str) -> Format | None:
    format = with_pixel_format(Format(width=2, height=2), name)
    is_planar = planar_name(format) == name.replace("yuvj", "yuv")
    return format if is_planar and format.layout is not Layout.RGB else None


class _Shapes:
    """Only in a broadcast, a disc or a camcorder's stream does another rate mean a recording."""

    def __init__(self, source: Source) -> None:
        self._own_rate = source.rate * source.stretch
        self._follows_rate = source.demuxer.is_discontinuous and source.stretch == 1
        self._shape = Shape(0, 0, None, None)

    def of(self, item: Picture) -> Shape:
        picture, shape, rate = item.picture, self._shape, self._shape.rate
        if self._follows_rate and (seen := _RATES.get(round(float(item.duration) * 1000))):
            is_own = round(seen) == round(self._own_rate) or (seen, round(self._own_rate)) == (
                NTSC,
                24,
            )
            rate = None if is_own else seen
        facts = picture.width, picture.height, extras(picture).aspect or shape.sample_aspect, rate
        if facts != (shape.width, shape.height, shape.sample_aspect, shape.rate):
            self._shape = Shape(*facts)
        return self._shape


class _Listener:
    """Takes dates from the packets, and decodes the sound only where the picture is black."""

    def __init__(self, source: Source, finder: Finder) -> None:
        self._source, self._finder = source, finder
        self._dates = DateReader(source.container, source.stream)
        audio = (each for each in source.companions if isinstance(each, av.AudioStream))
        self._decoders = {stream.index: AudioDecoder(stream) for stream in audio}
        self.streams = [*self._decoders, *self._dates.others]
        self.position = 0
        self._shown: tuple[int, Fraction] | None = None
        self._held = deque[tuple[float, Packet]]()
        self._listens_until = self._audio_time = float("-inf")

    def hear(self, packet: Packet) -> None:
        if packet.stream_index in self._decoders:
            if packet.pts is not None:
                self._audio_time = packet.pts * float(packet.time_base)
            self._held.append((self._audio_time, packet))
            if self._audio_time <= self._listens_until:
                self._measure()
            while (
                self._held and not 0 <= self._audio_time - self._held[0][0] + 1 <= _AUDIO_SKEW + 1
            ):
                self._held.popleft()
            return
        if packet.stream_index == self._source.demuxer.video:
            self.position = packet.pos or self.position
            ticks = packet.dts if packet.pts is None else packet.pts
            self._shown = self._shown if ticks is None else (ticks, packet.time_base)
        if self._dates.may_find and self._shown and (date := self._dates.read(packet)):
            self._finder.add_date(self._source.player_time(self._shown[0] * self._shown[1]), date)

    def listen_near(self, file_time: float) -> None:
        self._listens_until = file_time + _AUDIO_SKEW
        self._measure()

    def _measure(self) -> None:
        origin, stretch = float(self._source.origin), float(self._source.stretch)
        while self._held:
            at, packet = self._held.popleft()
            frames = self._decoders[packet.stream_index].decode(packet) or []
            if any(max(energies(frame)) > _AUDIBLE for frame in frames):
                start = (at - origin) * stretch
                self._finder.add_sound(start, start + float(length_of(frames)) * stretch)


def _clipped(found: Survey, start: Fraction, end: Fraction | None) -> Survey:
    def inside(first: Fraction, last: Fraction) -> Iterator[tuple[Fraction, Fraction]]:
        first, last = max(first, start), last if end is None else min(last, end)
        if first < last:
            yield first, last

    recordings = (
        replace(
            each,
            start=first,
            end=last,
            recorded=each.recorded and each.recorded + timedelta(seconds=round(first - each.start)),
        )
        for each in found.recordings
        for first, last in inside(each.start, each.end)
    )
    blanks = (
        replace(each, start=first, end=last)
        for each in found.blanks
        for first, last in inside(each.start, each.end)
    )
    return Survey(tuple(recordings), tuple(blanks), found.cuts)


def _dated(found: Survey, source: Source) -> Survey:
    """Date the recordings of a clip that has a MOI file."""
    if (date := source.input.moi.recorded) is None:
        return found
    dated = (
        replace(each, recorded=date + timedelta(seconds=round(each.start)))
        for each in found.recordings
    )
    return replace(found, recordings=tuple(dated))
