"""Which of a file's streams is the picture, and which belong with it."""

import re
import struct
from fractions import Fraction

import av
import av.logging
from av.container import InputContainer
from av.stream import Disposition, Stream

from vidsr.core import limits
from vidsr.core.errors import InputError, SettingsError
from vidsr.core.frame import FieldOrder
from vidsr.media import ffmpeg_log, native
from vidsr.media.compat import fraction
from vidsr.media.pictures import Crop

# FFmpeg can show a text file as a video of a terminal.
_TEXT_FORMATS = ("tty", "bin", "xbin", "adf", "idf")
_FLAG_THEIR_FIELDS = ("mpeg2video", "mpeg4", "h264", "vc1", "dvvideo", "prores", "dnxhd", "ffv1")
_FIELD_ORDERS = {2: FieldOrder.TFF, 3: FieldOrder.BFF, 4: FieldOrder.TFF, 5: FieldOrder.BFF}


def is_cover(stream: Stream) -> bool:
    return bool(stream.disposition & Disposition.attached_pic)


def is_content(stream: Stream) -> bool:
    """A DVD's navigation packets only tell a player where things lie on the disc."""
    return codec_name(stream) != "dvd_nav_packet"


def tick_of(stream: Stream) -> Fraction:
    return fraction(stream.time_base) or Fraction(1, 1000)


def start_of(stream: Stream) -> Fraction | None:
    if stream.start_time is None or not stream.time_base:
        return None
    return stream.start_time * stream.time_base


def choose_video(container: InputContainer, number: int | None, name: str) -> av.VideoStream:
    """Return the video stream `number`, not counting cover art; by default, the first real one."""
    if container.format.name in _TEXT_FORMATS:
        raise InputError(f"{name} is text, not a video")
    videos = [stream for stream in container.streams.video if not is_cover(stream)]
    if not videos:
        only = ", only audio" if container.streams.audio else ""
        raise InputError(f"{name} has no video{only}")
    if number is not None and number >= len(videos):
        there = "only video stream 0" if len(videos) == 1 else f"streams 0 to {len(videos) - 1}"
        raise SettingsError(f"--stream {number} does not exist: {name} has {there}")
    stream = max(videos, key=_promise) if number is None else videos[number]
    if stream.codec_context is None:
        raise InputError(f"{name} is in a video codec for which there is no decoder")
    limits.check_input_size(stream.codec_context.width, stream.codec_context.height)
    return stream


def _promise(stream: av.VideoStream) -> tuple[bool, bool, bool]:
    still = stream.disposition & (Disposition.still_image | Disposition.timed_thumbnails)
    return (
        stream.codec_context is not None and stream.codec_context.width > 0,
        not still and stream.frames != 1,
        bool(stream.disposition & Disposition.default),
    )


def companions(container: InputContainer, video: Stream) -> list[Stream]:
    """Return the other streams; in a broadcast of several programmes, those of `video`'s."""
    others = [stream for stream in container.streams if stream.index != video.index]
    if container.format.name not in ("mpegts", "hls") or not others:
        return others
    for programme in re.split(r"(?m)^  (?:Program \d+|No Program)", _listing(container))[1:]:
        members = {int(index) for index in re.findall(r"(?m)^ +Stream #0:(\d+)", programme)}
        if video.index in members:
            return [stream for stream in others if stream.index in members]
    return others


def count_new(container: InputContainer) -> int:
    """Count the streams that have appeared since `container` was opened, which PyAV hides."""
    indices = set(re.findall(r"(?m)^ +Stream #0:(\d+)", _listing(container)))
    return max(0, len(indices) - len(container.streams))


def _listing(container: InputContainer) -> str:
    """PyAV shows programmes and new streams only here."""
    with ffmpeg_log.captured(av.logging.INFO):
        return str(container.dumps_format())  # type: ignore[attr-defined]


def stated_end(container: InputContainer, video: Stream) -> Fraction | None:
    """Return where the file says that the picture ends, on the file's clock."""
    if container.format.name == "avi" and video.frames and video.time_base:
        return video.frames * tick_of(video)
    if video.duration and video.duration > 0 and video.time_base:
        return (start_of(video) or 0) + video.duration * video.time_base
    if not container.duration or container.duration < 0:
        return None
    # Matroska states where it ends; the others, how long they are.
    start = 0 if "matroska" in container.format.name else container.start_time or 0
    return Fraction(start + container.duration, av.time_base)


def codec_name(stream: Stream) -> str:
    if stream.codec_context is not None:
        return stream.codec_context.codec.canonical_name
    return getattr(stream, "name", None) or "unknown"


def label(stream: Stream) -> str:
    """Name a track for a message: "audio track 2 (ac3, fre)"."""
    kind: str = "data" if stream.type == "unknown" else stream.type
    if stream.type == "data" and "timecode" in stream.metadata:
        kind = "timecode"
    if stream.type == "attachment" or is_cover(stream):
        name = stream.metadata.get("filename", stream.index)
        return f"{'cover' if is_cover(stream) else kind} {name}"
    facts = [fact for fact in (codec_name(stream), stream.language) if fact not in _NO_FACT]
    return f"{kind} track {stream.index}" + (f" ({', '.join(map(str, facts))})" if facts else "")


_NO_FACT = (None, "unknown", "und")


def crop_of(video: Stream, width: int, height: int) -> Crop | None:
    """Return the part of the picture that the container shows: a clean aperture, or PixelCrop."""
    data = native.side_data(video, "frame_cropping")
    top, bottom, left, right = struct.unpack_from("<4I", data or bytes(16))
    shown = width - left - right, height - top - bottom
    if min(shown) < 2 or shown == (width, height):
        return None
    return Crop((width, height), left, top, *shown)


def stated_field_order(video: av.VideoStream) -> FieldOrder:
    """Return the container's word on the fields, for a codec whose pictures have none."""
    if codec_name(video) in _FLAG_THEIR_FIELDS:
        return FieldOrder.PROGRESSIVE
    return _FIELD_ORDERS.get(video.codec_context.field_order, FieldOrder.PROGRESSIVE)
