"""Choosing the encoder, its pixel format and its options."""

import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction

import av
from av.video.format import names as _pixel_format_names

from vidsr.core.errors import SettingsError, suggestion
from vidsr.core.frame import Format, Layout
from vidsr.core.values import spelling
from vidsr.media.display import Display
from vidsr.media.pixel_formats import (
    BT470BG,
    BT709,
    HLG,
    PQ,
    SMPTE170M,
    converted,
    planar_name,
    with_pixel_format,
)
from vidsr.media.write.containers import COMPATIBLE_MP4, MP4, Y4M, Container, allows
from vidsr.settings import Encoding

_ENCODERS = {"h264": "libx264", "hevc": "libx265", "av1": "libsvtav1", "vp9": "libvpx-vp9"}
_ENCODERS |= {"prores": "prores_ks", "ffv1": "ffv1"}
_ALIASES = {"avc": "h264", "x264": "h264", "h265": "hevc", "x265": "hevc", "raw": "rawvideo"}
_ALIASES |= {"h.264": "h264", "h.265": "hevc"}
# encoder: (default, most)
_CRF = {"libx264": (17, 51), "libx265": (19, 51), "libsvtav1": (24, 63), "libvpx-vp9": (22, 63)}
_CRF["libx264rgb"] = _CRF["libx264"]
_FINE_QUANTISER = {"qmin": "2", "qmax": "2"}
_DEFAULTS = {
    "libx265": {"preset": "fast"},
    "libsvtav1": {"preset": "8"},
    "libvpx-vp9": {"cpu-used": "4", "row-mt": "1"},
    "ffv1": {"g": "1"},
    "tiff": {"compression_algo": "deflate"},
    **dict.fromkeys(("mjpeg", "mpeg1video", "mpeg2video", "mpeg4"), _FINE_QUANTISER),
}
# At their usual speed these take most of a fast job's time.
_FAST = {
    "libx264": {"preset": "superfast"},
    "libx265": {"preset": "superfast"},
    "libsvtav1": {"preset": "10"},
}
_FAST["libx264rgb"] = _FAST["libx264"]
# On restored video this is close to x264's usual preset in size and PSNR, in a fifth of the time.
_BRISK = {
    "libx264": {"preset": "superfast", "mbtree": "1", "rc-lookahead": "10"}
    | {"aq-strength": "0.8", "x264-params": "deadzone-inter=16:deadzone-intra=8:sync-lookahead=0"}
}
_OWN_TUNING = {"preset", "tune"}
# On a pipe, a frame leaves at once rather than waiting for the encoder to see the next forty.
_PROMPT = {
    "libx264": {"tune": "zerolatency"},
    "libx265": {"tune": "zerolatency"},
    "libvpx-vp9": {"lag-in-frames": "0"},
}
# Hardware plays only 4:2:0 of these.
_FOR_PLAYERS = ("h264", "hevc", "av1", "vp8", "vp9")
_ANY_SIZE = ("ffv1", "rawvideo", "png", "tiff", "bmp", "dpx", "targa", "mjpeg", "vp8", "vp9")
_Y4M_FORMATS = ["yuv411p", "gray", "gray10le", "gray12le", "gray16le"] + [
    f"yuv{sampling}p{depth}"
    for sampling in (420, 422, 444)
    for depth in ("", "9le", "10le", "12le", "14le", "16le")
]
# These have no flag for full range, or their encoders set none.
_ALWAYS_LIMITED = (
    *("prores", "mpeg1video", "mpeg2video", "mpeg4", "msmpeg4", "h263", "flv1", "wmv"),
    *("dnxhd", "dvvideo", "cfhd", "v210", "vp8", "theora"),
)
# H.264's level: its most macroblocks in a frame and in a second (table A-1 of the standard), then
# the bit rate and buffer to keep to. Up to 1080p those are Blu-ray's; above, they are chosen.
_TV_LEVELS = {
    "4.1": (8192, 245_760, "40M", "30M"),
    "4.2": (8704, 522_240, "40M", "30M"),
    "5.1": (36_864, 983_040, "50M", "50M"),
    "5.2": (36_864, 2_073_600, "50M", "50M"),
}
HDR_ENCODERS = ("libx264", "libx265", "libsvtav1")


