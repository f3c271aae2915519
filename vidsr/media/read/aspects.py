"""The shape that a range mostly has, and its largest size. Broadcasts and recorders switch both."""

import contextlib
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, cast

import av
from av.container import InputContainer

from vidsr.media.compat import fraction
from vidsr.media.read import decoding, demuxing
from vidsr.media.read.demuxing import Demuxer
from vidsr.media.read.splices import Packet, stamp

CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "h264", "hevc", "dvvideo")
_GLANCE, _STUDY = 5, 41  # keyframes
_NEAR = 0.03  # blanking makes a 4:3 picture of 720 columns that much wider
_SMALL_FILE = 16 << 20


class Geometry(NamedTuple):
    size: tuple[int, int]
    shape: Fraction
    """The display aspect."""


def prevailing(
    demuxer: Demuxer, first: Geometry, start: Fraction, end: Fraction, *, is_range: bool
) -> Geometry:
    """Judge [start, end) by some keyframes. `first` is the geometry of the file's first picture."""
    # Without an index, an exact time costs a reading of all before it.
    is_exact = is_range or (demuxer.input.size() or 0) < _SMALL_FILE
    for count in (_GLANCE, _STUDY):
        shares = [Fraction(2 * n + 1, 2 * count) for n in range(count)]
        with demuxer.input.open() as container:
            if is_exact and not demuxer.has_index:
                times = [start + share * (end - start) for share in shares]
                keyframes = _in_passing(demuxer.packets(container), times)
            else:
                keyframes = _sought(demuxer, container, shares, start, end)
            geometries = list(_geometries(container.streams[demuxer.video], keyframes))
        if len(set(geometries)) < 2 and all(geometry.size == first.size for geometry in geometries):
            break
    shapes = Counter(geometry.shape for geometry in geometries)
    # Damage can give one keyframe any size, but hardly a usual shape too.
    sizes = Counter(geometry.size for geometry in geometries)
    likely = [
        geometry.size
        for geometry in geometries
        if sizes[geometry.size] > 1 or _is_usual(geometry.shape)
    ]
    largest = max([first.size, *likely], key=math.prod)
    return Geometry(largest, max(shapes, key=shapes.__getitem__, default=first.shape))


def _is_usual(shape: Fraction) -> bool:
    return any(abs(shape / usual - 1) < _NEAR for usual in (Fraction(4, 3), Fraction(16, 9)))


def _in_passing(packets: Iterator[Packet], times: list[Fraction]) -> Iterator[Packet]:
    """Yield the last keyframe before each of the rising `times`."""
    keyframe = None
    for packet in packets:
        while times and (stamp(packet) or 0) > times[0]:
            del times[0]
            yield keyframe or packet
        if not times:
            return
        keyframe = packet if packet.is_keyframe else keyframe


def _sought(
    demuxer: Demuxer,
    container: InputContainer,
    shares: list[Fraction],
    start: Fraction,
    end: Fraction,
) -> Iterator[Packet]:
    for share in shares:
        if demuxer.has_index:
            demuxing.seek(
                container, container.streams[demuxer.video], start + share * (end - start)
            )
        else:
            demuxer.seek_share(container, float(share))
        yield from itertools.islice((p for p in demuxer.packets(container) if p.is_keyframe), 1)


def _geometries(stream: av.stream.Stream, keyframes: Iterator[Packet]) -> Iterator[Geometry]:
    decoder = decoding.open_decoder(cast(av.VideoStream, stream), {"skip_loop_filter": "all"})
    for _, same in itertools.groupby(keyframes, lambda packet: (packet.pos, packet.pts)):
        packet, *repeats = same
        with contextlib.suppress(av.FFmpegError):
            decoder.flush_buffers()
            for picture in [*decoder.decode(packet), *decoder.decode(None)][:1]:
                aspect = fraction(decoder.sample_aspect_ratio) or 1
                is_field = picture.interlaced_frame and decoder.name == "hevc"
                height = 2 * picture.height if is_field else picture.height
                geometry = Geometry(
                    (picture.width, height), aspect * Fraction(picture.width, height)
                )
                yield from [geometry] * (1 + len(repeats))
