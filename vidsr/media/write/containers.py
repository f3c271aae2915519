"""The kinds of output, and what each holds so that common players play it."""

import os
from dataclasses import dataclass, field, replace
from pathlib import Path

from vidsr.core.errors import SettingsError, suggestion
from vidsr.media.read.inputs import is_url
from vidsr.media.sequences import Sequence


@dataclass(frozen=True, kw_only=True)
class Container:
    name: str
    muxer: str
    codec: str = "h264"
    """The default for the picture."""
    deep_codec: str | None = None
    """The default for more than 8 bits, where `codec` cannot hold them."""
    hdr_codec: str | None = "hevc"
    codecs: tuple[str, ...] | None = None
    """Beginnings of the names of the codecs that it may hold. None leaves it to the muxer."""
    audio: tuple[str, ...] | None = field(default=None, compare=False)
    """The same for audio that is copied. With fewer, it is still the same container."""
    plain_audio: bool = field(default=False, compare=False)
    """AAC must have one of the layouts that its header can name by number."""
    subtitles: tuple[str, ...] | None = None
    lossy_audio: str | None = "aac"
    """What audio that does not fit is converted to."""
    lossless_audio: str | None = None
    text: str | None = None
    """What text subtitles that do not fit are converted to."""
    holds_chapters: bool = True
    holds_tags: bool = True
    holds_turn: bool = True
    holds_colour: bool = True

    @property
    def is_matroska(self) -> bool:
        return self.muxer in ("matroska", "webm")

    @property
    def is_quicktime(self) -> bool:
        return self.muxer in ("mp4", "mov")

    @property
    def holds_tracks(self) -> bool:
        return self.lossy_audio is not None


_COMMON_AUDIO = ("aac", "mp2", "mp3", "ac3", "eac3", "dts")
MP4 = Container(
    name="MP4", muxer="mp4", audio=(*_COMMON_AUDIO, "alac", "flac", "opus"), text="mov_text"
)
COMPATIBLE_MP4 = replace(MP4, audio=("aac",), plain_audio=True)
MOV = Container(
    name="MOV",
    muxer="mov",
    audio=(*_COMMON_AUDIO, "alac", "pcm_s", "pcm_u8", "pcm_f"),
    subtitles=("mov_text", "eia_608"),
    lossless_audio="pcm_s24le",
    text="mov_text",
)
MKV = Container(name="MKV", muxer="matroska", lossless_audio="flac", text="subrip")
WEBM = Container(
    name="WebM",
    muxer="webm",
    codec="vp9",
    deep_codec="av1",
    hdr_codec="av1",
    lossy_audio="libopus",
    text="webvtt",
)
TS = Container(
    name="MPEG-TS",
    muxer="mpegts",
    codecs=("h264", "hevc", "mpeg1video", "mpeg2video", "mpeg4"),
    audio=(*_COMMON_AUDIO, "opus", "truehd"),
    subtitles=("dvb_",),
    holds_chapters=False,
    holds_tags=False,
    holds_turn=False,
)
NUT = Container(
    name="NUT",
    muxer="nut",
    codec="rawvideo",
    hdr_codec=None,
    lossless_audio="pcm_s24le",
    holds_turn=False,
    holds_colour=False,
)
Y4M = replace(
    NUT,
    name="y4m",
    muxer="yuv4mpegpipe",
    codecs=("rawvideo",),
    lossy_audio=None,
    holds_chapters=False,
    holds_tags=False,
)
PICTURES = replace(Y4M, name="a sequence of pictures", muxer="image2")

_BY_NAME = {"mp4": MP4, "m4v": MP4, "mov": MOV, "mkv": MKV, "matroska": MKV, "webm": WEBM}
_BY_NAME |= {"ts": TS, "mpegts": TS, "nut": NUT, "y4m": Y4M, "yuv4mpegpipe": Y4M}
_PICTURE_CODECS = {".png": "png", ".tif": "tiff", ".tiff": "tiff", ".bmp": "bmp", ".dpx": "dpx"}
_PICTURE_CODECS |= {".jpg": "mjpeg", ".jpeg": "mjpeg", ".tga": "targa"}


def is_stdout(output: str | os.PathLike[str]) -> bool:
    return isinstance(output, str) and output == "-"


def is_stream(output: str | os.PathLike[str]) -> bool:
    """Return whether `output` is a pipe or a device, which is written as it is."""
    if is_stdout(output):
        return True
    # These tests are false, and do not raise, for a name that the system refuses.
    return os.path.exists(output) and not (os.path.isfile(output) or os.path.isdir(output))  # noqa: PTH110, PTH112, PTH113


def names_a_folder(output: str) -> bool:
    return output != "-" and (output.endswith(("/", os.sep)) or os.path.isdir(output))  # noqa: PTH112


def names_a_video(output: str) -> bool:
    """Return whether the suffix is that of a kind of output."""
    suffix = Path(output).suffix.lower()
    return suffix[1:] in _BY_NAME or suffix in _PICTURE_CODECS


def container_for(output: str | os.PathLike[str], named: str | None = None) -> Container:
    """Return the container that is `named`, or that the name of `output` implies."""
    if isinstance(output, str) and is_url(output):
        raise SettingsError("the output cannot be a URL; write to - and pipe it to a sender")
    if named is not None:
        if named.lower() not in _BY_NAME:
            raise SettingsError(f"there is no container {named!r}; {suggestion(named, _BY_NAME)}")
        return _BY_NAME[named.lower()]
    path = Path(output)
    suffix = path.suffix.lower()
    if suffix[1:] in _BY_NAME:
        return _BY_NAME[suffix[1:]]
    if is_stream(output):
        return Y4M
    if codec := _PICTURE_CODECS.get(suffix):
        if Sequence.named(path) is None:
            raise SettingsError(
                f"{path} names one picture; number them like %04d{suffix}, or use vidsr still"
            )
        return replace(PICTURES, codec=codec, codecs=(codec,))
    raise SettingsError(
        f"cannot tell the format from the name {os.fspath(output)}; "
        "end it in .mp4, .mkv, .mov, .webm, .ts, .nut or .y4m"
    )


def allows(names: tuple[str, ...] | None, codec: str) -> bool:
    return names is None or codec.startswith(names)
