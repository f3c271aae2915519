"""Reads a video stream's timed pictures, from its start or from any time."""

import contextlib
import copy
import itertools
import math
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Self, TypeAlias, cast

import av
from av.container import InputContainer

from vidsr.core import limits
from vidsr.core.errors import InputError
from vidsr.media.compat import fraction
from vidsr.media.read import decoding, demuxing, streams, timing
from vidsr.media.read.demuxing import Demuxer
from vidsr.media.read.fields import Weaver
from vidsr.media.read.splices import Packet
from vidsr.media.read.timing import Stamped, Timed

Picture: TypeAlias = Timed[av.VideoFrame]

_OPENING_PICTURES = 12
_OPENING_PIXELS = 1 << 25
# Pictures after a keyframe whose times may still depend on what came before it.
_SETTLING = 4
_MEASURED_BYTES = 16 << 20
_Y4M = "yuv4mpegpipe"


def _ignore(_: Fraction) -> None:
    pass


class _DamageReporter:
    """Tells damage to a listener, with the time that decoding has reached."""

    def __init__(self, listener: Callable[[Fraction], None]) -> None:
        self.listener = listener
        self.time: Fraction | None = None

    def damaged(self) -> None:
        # Before the first picture it is a stream that begins between keyframes.
        if self.time is not None:
            self.listener(self.time)

    def following(
        self, pictures: Iterable[Stamped[av.VideoFrame]]
    ) -> Iterator[Stamped[av.VideoFrame]]:
        for item in pictures:
            self.time = (self.time or Fraction(0)) if item.time is None else item.time
            yield item