@dataclass(frozen=True, kw_only=True)
class Codec:
    """An encoder that fits its container, with the user's options checked."""

    encoder: str
    name: str
    container: Container
    options: Mapping[str, str] = field(default_factory=dict)
    asked_pixel_format: str | None = None
    asked_bits: int | None = None
    is_fast: bool = False
    """Speed comes first, where the user's options leave that open."""
    is_brisk: bool = False
    """Between that and the encoder's usual speed, with next to no loss."""
    limited_range: bool = False
    """Full-range YUV and grey are stored as limited range."""
    tv_limits: bool = False

    def target(self, format: Format, pixel_format: str) -> Format:
        """Return the format in which pictures of `format` are stored."""
        target = converted(format, pixel_format)
        if self.limited_range and target.layout is Layout.YUV:
            target = replace(target, full_range=False)
        if self.name == "prores":
            # Of the codes that mean the same, QuickTime knows only these.
            matrix = SMPTE170M if target.matrix == BT470BG else target.matrix
            transfer = BT709 if target.transfer == SMPTE170M else target.transfer
            target = replace(target, matrix=matrix, transfer=transfer)
        return target

    def pixel_format(self, format: Format) -> str:
        """Return the pixel format in which pictures of `format` are stored."""
        if self.asked_pixel_format:
            return self.asked_pixel_format
        format = replace(format, bits=self.asked_bits or format.bits)
        names = _pixel_formats(self.encoder, self.container) or _like(format)
        if self.asked_bits:
            names = [name for name in names if _bits(name) >= self.asked_bits] or names
        if self.name in _FOR_PLAYERS:
            playable = ["yuv420p", "yuv420p10le"]
            if self.container.is_matroska:
                playable.append("yuva420p")
            names = [name for name in names if name in playable] or names
        elif self.name == "mjpeg":
            names = [name for name in names if name.startswith("yuvj")]
        return min(names, key=lambda name: _loss(format, name))

    def depth(self, format: Format) -> int | None:
        """Return the bits to which pictures of `format` are best rounded, if not their own."""
        bits = _bits(self.pixel_format(format))
        if bits < (self.asked_bits or 0):
            raise SettingsError(
                f"{self.name} cannot store {self.asked_bits} bits; --codec ffv1 takes up to 16"
            )
        is_wanted = bits > format.bits or (self.asked_bits and bits < format.bits)
        return bits if is_wanted and not (format.alpha and bits == 14) else None

    def alignment(self, format: Format) -> tuple[int, int]:
        """Return what the width and the height must be multiples of."""
        if self.name in _ANY_SIZE:
            return 1, 1
        return with_pixel_format(format, self.pixel_format(format)).subsampling

    def all_options(self, target: Format, display: Display, *, prompt: bool) -> dict[str, str]:
        """Return the user's options over the defaults for pictures of `target`."""
        options = dict(_DEFAULTS.get(self.encoder, {}))
        if self.is_fast:
            options |= _FAST.get(self.encoder, {})
        elif self.is_brisk and not prompt and not self.options.keys() & _OWN_TUNING:
            options |= _BRISK.get(self.encoder, {})
        if prompt:
            options |= _PROMPT.get(self.encoder, {})
        if self.options.keys() & {"b", "qp", "lossless"}:
            options = {key: value for key, value in options.items() if key not in _FINE_QUANTISER}
        elif self.encoder in _CRF:
            options["crf"] = str(_CRF[self.encoder][0])
        if self.encoder == "ffv1" and min(target.width, target.height) < 16:
            options["level"] = "1"  # later versions cut the picture into slices
        if self.encoder == "prores_ks":
            options["profile"] = "4444" if target.subsampling == (1, 1) else "hq"
        if target.layout is Layout.YUV and target.subsampling != (1, 1):
            options["chroma_sample_location"] = target.siting.name.lower()
        if self.tv_limits and self.encoder == "libx264" and not self._sets_own_rate():
            options |= _tv_limits(target)
        options |= self.options
        for key, ours in _parameters(self.encoder, display).items():
            options[key] = ":".join([*ours, *filter(None, [options.get(key)])])
        return {key: value for key, value in options.items() if value}

    def _sets_own_rate(self) -> bool:
        return bool(self.options.keys() & {"b", "qp", "maxrate"}) or self.options.get("crf") == "0"


