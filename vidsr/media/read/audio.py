"""Decodes an audio stream whose codec, rate or layout may change on the way."""

import contextlib
from dataclasses import dataclass, field
from fractions import Fraction
from typing import cast

import av
import numpy as np

from vidsr.media.read import streams
from vidsr.media.read.splices import Packet, copy_of

# Each frame of these begins with a sync word, and says how it is coded.
SELF_DESCRIBING = ("aac", "aac_latm", "ac3", "eac3", "dts", "mp2", "mp3")
_DECODERS = {"dts": "dca", "mp2": "mp2float", "mp3": "mp3float"}
_LONGEST_AAC_HEADER = 64


@dataclass(frozen=True)
class AudioFormat:
    codec: str
    rate: int
    layout: str
    config: bytes = b""
    """AAC's object type, core rate and channel configuration."""
    extradata: bytes = field(default=b"", compare=False)
    bits: int = field(default=16, compare=False)

    @property
    def channels(self) -> int:
        return av.AudioLayout(self.layout).nb_channels

    @classmethod
    def declared(cls, stream: av.AudioStream) -> "AudioFormat | None":
        """Return what the container says of a stream, if that is enough to describe it."""
        context, codec = stream.codec_context, streams.codec_name(stream)
        if context is None or not context.sample_rate or not context.channels:
            return None
        extradata, bits = context.extradata or b"", context.format.bits if context.format else 16
        config = extradata[:2] if codec == "aac" else b""
        return cls(codec, context.sample_rate, context.layout.name, config, extradata, bits)

    @property
    def is_lossless(self) -> bool:
        codec = av.Codec(_DECODERS.get(self.codec, self.codec), "r")
        return codec.lossless and not codec.lossy


def is_adts(data: bytes) -> bool:
    return len(data) > 6 and data[0] == 0xFF and data[1] & 0xF6 == 0xF0


def _sniffed(data: bytes) -> str | None:
    if len(data) < 7:
        return None
    if is_adts(data):
        return "aac"
    if data[0] == 0xFF and data[1] >= 0xE0:
        return {1: "mp3", 2: "mp2"}.get(data[1] >> 1 & 3)
    if data[:2] == b"\x0b\x77":
        return "eac3" if data[5] >> 3 > 10 else "ac3"
    if data[0] == 0x56 and data[1] >= 0xE0:
        return "aac_latm"
    return "dts" if data[:4] == b"\x7f\xfe\x80\x01" else None


def length_of(frames: list[av.AudioFrame]) -> Fraction:
    return sum((Fraction(frame.samples, frame.sample_rate) for frame in frames), Fraction(0))


def trimmed(frames: list[av.AudioFrame], start: Fraction, end: Fraction) -> list[av.AudioFrame]:
    """Return the samples between two times, which count from the first of `frames`."""
    kept = []
    for frame in frames:
        first, last = (
            min(max(round(t * frame.sample_rate), 0), frame.samples) for t in (start, end)
        )
        queue, frame.pts = av.AudioFifo(), None
        queue.write(frame)
        if 0 < first < last:
            queue.read(first)
        if first < last and (part := queue.read(last - first)):
            kept.append(part)
        start, end = (t - Fraction(frame.samples, frame.sample_rate) for t in (start, end))
    return kept


def energies(frame: av.AudioFrame) -> list[float]:
    """Return each channel's variance, with full scale as 1. A steady offset is not heard."""
    samples = frame.to_ndarray()
    if not frame.format.is_planar:
        samples = samples.reshape(-1, frame.layout.nb_channels).T
    full_scale = 1.0 if samples.dtype.kind == "f" else 2.0 ** (frame.format.bits - 1)
    with np.errstate(all="ignore"):  # damage can decode to infinities
        return list(
            map(float, np.nan_to_num(samples.var(axis=1, dtype=float), posinf=0) / full_scale**2)
        )


class AudioDecoder:
    """`format` is that of the latest packet that gave samples."""

    def __init__(self, stream: av.AudioStream) -> None:
        self._stream = stream
        self._codec = self._declared = streams.codec_name(stream)
        self._context: av.AudioCodecContext | None = stream.codec_context
        self._extradata = (self._context and self._context.extradata) or b""
        # A transport stream may go on in another codec, which PyAV does not pass on.
        self._sniffs = stream.container.format.name == "mpegts" and self._codec in SELF_DESCRIBING
        if self._context is not None and self._codec == "aac":  # with no memory of other headers
            self._context = self._created("aac", self._extradata)
        self.format: AudioFormat | None = None
        self.bad_headers = 0

    def skip(self, packet: Packet) -> None:
        """Pass over a packet, but for a new header that it brings."""
        if packet.has_sidedata("new_extradata"):
            self.decode(packet)

    def decode(self, packet: Packet) -> list[av.AudioFrame] | None:
        """Return the packet's samples, or None if it cannot be decoded."""
        start = bytes(memoryview(packet)[:8])
        codec = (self._sniffs and _sniffed(start)) or self._codec
        if codec != self._codec:
            frames = self._switched(codec, b"", packet)
        elif codec == "aac" and packet.has_sidedata("new_extradata"):
            frames = self._with_header(bytes(packet.get_sidedata("new_extradata")), copy_of(packet))
        else:
            frames = _decoded(self._context, packet)
        if frames:
            self.format = self._format_of(frames[-1], start)
        return frames

    def _with_header(self, header: bytes, packet: Packet) -> list[av.AudioFrame] | None:
        if header != self._extradata:
            # One wrong byte in FLV turns a packet into a header.
            is_likely = 2 <= len(header) <= _LONGEST_AAC_HEADER
            if is_likely and (frames := self._switched("aac", header, packet)) is not None:
                return frames
            self.bad_headers += 1
        return _decoded(self._context, packet)

    def _switched(self, codec: str, header: bytes, packet: Packet) -> list[av.AudioFrame] | None:
        context = self._created(codec, header)
        if (frames := _decoded(context, packet)) is not None:
            self._codec, self._extradata, self._context = codec, header, context
        return frames

    def _created(self, codec: str, extradata: bytes) -> av.AudioCodecContext:
        created = av.CodecContext.create(_DECODERS.get(codec, codec), "r")
        context, tick = cast(av.AudioCodecContext, created), streams.tick_of(self._stream)
        context.extradata = extradata or None
        context.options = {"pkt_timebase": f"{tick.numerator}/{tick.denominator}"}
        if not extradata and (declared := AudioFormat.declared(self._stream)):
            context.sample_rate, context.layout = declared.rate, declared.layout
        return context

    def _format_of(self, frame: av.AudioFrame, start: bytes) -> AudioFormat:
        codec, config = self._codec, b""
        if codec == "aac" and is_adts(start):
            bits = int.from_bytes(start[2:4])
            kind, rate, channels = (bits >> 14) + 1, bits >> 10 & 15, bits >> 6 & 7
            config = (kind << 11 | rate << 7 | channels << 3).to_bytes(2)
        elif codec == "aac":
            config = self._extradata[:2]
        elif codec == "ac3" and self._declared == "eac3" and frame.layout.nb_channels > 6:
            codec = "eac3"  # Blu-ray's begins with an AC-3 core
        layout, bits = frame.layout.name, frame.format.bits
        return AudioFormat(codec, frame.sample_rate, layout, config, self._extradata, bits)


def _decoded(context: av.AudioCodecContext | None, packet: Packet) -> list[av.AudioFrame] | None:
    with contextlib.suppress(av.FFmpegError):
        if context is not None:
            return [frame for frame in context.decode(packet) if frame.sample_rate]
    return None