class Reader:
    """Times are on the file's clock. `open` settles how they are found, once for all readings."""

    def __init__(
        self,
        demuxer: Demuxer,
        stream: av.VideoStream,
        *,
        weaves: bool = True,
    ) -> None:
        self._demuxer, self._stream, self._index = demuxer, stream, stream.index
        self._input = input = demuxer.input
        self._container_name, self._is_bare = demuxer.format_name, demuxer.is_bare
        self._is_steady = self._container_name == _Y4M or input.sequence is not None
        self._weaver = Weaver() if weaves and streams.codec_name(stream) == "hevc" else None
        self.can_start_midway = decoding.can_start_midway(stream)
        rates = stream.guessed_rate, stream.average_rate, stream.codec_context.framerate
        self._stated = list(map(fraction, rates))
        self.rate = timing.nominal_rate(self._stated, [])
        self.tick = fraction(stream.time_base) or 1 / self.rate
        self._early_damage: list[Fraction] = []
        self._reporter = _DamageReporter(self._early_damage.append)
        self.first_packet: Packet | None = None
        self._phase: int | None = None
        self.soft_telecine = self._by_slots = False
        self._options: Mapping[str, str] = {}

    def with_options(self, options: Mapping[str, str]) -> Self:
        """Return a reader of the same pictures, whose decoders get `options`."""
        reader = copy.copy(self)
        reader._options = options
        return reader

    def with_demuxer(self, demuxer: Demuxer) -> Self:
        reader = copy.copy(self)
        reader._demuxer = demuxer
        return reader

    def damaged(self) -> None:
        self._reporter.damaged()

    def report_to(self, listener: Callable[[Fraction], None]) -> None:
        """Tell `listener` of the damage in the reading that `open` began."""
        self._reporter.listener = listener
        for time in self._early_damage:
            listener(time)

    def open(self, packets: Iterator[Packet]) -> tuple[Picture, Iterator[Picture]]:
        """Study the opening of `packets`. Return the first picture, and all, from the first."""
        context = self._stream.codec_context
        reorders, is_mpeg = context.has_b_frames, context.name == "mpeg2video"
        self.first_packet = first = next(packets, None)
        self._by_slots = first is not None and (
            (self._is_bare and first.pts is None) or (self._container_name == "avi" and reorders)
        )
        packets = itertools.chain([first] if first else [], packets)
        decoder = decoding.open_decoder(self._stream, self._options)
        count = min(_OPENING_PICTURES, _OPENING_PIXELS // max(1, context.width * context.height))
        # A live source should not be kept waiting for nothing.
        if self._is_steady or not (self._input.repeatable or reorders):
            count = 1
        decoded = self._decoded(decoder, packets, self._reporter)
        opening = list(itertools.islice(decoded, max(1, count)))
        if not opening:
            self._input.check_stated_size()
            limits.check_input_size(*decoding.refused_size(decoder, first))
            needs_file = "mp4" in self._container_name and not self._input.repeatable
            why = "; MP4 and MOV with the index last must be read from a file" if needs_file else ""
            raise InputError(f"{self._input.name} has no picture that can be decoded{why}")
        times = [item.time for item in opening if item.time is not None]
        if reorders and self._input.repeatable and not self._by_slots:
            # Files made from AVI may store the times in decoding order.
            self._by_slots = (
                sum(a > b for a, b in itertools.pairwise(times)) > 1 and self._demuxer.has_index
            )
        phase = timing.pulldown_phase(sorted(times))
        self.soft_telecine = phase is not None and (is_mpeg or context.name == "h264")
        self.soft_telecine &= any(
            rate and abs(rate / usual - 1) < 0.01
            for rate in self._stated
            for usual in (timing.NTSC, timing.FILM)
        )
        stated = self._stated
        if self._weaver and self._weaver.order:  # the rate that is stated is that of the fields
            stated = [*(rate / 2 for rate in stated if rate), *stated]
        self.rate = timing.FILM if self.soft_telecine else timing.nominal_rate(stated, times)
        if self.soft_telecine or (is_mpeg and self.rate == timing.NTSC):
            self._phase = phase or 3
        self._step = 1 / self.rate
        copies = [Stamped(item.picture, item.time, item.duration) for item in opening]
        return next(self._timed(copies)), self._timed(itertools.chain(_emptying(opening), decoded))

    def read(
        self, time: Fraction | None, margin: int, damaged: Callable[[Fraction], None]
    ) -> Generator[Picture, None, None]:
        """Yield the pictures from `margin` or more before `time` to the end."""
        lead, slack = 2 * (margin + _SETTLING), 1  # a picture may take two packets
        while time and self.can_start_midway and time - lead / self.rate > self._first_time():
            back = lead / self.rate + slack
            with contextlib.closing(
                self._midway(time, lead, back, _DamageReporter(damaged))
            ) as pictures:
                # A keyframe may not be one, and seeking may overshoot: see what comes out.
                lead_in = list(itertools.islice(pictures, _SETTLING + margin))
                if len(lead_in) == _SETTLING + margin and lead_in[-1].time < time:
                    del lead_in[:_SETTLING]
                    yield from itertools.chain(_emptying(lead_in), pictures)
                    return
            if lead_in or not self._seeks_to(time - back):
                lead *= 2
            slack *= 4
        reporter = _DamageReporter(damaged)
        with self._input.open() as container:
            packets = self._demuxer.packets(container, (), reporter.damaged)
            decoder = decoding.open_decoder(self._stream_in(container), self._options)
            yield from self._timed(self._decoded(decoder, packets, reporter))

    def near(
        self, time: Fraction, share: float | None, early: bool = False
    ) -> Generator[Picture, None, None]:
        """Yield pictures from about `time`, which is `share` of the way through the file.

        With `early` they may begin at the keyframe before it, which spares decoding. Without a
        `share`, a file that has no index is read up to there.
        """
        if self._demuxer.has_index or not self.can_start_midway or share is None:
            if self.can_start_midway:
                pictures = self._midway(time, 0, 2 / self.rate, _DamageReporter(_ignore))
            else:
                pictures = self.read(time, 0, _ignore)
            with contextlib.closing(pictures):
                yield from (item for item in pictures if early or item.time >= time)
            return
        with self._input.open() as container:
            self._demuxer.seek_share(container, share)
            packets = self._demuxer.packets(container)
            yield from self._from_keyframe(
                container, self._numbered(packets), _DamageReporter(_ignore)
            )

    def measured_end(self) -> tuple[Fraction, bool] | None:
        """Estimate where a file without an index ends, and say whether all of it was read."""
        first, end, size = None, None, self._input.size() or 0
        with self._input.open() as container:
            packets = self._demuxer.packets(container)
            for packet in self._numbered(packets):
                if packet.dts is not None:
                    first = packet.dts if first is None else first
                    length = (packet.dts + (packet.duration or 0) - first) * self.tick
                    end = self._first_time() + length
                if end is not None and (place := packet.pos or 0) > _MEASURED_BYTES:
                    return end + (end - self._first_time()) * (size - place) / place, False
        return None if end is None else (end, True)

    def _seeks_to(self, time: Fraction) -> bool:
        return self._demuxer.has_index and time > self._first_time()

    def _first_time(self) -> Fraction:
        first = self.first_packet
        return (first.pts or first.dts or 0) * self.tick if first else Fraction(0)

    def _stream_in(self, container: InputContainer) -> av.VideoStream:
        return cast(av.VideoStream, container.streams[self._index])

    def _midway(
        self, time: Fraction, lead: int, back: Fraction, reporter: _DamageReporter
    ) -> Generator[Picture, None, None]:
        with self._input.open() as container:
            stream = self._stream_in(container)
            if self._seeks_to(time - back) and not demuxing.seek(container, stream, time - back):
                return
            packets = self._demuxer.packets(container, (), reporter.damaged)
            packets = demuxing.from_keyframe(self._numbered(packets), float(time), lead)
            yield from self._from_keyframe(container, packets, reporter)

    def _from_keyframe(
        self, container: InputContainer, packets: Iterator[Packet], reporter: _DamageReporter
    ) -> Iterator[Picture]:
        decoder = decoding.open_decoder(self._stream_in(container), self._options)
        if self.first_packet:
            decoding.prime(decoder, self.first_packet)
        packets = itertools.dropwhile(lambda packet: not packet.is_keyframe, packets)
        decoded = self._stamped(decoder, packets, reporter)
        # The slots of an open group's first pictures are right only from the next group on.
        if self._by_slots:
            next(itertools.dropwhile(lambda item: not item.picture.key_frame, decoded), None)
        decoded = itertools.dropwhile(lambda item: not item.picture.key_frame, decoded)
        return self._timed(decoded)

    def _numbered(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        if not self._by_slots or not (self._is_bare or self._container_name == "avi"):
            return packets
        step = math.ceil(1 / timing.nominal_rate(self._stated, []) / self.tick)
        return decoding.numbered(packets, step, restamp=self._is_bare)

    def _decoded(
        self, decoder: av.VideoCodecContext, packets: Iterator[Packet], reporter: _DamageReporter
    ) -> Iterator[Stamped[av.VideoFrame]]:
        return self._stamped(decoder, self._numbered(packets), reporter)

    def _stamped(
        self, decoder: av.VideoCodecContext, packets: Iterator[Packet], reporter: _DamageReporter
    ) -> Iterator[Stamped[av.VideoFrame]]:
        step = 1 / timing.nominal_rate(self._stated, [])
        slots = decoding.Slots(step) if self._by_slots else None
        if self._container_name == _Y4M:
            packets = self._to_last_byte(packets, reporter)
        decoded = decoding.decode(decoder, packets, self.tick, slots, reporter.damaged)
        return reporter.following(self._weaver.woven(decoded) if self._weaver else decoded)

    def _to_last_byte(
        self, packets: Iterator[Packet], reporter: _DamageReporter
    ) -> Iterator[Packet]:
        """FFmpeg ignores half a picture at the end of y4m."""
        end = None
        for packet in packets:
            end = None if packet.pos is None else packet.pos + packet.size
            yield packet
        if end is not None and (self._input.size() or 0) > end + len(b"FRAME\n"):
            reporter.damaged()

    def _timed(self, decoded: Iterable[Stamped[av.VideoFrame]]) -> Iterator[Picture]:
        if self._is_steady:
            return timing.in_order(decoded, self._step, look_ahead=0)
        pictures = timing.with_durations(timing.in_order(decoded, self._step))
        if self._phase:
            pictures = timing.with_durations(timing.evened(pictures, self._phase))
        return pictures


def _emptying(items: list[timing.T]) -> Iterator[timing.T]:
    """Yield `items`, letting go of each."""
    items.reverse()
    while items:
        yield items.pop()