def _tv_limits(target: Format) -> dict[str, str]:
    macroblocks = -(-target.width // 16) * -(-target.height // 16)
    for level, (in_a_frame, in_a_second, rate, buffer) in _TV_LEVELS.items():
        if macroblocks <= in_a_frame and macroblocks * target.rate <= in_a_second:
            return {"level": level, "maxrate": rate, "bufsize": buffer}
    return {}


def choose_codec(encoding: Encoding, container: Container, format: Format) -> Codec:
    """Return the codec that `encoding` asks for, or the container's default for `format`."""
    if encoding.audio == "compatible" and container == MP4:
        container = COMPATIBLE_MP4
    default = container.codec
    if (encoding.bits or format.bits) > 8:
        is_hdr = format.transfer in (PQ, HLG)
        default = (container.hdr_codec if is_hdr else container.deep_codec) or default
    asked = (encoding.codec or default).lower()
    asked = _ALIASES.get(asked, asked)
    try:
        found = av.Codec(_ENCODERS.get(asked, asked), "w")
    except ValueError:
        found = None
    if found is None or found.type != "video":
        raise SettingsError(f"there is no video codec {asked!r}; {suggestion(asked, _ENCODERS)}")
    if not _fits(found, container):
        raise does_not_fit(found.canonical_name, container)
    options = {spelling(key, ["pix_fmt"]): value for key, value in encoding.encoder_options.items()}
    pixel_format = options.pop("pix_fmt", None)
    if pixel_format is not None:
        pixel_format = pixel_format.lower()
        known = _pixel_formats(found.name, container) or _pixel_format_names
        if pixel_format not in known:
            advice = suggestion(pixel_format, known)
            raise SettingsError(f"{asked} cannot store the pix_fmt {pixel_format!r}; {advice}")
        if encoding.bits not in (None, _bits(pixel_format)):
            raise SettingsError(f"the pix_fmt {pixel_format} does not have --bits {encoding.bits}")
    options = _checked(found, options, has_crf=encoding.crf is not None)
    if encoding.crf is not None:
        if encoding.crf > (most := _CRF.get(found.name, (0, 63))[1]):
            raise SettingsError(f"--crf must be at most {most} for {asked}, not {encoding.crf:g}")
        least = 1 if found.name == "libsvtav1" else 0  # which takes 0 for "not set"
        options["crf"] = f"{max(encoding.crf, least):g}"
    is_bt709 = encoding.colorspace == "bt709" and found.canonical_name != "mjpeg"
    return Codec(
        encoder=found.name,
        name=found.canonical_name,
        container=container,
        options=options,
        asked_pixel_format=pixel_format,
        asked_bits=encoding.bits,
        limited_range=is_bt709 or found.canonical_name.startswith(_ALWAYS_LIMITED),
        tv_limits=encoding.tv_limits,
    )


def does_not_fit(codec: str, container: Container) -> SettingsError:
    other = ".mov" if codec == "prores" else ".mkv"
    return SettingsError(f"{container.name} cannot hold {codec}; write to {other}, or drop --codec")


def _fits(codec: av.Codec, container: Container) -> bool:
    if container.codecs is not None:
        return allows(container.codecs, codec.canonical_name)
    with av.open(io.BytesIO(), "w", format=container.muxer) as trial:
        try:
            trial.add_mux_stream(codec.name)
        except ValueError:
            return False
    return True


def _checked(codec: av.Codec, options: Mapping[str, str], has_crf: bool) -> dict[str, str]:
    """Return `options` under the encoder's own spellings."""
    if not options and not has_crf:
        return {}
    supported = av.CodecContext.create(codec).supported_options
    known = {option.name for option in (*supported.generic, *supported.private)}
    if has_crf and "crf" not in known:
        raise SettingsError(f"--crf has no effect with {codec.canonical_name}")
    spelt = {spelling(name, known): value for name, value in options.items()}
    for name in spelt.keys() - known:
        advice = suggestion(name, known)
        if not advice.startswith("did you mean"):
            advice = f"ffmpeg -h encoder={codec.name} lists them"
        raise SettingsError(f"the encoder {codec.name} has no option {name!r}; {advice}")
    return spelt


def _pixel_formats(encoder: str, container: Container) -> list[str]:
    if container == Y4M:
        return _Y4M_FORMATS
    return [
        found.name
        for found in av.Codec(encoder, "w").video_formats or ()
        if found.components and not found.has_palette and found.components[0].bits >= 8
    ]


def _bits(name: str) -> int:
    return with_pixel_format(Format(width=2, height=2), name).bits


def _like(format: Format) -> list[str]:
    """Return the pixel format of `format`'s planes, or if FFmpeg has none, those that hold them."""
    finer = (replace(format, subsampling=each) for each in ((2, 2), (2, 1), (1, 1)))
    names = [name for name in map(planar_name, [format, *finer]) if name in _pixel_format_names]
    return names[:1] if planar_name(format) in names else names


def _loss(format: Format, name: str) -> tuple[int, ...]:
    """Rank a pixel format for storing `format`: first by what it loses, then by what it wastes."""
    target = with_pixel_format(format, name)
    has_colour = format.layout is not Layout.GREY
    coarser = any(a > b for a, b in zip(target.subsampling, format.subsampling, strict=True))
    return (
        has_colour and (target.layout is Layout.GREY or name.startswith("ya")),
        max(0, format.bits - target.bits),
        format.alpha != target.alpha,
        target.layout is not format.layout,
        has_colour and coarser,
        abs(target.bits - format.bits),
        target.subsampling != format.subsampling and has_colour,
        name != planar_name(target),
        av.VideoFormat(name).padded_bits_per_pixel * (-1 if coarser and has_colour else 1),
    )


def _parameters(encoder: str, display: Display) -> dict[str, list[str]]:
    """Return what goes in the encoder's own list of parameters: static HDR, and silence."""
    if encoder not in HDR_ENCODERS:
        return {}
    key, mastering, light, units = {
        "libx264": ("x264-params", "mastering-display", "cll", (50000, 10000)),
        "libx265": ("x265-params", "master-display", "max-cll", (50000, 10000)),
        "libsvtav1": ("svtav1-params", "mastering-display", "content-light", None),
    }[encoder]
    parts = ["log-level=none"] if encoder == "libx265" else []
    if values := display.mastering:

        def pair(first: Fraction, second: Fraction, kind: int = 0) -> str:
            if units is None:
                return f"({float(first):.5f},{float(second):.5f})"
            return f"({round(first * units[kind])},{round(second * units[kind])})"

        red, green, blue, white = (pair(values[n], values[n + 1]) for n in range(0, 8, 2))
        parts.append(f"{mastering}=G{green}B{blue}R{red}WP{white}L{pair(values[9], values[8], 1)}")
    if display.light_level:
        parts.append(f"{light}={display.light_level[0]},{display.light_level[1]}")
    return {key: parts}
