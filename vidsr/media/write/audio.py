"""Audio tracks: stream copy where it will play, and else transcoding."""

import functools
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
from av.stream import Stream

from vidsr.media.read import streams
from vidsr.media.read.audio import AudioDecoder, AudioFormat, is_adts, length_of, trimmed
from vidsr.media.read.faults import clock
from vidsr.media.read.splices import Packet, copy_of, packet_of
from vidsr.media.write import audio_encoding
from vidsr.media.write.audio_encoding import AudioEncoder
from vidsr.media.write.track import Cut, Track

LONGEST_PRIMING = Fraction(3, 50)
"""More than this before a track's start is not an encoder's delay, but audio that was trimmed."""
# Transcoded audio follows its samples, until the timestamps disagree by more than this.
_DRIFT = Fraction(1, 40)
_SHORTEST_GAP, _LONGEST_GAP = Fraction(1, 10), 3600
_PACKETS_TO_A_CHANGE = 4


@dataclass
class _Piece:
    """A packet, decoded, with its time from the start of the cut, on the file's clock."""

    packet: Packet
    time: Fraction
    duration: Fraction
    frames: list[av.AudioFrame]
    format: AudioFormat | None


class _Audio(Track):
    """Mends timestamps and drops damaged packets. `sources` follow one another in time."""

    def __init__(self, sources: list[av.AudioStream], target: Stream) -> None:
        super().__init__(streams.label(sources[0]), target)
        self.source = sources[0]
        self._decoders = {source.index: AudioDecoder(source) for source in sources}
        self._declared = {source.index: AudioFormat.declared(source) for source in sources}
        self._due: Fraction | None = None
        self._held: Packet | None = None

    def write(self, packet: Packet, cut: Cut) -> Iterator[Packet]:
        time = _time(packet)
        if held := self._held:
            self._held, own = None, _time(held)
            is_stray = time is not None and own is not None and time < own
            yield from self._step(held, None if is_stray else own, cut)
        if time is not None and self._due is not None and time > self._due + 1:
            self._held = packet  # until the next shows whether this is a gap or a wrong timestamp
        else:
            yield from self._step(packet, time, cut)

    def flush(self, cut: Cut) -> Iterator[Packet]:
        if self._held:
            yield from self._step(self._held, _time(self._held), cut)
        self.lost += sum(decoder.bad_headers for decoder in self._decoders.values())

    def _step(self, packet: Packet, time: Fraction | None, cut: Cut) -> Iterator[Packet]:
        due, decoder = self._due, self._decoders[packet.stream_index]
        if time is None and (time := due) is None:
            time = streams.start_of(self.source) or cut.start
        duration = (packet.duration or 0) * packet.time_base
        self._due = time + duration
        # A decoder needs a moment of audio before the start.
        is_in_gap = cut.gaps.hides(time) and cut.placed(time) == cut.placed(time + duration + 1)
        if (
            is_in_gap
            or time + duration <= cut.start - 1
            or (cut.end is not None and time >= cut.end)
        ):
            decoder.skip(packet)
            return
        if (frames := decoder.decode(packet)) is None and decoder.format:
            if time >= cut.start:
                self.lost += 1
            return
        format, declared = decoder.format if frames else None, self._declared[packet.stream_index]
        is_stale = (
            format and declared and (format.rate, format.codec) != (declared.rate, declared.codec)
        )
        if frames and (is_stale or not duration):
            # FFmpeg times the packets that have no timestamp of their own by the first rate.
            time = due if packet.pos is None and due is not None else time
            duration = length_of(frames)
            self._due = time + duration
        end = time + duration if cut.end is None else min(time + duration, cut.end)
        if end > cut.start and not packet.is_discard:
            self.read.add(cut.placed(max(time, cut.start)), cut.placed(end))
        yield from self._timed(
            _Piece(packet, time - cut.start, duration, frames or [], format), cut
        )

    def _timed(self, piece: _Piece, cut: Cut) -> Iterator[Packet]:
        raise NotImplementedError


def _time(packet: Packet) -> Fraction | None:
    ticks = packet.dts if packet.pts is None else packet.pts
    return None if ticks is None else ticks * packet.time_base


def _length(cut: Cut) -> Fraction | None:
    return None if cut.end is None else cut.placed(cut.end)


