"""An input, opened: its facts, and its frames for any range of time."""

import contextlib
import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Self

import av

from vidsr.core.errors import InputError, SettingsError
from vidsr.core.frame import UNSPECIFIED, Format, Frame, Layout
from vidsr.media import native
from vidsr.media.compat import fraction
from vidsr.media.display import Display
from vidsr.media.pictures import Unpacker, format_of
from vidsr.media.pixel_formats import BT470BG, SITINGS, SMPTE170M, is_tagged
from vidsr.media.read import demuxing, quantisers, streams
from vidsr.media.read.demuxing import TrackPackets
from vidsr.media.read.faults import Faults
from vidsr.media.read.inputs import Input
from vidsr.media.read.quantisers import Compression
from vidsr.media.read.reader import Picture, Reader
from vidsr.settings import Selection

_TV_PRIMARIES = {480: SMPTE170M, 486: SMPTE170M, 576: BT470BG, 608: BT470BG}
# A subtitle that is on screen at the start of a range lies this far back at most.
_SUBTITLE_SECONDS = 30
_EVERYTHING = Selection()


class Source:
    """A video to read. Times are seconds on the player's clock: 0 is the earliest track's start."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        selection: Selection = _EVERYTHING,
        *,
        cancel: threading.Event | None = None,
    ) -> None:
        self.input = Input(path, selection.input_rate, cancel or threading.Event())
        self.name, self.seekable = self.input.name, self.input.repeatable
        self._selection = selection
        self._stack = contextlib.ExitStack()
        self._once: TrackPackets | None = None
        self._tracks_wanted = False
        self._peeked: list[Picture] = []
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        self.container = self._stack.enter_context(self.input.open())
        self.stream = streams.choose_video(self.container, self._selection.stream, self.name)
        self.companions = streams.companions(self.container, self.stream)
        own = {stream.index for stream in (self.stream, *self.companions)}
        self.other_programmes = [n for n in range(len(self.container.streams)) if n not in own]
        self.codec = streams.codec_name(self.stream)
        untimed = demuxing.is_untimed(self.container) or self.input.sequence
        if self._selection.input_rate and not untimed:
            raise SettingsError(f"--input-rate has no effect: {self.name} has its own timing")
        index, others = self.stream.index, [stream.index for stream in self.companions]
        reader = self._reader = Reader(self.input, self.stream, self._selection.input_rate)
        packets = demuxing.read_packets(self.input, self.container, index, others, reader.damaged)
        tracks = TrackPackets(packets, index, shared=True)
        first, pictures = reader.open(tracks.pictures())
        covers = (packet for packet in tracks.preview() if streams.is_cover(packet.stream))
        self.covers = {packet.stream_index: bytes(packet) for packet in covers}
        if not self.seekable:
            self._once, self._pictures = tracks, pictures
        self._read_facts(first)

    def _read_facts(self, first: Picture) -> None:
        picture, reader = first.picture, self._reader
        self._coded_aspect = picture.opaque or Fraction(1)
        self.pixel_format = picture.format.name
        self.format = self._format(picture)
        self.matrix_guessed = self.format.layout is Layout.YUV and not is_tagged(picture.colorspace)
        self.display = Display.of(picture)
        self.rotation = self.display.rotation
        self.soft_telecine = reader.soft_telecine
        self.tick = reader.tick
        self.field_order = self._unpacker().frame(picture, first.time, first.duration).field_order
        sounds = (streams.start_of(s) for s in self.companions if s.type == "audio")
        # An encoder's lead-in lies before zero, and is not heard.
        starts = (Fraction(0) if -1 < at < 0 else at for at in sounds if at is not None)
        self._restarts_clock = demuxing.restarts_clock(self.container)
        unrelated = 600 if self._restarts_clock else float("inf")
        self.origin = min([first.time, *(at for at in starts if first.time - at < unrelated)])
        """Where the player's clock starts, on the file's."""
        self.start = first.time - self.origin
        end = streams.stated_end(self.container, self.stream)
        self._stated_end = end - self.origin if end is not None and end > first.time else None

    @functools.cached_property
    def duration(self) -> Fraction | None:
        """Where the picture ends: an estimate."""
        stated = self._stated_end
        if self._reader.has_index or not self.seekable:
            return stated
        if (found := self._reader.measured_end()) is None or found[0] <= self.origin + self.start:
            return stated
        # What such a file states is far off where its clock starts afresh.
        measured, is_whole = found[0] - self.origin, found[1]
        is_likely = stated and not is_whole and measured / 3 < stated < measured * 3
        return stated if is_likely and self._restarts_clock else measured

    def _format(self, picture: av.VideoFrame) -> Format:
        stream = self.stream
        aspect = fraction(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio)
        if not aspect or not Fraction(1, 100) < aspect < 100:
            aspect = Fraction(1)
        format = format_of(picture, rate=self._reader.rate, sample_aspect=aspect)
        siting = SITINGS.get(native.chroma_location(self.stream), format.siting)
        format = replace(format, siting=siting)
        if format.layout is not Layout.RGB and self._selection.input_range:
            format = replace(format, full_range=self._selection.input_range == "full")
        # Players guess these from the size, which is about to change.
        untagged = format.primaries == format.transfer == UNSPECIFIED
        is_television = format.width in range(704, 769) and format.height in _TV_PRIMARIES
        if untagged and is_television and format.matrix in (BT470BG, SMPTE170M):
            format = replace(format, primaries=_TV_PRIMARIES[format.height], transfer=SMPTE170M)
        return format

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.input.stop()
        if self._once is None:
            self._stack.close()
        elif self._once.lock.acquire(timeout=0.3):
            # Otherwise a thread is waiting on the network, and the container goes with it.
            self._stack.close()
            self._once.lock.release()

    def frames(
        self,
        start: Fraction | None = None,
        end: Fraction | None = None,
        margin: int = 0,
        faults: Faults | None = None,
    ) -> Generator[Frame, None, None]:
        """Yield the frames in [start, end), and `margin` context frames on each side.

        They are the same as in a reading of the whole. What is wrong with the input is noted in
        `faults`. An input that is not `seekable` can be read once.
        """
        faults = Faults() if faults is None else faults
        first = None if start is None or start <= self.start else start + self.origin
        last = None if end is None else end + self.origin

        def damaged(time: Fraction) -> None:
            if (first is None or time >= first) and (last is None or time < last):
                faults.add_damage(float(time - self.origin))

        unpacker, size = self._unpacker(), (self.format.width, self.format.height)
        reached: Fraction | None = None
        with contextlib.closing(self._read(first, margin, damaged)) as pictures:
            for item, is_context in _within(pictures, first, last, margin):
                time, picture = item.time - self.origin, item.picture
                shape = picture.width, picture.height, picture.opaque or self._coded_aspect
                if faults.resized is None and shape != (*size, self._coded_aspect):
                    faults.resized = float(time)
                reached = time + item.duration
                frame = self._unpacked(unpacker, item)
                yield replace(frame, context=True) if is_context else frame
        if reached is not None and (end is None or reached < end):
            faults.ends_early = self._early_end(reached, faults)

    def sample(self, time: Fraction, count: int) -> list[Frame]:
        """Return up to `count` successive frames from near `time`, at little cost in any file.

        The same call gives the same frames, but their times may differ from those of `frames`.
        """
        unpacker = self._unpacker()
        return [self._unpacked(unpacker, item) for item in self._sampled(self._reader, time, count)]

    def sample_compression(self, time: Fraction, count: int) -> list[tuple[Frame, Compression]]:
        """Return the frames of `sample`, each with its picture type and quantiser."""
        unpacker, reader = self._unpacker(), self._reader.with_options(quantisers.DECODER_OPTIONS)
        return [
            (self._unpacked(unpacker, item), Compression.of(item.picture, self.codec))
            for item in self._sampled(reader, time, count)
        ]

    def peek(self, count: int) -> list[Frame]:
        """Return the first `count` frames. `frames` will still yield them."""
        return self.sample(self.start, count)

    def _sampled(self, reader: Reader, time: Fraction, count: int) -> Iterator[Picture]:
        if not self.seekable:
            self._peeked += itertools.islice(self._pictures, max(0, count - len(self._peeked)))
            yield from self._peeked[:count]
            return
        if time <= self.start:
            pictures = reader.read(None, 0, lambda _: None)
        else:
            share = float(time / self.duration) if self.duration else 0.0
            pictures = reader.near(time + self.origin, share)
        with contextlib.closing(pictures):
            yield from itertools.islice(pictures, count)

    @contextlib.contextmanager
    def track_packets(self, indices: Collection[int], start: Fraction) -> Iterator[TrackPackets]:
        """Read other streams from `start` on. For a pipe, call this before `frames`."""
        begin = start + self.origin - _SUBTITLE_SECONDS
        with contextlib.ExitStack() as stack:
            if (tracks := self._once) is None:
                container, index = stack.enter_context(self.input.open()), self.stream.index
                if start > _SUBTITLE_SECONDS + self.start and self._reader.has_index:
                    demuxing.seek(container, container.streams[index], begin)
                packets = demuxing.read_packets(self.input, container, index, indices)
                tracks = TrackPackets(packets, index, shared=False)
            self._tracks_wanted = True
            if start > _SUBTITLE_SECONDS + self.start:
                tracks.keep_from(float(begin))
            yield tracks

    def _read(
        self, time: Fraction | None, margin: int, damaged: Callable[[Fraction], None]
    ) -> Generator[Picture, None, None]:
        if self._once is None:
            yield from self._reader.read(time, margin, damaged)
            return
        if not self._tracks_wanted:
            self._once.keep_from(float("inf"))
        self._reader.report_to(damaged)
        while self._peeked:
            yield self._peeked.pop(0)
        yield from self._pictures

    def _unpacker(self) -> Unpacker:
        return Unpacker(self.format, trust_range=not self._selection.input_range)

    def _unpacked(self, unpacker: Unpacker, item: Picture) -> Frame:
        try:
            return unpacker.frame(item.picture, item.time - self.origin, item.duration)
        except av.FFmpegError as error:
            kind = item.picture.format.name
            raise InputError(f"{self.name} has {kind} pictures that cannot be converted") from error

    def _early_end(self, reached: Fraction, faults: Faults) -> tuple[float, float | None] | None:
        """Compare where the picture ended with what the file says."""
        if not self._reader.has_index or self.duration is None:
            return None
        slack = max(Fraction(1, 4), 3 / self.format.rate)
        # Without a length of the picture's own, the sound may simply be longer.
        broke_off = bool(faults.damaged) and faults.damaged[-1] > reached - 2
        if self.duration - reached > slack and (self.stream.frames or broke_off):
            return float(reached), float(self.duration)
        return None


def _within(
    pictures: Iterable[Picture], start: Fraction | None, end: Fraction | None, margin: int
) -> Iterator[tuple[Picture, bool]]:
    """Yield the pictures of a range and its margins, each with whether it is in a margin."""
    before, after = deque[Picture](maxlen=margin), 0
    for item in pictures:
        if start is not None and item.time < start:
            before.append(item)
            continue
        while before:
            yield before.popleft(), True
        after += end is not None and item.time >= end
        if after <= margin:
            yield item, after > 0
        if after >= max(margin, 1):
            return
    while before:
        yield before.popleft(), True
