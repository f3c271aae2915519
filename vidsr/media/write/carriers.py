"""Carries a track's packets into the output: copied or converted, cut to the range."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import av
from av.stream import Stream
from av.subtitles.codeccontext import SubtitleCodecContext

from vidsr.media.read import streams
from vidsr.media.read.splices import Packet

# Converted sound follows its samples, until the timestamps disagree by more than this.
_DRIFT = Fraction(1, 40)
_LONGEST_SILENCE = 3600


@dataclass(frozen=True)
class Cut:
    """The part of the input that is kept, on the file's clock. `start` is the output's zero."""

    start: Fraction
    end: Fraction | None
    is_midway: bool
    """Whether anything that is heard lies before `start`."""


class Carrier:
    """Turns packets of `source` into packets for `target`, with times from `Cut.start`."""

    def __init__(self, source: Stream, target: Stream) -> None:
        self.source, self.target = source, target
        self.tick = source.time_base or Fraction(1, 1000)
        self.lost = 0
        """Packets that were too damaged to carry."""
        self.overlap = Fraction(0)
        """Seconds that were dropped, because other sound had their time."""

    def warnings(self) -> Iterator[str]:
        label = streams.label(self.source)
        if self.lost:
            yield f"{label} is damaged in {self.lost} place{'s' * (self.lost > 1)}"
        if self.overlap > 1:
            yield f"{label} overlaps itself; {float(self.overlap):.1f} s were dropped to keep sync"

    def carry(self, packet: Packet, cut: Cut) -> Iterator[Packet]:
        raise NotImplementedError

    def flush(self, cut: Cut) -> Iterator[Packet]:
        return iter(())

    def _placed(self, packet: Packet, time: Fraction, duration: Fraction) -> Packet:
        packet.time_base = tick = self.target.time_base or self.tick
        packet.pts = packet.dts = round(time / tick)
        packet.duration = round((time + duration) / tick) - packet.pts
        return packet


class _Sound(Carrier):
    """Fills in missing timestamps, and corrects a single one that is far ahead."""

    _due: Fraction | None = None
    _held: "Packet | None" = None

    def carry(self, packet: Packet, cut: Cut) -> Iterator[Packet]:
        time = self._time(packet)
        if held := self._held:
            self._held, own = None, self._time(held)
            is_stray = time is not None and own is not None and time < own
            yield from self._step(held, None if is_stray else own, cut)
        if time is not None and self._due is not None and time > self._due + 1:
            self._held = packet
        else:
            yield from self._step(packet, time, cut)

    def flush(self, cut: Cut) -> Iterator[Packet]:
        if self._held:
            yield from self._step(self._held, None, cut)

    def _time(self, packet: Packet) -> Fraction | None:
        ticks = packet.dts if packet.pts is None else packet.pts
        return None if ticks is None else ticks * self.tick

    def _step(self, packet: Packet, time: Fraction | None, cut: Cut) -> Iterator[Packet]:
        if time is None and (time := self._due) is None:
            time = streams.start_of(self.source) or cut.start
        duration = (packet.duration or 0) * self.tick
        self._due = time + duration
        # A decoder needs a moment of sound before the start.
        if time + duration > cut.start - 1 and (cut.end is None or time < cut.end):
            yield from self._timed(packet, time - cut.start, duration, cut)

    def _timed(
        self, packet: Packet, time: Fraction, duration: Fraction, cut: Cut
    ) -> Iterator[Packet]:
        raise NotImplementedError


class CopiedSound(_Sound):
    def _timed(
        self, packet: Packet, time: Fraction, duration: Fraction, cut: Cut
    ) -> Iterator[Packet]:
        length = None if cut.end is None else cut.end - cut.start
        crosses = (cut.is_midway and time < 0) or (length is not None and time + duration > length)
        if crosses and (width := self._bytes_per_sample()):
            # A packet of plain samples can be a second long, and can be cut anywhere.
            rate = cast(av.AudioStream, self.source).sample_rate
            first = max(0, round(-time * rate))
            last = None if length is None else max(0, round((length - time) * rate)) * width
            if data := bytes(packet)[first * width : last]:
                duration = Fraction(len(data) // width, rate)
                yield self._placed(av.Packet(data), time + Fraction(first, rate), duration)
        elif time >= 0 or not cut.is_midway:
            yield self._placed(packet, time, duration)

    def _bytes_per_sample(self) -> int:
        name = streams.codec_name(self.source)
        if not name.startswith(("pcm_s", "pcm_u", "pcm_f")) or "planar" in name:
            return 0
        bits = int("".join(filter(str.isdigit, name)))
        return bits // 8 * cast(av.AudioStream, self.source).channels


class ConvertedSound(_Sound):
    """Decodes and encodes again. Gaps become silence, so that every player keeps the sync."""

    def __init__(self, source: av.AudioStream, target: av.AudioStream) -> None:
        super().__init__(source, target)
        self._decoder, self._encoder = source.codec_context, target.codec_context
        self._rate = self._encoder.sample_rate
        self._kind: tuple[object, ...] = ()
        self._resampler: av.AudioResampler | None = None
        self._queue = av.AudioFifo()
        self._heard_until: Fraction | None = None
        self._stamped: Fraction | None = None
        self._failures = 0
        self._position = 0
        """The number, from the output's zero, of the queue's first sample."""

    def _timed(
        self, packet: Packet, time: Fraction, duration: Fraction, cut: Cut
    ) -> Iterator[Packet]:
        try:
            decoded = self._decoder.decode(packet)
        except av.FFmpegError:
            self._failures += 1
            # A recording may begin in the middle of a packet.
            self.lost += self._heard_until is not None or self._failures > 2
            return
        if not decoded:
            return
        # The decoder drops an encoder's lead-in, and moves the time on by as much.
        if decoded[0].pts is not None and packet.pts is not None:
            time += min(max(0, decoded[0].pts - packet.pts) * self.tick, duration)
        if self._heard_until is None:
            self._heard_until, self._position = time, round(time * self._rate)
        gap = time - self._heard_until
        length = sum((Fraction(part.samples, part.sample_rate) for part in decoded), Fraction(0))
        # Some files stamp a whole group of packets alike.
        is_stuck = self._stamped is not None and 0 <= time - self._stamped < length / 4
        self._stamped = time
        if gap < -max(_DRIFT, length) and not is_stuck:
            self.overlap += length
            return
        if _DRIFT < gap < _LONGEST_SILENCE:
            yield from self._silence(gap, cut)
            self._heard_until = time
        self._heard_until += length
        for sound in decoded:
            self._enqueue(sound)
        yield from self._encoded(cut)

    def _enqueue(self, sound: av.AudioFrame | None) -> None:
        kind = (sound.format.name, sound.layout.name, sound.sample_rate) if sound else ()
        parts = []
        if kind != self._kind:  # broadcasts switch between stereo and 5.1
            parts = self._resampler.resample(None) if self._resampler else []
            self._kind = kind
            self._resampler = av.AudioResampler(
                self._encoder.format, self._encoder.layout, self._rate
            )
        if sound and self._resampler:
            sound.pts = None
            parts += self._resampler.resample(sound)
        for part in parts:
            part.pts, part.time_base = None, Fraction(1, self._rate)
            self._queue.write(part)

    def _silence(self, seconds: Fraction, cut: Cut) -> Iterator[Packet]:
        self._enqueue(None)
        samples = round(seconds * self._rate)
        for done in range(0, samples, self._rate):
            count = min(self._rate, samples - done)
            quiet = av.AudioFrame(self._encoder.format.name, self._encoder.layout.name, count)
            quiet.sample_rate, quiet.time_base = self._rate, Fraction(1, self._rate)
            for plane in quiet.planes:
                plane.update(bytes(plane.buffer_size))
            self._queue.write(quiet)
            yield from self._encoded(cut)

    def _encoded(self, cut: Cut, *, last: bool = False) -> Iterator[Packet]:
        if early := min(max(0, -self._position), self._queue.samples):
            self._queue.read(early)
            self._position += early
        size = self._encoder.frame_size or 1024
        while self._queue.samples >= (1 if last else size):
            count = min(size, self._queue.samples)
            if cut.end is not None:
                count = min(count, round((cut.end - cut.start) * self._rate) - self._position)
            if count <= 0 or (sound := self._queue.read(count)) is None:
                return
            sound.pts, sound.time_base = self._position, Fraction(1, self._rate)
            self._position += count
            yield from self._encoder.encode(sound)

    def flush(self, cut: Cut) -> Iterator[Packet]:
        yield from super().flush(cut)
        self._enqueue(None)
        yield from self._encoded(cut, last=True)
        yield from self._encoder.encode(None)


class CopiedSubtitles(Carrier):
    def carry(self, packet: Packet, cut: Cut) -> Iterator[Packet]:
        if packet.pts is None:
            return
        start = packet.pts * self.tick
        end = start + max(0, packet.duration or 0) * self.tick
        if (start < cut.start and end <= cut.start) or (cut.end is not None and start >= cut.end):
            return
        start, end = max(start, cut.start), end if cut.end is None else min(end, cut.end)
        if (converted := self._converted(packet)) is not None:
            yield self._placed(converted, start - cut.start, end - start)

    def _converted(self, packet: Packet) -> "Packet | None":
        return packet


class ConvertedSubtitles(CopiedSubtitles):
    def _converted(self, packet: Packet) -> "Packet | None":
        decoder = cast(SubtitleCodecContext, self.source.codec_context)
        encoder = cast(SubtitleCodecContext, self.target.codec_context)
        try:
            lines = decoder.decode2(packet)
            converted = encoder.encode_subtitle(lines) if lines else None
        except av.FFmpegError:
            self.lost += 1
            return None
        return converted if converted is not None and converted.size else None
