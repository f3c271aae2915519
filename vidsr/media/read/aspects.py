"""The shape that a range mostly has. Broadcasts switch between 4:3 and 16:9."""

import contextlib
import itertools
from collections import Counter
from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import av
from av.container import InputContainer

from vidsr.media.compat import fraction
from vidsr.media.read import decoding, demuxing
from vidsr.media.read.demuxing import Demuxer
from vidsr.media.read.splices import Packet, stamp

CODECS = ("mpeg1video", "mpeg2video", "mpeg4", "h264", "hevc", "dvvideo")
_GLANCE, _STUDY = 5, 41  # keyframes
_SMALL_FILE = 16 << 20


def commonest_shape(
    demuxer: Demuxer, first: Fraction, start: Fraction, end: Fraction, *, is_range: bool
) -> Fraction:
    """Return the display aspect of most of [start, end). `first` is that of the first picture."""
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
            shapes = Counter(_shapes(container.streams[demuxer.video], keyframes))
        if len(shapes) < 2:
            break
    return max(shapes, key=shapes.__getitem__, default=first)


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


def _shapes(stream: av.stream.Stream, keyframes: Iterator[Packet]) -> Iterator[Fraction]:
    decoder = decoding.open_decoder(cast(av.VideoStream, stream), {"skip_loop_filter": "all"})
    for _, same in itertools.groupby(keyframes, lambda packet: (packet.pos, packet.pts)):
        packet, *repeats = same
        with contextlib.suppress(av.FFmpegError):
            decoder.flush_buffers()
            for picture in [*decoder.decode(packet), *decoder.decode(None)][:1]:
                aspect = fraction(decoder.sample_aspect_ratio) or 1
                is_field = picture.interlaced_frame and decoder.name == "hevc"
                height = 2 * picture.height if is_field else picture.height
                yield from [aspect * Fraction(picture.width, height)] * (1 + len(repeats))
