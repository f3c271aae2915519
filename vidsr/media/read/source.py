"""An input, opened: its facts, and its frames for any range of time."""

import contextlib
import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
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
from vidsr.media.read import (
    aspects,
    captions,
    demuxing,
    side_tracks,
    streams,
    truncation,
)
from vidsr.media.read.captions import CaptionFeed
from vidsr.media.read.decoding import extras
from vidsr.media.read.demuxing import Demuxer, TrackPackets
from vidsr.media.read.faults import Faults
from vidsr.media.read.inputs import Input
from vidsr.media.read.quantisers import Compression
from vidsr.media.read.reader import Picture, Reader
from vidsr.media.read.reading import Reading
from vidsr.media.read.side_tracks import LOOK_BACK, SideTracks
from vidsr.settings import Selection

_TV_PRIMARIES = {480: SMPTE170M, 486: SMPTE170M, 576: BT470BG, 608: BT470BG}
_CAPTURE_SIZES = set(itertools.product((352, 704, 720), (480, 486, 576)))
_STATE_THEIR_DURATION = ("flv", "matroska", "asf", "rm", "mxf")
_SAME_SHAPE = Fraction(1, 50)
_EVERYTHING, _USUAL_READING = Selection(), Reading()
# In a broadcast or a disc, audio that begins this many seconds before the picture has a clock of
# its own. Chosen to be far above any real lead.
_UNRELATED_LEAD = 600


