"""From frames to encoded pictures, apart from any file."""

import contextlib
import functools
import math
import os
import sys
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import cast

import av
import av.logging
from av.codec.context import Flags
from av.packet import PacketSideData, packet_sidedata_type_from_literal

from vidsr.core import limits
from vidsr.core.errors import OutputError, SettingsError
from vidsr.core.frame import FieldOrder, Format, Frame
from vidsr.core.messages import logger
from vidsr.media import ffmpeg_log
from vidsr.media.display import Display
from vidsr.media.pictures import Packer
from vidsr.media.pixel_formats import FULL, LIMITED
from vidsr.media.read.splices import Packet
from vidsr.media.write.codecs import Codec
from vidsr.media.write.containers import Y4M, Container

_MILLISECOND = Fraction(1, 1000)
_FIELD_ORDERS = {FieldOrder.PROGRESSIVE: 1, FieldOrder.TFF: 2, FieldOrder.BFF: 3}  # AVFieldOrder
_INTERLACING = dict.fromkeys(
    ("libx264", "mpeg2video", "mpeg4"), Flags.interlaced_dct | Flags.interlaced_me
)
_INTERLACING |= dict.fromkeys(("prores_ks", "prores", "dnxhd"), Flags.interlaced_dct)
_FRAMES_HELD = 40  # by an encoder that looks ahead
# Frames keep their own times all the same.
_X264_STATES_RATE = "force-cfr=1"
_COUNT_FRAMES = ("mpeg1video", "mpeg2video", "dvvideo")


@dataclass(frozen=True, kw_only=True)
class Video:
    """Everything about how the picture is encoded: plain data, the same for any part of a job."""

    codec: Codec
    format: Format
    """Of the frames that go in."""
    pixel_format: str
    options: Mapping[str, str]
    display: Display
    time_base: Fraction
    grid: Fraction | None = None
    """A time from which frames are due at the nominal rate, where the input rounded their times."""
    field_order: FieldOrder = FieldOrder.PROGRESSIVE
    """Of frames that are left woven."""
    states_rate: bool = True
    """H.264's header gives the frame rate, and not the time base."""

    @property
    def container(self) -> Container:
        return self.codec.container

    @property
    def target(self) -> Format:
        """The format of what is stored."""
        return self.codec.target(self.format, self.pixel_format)

    def ticks(self, time: Fraction) -> int:
        if self.grid is not None:
            due = self.grid + round((time - self.grid) * self.format.rate) / self.format.rate
            time = due if abs(due - time) <= _MILLISECOND else time
        return round(time / self.time_base)


def plan_video(
    codec: Codec,
    format: Format,
    display: Display,
    tick: Fraction,
    start: Fraction,
    prompt: bool,
    field_order: FieldOrder = FieldOrder.PROGRESSIVE,
) -> Video:
    """Settle the coding of frames of `format`, whose times are `start` and multiples of `tick`."""
    pixel_format = codec.pixel_format(format)
    # Twice as fine as the input, for fields; MPEG-4 Part 2 has 16 bits for it.
    most = 65535 if codec.name == "mpeg4" else 400_000
    exact = 2 * tick.denominator
    choices = math.lcm(exact, format.rate.numerator), exact, format.rate.numerator, 60000
    per_second = next(choice for choice in choices if choice <= most)
    per_second *= math.ceil(10000 / per_second)
    rounded = tick == _MILLISECOND and not codec.container.is_matroska
    return Video(
        codec=codec,
        format=format,
        pixel_format=pixel_format,
        options=codec.all_options(codec.target(format, pixel_format), display, prompt=prompt),
        display=display,
        time_base=1 / format.rate if codec.name in _COUNT_FRAMES else Fraction(1, per_second),
        grid=start if rounded else None,
        field_order=field_order,
    )


def storable(aspect: Fraction) -> Fraction:
    """Return the nearest aspect whose terms fit every codec's 16 bits."""
    return aspect.limit_denominator(max(1, min(65535, int(65535 / aspect) - 1)))


@dataclass(frozen=True)
class EncodedPacket:
    """One encoded picture. Times are in `Video.time_base`, on the input's player's clock."""

    data: bytes
    pts: int
    dts: int
    duration: int
    is_keyframe: bool = True
    alpha: bytes = b""
    """VP9 codes alpha apart."""

    def packet(self) -> Packet:
        packet: Packet = av.Packet(self.data)
        packet.pts, packet.dts, packet.duration = self.pts, self.dts, self.duration
        packet.is_keyframe = self.is_keyframe
        if self.alpha:
            kind = packet_sidedata_type_from_literal("matroska_block_additional")
            beside = PacketSideData(kind, len(self.alpha))  # type: ignore[call-arg]
            beside.update(self.alpha)
            packet.set_sidedata(beside)
        return packet


@functools.cache
def _x264_uses_avx512() -> bool:
    trial = av.CodecContext.create("libx264", "w")
    trial.width, trial.height, trial.pix_fmt, trial.thread_count = 16, 16, "yuv420p", 1
    with ffmpeg_log.captured(av.logging.INFO) as log:
        trial.open()
    return any("AVX512" in text for _, _, text in log)


@contextlib.contextmanager
def _keeping_priority() -> Iterator[None]:
    """Run as root, SVT-AV1 makes this thread and its own real-time, which starves the machine."""
    if sys.platform != "linux":
        yield
        return
    policy, parameters, before = os.sched_getscheduler(0), os.sched_getparam(0), _threads()
    try:
        yield
    finally:
        if os.sched_getscheduler(0) != policy:
            for thread in {0} | _threads() - before:
                with contextlib.suppress(OSError):
                    os.sched_setscheduler(thread, policy, parameters)


def _threads() -> set[int]:
    return {int(path.name) for path in Path("/proc/self/task").glob("*")}


