"""How several files are read as one video, and which files a camera cut from one recording."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Self

import av
from av.container import InputContainer

from vidsr.core.errors import InputError
from vidsr.media.read import streams
from vidsr.media.read.parts import Extent

STREAM_FORMATS = ("mpeg", "mpegts", "dv", "mpegvideo", "h264", "hevc")
"""These have no header or index, so their files may be cut anywhere, and join byte by byte."""
# Sound that outlasts the picture by less does not hold up the next file's picture.
_OUTLASTS = Fraction(1, 4)
_VIDEO_PES = re.compile(rb"\x00\x00\x01\xe0..[\x80-\xbf]([\x80-\xff]).(.{10})", re.DOTALL)
_EDGE_BYTES = 2 << 20
_PES_RATE, _PES_WRAP = 90_000, 1 << 33


@dataclass(frozen=True)
class Part:
    """What decides whether a file can follow another."""

    path: Path
    format: str
    facts: dict[str, object]
    """These must be equal. The keys word the error."""
    seconds: Fraction | None
    tags: dict[str, str]

    @classmethod
    def of(cls, path: Path, container: InputContainer) -> Self:
        video = streams.choose_video(container, None, str(path))
        context, name = video.codec_context, container.format.name
        facts: dict[str, object] = {"container": name, "video codec": context.name}
        if name in STREAM_FORMATS:
            facts["video track's number"] = video.id
        else:
            audio = [each.codec_context for each in container.streams.audio if each.codec_context]
            facts["picture size"] = context.width, context.height
            facts["tracks"] = [each.type for each in container.streams]
            facts["audio format"] = [(a.name, a.sample_rate, a.channels) for a in audio]
            facts["frame rate or time base"] = [str(each.time_base) for each in container.streams]
            if context.name != "h264":  # whose headers FFmpeg passes on
                facts["encoder settings"] = context.pix_fmt, context.extradata
        return cls(path, name, facts, _length(container, video), dict(container.metadata))


def _length(container: InputContainer, video: av.VideoStream) -> Fraction | None:
    if (picture_end := streams.stated_end(container, video)) is None:
        return None
    picture = picture_end - Fraction(container.start_time or 0, av.time_base)
    whole = Fraction(container.duration or 0, av.time_base)
    return whole if whole > picture + _OUTLASTS else picture


def check_alike(parts: Sequence[Part]) -> None:
    first = parts[0]
    for part in parts[1:]:
        for name, value in first.facts.items():
            if part.facts.get(name) != value:
                raise InputError(
                    f"{part.path} cannot be joined to {first.path}: they differ in their {name}; "
                    "name a folder, like out/, to convert each"
                )


def concat_script(parts: Sequence[Part]) -> bytes:
    """Return what makes FFmpeg's concat demuxer play `parts` in turn, and seek in them."""
    lines = ["ffconcat version 1.0"]
    for part in parts:
        name = str(part.path.absolute())
        if part.seconds is None or re.search("[\r\n]", name):
            cause = "it states no length" if part.seconds is None else "its name has a line break"
            raise InputError(f"{part.path} cannot be joined: {cause}")
        quoted = name.replace("'", r"'\''")
        lines += [f"file 'file:{quoted}'", f"duration {float(part.seconds):.6f}"]
    return "\n".join(lines).encode("utf-8", "surrogateescape") + b"\n"


def continues(before: Path, after: Path) -> bool:
    """Return whether the clock of the MPEG stream `after` runs on from where `before` ends."""
    try:
        size = before.stat().st_size
        tail = Extent(before, max(0, size - _EDGE_BYTES), size).read(_EDGE_BYTES)
        head = Extent.whole(after).read(_EDGE_BYTES)
    except OSError:
        return False
    last, first = _decoding_times(tail)[-1:], _decoding_times(head)[:1]
    return bool(last and first) and 0 < (first[0] - last[0]) % _PES_WRAP < _PES_RATE


def _decoding_times(data: bytes) -> list[int]:
    times = []
    for flags, stamps in _VIDEO_PES.findall(data):
        bits = int.from_bytes(stamps[5:] if flags[0] & 0x40 else stamps[:5])
        times.append((bits >> 33 & 7) << 30 | (bits >> 17 & 0x7FFF) << 15 | bits >> 1 & 0x7FFF)
    return times
