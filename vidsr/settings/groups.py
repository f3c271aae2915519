"""Every setting, declared once. A default of None means "choose for me".

After a change here, run scripts/write_reference.py.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Literal

from vidsr.core import limits
from vidsr.core.errors import SettingsError
from vidsr.settings import kinds
from vidsr.settings.declaration import Group, setting
from vidsr.settings.kinds import SWITCH, TIME, choice, integer, number, pairs, path, text

if TYPE_CHECKING:
    from distributed import Client

PRESETS = ("fast", "default", "best")
DEINTERLACE_MODES = ("auto", "off", "tff", "bff")
FILM_MODES = ("auto", "off", "3:2", "2:2")
SOURCES = ("auto", "tape", "film", "digital")
DEBLURS = ("learned", "tv", "adaptive", "unsharp", "none")
MAX_THREADS = 256
_MAX_MOMENTS = 24


@dataclass(frozen=True, kw_only=True)
class Settings(Group):
    """What happens to the picture. `size` and `crop` mean the picture as a player shows it."""

    scale: float = setting(
        1.0,
        number(1, limits.MAX_SCALE, sign="xX×"),
        "size",
        "enlarge N times, from {}; fractions too",
    )
    size: tuple[int, int] | None = setting(
        None, kinds.SIZE, "size", "fit the picture into this box, or 720p, 1080p, 4k"
    )
    pad: bool = setting(False, SWITCH, "size", "fill the box of --size with black")
    square_pixels: bool = setting(
        False, SWITCH, "size", "stretch anamorphic video to square pixels"
    )
    crop: tuple[int, int, int, int] | Literal["auto"] | None = setting(
        None,
        kinds.MARGINS,
        "size",
        "first remove these pixels at the sides, or the borders",
    )
    preset: str = setting(
        "default",
        choice(PRESETS),
        "picture",
        "speed against fidelity: {}",
        tunes="preset",
    )
    denoise: float | None = setting(
        None,
        number(0, 1, "X"),
        "picture",
        "from 0, which keeps the grain, to 1 (default)",
        tunes="denoise",
    )
    sharpen: float | None = setting(
        None,
        number(0, 10, "X"),
        "picture",
        "1 is faithful, less is softer, and up to 2 is crisper",
        tunes="strength",
        tunes_role="deblur",
    )
    noise: float | None = setting(
        None,
        number(0, 100, "SIGMA"),
        "picture",
        "the input's noise in 8-bit levels (default: measured)",
        tunes="noise",
    )
    source: str = setting("auto", choice(SOURCES), "picture", "what it was recorded on: {}")
    repair: str = setting(
        "auto",
        kinds.REPAIRS,
        "picture",
        f"auto, off, or any of {','.join(kinds.REPAIR_NAMES)}",
    )
    chroma: str = setting(
        "restore",
        choice(("restore", "interpolate"), "MODE"),
        "picture",
        "what is done to colour: {}",
        tunes="chroma",
    )
    mask: str | None = setting(
        None, path("IMAGE"), "picture", "fill the pixels that this picture marks, like a logo"
    )
    method: str = setting(
        "fuse",
        kinds.STAGE,
        "stages",
        "fuse (default), lanczos, nlm, shift-add, robust, ibp, weighted-median or gauss",
    )
    method_options: Mapping[str, object] = setting(
        {}, pairs(), "stages", "an option of the method; may be repeated", flag="--method-option"
    )
    deblur: str | None = setting(None, choice(DEBLURS), "stages", "{} (default: by method)")
    device: str | None = setting(
        None, text(), "stages", "ONNX Runtime provider for the learned deblur", tunes="device"
    )
    filters: str | None = setting(
        None, text("CHAIN"), "stages", "stages in place of method and deblur: fuse=radius=3,tv"
    )
    before: str | None = setting(None, text("CHAIN"), "stages", "stages to add before the method")
    after: str | None = setting(None, text("CHAIN"), "stages", "stages to add at the end")
    deinterlace: str = setting(
        "auto", choice(DEINTERLACE_MODES, "MODE"), "interlacing", "{}; auto judges by the picture"
    )
    film: str = setting("auto", choice(FILM_MODES, "MODE"), "interlacing", "undo telecine: {}")
    single_rate: bool = setting(
        False, SWITCH, "interlacing", "one frame for each interlaced frame, not each field"
    )

    softness: float | None = setting(
        None,
        number(0, 8),
        "picture",
        "the blur to undo, in pixels; 0 leaves it soft (default: measured)",
        tunes="softness",
    )
    native_size: tuple[int, int] | Literal["auto", "off"] = setting(
        "auto", kinds.NATIVE_SIZE, "picture", "the size that a soft or stretched picture really has"
    )
    levels: float = setting(
        0.0, kinds.STRENGTH, "look", "set black, white and exposure, for each shot"
    )
    white_balance: float = setting(
        0.0, kinds.STRENGTH, "look", "remove a colour cast, at a strength of up to 1"
    )
    saturation: float = setting(1.0, number(0, 3, "X"), "look", "strength of colour; 0 is grey")
    stabilize: bool = setting(False, SWITCH, "look", "remove camera shake and film weave")
    stabilize_strength: float = setting(
        1.0, number(0, 2, "X"), "look", "more removes slower sway, and zooms in further"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.stabilize_strength != 1 and not self.stabilize:
            raise SettingsError("--stabilize-strength needs --stabilize")
        if self.size and self.scale != 1:
            raise SettingsError("give --scale or --size, not both")
        if self.pad and not self.size:
            raise SettingsError("--pad needs --size, which gives the box to fill")
        if self.deinterlace == "off" and self.single_rate:
            raise SettingsError("--single-rate has no effect with --deinterlace off")


@dataclass(frozen=True, kw_only=True)
class Profiling(Group):
    """Where the settings that are not given come from."""

    profile: str | None = setting(
        None, path("NAME|FILE"), "picture", "start from home, hd, archive, edit, or a saved profile"
    )


@dataclass(frozen=True, kw_only=True)
class Saving(Group):
    save_profile: str | None = setting(
        None, path(), "output", "write these settings as a profile; needs no IN and OUT"
    )


@dataclass(frozen=True, kw_only=True)
class Selection(Group):
    """Which part of the input is read, and how its tags are taken."""

    start: Fraction | None = setting(None, TIME, "input", "begin here: seconds, 1:02:03.5 or 1m30s")
    end: Fraction | None = setting(None, TIME, "input", "stop before this time")
    stream: int | None = setting(
        None, integer(0, 9999), "input", "which video stream to read, counting from 0"
    )
    title: int | None = setting(
        None, integer(1, 999), "input", "which title of a disc to read (default: the longest)"
    )
    input_rate: Fraction | None = setting(
        None, kinds.RATE, "input", "the input's true frame rate; the sound follows"
    )
    input_range: str | None = setting(
        None, choice(("limited", "full")), "input", "override a wrong range tag: {}"
    )
    aspect: Fraction | None = setting(
        None, kinds.ASPECT, "input", "the picture's shape before any crop: 4:3, 16:9, 1.85"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.end is not None and self.end <= (self.start or 0):
            raise SettingsError(
                f"--end ({float(self.end):g} s) must come after "
                f"the start ({float(self.start or 0):g} s)"
            )


@dataclass(frozen=True, kw_only=True)
class Encoding(Group):
    """How the output is written."""

    codec: str | None = setting(
        None, text(), "output", "h264, hevc, av1, vp9, prores, ffv1, or an FFmpeg encoder"
    )
    crf: float | None = setting(
        None, number(0, 63), "output", "quality of a lossy codec: lower is better and larger"
    )
    bits: int | None = setting(
        None, kinds.integer_choice(8, 10, 12, 16), "output", "{} (default: as the input)"
    )
    colorspace: str = setting(
        "keep", choice(("keep", "bt709")), "output", "keep the colours' coding, or convert to bt709"
    )
    encoder_options: Mapping[str, str] = setting(
        {},
        pairs(str),
        "output",
        "an option of the encoder; may be repeated",
        flag="--encoder-option",
    )
    container: str | None = setting(
        None, text(), "output", "for a pipe (y4m, nut, mpegts, mkv) or a folder (mp4, mkv, mov)"
    )
    audio: str = setting(
        "keep",
        choice(("keep", "compatible"), "MODE"),
        "output",
        "keep, or compatible: only plain AAC in an MP4",
    )
    tv_limits: bool = setting(
        False, SWITCH, "output", "keep H.264 to a level and bit rate that televisions play"
    )
    audio_channel: str = setting(
        "keep",
        choice(("keep", "left", "right", "mono"), "SIDE"),
        "recordings",
        "{}: what both ears hear",
    )
    audio_delay: Fraction = setting(
        Fraction(0),
        kinds.DELAY,
        "recordings",
        "play the sound later by T, or sooner if it is negative",
    )
    skip_blank: bool = setting(
        False, SWITCH, "recordings", "leave out blue screen, snow and silent black"
    )
    chapters: str = setting(
        "keep",
        choice(("keep", "auto", "off"), "MODE"),
        "recordings",
        "{}; auto marks each recording",
    )
    keep_date: bool = setting(False, SWITCH, "recordings", "give the output its input's file date")


@dataclass(frozen=True, kw_only=True)
class Batching(Group):
    """Which files a folder is filled with."""

    split: bool = setting(
        False, SWITCH, "recordings", "write each recording to a file of its own, in a folder"
    )
    recursive: bool = setting(
        False, SWITCH, "recordings", "search subfolders, and mirror them in the output"
    )


@dataclass(frozen=True, kw_only=True)
class Running(Group):
    """How a job is run. None of this changes the picture, so a job may resume with others."""

    overwrite: bool = setting(
        False, kinds.TRUTHY, "output", "replace an existing output", short="-y"
    )
    threads: int | None = setting(
        None,
        integer(1, MAX_THREADS),
        "running",
        "worker threads (default: all cores); same pixels for any N",
    )
    segment_seconds: Fraction | None = setting(
        None,
        kinds.DURATION,
        "running",
        "save the work after each T of video (default: by its cost)",
    )
    cluster: str | Client | None = setting(
        None, kinds.CLUSTER, "running", "work on a Dask cluster: local, or tcp://host:8786"
    )


@dataclass(frozen=True, kw_only=True)
class Reporting(Group):
    """What the command prints."""

    progress: str | None = setting(
        None,
        choice(("bar", "json", "none"), "STYLE"),
        "running",
        "{} (default: bar on a terminal)",
    )
    quiet: bool = setting(False, SWITCH, "running", "print only warnings and errors", short="-q")
    json: bool = setting(False, SWITCH, "running", "print one JSON object")
    recordings: bool = setting(
        False, SWITCH, "running", "read the whole video, and list its recordings"
    )


@dataclass(frozen=True, kw_only=True)
class Still(Group):
    at: Fraction = setting(
        Fraction(0), TIME, "still", "time to show, or a photo's position (default: 0)"
    )
    frames: int = setting(
        30, integer(1, 100), "still", "frames to use, within the shot (default: 30)"
    )
    bits: int | None = setting(
        None, kinds.integer_choice(8, 16), "still", "8 or 16 (default: 16 if the input has over 8)"
    )


@dataclass(frozen=True, kw_only=True)
class Comparing(Group):
    at: tuple[Fraction, ...] = setting(
        (), kinds.list_of(TIME), "comparing", "show these times (default: it picks three)"
    )
    others: tuple[str, ...] = setting(
        (),
        kinds.texts("WHAT"),
        "comparing",
        "also show a preset, a method, or settings like noise=5 (default in a page: the presets)",
        flag="--try",
    )
    truth: str | None = setting(None, path(), "comparing", "the clean original, for PSNR and SSIM")

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.at) > _MAX_MOMENTS:
            raise SettingsError(f"--at takes at most {_MAX_MOMENTS} times, not {len(self.at)}")


@dataclass(frozen=True, kw_only=True)
class Frames(Group):
    """What frames from Python do not say about themselves."""

    bgr: bool = setting(False, SWITCH, "input", "arrays are in OpenCV's channel order")
    sample_aspect: Fraction = setting(
        Fraction(1), kinds.PIXEL_SHAPE, "input", "the shape of a pixel"
    )