def _check_memory(video: Video, error: av.FFmpegError) -> None:
    """Most encoders give one error for everything, running out of memory included."""
    if isinstance(error, MemoryError):
        raise MemoryError from error
    limits.check_memory(video.target.width, video.target.height, _FRAMES_HELD)


def open_encoder(video: Video, context: av.VideoCodecContext) -> None:
    target, name = video.target, video.codec.encoder
    context.width, context.height, context.pix_fmt = target.width, target.height, video.pixel_format
    context.time_base, context.framerate = video.time_base, target.rate
    context.sample_aspect_ratio = storable(target.sample_aspect)
    context.colorspace, context.color_range = target.matrix, FULL if target.full_range else LIMITED
    context.color_primaries, context.color_trc = target.primaries, target.transfer
    context.field_order, context.bit_rate = _FIELD_ORDERS[video.field_order], 0
    # Each field needs whole rows of chroma. Otherwise only the container holds the flag.
    if video.field_order is not FieldOrder.PROGRESSIVE and not target.height % (
        2 * target.subsampling[1]
    ):
        context.flags |= _INTERLACING.get(name, 0)
    # The count is the machine's and not --threads, because it changes lossy output.
    context.thread_type = "AUTO" if video.container.holds_tracks else "SLICE"
    if video.options.get("tune") == "zerolatency":
        context.thread_type = "SLICE"
    if video.codec.name == "hevc" and video.container.is_quicktime:
        context.codec_tag = "hvc1"  # the one that Apple's players take
    context.options = dict(video.options)
    if name.startswith("libx264"):
        parameters = [_X264_STATES_RATE] if video.states_rate else []
        if _x264_uses_avx512():
            # With those instructions, the same frames give a different result from run to run.
            parameters.append("asm=avx2")
        if joined := ":".join(filter(None, [*parameters, video.options.get("x264-params")])):
            context.options["x264-params"] = joined
    if name == "libsvtav1":
        os.environ.setdefault("SVT_LOG", "0")
    with ffmpeg_log.captured() as log, _keeping_priority():
        try:
            context.open()
        except av.FFmpegError as error:
            if not ffmpeg_log.errors(log) or "alloc" in ffmpeg_log.reason(error, log):
                _check_memory(video, error)
            given = "".join(f", {key}={value}" for key, value in video.codec.options.items())
            raise SettingsError(
                f"{name} refuses {target.width}x{target.height} {video.pixel_format}{given}: "
                f"{ffmpeg_log.reason(error, log)}"
            ) from error
    # A mistake inside x264-params and its kin is only a warning to FFmpeg.
    for _, _, text in log:
        if text.startswith(("Error parsing option", "Unknown option", "Invalid value for")):
            raise SettingsError(f"{name}: {text.strip().rstrip('.')}")


class Encoder:
    """Codes frames in order. Runs of any number of encoders of one `Video` can be joined."""

    def __init__(self, video: Video, opened: av.VideoCodecContext | None = None) -> None:
        self._video = video
        self._packer = Packer(video.format, video.pixel_format, video.field_order, video.target)
        self._drops_alpha = video.format.alpha and not self._packer.target.alpha
        self._durations: dict[int, int] = {}
        self._last: int | None = None
        self._count = 0
        self._context = opened
        if opened is None and video.container != Y4M:
            created = av.CodecContext.create(video.codec.encoder, "w")
            self._context = cast(av.VideoCodecContext, created)
            if video.container.holds_tracks and video.container.muxer != "mpegts":
                self._context.flags |= Flags.global_header
            open_encoder(video, self._context)

    @property
    def header(self) -> bytes:
        """What the container stores once for the whole stream."""
        return bytes((self._context and self._context.extradata) or b"")

    def encode(self, frame: Frame) -> Iterator[EncodedPacket]:
        """Take a frame, and yield the pictures that are finished, in decoding order."""
        pts = self._video.ticks(frame.time)
        self._last = pts = pts if self._last is None else max(pts, self._last + 1)
        duration = max(1, self._video.ticks(frame.time + frame.duration) - pts)
        if self._drops_alpha and frame.planes[-1].min() < (1 << self._video.format.bits) - 2:
            self._drops_alpha = False
            logger.warning(
                "transparency is left out; --codec ffv1 or prores, WebM and PNG pictures keep it"
            )
        if self._context is None:
            planes = (p if p.flags.c_contiguous else p.copy() for p in self._packer.planes(frame))
            yield EncodedPacket(b"".join(plane.data for plane in planes), pts, pts, duration)
            return
        picture = self._packer.picture(frame)
        picture.pts, picture.time_base, picture.duration = pts, self._video.time_base, duration
        self._durations[pts] = duration
        self._count += 1
        yield from self._encoded(self._context, picture)

    def flush(self) -> Iterator[EncodedPacket]:
        if self._context is not None and self._last is not None:
            yield from self._encoded(self._context, None)

    def _encoded(
        self, context: av.VideoCodecContext, picture: av.VideoFrame | None
    ) -> Iterator[EncodedPacket]:
        try:
            for packet in context.encode_lazy(picture):
                if packet.pts is None:
                    continue
                # x265 leaves the decoding times of a run of one or two frames unset.
                is_unset = picture is None and self._count <= 2
                yield EncodedPacket(
                    bytes(packet),
                    packet.pts,
                    packet.pts if packet.dts is None or is_unset else packet.dts,
                    self._durations.pop(packet.pts, 0),
                    packet.is_keyframe,
                    bytes(packet.get_sidedata("matroska_block_additional") or b""),
                )
        except av.FFmpegError as error:
            _check_memory(self._video, error)
            name = self._video.codec.encoder
            raise OutputError(f"the encoder {name} failed: {ffmpeg_log.reason(error)}") from error
