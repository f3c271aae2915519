"""From a video stream's packets to its pictures."""

import bisect
import contextlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import cast

import av
from av.video.codeccontext import VideoCodecContext

from vidsr.core import limits
from vidsr.media import ffmpeg_log
from vidsr.media.compat import fraction
from vidsr.media.read import quantisers
from vidsr.media.read.inputs import DECODER_OPTIONS
from vidsr.media.read.splices import Packet
from vidsr.media.read.timing import Stamped

# FFmpeg's own decoders ignore the alpha that WebM stores beside these.
_ALPHA_DECODERS = {"vp8": "libvpx", "vp9": "libvpx-vp9"}
# Codecs whose keyframes truly start afresh. Others, like GIF, paint over what came before.
_WITH_KEYFRAMES = {"h264", "hevc", "vvc", "av1", "vp8", "vp9", "vp6", "vp6f", "theora", "ffv1"}
_WITH_KEYFRAMES |= {"mpeg1video", "mpeg2video", "mpeg4", "h263", "flv1", "vc1", "png", "rv40"}
_WITH_KEYFRAMES |= {"msmpeg4v2", "msmpeg4v3", "wmv1", "wmv2", "wmv3", "svq3"}


@dataclass(frozen=True)
class Extras:
    """What a decoded picture came with, and does not keep by itself."""

    aspect: Fraction | None
    """The sample aspect that the codec gave it."""
    captions: bytes


def extras(picture: av.VideoFrame) -> Extras:
    return cast(Extras, picture.opaque)


def can_start_midway(stream: av.VideoStream) -> bool:
    codec = stream.codec_context.codec
    return codec.intra_only or codec.canonical_name in _WITH_KEYFRAMES


def open_decoder(stream: av.VideoStream, options: Mapping[str, str]) -> VideoCodecContext:
    decoder = stream.codec_context
    has_alpha = any(k.lower() == "alpha_mode" and v == "1" for k, v in stream.metadata.items())
    if has_alpha and _ALPHA_DECODERS.get(decoder.name) in av.codecs_available:
        decoder = cast(
            VideoCodecContext, av.CodecContext.create(_ALPHA_DECODERS[decoder.name], "r")
        )
    # Threads lose frames next to damage, and conceal it differently from run to run.
    decoder.thread_count = 1
    decoder.options = {**DECODER_OPTIONS, **quantisers.DECODER_OPTIONS, **options}
    return decoder


def prime(decoder: VideoCodecContext, first: Packet) -> None:
    """Show a decoder that starts midway what only the first packet says: palette, encoder."""
    with contextlib.suppress(av.FFmpegError):
        decoder.decode(first)
        decoder.decode(None)
    decoder.flush_buffers()


def refused_size(decoder: VideoCodecContext, first: "Packet | None") -> tuple[int, int]:
    """Return the size of a picture that gave nothing, which a decoder only logs if too large."""
    with ffmpeg_log.captured() as log:
        decoder.flush_buffers()
        if first is not None:
            prime(decoder, first)
    return ffmpeg_log.refused_size(log) or (decoder.width, decoder.height)


def numbered(packets: Iterable[Packet], step: int, *, restamp: bool) -> Iterator[Packet]:
    """Stamp each packet with its place in decoding order. `step` is in the packets' ticks."""
    due = 0
    for packet in packets:
        if restamp:
            # A packet of one field, or of three, keeps its proportion.
            packet.duration = packet.duration or step
        stated = packet.pts if packet.dts is None else packet.dts
        packet.pts = packet.dts = due if restamp or stated is None else stated
        due = packet.pts + (packet.duration or step)
        yield packet


class Slots:
    """Deals the times of packets, in order, to pictures whose own times are not stored."""

    def __init__(self, step: Fraction) -> None:
        self._step = step
        self._free = deque[Fraction]()
        self._keyframes = deque[Fraction]()

    def add(self, packet: Packet) -> None:
        if packet.pts is not None and not packet.is_discard:
            bisect.insort(self._free, packet.pts * packet.time_base)
            if packet.is_keyframe:
                self._keyframes.append(packet.pts * packet.time_base)

    def take(self, own: Fraction | None, duration: Fraction | None) -> Fraction | None:
        """Return the time of the next picture shown, which came in the packet of time `own`."""
        # Slots that lost pictures left over are cleared at each keyframe.
        while own is not None and self._keyframes and self._keyframes[0] <= own:
            self._clear_before(self._keyframes.popleft())
        time = self._free.popleft() if self._free else None
        if time is not None and duration and duration < self._step * 3 / 4:
            self._clear_before(time + self._step * 3 / 4)  # the second field's
        return time

    def _clear_before(self, time: Fraction) -> None:
        while self._free and self._free[0] < time:
            self._free.popleft()


def decode(
    decoder: VideoCodecContext,
    packets: Iterable[Packet],
    tick: Fraction,
    slots: Slots | None,
    damaged: Callable[[], None],
) -> Iterator[Stamped[av.VideoFrame]]:
    """Yield every picture that can be decoded, with its time on the file's clock."""

    def pictures(packet: "Packet | None") -> Iterator[Stamped[av.VideoFrame]]:
        try:
            decoded = decoder.decode(packet)
        except av.FFmpegError as error:
            if isinstance(error, MemoryError):  # which damage can cause too
                limits.check_memory(decoder.width, decoder.height)
            damaged()
            return
        for picture in decoded:
            captions = bytes(picture.side_data.get("A53_CC") or b"")
            picture.opaque = Extras(fraction(decoder.sample_aspect_ratio), captions)
            time = None if picture.pts is None else picture.pts * tick
            duration = picture.duration * tick if picture.duration > 0 else None
            yield Stamped(picture, slots.take(time, duration) if slots else time, duration)
            if picture.is_corrupt:
                damaged()

    for packet in packets:
        if packet.is_corrupt:
            damaged()
        if slots:
            slots.add(packet)
        yield from pictures(packet)
    yield from pictures(None)
