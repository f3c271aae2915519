"""An input, opened: its facts, and its frames for any range of time."""

import contextlib
import functools
import itertools
import os
import threading
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Self

import av

from vidsr.core import limits
from vidsr.core.errors import InputError
from vidsr.core.frame import UNSPECIFIED, FieldOrder, Format, Frame, Layout
from vidsr.media import native
from vidsr.media.compat import fraction
from vidsr.media.display import Display
from vidsr.media.pictures import Unpacker, format_of
from vidsr.media.pixel_formats import BT470BG, SITINGS, SMPTE170M, is_tagged
from vidsr.media.read import (
    aspects,
    captions,
    quantisers,
    side_tracks,
    streams,
    truncation,
)
from vidsr.media.read.aspects import Geometry
from vidsr.media.read.captions import CaptionFeed
from vidsr.media.read.dates import DateReader
from vidsr.media.read.decoding import extras
from vidsr.media.read.demuxing import Demuxer, TrackPackets
from vidsr.media.read.faults import Faults
from vidsr.media.read.inputs import Input
from vidsr.media.read.quantisers import Compression
from vidsr.media.read.reader import Picture, Reader
from vidsr.media.read.reading import Reading
from vidsr.media.read.side_tracks import LOOK_BACK, SideTracks
from vidsr.media.read.splices import Packet
from vidsr.media.read.timing import Timed
from vidsr.media.timeline import Chapter, Gaps
from vidsr.settings import Selection

_TV_PRIMARIES = {480: SMPTE170M, 484: SMPTE170M, 486: SMPTE170M, 576: BT470BG, 608: BT470BG}
_CAPTURE_WIDTHS = (352, 704, 720)
_STATE_THEIR_DURATION = ("flv", "matroska", "asf", "rm", "mxf")
_SMALL_FILE = 64 << 20  # bytes, which are read through sooner than searched
_SAME_SHAPE = Fraction(1, 50)
_EVERYTHING, _USUAL_READING, _NO_GAPS = Selection(), Reading(), Gaps()
# In a broadcast or a disc, audio that begins this many seconds before the picture has a clock of
# its own. Chosen to be far above any real lead.
_UNRELATED_LEAD = 600