class _Transcoder:
    """Keeps decoded audio at its time: gaps become silence, and overlaps are dropped."""

    def __init__(self, track: Track, context: av.AudioCodecContext, channel: str = "keep") -> None:
        self._track, self._context, self._channel = track, context, channel
        self._encoder: AudioEncoder | None = None
        self._heard_until = Fraction(0)
        self._stamped: Fraction | None = None

    def write(self, piece: _Piece, cut: Cut) -> Iterator[Packet]:
        packet, time, length = piece.packet, piece.time, length_of(piece.frames)
        if not piece.frames:
            return
        # The decoder drops an encoder's lead-in, and moves the time on by as much.
        if (pts := piece.frames[0].pts) is not None and packet.pts is not None:
            time += min(max(0, pts - packet.pts) * packet.time_base, piece.duration)
        # Some files stamp a whole group of packets alike.
        is_stuck = self._stamped is not None and 0 <= time - self._stamped < length / 4
        self._stamped = time
        start = cut.start + time
        for first, last in cut.gaps.kept(start, start + length):
            frames = piece.frames
            if (first, last) != (start, start + length):
                frames = trimmed(frames, first - start, (last or first) - start)
            yield from self._encoded(frames, cut.placed(first), cut, is_stuck)

    def _encoded(
        self, frames: list[av.AudioFrame], time: Fraction, cut: Cut, is_stuck: bool
    ) -> Iterator[Packet]:
        if self._encoder is None:
            self._encoder = AudioEncoder(
                self._context, time, _length(cut), cut.stretch, self._channel
            )
            self._heard_until = time
        gap, length = time - self._heard_until, length_of(frames) * cut.stretch
        if gap < -max(_DRIFT, length) and not is_stuck:
            self._track.overlap += length
            return
        if gap > _DRIFT:
            yield from self._encoder.pause(gap)
            self._heard_until = time
        try:
            for frame in frames:
                yield from self._encoder.encode(frame)
            self._heard_until += length
        except av.FFmpegError:  # damage that decodes to a wild format, or to no numbers
            self._track.lost += 1

    def flush(self) -> Iterator[Packet]:
        try:
            yield from self._encoder.flush() if self._encoder else ()
        except av.FFmpegError:
            self._track.lost += 1


class TranscodedAudio(_Audio):
    def __init__(self, sources: list[av.AudioStream], target: av.AudioStream, channel: str) -> None:
        super().__init__(sources, target)
        self._transcoder = _Transcoder(self, target.codec_context, channel)

    def _timed(self, piece: _Piece, cut: Cut) -> Iterator[Packet]:
        return self._transcoder.write(piece, cut)

    def flush(self, cut: Cut) -> Iterator[Packet]:
        yield from super().flush(cut)
        yield from self._transcoder.flush()


