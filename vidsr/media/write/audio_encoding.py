"""From decoded audio of any format to one encoder's packets."""

import contextlib
from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import av
import av.filter

from vidsr.media import compat
from vidsr.media.read.audio import AudioFormat
from vidsr.media.read.splices import Packet

_BITS_PER_CHANNEL = {"aac": 96_000, "libopus": 80_000}
# The layouts that every decoder of AAC or Opus knows.
_USUAL_LAYOUTS = ("mono", "stereo", "3.0", "5.0", "5.1", "7.1")
_SAME_CODEC = {"aac": "aac", "ac3": "ac3", "eac3": "eac3", "mp2": "mp2", "mp3": "libmp3lame"}
_LONGEST_SILENCE = 3600


def _speakers(layout: str) -> set[str]:
    """Name a layout's channels. A single pair of surrounds is the same at the side or the back."""
    names = {channel.name for channel in av.AudioLayout(layout).channels}
    return names if "BL" in names else {{"SL": "BL", "SR": "BR"}.get(n, n) for n in names}


def layouts_for(encoder: str, format: AudioFormat) -> Iterator[str]:
    """Yield the layouts that keep each channel of `format` apart and in its place, best first."""
    layout = format.layout
    if layout.endswith("channels") and not encoder.startswith("pcm"):
        if format.channels > 8:
            return
        layout = av.AudioLayout(f"{format.channels}c").name  # what players assume
    speakers = _speakers(layout)
    wider = [each for each in _USUAL_LAYOUTS if speakers <= _speakers(each)][:1]
    if encoder in _BITS_PER_CHANNEL and wider and speakers == _speakers(wider[0]):
        yield from wider
    yield layout
    yield from wider


def is_plain_aac(layout: str) -> bool:
    """Return whether AAC's header can name `layout` by number. Many players refuse any other."""
    return layout in (*_USUAL_LAYOUTS, "4.0")


def rate_for(encoder: str, rate: int) -> int:
    return 48000 if encoder in _BITS_PER_CHANNEL and (encoder, rate) != ("aac", 44100) else rate


def configure(context: av.AudioCodecContext, layout: str, bits: int) -> None:
    context.layout = layout
    context.bit_rate = _BITS_PER_CHANNEL.get(context.name, 0) * context.channels
    if context.name == "flac" and bits > 16:
        context.format = "s32"
    if context.name == "libopus" and context.channels > 2:
        context.options = {"mapping_family": "1"}  # the default misplaces some of 5 or 7 channels
    if context.name == "aac":
        context.options = dict(compat.AAC_OPTIONS)


def encoder_like(format: AudioFormat) -> av.AudioCodecContext | None:
    """Return an encoder whose packets can stand among those of `format`, if there is one."""
    name = _SAME_CODEC.get(format.codec)
    if name not in av.codecs_available or name is None:
        return None
    context = cast(av.AudioCodecContext, av.CodecContext.create(name, "w"))
    context.sample_rate, context.time_base = format.rate, Fraction(1, format.rate)
    context.format = (context.codec.audio_formats or [])[0]
    with contextlib.suppress(av.FFmpegError, ValueError):
        configure(context, format.layout, format.bits)
        context.open()
        config = (context.extradata or b"")[:2] if name == "aac" else b""
        if config == format.config:
            return context
    return None


def silence(context: av.AudioCodecContext, samples: int) -> av.AudioFrame:
    frame = av.AudioFrame(context.format.name, context.layout.name, samples)
    frame.sample_rate, frame.time_base = context.sample_rate, Fraction(1, context.sample_rate)
    for plane in frame.planes:
        plane.update(bytes(plane.buffer_size))
    return frame


def silent_packet(format: AudioFormat) -> tuple[bytes, Fraction] | None:
    """Return a packet of silence for a stream of `format`, and its duration."""
    if (context := encoder_like(format)) is None:
        return None
    packets = context.encode(silence(context, 8 * context.frame_size))
    return bytes(packets[-1]), Fraction(context.frame_size, format.rate)


