"""Writes and reads small videos for the tests, with PyAV alone."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
from av.stream import Disposition

from vidsr.media.compat import AAC_OPTIONS
from vidsr.media.native import set_sample_aspect

PLAIN = ("--method", "lanczos", "--deinterlace", "off")
"""Flags for the tests that are about files and not about the picture."""
_BITS = 10
_DARK, _BRIGHT = 40, 210


def numbered(count, width=64, height=48, first=0):
    """Return lumas that show their index as stripes, which survive scaling and lossy coding."""
    bits = np.arange(width) * _BITS // width
    rows = (np.where(n >> bits & 1, _BRIGHT, _DARK) for n in range(first, first + count))
    return [np.tile(row.astype(np.uint8), (height, 1)) for row in rows]


def number_of(luma):
    height, width = luma.shape
    middles = luma[height // 2, ((np.arange(_BITS) + 0.5) * width / _BITS).astype(int)]
    return sum(int(level > (_DARK + _BRIGHT) / 2) << bit for bit, level in enumerate(middles))


def drifting(count, width=64, height=48):
    """Return numbered lumas between bands of moving texture, which make a codec predict."""
    noise = np.random.default_rng(0).integers(30, 220, (height // 4 + 1, width // 4 + count))
    texture = np.kron(noise, np.ones((4, 4))).astype(np.uint8)[:height]
    lumas = [texture[:, n : n + width].copy() for n in range(count)]
    band = slice(height // 2 - 4, height // 2 + 4)
    for luma, stripes in zip(lumas, numbered(count, width, height), strict=True):
        luma[band] = stripes[band]
    return lumas


@dataclass
class Audio:
    """A track of silence, with a tenth of a second of tone at each of `beeps`."""

    codec: str = "aac"
    start: float = 0
    seconds: float = 1
    beeps: tuple = ()
    rate: int = 48000
    layout: str = "mono"
    tags: dict = field(default_factory=dict)
    disposition: Disposition | None = None
    chunk: int = 1024


@dataclass
class Subtitles:
    """`cues` are (start, end, text)."""

    codec: str = "subrip"
    cues: tuple = ((0.2, 0.6, "héllo"),)
    tags: dict = field(default_factory=dict)


def _plane_view(picture, index):
    plane = picture.planes[index]
    kind = np.dtype("<u2" if picture.format.components[0].bits > 8 else "u1")
    return np.ndarray(
        (plane.height, plane.width), kind, plane, strides=(plane.line_size, kind.itemsize)
    )


def picture_of(planes, pix_fmt):
    """Return a picture of a planar format from its planes in FFmpeg's order, or from luma alone."""
    planes = [planes] if isinstance(planes, np.ndarray) else list(planes)
    picture = av.VideoFrame(planes[0].shape[1], planes[0].shape[0], pix_fmt)
    bits = picture.format.components[0].bits
    for index in range(len(picture.planes)):
        missing = planes[0] if picture.format.is_rgb else 1 << bits - 1
        missing = (1 << bits) - 1 if index == 3 else missing
        _plane_view(picture, index)[:] = planes[index] if index < len(planes) else missing
    return picture


def filtered(picture, name, arguments):
    graph = av.filter.Graph()
    source = graph.add_buffer(template=picture, time_base=Fraction(1, 1000))
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    graph.push(picture)
    return graph.pull()


def write_video(
    path,
    pictures,
    *,
    codec="ffv1",
    pix_fmt="yuv420p",
    rate=25,
    times=None,
    time_base=None,
    sar=None,
    field_order=None,
    options=None,
    tags=None,
    audio_tracks=(),
    subtitles=(),
    format=None,
    container_options=None,
    prepare=None,
):
    """Write `pictures`: 2-D lumas, tuples of planes, or `av.VideoFrame`s. Return the path.

    `tags` are colour attributes, like ``{"colorspace": 1}``. `prepare(container, stream)` may
    add anything else before the header is written, and return packets to write.
    """
    path, rate = Path(path), Fraction(rate)
    pictures = [p if isinstance(p, av.VideoFrame) else picture_of(p, pix_fmt) for p in pictures]
    if path.suffix == ".y4m":
        codec, container_options = "rawvideo", {"strict": "-1"}
    time_base = time_base or (1 / rate if times is None else Fraction(1, 60000))
    times = [n / rate for n in range(len(pictures))] if times is None else times
    ticks = [round(time / time_base) for time in times]
    last = round(1 / rate / time_base)
    durations = {a: b - a for a, b in itertools.pairwise([*ticks, ticks[-1] + last])}
    if codec == "libx265":
        options = dict(options or {})
        options["x265-params"] = ":".join(
            filter(None, ["log-level=none", options.get("x265-params")])
        )
    with av.open(f"file:{path}", "w", format, container_options=container_options) as container:
        stream = container.add_stream(codec, rate, options, time_base=time_base, pix_fmt=pix_fmt)
        context = stream.codec_context
        context.width, context.height = pictures[0].width, pictures[0].height
        context.thread_count = 1
        for name, value in (tags or {}).items():
            for tagged in (context, *pictures):
                setattr(tagged, name, value)
        if sar:
            context.sample_aspect_ratio = Fraction(sar)
            set_sample_aspect(stream, Fraction(sar))
        if field_order:
            context.field_order = {"tff": 2, "bff": 3}[field_order]
            if codec in ("libx264", "mpeg2video", "mpeg4"):
                context.options["flags"] = "+ildct+ilme"
            pictures = [filtered(picture, "setfield", field_order) for picture in pictures]
        packets = [packet for audio in audio_tracks for packet in _audio_packets(container, audio)]
        packets += [packet for track in subtitles for packet in _cue_packets(container, track)]
        packets += (prepare and prepare(container, stream)) or []
        coded = []
        for picture, tick in zip(pictures, ticks, strict=True):
            picture.pts, picture.time_base, picture.pict_type = tick, time_base, 0
            coded += stream.encode(picture)
        for packet in (coded := coded + stream.encode(None)):
            packet.duration = durations.get(packet.pts, 0)
            packet.dts = packet.pts if len(pictures) <= 2 else packet.dts  # x265 leaves it unset
        container.start_encoding()
        container.mux(sorted(coded + packets, key=lambda packet: packet.dts * packet.time_base))
    return path