class Source:
    """A video to read. Times are seconds on the player's clock: 0 is the earliest track's start."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        selection: Selection = _EVERYTHING,
        *,
        cancel: threading.Event | None = None,
        reading: Reading = _USUAL_READING,
    ) -> None:
        self.input = Input(path, selection.input_rate, cancel or threading.Event())
        self.name, self.seekable = self.input.name, self.input.repeatable
        self._selection, self.reading = selection, reading
        self._stack = contextlib.ExitStack()
        self._once: TrackPackets | None = None
        self._tracks_wanted = False
        self._captions: CaptionFeed | None = None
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
        self.demuxer = Demuxer(self.input, self.container, self.stream)
        reader = self._reader = Reader(
            self.demuxer, self.stream, self._selection.input_rate, weaves=self.reading.weaves_fields
        )
        packets = self.demuxer.packets(self.container, others, reader.damaged)
        tracks = TrackPackets(packets, index, shared=True)
        first, pictures = reader.open(tracks.pictures())
        covers = (packet for packet in tracks.preview() if streams.is_cover(packet.stream))
        self.covers = {packet.stream_index: bytes(packet) for packet in covers}
        if not self.seekable:
            self._once, self._pictures = tracks, pictures
        self._read_facts(first)

    def _read_facts(self, first: Picture) -> None:
        picture, reader = first.picture, self._reader
        audio = (streams.start_of(s) for s in self.companions if s.type == "audio")
        # An encoder's lead-in lies before zero, and is not heard.
        starts = (Fraction(0) if -1 < at < 0 else at for at in audio if at is not None)
        unrelated = _UNRELATED_LEAD if self.demuxer.is_discontinuous else float("inf")
        self.origin = min([first.time, *(at for at in starts if first.time - at < unrelated)])
        """Where the player's clock starts, on the file's."""
        self.start = first.time - self.origin
        end = streams.stated_end(self.container, self.stream)
        self._stated_end = end - self.origin if end is not None and end > first.time else None
        self.pixel_format = picture.format.name
        self.stored_size = picture.width, picture.height
        """Before the container's crop."""
        self._crop = streams.crop_of(self.stream, *self.stored_size) if self.reading.crops else None
        self._stated_field_order = streams.stated_field_order(self.stream)
        self._coded_aspect = extras(picture).aspect
        self.begins_with_captions = bool(extras(picture).captions)
        self._format = self._format_of(picture)
        is_capture = self.stored_size in _CAPTURE_SIZES and not self.input.sequence
        is_stated = bool(self._stated_aspect() or self._selection.aspect)
        self.aspect_guessed = is_capture and not is_stated and self.reading.judges_aspect
        self.matrix_guessed = self._format.layout is Layout.YUV and not is_tagged(
            picture.colorspace
        )
        self.display = Display.of(picture)
        self.rotation = self.display.rotation
        self.soft_telecine = reader.soft_telecine
        self.tick = reader.tick
        self.field_order = self._unpacker().frame(picture, first.time, first.duration).field_order

    @property
    def rate(self) -> Fraction:
        """That of `format`, at no cost."""
        return self._format.rate

    @functools.cached_property
    def format(self) -> Format:
        """The first picture's, with the aspect that the selected range mostly has."""
        format, selection = self._format, self._selection
        if shown := selection.aspect:
            shape = 1 / shown if self.rotation % 180 == 90 else shown
            return replace(format, sample_aspect=shape * format.height / format.width)
        if self.aspect_guessed:
            return replace(format, sample_aspect=Fraction(4, 3) / Fraction(*self.stored_size))
        # A container that contradicts the codec has been corrected on purpose.
        is_overridden = abs(format.sample_aspect / (self._coded_aspect or 1) - 1) > _SAME_SHAPE
        may_change = self.seekable and self.codec in aspects.CODECS and self.reading.judges_aspect
        if is_overridden or not may_change:
            return format
        start = max(selection.start or 0, self.start)
        end = min(filter(None, [selection.end, self.duration]), default=start)
        stored = Fraction(*self.stored_size)
        first = (self._coded_aspect or 1) * stored
        if end <= start:
            return format
        is_range = bool(selection.start or selection.end)
        times = self.origin + start, self.origin + end
        shape = aspects.commonest_shape(self.demuxer, first, *times, is_range=is_range)
        if abs(shape / first - 1) <= _SAME_SHAPE or not _is_likely(shape / stored):
            return format
        return replace(format, sample_aspect=shape / stored)

    @property
    def notes(self) -> list[str]:
        """What was assumed, and the user may not expect."""
        width, height = self.stored_size
        guess = f"{width}x{height} with no stated aspect is taken as 4:3; --aspect gives another"
        return self.input.notes + ([guess] if self.aspect_guessed else [])

    @functools.cached_property
    def duration(self) -> Fraction | None:
        """Where the picture ends: an estimate."""
        stated = self._stated_end
        if self.demuxer.has_index or not self.seekable:
            return stated
        if (found := self._reader.measured_end()) is None or found[0] <= self.origin + self.start:
            return stated
        # What such a file states is far off where its clock starts afresh.
        measured, is_whole = found[0] - self.origin, found[1]
        is_likely = stated and not is_whole and measured / 3 < stated < measured * 3
        return stated if is_likely and self.demuxer.is_discontinuous else measured

    def _stated_aspect(self) -> Fraction | None:
        stream = self.stream
        aspect = fraction(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio)
        return aspect if aspect and _is_likely(aspect) else None

    def _format_of(self, picture: av.VideoFrame) -> Format:
        aspect = self._stated_aspect() or Fraction(1)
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
        if crop := self._crop:
            format = replace(format, width=crop.width, height=crop.height)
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
        is_asked, faults = faults is not None, faults or Faults()
        first = None if start is None or start <= self.start else start + self.origin
        last = None if end is None else end + self.origin

        def damaged(time: Fraction) -> None:
            if (first is None or time >= first) and (last is None or time < last):
                faults.add_damage(float(time - self.origin))

        unpacker, aspect = self._unpacker(), None
        reached: Fraction | None = None
        with contextlib.closing(self._read(first, margin, damaged)) as pictures:
            for item, is_context in _within(pictures, first, last, margin):
                time, picture = item.time - self.origin, item.picture
                own = extras(picture).aspect or aspect
                is_resized = (picture.width, picture.height) != self.stored_size
                if (
                    faults.resized is None
                    and not is_context
                    and (is_resized or own != (aspect or own))
                ):
                    faults.resized = float(time)
                aspect = own if time >= (self._selection.start or 0) else None
                reached = time + item.duration
                frame = self._unpacked(unpacker, item)
                yield replace(frame, context=True) if is_context else frame
        if is_asked and reached is not None and (end is None or reached < end):
            faults.ends_early = self._early_end(reached, faults)

    def sample(self, time: Fraction, count: int) -> list[Frame]:
        """Return up to `count` successive frames from near `time`, at little cost in any file.

        The same call gives the same frames, but their times may differ from those of `frames`.
        """
        unpacker = self._unpacker()
        return [self._unpacked(unpacker, item) for item in self._sampled(self._reader, time, count)]

    def sample_compression(self, time: Fraction, count: int) -> list[tuple[Frame, Compression]]:
        """Return frames from the keyframe before `time`, each with its type and quantiser."""
        unpacker = self._unpacker()
        return [
            (self._unpacked(unpacker, item), Compression.of(item.picture, self.codec))
            for item in self._sampled(self._reader, time, count, early=True)
        ]

    def keyframes_before(self, times: Sequence[Fraction]) -> Sequence[object]:
        """Return for each time a value that tells which keyframe `sample_compression` begins at."""
        if not self._reader.can_start_midway:
            return [None] * len(times)
        if not self.demuxer.has_index:  # which only decoding would show
            return times
        return self.demuxer.keyframes_before([time + self.origin for time in times])

    def predicted_sizes(self, count: int) -> list[int]:
        """Return the bytes of the first `count` pictures, leaving out keyframes."""
        with self.input.open() as container:
            packets = itertools.islice(self.demuxer.packets(container), count)
            return [packet.size for packet in packets if not packet.is_keyframe]

    def peek(self, count: int) -> list[Frame]:
        """Return the first `count` frames. `frames` will still yield them."""
        return self.sample(self.start, count)

    def _sampled(
        self, reader: Reader, time: Fraction, count: int, early: bool = False
    ) -> Iterator[Picture]:
        if not self.seekable:
            self._peeked += itertools.islice(self._pictures, max(0, count - len(self._peeked)))
            yield from self._peeked[:count]
            return
        if time <= self.start:
            pictures = reader.read(None, 0, lambda _: None)
        else:
            share = float(time / self.duration) if self.duration else 0.0
            pictures = reader.near(time + self.origin, share, early)
        with contextlib.closing(pictures):
            yield from itertools.islice(pictures, count)

    @contextlib.contextmanager
    def side_tracks(self, start: Fraction, end: Fraction | None) -> Iterator[SideTracks]:
        """Find the other streams of a range. For a pipe, call this before `frames`."""
        first = start + self.origin if start else None
        if self._once is None:
            last = None if end is None else end + self.origin
            with side_tracks.scanned(self.demuxer, first, last) as found:
                found.has_captions |= self.begins_with_captions
                yield found
            return
        self._tracks_wanted = True
        if first is not None:
            self._once.keep_from(float(first - LOOK_BACK))
        yield SideTracks(self.container, self.companions, self._once, self.begins_with_captions)

    @contextlib.contextmanager
    def captions(self, start: Fraction) -> Iterator[CaptionFeed]:
        """Read the closed captions from `start` on. For a pipe, call this before `frames`."""
        first = start + self.origin
        if self._once:
            self._captions = CaptionFeed(iter(()), first)
            yield self._captions
            return
        reader = self._reader.with_options(captions.DECODER_OPTIONS)
        items = reader.read(first if start else None, captions.LONGEST_BURST, lambda _: None)
        with contextlib.closing(items):
            yield CaptionFeed(items, first)

    def _read(
        self, time: Fraction | None, margin: int, damaged: Callable[[Fraction], None]
    ) -> Generator[Picture, None, None]:
        if self._once is None:
            yield from self._reader.read(time, margin, damaged)
            return
        if not self._tracks_wanted:
            self._once.keep_from(float("inf"))
        self._reader.report_to(damaged)
        while item := self._peeked.pop(0) if self._peeked else next(self._pictures, None):
            if self._captions:
                self._captions.add(item)
            yield item

    def _unpacker(self) -> Unpacker:
        return Unpacker(
            self._format,
            trust_range=not self._selection.input_range,
            crop=self._crop,
            field_order=self._stated_field_order,
        )

    def _unpacked(self, unpacker: Unpacker, item: Picture) -> Frame:
        try:
            frame = unpacker.frame(item.picture, item.time - self.origin, item.duration)
            return frame.with_props(quantiser=Compression.of(item.picture, self.codec).linear)
        except MemoryError:
            raise
        except av.FFmpegError as error:
            kind = item.picture.format.name
            raise InputError(f"{self.name} has {kind} pictures that cannot be converted") from error

    def _early_end(self, reached: Fraction, faults: Faults) -> tuple[float, float | None] | None:
        """Compare where the picture ended with what the file says."""
        slack, name = max(Fraction(1, 4), 3 / self.rate), self.demuxer.format_name
        stated = self._stated_end if self.demuxer.has_index else None
        is_short = stated is not None and stated - reached > slack
        is_file = self.seekable and not self.input.sequence
        if is_file and truncation.is_truncated(self.input.files()[-1], name):
            # Of a truncated ASF file, FFmpeg guesses the length.
            return float(reached), float(stated) if stated and is_short and name != "asf" else None
        if stated is None or not is_short:
            return None
        # Without a length of the picture's own, another track may simply be longer.
        broke_off = bool(faults.damaged) and faults.damaged[-1] > reached - 2
        if self.stream.frames or broke_off or self._ends_before_its_duration(reached, 1 + slack):
            return float(reached), float(stated)
        return None

    def _ends_before_its_duration(self, reached: Fraction, slack: Fraction) -> bool:
        if self.demuxer.format_name.partition(",")[0] not in _STATE_THEIR_DURATION:
            return False
        time = reached + self.origin
        end = self._once.furthest_end if self._once else self.demuxer.furthest_end(time)
        # Some count the duration from zero and some from their start: this is true of both.
        return max(end, float(time)) + slack < (self.container.duration or 0) / av.time_base


def _is_likely(sample_aspect: Fraction) -> bool:
    return Fraction(1, 100) < sample_aspect < 100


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
        if end is not None and item.time >= end:
            after += 1
        if after <= margin:
            yield item, after > 0
        if after >= max(margin, 1):
            return
    while before:
        yield before.popleft(), True