def _edits(frame: av.AudioFrame, stretch: Fraction, channel: str) -> list[tuple[str, str]]:
    """Return the filters that pick a channel, and play the sound as a projector at that speed."""
    filters = []
    if channel in ("left", "right") and frame.layout.nb_channels > 1:
        own = "c0" if channel == "left" else "c1"
        filters.append(("pan", f"stereo|c0={own}|c1={own}"))
    elif channel == "mono" and frame.layout.nb_channels == 2:
        filters.append(("pan", "mono|c0=0.5*c0+0.5*c1"))  # FFmpeg's own mix can clip
    if stretch != 1:
        filters.append(("asetrate", str(round(frame.sample_rate / stretch))))
    return filters


def _converter(
    frame: av.AudioFrame, context: av.AudioCodecContext, edits: list[tuple[str, str]]
) -> av.filter.Graph:
    def graph(*filters: tuple[str, str]) -> av.filter.Graph:
        made = av.filter.Graph()
        made.threads = 1
        source = made.add(
            "abuffer",
            sample_rate=str(frame.sample_rate),
            sample_fmt=frame.format.name,
            channel_layout=frame.layout.name,
        )
        target = made.add(
            "aformat",
            sample_rates=str(context.sample_rate),
            sample_fmts=context.format.name,
            channel_layouts=context.layout.name,
        )
        nodes = [made.add(name, arguments) for name, arguments in (*edits, *filters)]
        made.link_nodes(source, *nodes, target, made.add("abuffersink")).configure()
        return made

    try:
        return graph()
    except av.FFmpegError:  # channels with no known place: odd ones go left, even ones right
        inputs = [f"c{n}" for n in range(frame.layout.nb_channels)]
        return graph(("pan", f"stereo|c0<{'+'.join(inputs[::2])}|c1<{'+'.join(inputs[1::2])}"))


class AudioEncoder:
    """Encodes one unbroken run of samples. Positions count from the output's zero."""

    def __init__(
        self,
        context: av.AudioCodecContext,
        start: Fraction,
        end: Fraction | None,
        stretch: Fraction,
        channel: str,
    ) -> None:
        self._stretch, self._channel = stretch, channel
        self._context, self._rate = context, context.sample_rate
        self._position = round(start * self._rate)
        """The number of the queue's first sample."""
        self._end = None if end is None else round(end * self._rate)
        self._queue = av.AudioFifo()
        self._kind: tuple[object, ...] = ()
        self._converter: av.filter.Graph | None = None

    def encode(self, frame: av.AudioFrame) -> Iterator[Packet]:
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        if kind != self._kind:
            self._convert(None)
            edits = _edits(frame, self._stretch, self._channel)
            self._converter, self._kind = _converter(frame, self._context, edits), kind
        frame.pts = None
        self._convert(frame)
        yield from self._encoded()

    def pause(self, seconds: Fraction) -> Iterator[Packet]:
        """Encode silence, so that players that count samples keep the sync too."""
        self._convert(None)
        samples = round(seconds * self._rate)
        filled = self._rate if seconds > _LONGEST_SILENCE else samples
        for done in range(0, filled, self._rate):
            self._queue.write(silence(self._context, min(self._rate, filled - done)))
            yield from self._encoded()
        self._position += samples - filled

    def flush(self) -> Iterator[Packet]:
        self._convert(None)
        yield from self._encoded(is_last=True)
        yield from self._context.encode(None)

    def _convert(self, frame: av.AudioFrame | None) -> None:
        if (graph := self._converter) is None:
            return
        if frame is None:
            self._converter, self._kind = None, ()
        graph.push(frame)
        with contextlib.suppress(av.BlockingIOError, av.EOFError):
            while True:
                part = cast(av.AudioFrame, graph.pull())
                part.pts, part.time_base = None, Fraction(1, self._rate)
                self._queue.write(part)

    def _encoded(self, *, is_last: bool = False) -> Iterator[Packet]:
        if early := min(max(0, -self._position), self._queue.samples):
            self._queue.read(early)
            self._position += early
        size = self._context.frame_size or 1024
        while self._queue.samples >= (1 if is_last else size):
            count = min(size, self._queue.samples)
            if self._end is not None:
                count = min(count, self._end - self._position)
            if count <= 0 or (frame := self._queue.read(count)) is None:
                return
            frame.pts, frame.time_base = self._position, Fraction(1, self._rate)
            self._position += count
            yield from self._context.encode(frame)