class Source:
    """A video to read. Times are seconds on the player's clock: 0 is the earliest track's start.

    With an `input_rate`, that clock runs slower or faster than the file's, by `stretch`.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        selection: Selection = _EVERYTHING,
        *,
        cancel: threading.Event | None = None,
        reading: Reading = _USUAL_READING,
    ) -> None:
        self.input = Input(
            path,
            selection.input_rate,
            cancel or threading.Event(),
            title=selection.title,
            reads_ifo=reading.reads_ifo,
        )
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
        index, others = self.stream.index, [stream.index for stream in self.companions]
        self.demuxer = Demuxer(self.input, self.container, self.stream)
        reader = self._reader = Reader(self.demuxer, self.stream, weaves=self.reading.weaves_fields)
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
        asked, excerpt = self._selection.input_rate, self.reading.excerpt
        self.stretch = reader.rate / asked if asked and not self.input.sequence else Fraction(1)
        """Seconds of the player's clock for one of the file's."""
        self._first_time = self.player_time(first.time)
        self.start = excerpt.start if excerpt else self._first_time
        end = streams.stated_end(self.container, self.stream)
        self._stated_end = self.player_time(end) if end is not None and end > first.time else None
        self.pixel_format = picture.format.name
        self.stored_size = picture.width, picture.height
        """Before the container's crop."""
        self._crop = streams.crop_of(self.stream, *self.stored_size) if self.reading.crops else None
        self._stated_field_order = streams.stated_field_order(self.stream)
        self._coded_aspect = extras(picture).aspect
        self.begins_with_captions = bool(extras(picture).captions)
        self._format = self._format_of(picture)
        self._shape = self._selection.aspect
        if self.reading.reads_moi and picture.width <= max(_CAPTURE_WIDTHS):
            self._shape = self._shape or self.input.moi.shape
        is_capture = picture.width in _CAPTURE_WIDTHS and not self.input.sequence
        is_capture &= picture.height in self.reading.capture_heights
        is_stated = bool(self._stated_aspect() or self._shape)
        self.aspect_guessed = is_capture and not is_stated and self.reading.judges_aspect
        self.matrix_guessed = self._format.layout is Layout.YUV and not is_tagged(
            picture.colorspace
        )
        self.display = Display.of(picture)
        self.rotation = self.display.rotation
        self.soft_telecine = reader.soft_telecine and not (excerpt and excerpt.rate)
        self.tick = reader.tick if self.stretch == 1 or self.demuxer.is_bare else 1 / self.rate
        self._first_order = (
            self._unpacker(self._format).frame(picture, first.time, first.duration).field_order
        )

    def player_time(self, time: Fraction) -> Fraction:
        return (time - self.origin) * self.stretch

    def file_time(self, time: Fraction) -> Fraction:
        return self.origin + time / self.stretch

    @functools.cached_property
    def field_order(self) -> FieldOrder:
        """As the first picture is flagged."""
        opening = self.peek(1) if self.reading.excerpt else []
        return opening[0].field_order if opening else self._first_order

    @property
    def rate(self) -> Fraction:
        """That of `format`, at no cost."""
        return self._format.rate

    @functools.cached_property
    def format(self) -> Format:
        """The first picture's, with the largest size and the aspect that the range mostly has."""
        format, geometry = self._format, self._geometry()
        if (
            geometry
            and geometry.size != self.stored_size
            and self.reading.largest_size
            and not self._crop
        ):
            width, height = geometry.size
            limits.check_input_size(width, height)
            aspect = geometry.shape * height / width
            format = replace(format, width=width, height=height, sample_aspect=aspect)
        elif geometry and abs(geometry.shape / self._first_geometry().shape - 1) > _SAME_SHAPE:
            aspect = geometry.shape / Fraction(*self.stored_size)
            format = replace(format, sample_aspect=aspect) if _is_likely(aspect) else format
        if shown := self._shape:
            shape = 1 / shown if self.rotation % 180 == 90 else shown
            return replace(format, sample_aspect=shape * format.height / format.width)
        if self.aspect_guessed:
            size = self.stored_size if self._crop else (format.width, format.height)
            return replace(format, sample_aspect=Fraction(4, 3) / Fraction(*size))
        return format

    def _first_geometry(self) -> Geometry:
        return Geometry(self.stored_size, (self._coded_aspect or 1) * Fraction(*self.stored_size))

    def _geometry(self) -> Geometry | None:
        """Return the range's size and shape, unless the first picture's must hold."""
        # A container that contradicts the codec has been corrected on purpose.
        stated = self._format.sample_aspect
        is_overridden = abs(stated / (self._coded_aspect or 1) - 1) > _SAME_SHAPE
        if is_overridden and not self.demuxer.is_discontinuous:  # those state no aspect
            return None
        if excerpt := self.reading.excerpt:
            return Geometry(excerpt.size, (excerpt.sample_aspect or 1) * Fraction(*excerpt.size))
        if not (self.seekable and self.codec in aspects.CODECS and self.reading.judges_aspect):
            return None
        selection = self._selection
        start = max(selection.start or Fraction(0), self.start)
        end = min(filter(None, [selection.end, self.duration]), default=start)
        if end <= start:
            return None
        is_range = bool(selection.start or selection.end)
        times = self.file_time(start), self.file_time(end)
        return aspects.prevailing(self.demuxer, self._first_geometry(), *times, is_range=is_range)

    @property
    def chapters(self) -> list[Chapter]:
        if (title := self.input.title) and len(title.playback.chapters) > 1:
            times = (*title.playback.chapters, title.playback.seconds)
            # A disc counts from its first picture.
            edges = [Fraction(0), *(self._first_time + t * self.stretch for t in times[1:])]
            spans = enumerate(itertools.pairwise(edges), 1)
            return [Chapter(start, end, {"title": f"Chapter {n}"}) for n, (start, end) in spans]
        found = []
        for chapter in self.container.chapters():
            tick = chapter["time_base"] or Fraction(1, 1000)
            start, end = (self.player_time(t * tick) for t in (chapter["start"], chapter["end"]))
            found.append(Chapter(start, end, chapter["metadata"]))
        return found

    @property
    def notes(self) -> list[str]:
        """What was assumed, and the user may not expect."""
        width, height = self.stored_size
        guess = f"{width}x{height} with no stated aspect is taken as 4:3; --aspect gives another"
        return self.input.notes + ([guess] if self.aspect_guessed else [])

    @functools.cached_property
    def duration(self) -> Fraction | None:
        """Where the picture ends: an estimate."""
        if excerpt := self.reading.excerpt:
            return excerpt.end
        stated = self._stated_end
        if self.demuxer.has_index or not self.seekable:
            return stated
        if (found := self._reader.measured_end()) is None or self.player_time(
            found[0]
        ) <= self.start:
            return stated
        # What such a file states is far off where its clock starts afresh.
        measured, is_whole = self.player_time(found[0]), found[1]
        is_likely = stated and not is_whole and measured / 3 < stated < measured * 3
        return stated if is_likely and self.demuxer.is_discontinuous else measured

    def _stated_aspect(self) -> Fraction | None:
        stream = self.stream
        aspect = fraction(stream.sample_aspect_ratio or stream.codec_context.sample_aspect_ratio)
        return aspect if aspect and _is_likely(aspect) else None

    def _format_of(self, picture: av.VideoFrame) -> Format:
        aspect = self._stated_aspect() or Fraction(1)
        excerpt = self.reading.excerpt
        rate = excerpt.rate if excerpt and excerpt.rate else self._reader.rate
        format = format_of(picture, rate=rate / self.stretch, sample_aspect=aspect)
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
        if excerpt := self.reading.excerpt:
            start = max(start or Fraction(0), excerpt.start)
            end = excerpt.end if end is None else min(end, excerpt.end)
        first = None if start is None or start <= self._first_time else start

        def damaged(file_time: Fraction) -> None:
            time = self.player_time(file_time)
            if (first is None or time >= first) and (end is None or time < end):
                faults.add_damage(float(time))

        unpacker = self._unpacker(self.format)
        size = aspect = reached = None
        with contextlib.closing(self._read(first, margin, damaged)) as pictures:
            for item, is_context in _within(self._shown(pictures), first, end, margin):
                picture = item.picture
                own_size, own_aspect = (
                    (picture.width, picture.height),
                    extras(picture).aspect or aspect,
                )
                is_changed = own_size != (size or own_size) or own_aspect != (aspect or own_aspect)
                if is_changed and faults.resized is None and not is_context:
                    faults.resized = float(item.time)
                if item.time >= (self._selection.start or 0):
                    size, aspect = own_size, own_aspect
                reached = item.time + item.duration
                frame = self._unpacked(unpacker, item)
                yield replace(frame, context=True) if is_context else frame
        if is_asked and reached is not None and (end is None or reached < end):
            faults.ends_early = self._early_end(reached, faults)

    def sample(self, time: Fraction, count: int) -> list[Frame]:
        """Return up to `count` successive frames from near `time`, at little cost in any file.

        The same call gives the same frames, but their times may differ from those of `frames`.
        """
        unpacker = self._unpacker(self.format)
        return [self._unpacked(unpacker, item) for item in self._sampled(time, count)]

    def sample_compression(self, time: Fraction, count: int) -> list[tuple[Frame, Compression]]:
        """Return frames from the keyframe before `time`, each with its type and quantiser."""
        unpacker = self._unpacker(self.format)
        return [
            (self._unpacked(unpacker, item), Compression.of(item.picture, self.codec))
            for item in self._sampled(time, count, early=True)
        ]

    def keyframes_before(self, times: Sequence[Fraction]) -> Sequence[object]:
        """Return for each time a value that tells which keyframe `sample_compression` begins at."""
        if not self._reader.can_start_midway:
            return [None] * len(times)
        if not self.demuxer.has_index:  # which only decoding would show
            return times
        return self.demuxer.keyframes_before(map(self.file_time, times))

    def peek(self, count: int) -> list[Frame]:
        """Return the first `count` frames. `frames` will still yield them."""
        return self.sample(self.start, count)

    def pictures(
        self,
        start: Fraction,
        others: Collection[int],
        listener: Callable[[Packet], None],
        faults: Faults | None = None,
    ) -> Generator[Picture, None, None]:
        """Yield a file's pictures as they are decoded, from `start` or a little earlier.

        `listener` sees their packets and those of the streams `others`, on the file's clock.
        Damage is noted in `faults`.
        """

        def damaged(time: Fraction) -> None:
            if faults is not None:
                faults.add_damage(float(self.player_time(time)))

        reader = self._reader.with_demuxer(self.demuxer.tapped(others, listener))
        first = self.file_time(start) if start > self._first_time else None
        items = reader.with_options(quantisers.NO_EXPORT).read(first, 0, damaged)
        with contextlib.closing(items):
            yield from self._shown(items)

    def _sampled(self, time: Fraction, count: int, early: bool = False) -> Iterator[Picture]:
        if not self.seekable:
            self._peeked += itertools.islice(self._pictures, max(0, count - len(self._peeked)))
            yield from self._shown(self._peeked[:count])
            return
        reader, excerpt, size = self._reader, self.reading.excerpt, self.input.size() or 1
        share = float(time / self.duration) if self.duration else 0.0
        retimed = self._shown
        if time <= self._first_time:
            pictures = reader.read(None, 0, lambda _: None)
        elif not excerpt or self.demuxer.has_index or size <= _SMALL_FILE:
            pictures = reader.near(self.file_time(time), None if excerpt else share, early)
        else:
            low, high = excerpt.positions
            place = low + (high - low) * (time - excerpt.start) / (excerpt.end - excerpt.start)
            pictures = reader.near(self.file_time(time), float(place / size), early)
            retimed = (
                self._on_player_clock
            )  # their times cannot tell whether they are the excerpt's
        with contextlib.closing(pictures):
            yield from itertools.islice(retimed(pictures), count)

    def _shown(self, pictures: Iterable[Picture]) -> Iterator[Picture]:
        """Put `pictures` on the player's clock, and keep those of the excerpt if there is one."""
        items = self._on_player_clock(pictures)
        if excerpt := self.reading.excerpt:
            items = itertools.dropwhile(lambda item: item.time < excerpt.start, items)
            items = itertools.takewhile(lambda item: item.time < excerpt.end, items)
        return items

    def _on_player_clock(self, pictures: Iterable[Picture]) -> Iterator[Picture]:
        if self.stretch == 1:
            return (Timed(p.picture, p.time - self.origin, p.duration) for p in pictures)
        return map(self._stretched, pictures)

    def _stretched(self, item: Picture) -> Picture:
        """A time that the container rounded becomes exact, since stretching would show that."""
        rate, rounding = self._reader.rate / self.stretch, self._reader.tick * self.stretch

        def exact(file_time: Fraction) -> Fraction:
            time = self.player_time(file_time)
            due = self._first_time + round((time - self._first_time) * rate) / rate
            return due if abs(due - time) <= min(rounding, 1 / rate / 4) else time

        time = exact(item.time)
        return Timed(item.picture, time, exact(item.time + item.duration) - time)

    @contextlib.contextmanager
    def side_tracks(self, start: Fraction, end: Fraction | None) -> Iterator[SideTracks]:
        """Find the other streams of a range. For a pipe, call this before `frames`."""
        first = self.file_time(start) if start else None
        if self._once is None:
            last = None if end is None else self.file_time(end)
            with side_tracks.scanned(self.demuxer, first, last) as found:
                found.has_captions |= self.begins_with_captions
                yield found
            return
        self._tracks_wanted = True
        if first is not None:
            self._once.keep_from(float(first - LOOK_BACK))
        found = SideTracks(self.container, self.companions, self._once, self.begins_with_captions)
        if opening := self._reader.first_packet:
            recorded = DateReader(self.container, self.stream).read(opening)
            found.recorded = recorded if first is None else None
        yield found

    @contextlib.contextmanager
    def captions(self, start: Fraction, gaps: Gaps = _NO_GAPS) -> Iterator[CaptionFeed]:
        """Read the closed captions from `start` on. For a pipe, call this before `frames`."""
        first, hidden = self.file_time(start), gaps.mapped(self.file_time)
        if self._once:
            self._captions = CaptionFeed(iter(()), first, hidden)
            yield self._captions
            return
        reader = self._reader.with_options(captions.DECODER_OPTIONS)
        items = reader.read(first if start else None, captions.LONGEST_BURST, lambda _: None)
        with contextlib.closing(items):
            yield CaptionFeed(items, first, hidden)

    def _read(
        self, time: Fraction | None, margin: int, damaged: Callable[[Fraction], None]
    ) -> Generator[Picture, None, None]:
        """Yield pictures on the file's clock, from before `time` on the player's."""
        if self._once is None:
            yield from self._reader.read(time and self.file_time(time), margin, damaged)
            return
        if not self._tracks_wanted:
            self._once.keep_from(float("inf"))
        self._reader.report_to(damaged)
        while item := self._peeked.pop(0) if self._peeked else next(self._pictures, None):
            if self._captions:
                self._captions.add(item)
            yield item

    def _unpacker(self, format: Format) -> Unpacker:
        return Unpacker(
            format,
            trust_range=not self._selection.input_range,
            crop=self._crop,
            field_order=self._stated_field_order,
        )

    def _unpacked(self, unpacker: Unpacker, item: Picture) -> Frame:
        try:
            frame = unpacker.frame(item.picture, item.time, item.duration)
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
        is_file = self.seekable and not self.input.sequence and self.input.reads_whole_files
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
        time = self.file_time(reached)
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