class CopiedAudio(_Audio):
    """Stream copy. A change of format that no scan foresaw, in a pipe, is transcoded back."""

    def __init__(
        self, source: av.AudioStream, target: Stream, *, is_quicktime: bool, may_change: bool
    ) -> None:
        """With `may_change`, the output is one in which players follow a change of format."""
        super().__init__([source], target)
        self._is_quicktime, self._may_change = is_quicktime, may_change
        self._lead_in: list[_Piece] | None = []
        self._format: AudioFormat | None = None
        self._adts = b""
        self._end: Fraction | None = None
        self._changed: list[_Piece] = []
        self._transcoder: _Transcoder | None = None
        self._change: str | None = None

    def expect(self, format: AudioFormat) -> None:
        self._format = format

    def warnings(self) -> Iterator[str]:
        yield from super().warnings()
        if self._change:
            yield f"{self.label} changes its format {self._change}"

    def _timed(self, piece: _Piece, cut: Cut) -> Iterator[Packet]:
        if self._transcoder:
            yield from self._conformed(self._transcoder.write(piece, cut))
            return
        self._format = self._format or piece.format
        if piece.format not in (None, self._format) and not self._may_change:
            if piece.time >= 0:
                yield from self._on_change(piece, cut)
            return
        yield from self._released(cut)
        yield from self._if_audible(piece, cut)

    def _released(self, cut: Cut) -> Iterator[Packet]:
        """Copy the few packets of another format that turned out to be no lasting change."""
        while self._changed:
            yield from self._if_audible(self._changed.pop(0), cut)

    def _if_audible(self, piece: _Piece, cut: Cut) -> Iterator[Packet]:
        is_hidden = piece.packet.is_discard or piece.time + piece.duration <= 0
        if self._lead_in is not None and is_hidden:
            self._lead_in.append(piece)
        elif not is_hidden:
            for each in (*self._kept_lead_in(piece, cut), piece):
                yield from self._copied(each, cut)

    def _kept_lead_in(self, first: _Piece, cut: Cut) -> list[_Piece]:
        """Only an edit list can hide more than an encoder's delay."""
        pieces, self._lead_in = self._lead_in or [], None
        if cut.is_midway or not pieces:
            return []
        is_priming = max(first.time, Fraction(0)) - pieces[0].time <= LONGEST_PRIMING
        return pieces if is_priming or (self._is_quicktime and first.time <= 0) else []

    def _copied(self, piece: _Piece, cut: Cut) -> Iterator[Packet]:
        packet, time, duration, length = piece.packet, piece.time, piece.duration, _length(cut)
        if self._is_quicktime and self._end is not None:
            yield from self._filled(self._end, time)
        self._end = time + duration
        if is_adts(start := bytes(memoryview(packet)[:7])):
            self._adts = start
        crosses = time < 0 or (length is not None and time + duration > length)
        if crosses and (width := self._bytes_per_sample):
            # A packet of plain samples can be a second long, and can be cut anywhere.
            rate = self.source.codec_context.sample_rate
            first = max(0, round(-time * rate))
            last = None if length is None else max(0, round((length - time) * rate)) * width
            if data := bytes(packet)[first * width : last]:
                duration = Fraction(len(data) // width, rate)
                yield self._placed(packet_of(data), time + Fraction(first, rate), duration)
        elif time >= 0 or not cut.is_midway:
            # The output has its header, and a damaged one would fail the muxer.
            has_header = packet.has_sidedata("new_extradata")
            yield self._placed(copy_of(packet) if has_header else packet, time, duration)

    def _filled(self, start: Fraction, end: Fraction) -> Iterator[Packet]:
        """MP4 and MOV have no gaps: players would play what follows one too early."""
        if _SHORTEST_GAP < end - start < _LONGEST_GAP and self._silence:
            data, duration = self._silence
            for number in range((end - start) // duration):
                yield self._placed(packet_of(data), start + number * duration, duration)
            if width := self._bytes_per_sample:
                rest, rate = (end - start) % duration, self.source.codec_context.sample_rate
                if count := round(rest * rate):
                    yield self._placed(packet_of(data[: count * width]), end - rest, rest)

    @functools.cached_property
    def _silence(self) -> tuple[bytes, Fraction] | None:
        if width := self._bytes_per_sample:
            level = b"\x80" if streams.codec_name(self.source) == "pcm_u8" else b"\0"
            return level * 1024 * width, Fraction(1024, self.source.codec_context.sample_rate)
        found = self._format and audio_encoding.silent_packet(self._format)
        return (self._framed(found[0]), found[1]) if found else None

    @functools.cached_property
    def _bytes_per_sample(self) -> int:
        name = streams.codec_name(self.source)
        if not name.startswith(("pcm_s", "pcm_u", "pcm_f")) or "planar" in name:
            return 0
        return int("".join(filter(str.isdigit, name))) // 8 * self.source.codec_context.channels

    def _on_change(self, piece: _Piece, cut: Cut) -> Iterator[Packet]:
        self._changed.append(piece)
        if len(self._changed) < _PACKETS_TO_A_CHANGE or self._format is None:
            return
        pieces, self._changed = self._changed, []
        self._change = f"at {clock(pieces[0].time)}"
        if context := audio_encoding.encoder_like(self._format):
            self._transcoder = _Transcoder(self, context)
            self._change += ", and is converted to the first one from there on"
        else:
            self._may_change = True
            self._change += ", which players may not follow; from a file it would be converted"
        for each in pieces:
            yield from self._timed(each, cut)

    def _conformed(self, packets: Iterator[Packet]) -> Iterator[Packet]:
        for packet in packets:
            time, duration = _time(packet) or Fraction(0), (packet.duration or 0) * packet.time_base
            if self._end is None or time + duration / 2 > self._end:  # past the encoder's lead-in
                yield self._placed(packet_of(self._framed(bytes(packet))), time, duration)

    def _framed(self, data: bytes) -> bytes:
        """Give an encoder's packet the ADTS header that the copied ones have, if they do."""
        if not self._adts:
            return data
        kept = int.from_bytes(self._adts) & ~(0x1FFF << 13 | 3) | 1 << 40  # one block, no CRC
        return (kept | len(data) + 7 << 13).to_bytes(7) + data

    def flush(self, cut: Cut) -> Iterator[Packet]:
        yield from super().flush(cut)
        yield from self._released(cut)
        if self._transcoder:
            yield from self._conformed(self._transcoder.flush())
