"""Subtitle tracks: stream copy, or text in another format."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import av
from av.stream import Stream
from av.subtitles.codeccontext import SubtitleCodecContext
from av.subtitles.subtitle import AssSubtitle, SubtitleSet

from vidsr.media.read import streams
from vidsr.media.read.splices import Packet
from vidsr.media.write.track import Cut, Track

_FIELDS_BEFORE_TEXT = 8  # of an ASS event
_PATIENCE = 2  # seconds that a cue may lie behind the picture


def _clipped(start: Fraction, end: Fraction, cut: Cut) -> tuple[Fraction, Fraction] | None:
    """Return a cue's times from the output's zero, if any of it lies in the range."""
    if (start < cut.start and end <= cut.start) or (cut.end is not None and start >= cut.end):
        return None
    end = end if cut.end is None else min(end, cut.end)
    first, last = cut.placed(max(start, cut.start)), cut.placed(end)
    return None if first == last and cut.gaps.hides(start) else (first, last)


def _times(packet: Packet, cut: Cut) -> tuple[Fraction, Fraction] | None:
    if packet.pts is None:
        return None
    start = packet.pts * packet.time_base
    return _clipped(start, start + max(0, packet.duration or 0) * packet.time_base, cut)


def events_of(decoder: SubtitleCodecContext, packet: Packet) -> list[bytes]:
    """Decode text to ASS events."""
    return [rect.ass for rect in decoder.decode2(packet) or () if isinstance(rect, AssSubtitle)]


def text_of(event: bytes) -> bytes:
    return event.split(b",", _FIELDS_BEFORE_TEXT)[-1]


def is_blank(packet: Packet) -> bool:
    """mov_text marks the time between cues with packets of no text."""
    return packet.size <= 2 and not any(bytes(packet))


class CopiedSubtitles(Track):
    def __init__(self, source: Stream, target: Stream) -> None:
        super().__init__(streams.label(source), target)

    def write(self, packet: Packet, cut: Cut) -> Iterator[Packet]:
        if times := _times(packet, cut):
            if not is_blank(packet):
                self.read.add(times[0], times[0])
            yield self._placed(packet, times[0], times[1] - times[0])


@dataclass
class _Cue:
    start: Fraction
    end: Fraction
    event: bytes


class TextTrack(Track):
    """Encodes cues. mov_text shows one at a time, so there those that overlap are stacked."""

    def __init__(self, label: str, target: Stream) -> None:
        super().__init__(label, target)
        self._stacks = streams.codec_name(target) == "mov_text"
        self._shown: list[_Cue] = []
        self._written_until = Fraction(0)

    def _add(self, start: Fraction, end: Fraction, event: bytes) -> Iterator[Packet]:
        if not text_of(event):
            return
        self.read.add(start, start)
        if self._stacks:
            yield from self._until(start)
            self._shown.append(_Cue(start, end, event))
        else:
            yield from self._encoded(start, end, event)

    def _until(self, time: Fraction, *, splits: bool = True) -> Iterator[Packet]:
        """Write the cues up to `time`; without `splits`, only as far as one of them ends."""
        while self._shown:
            start = max(self._written_until, min(cue.start for cue in self._shown))
            end = min(cue.end for cue in self._shown)
            if end > time and (not splits or time <= start):
                return
            self._written_until = end = max(start, min(end, time))
            first, *others = (cue.event for cue in self._shown)
            if end > start:
                stacked = rb"{\r}\N".join([first, *map(text_of, others)])
                yield from self._encoded(start, end, stacked)
            self._shown = [cue for cue in self._shown if cue.end > end]

    def _encoded(self, start: Fraction, end: Fraction, event: bytes) -> Iterator[Packet]:
        encoder = cast(SubtitleCodecContext, self.target.codec_context)
        try:
            packet = encoder.encode_subtitle(SubtitleSet.create(event, 0, 0))
        except av.FFmpegError:
            self.lost += 1
            return
        if packet.size:
            yield self._placed(packet, start, end - start)

    def advance(self, time: Fraction, cut: Cut) -> Iterator[Packet]:
        return self._until(cut.placed(time) - _PATIENCE, splits=False)

    def flush(self, cut: Cut) -> Iterator[Packet]:
        return self._until(max((cue.end for cue in self._shown), default=Fraction(0)))


class ConvertedSubtitles(TextTrack):
    def __init__(self, source: Stream, target: Stream) -> None:
        super().__init__(streams.label(source), target)
        self._decoder = cast(SubtitleCodecContext, source.codec_context)

    def write(self, packet: Packet, cut: Cut) -> Iterator[Packet]:
        if (times := _times(packet, cut)) is None:
            return
        try:
            events = events_of(self._decoder, packet)
        except av.FFmpegError:
            self.lost += 1
            return
        for event in events:
            yield from self._add(*times, event)