def _audio_packets(container, audio):
    stream = container.add_stream(audio.codec, audio.rate, layout=audio.layout)
    stream.codec_context.bit_rate = 64000
    if audio.codec == "aac":
        stream.codec_context.options = dict(AAC_OPTIONS)
    stream.metadata.update(audio.tags)
    if audio.disposition is not None:
        stream.disposition = audio.disposition
    time = audio.start + np.arange(round(audio.seconds * audio.rate)) / audio.rate
    is_on = sum(((time >= at) & (time < at + 0.1) for at in audio.beeps), np.zeros(len(time)))
    samples = (0.5 * is_on * np.sin(2 * np.pi * 1000 * time)).astype(np.float32)
    packets = []
    for first in range(0, len(samples), audio.chunk):
        part = np.tile(samples[first : first + audio.chunk], (stream.codec_context.channels, 1))
        frame = av.AudioFrame.from_ndarray(part, "fltp", audio.layout)
        frame.sample_rate, frame.time_base = audio.rate, Fraction(1, audio.rate)
        frame.pts = round(audio.start * audio.rate) + first
        packets += stream.encode(frame)
    return [packet for packet in packets + stream.encode(None) if packet.size]


_ASS_HEADER = b"""[Script Info]
ScriptType: v4.00+

[V4+ Styles]
Format: Name, Fontname, Fontsize
Style: Default,Arial,16

[Events]
Format: Layer, Start, End, Style, Name, MarginL, MarginR, MarginV, Effect, Text
"""


def _cue_packets(container, track):
    if track.codec in ("ass", "mov_text"):
        stream = container.add_stream(track.codec)
        stream.codec_context.subtitle_header = _ASS_HEADER
    else:
        stream = container.add_mux_stream(track.codec)
    stream.metadata.update(track.tags)
    stream.time_base = Fraction(1, 1000)
    for number, (start, end, text) in enumerate(track.cues):
        data = text.encode()
        before = {"ass": b"%d,0,Default,,0,0,0,," % number, "mov_text": len(data).to_bytes(2)}
        packet = av.Packet(before.get(track.codec, b"") + data)
        packet.stream, packet.time_base = stream, Fraction(1, 1000)
        packet.pts = packet.dts = round(start * 1000)
        packet.duration = round((end - start) * 1000)
        yield packet


@dataclass
class Video:
    pictures: list
    times: list
    durations: list
    codec: str
    sar: Fraction
    rate: Fraction

    @property
    def planes(self):
        """Each picture's planes, in FFmpeg's order. The format must be planar."""
        return [tuple(_plane_view(p, n) for n in range(len(p.planes))) for p in self.pictures]

    @property
    def lumas(self):
        return [_plane_view(picture, 0) for picture in self.pictures]

    @property
    def numbers(self):
        shift = self.pictures[0].format.components[0].bits - 8
        return [number_of(luma >> shift) for luma in self.lumas]

    @property
    def width(self):
        return self.pictures[0].width

    @property
    def height(self):
        return self.pictures[0].height

    @property
    def pix_fmt(self):
        return self.pictures[0].format.name

    @property
    def interlaced(self):
        return any(picture.interlaced_frame for picture in self.pictures)

    @property
    def colour(self):
        """Matrix, primaries, transfer and range."""
        first = self.pictures[0]
        return first.colorspace, first.color_primaries, first.color_trc, first.color_range


def read_video(path):
    with av.open(f"file:{path}") as container:
        stream = container.streams.video[0]
        stream.codec_context.thread_count = 1
        pictures, tick = list(container.decode(stream)), stream.time_base
        return Video(
            pictures,
            [None if picture.pts is None else picture.pts * tick for picture in pictures],
            [picture.duration * tick for picture in pictures],
            stream.codec_context.codec.canonical_name,
            stream.sample_aspect_ratio or Fraction(1),
            stream.guessed_rate,
        )


def read_beeps(path, track=0):
    """Return the times at which a tone begins."""
    loud = []
    with av.open(f"file:{path}") as container:
        for frame in container.decode(audio=track):
            samples = frame.to_ndarray().astype(float)
            samples = (
                samples[0] if frame.format.is_planar else samples[0, :: frame.layout.nb_channels]
            )
            most = (
                1 if frame.format.name.startswith(("flt", "dbl")) else 2 ** (frame.format.bits - 1)
            )
            loud += list(frame.time + np.flatnonzero(abs(samples) > most / 6) / frame.sample_rate)
    return [time for before, time in itertools.pairwise([-9, *loud]) if time - before > 0.05]


def read_packets(path, **which):
    """Return (time, duration, bytes) of each packet of a stream, like ``audio=1``."""
    with av.open(f"file:{path}") as container:
        return [
            (float((p.pts or 0) * p.time_base), float((p.duration or 0) * p.time_base), bytes(p))
            for p in container.demux(**which)
            if p.size
        ]
