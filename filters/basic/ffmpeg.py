"""FFmpeg's own per-frame filters, as a stage."""

import math
import re
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av
import av.filter
import av.logging
import numpy as np

from vidsr.core import limits
from vidsr.core.errors import SettingsError, suggestion
from vidsr.core.frame import Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option
from vidsr.media import ffmpeg_log
from vidsr.media.pictures import Packer, Unpacker, filter_graph, format_of
from vidsr.media.pixel_formats import converted, is_tagged

_FILTER = re.compile(r"(?:'[^']*'|\\.|[^,'\\])+", re.DOTALL)
_MICROSECOND = Fraction(1, 10**6)
# These would pass one frame through unchanged, and so do nothing without a word.
_ACROSS_FRAMES = re.compile(
    r"t(mix|median|midequalizer|blend|lut2|pad|humbnail|ile|rim|elecine)|set(pts|tb)|fps|"
    r"frame(rate|step)|de(flicker|shake|judder|telecine|cimate|dot)|atadenoise|hqdn3d|amplify|"
    r"lagfun|loop|reverse|select|random|shuffleframes|minterpolate|photosensitivity|zoompan|"
    r"yadif|bwdif|w3fdif|estdif|fieldmatch|separatefields|(double)?weave|scroll|fade|realtime"
)
# After these, a field's rows are still where they were.
_IN_PLACE = re.compile(r"eq|hue.*|curves|color.*|lut.*|exposure|vibrance|negate|limiter|null")
# What these leave is meant. Other filters change the samples' form only to suit themselves.
_SETS_COLOUR = re.compile(r"colorspace|colormatrix|zscale|setparams|setrange|tonemap")
_EQ = {"contrast": 1.0, "brightness": 0.0, "saturation": 1.0, "gamma": 1.0}
_EQ |= {"gamma_r": 1.0, "gamma_g": 1.0, "gamma_b": 1.0, "gamma_weight": 1.0}


class FFmpegFilters(Stage, reframes=True):
    """Run FFmpeg's per-frame filters, such as crop, eq or curves: ffmpeg='eq=gamma=1.2,hflip'."""

    split = False

    filters: str = option("null", "a chain as after ffmpeg -vf, in quotes")
    keep_format: bool = option(False, "convert the result back to the input's samples and tags")

    def configure(self, format: Format) -> Format:
        named = _parsed(self.filters)
        self._moves_rows = not all(_IN_PLACE.fullmatch(name) for name, _ in named)
        self._source = format
        self._filters = [("setsar", f"{format.sample_aspect}:max=1000000")]
        self._filters += [_available(name, arguments, format) for name, arguments in named]
        kind = np.uint8 if format.bits == 8 else np.uint16
        blank = Frame(tuple(np.zeros(shape, kind) for shape in format.plane_shapes()))
        self._check_sizes(blank)
        with ffmpeg_log.captured(av.logging.INFO) as log:
            try:
                picture = self._filtered(blank, [*self._filters, ("showinfo", "checksum=0")])
            except av.BlockingIOError:
                raise SettingsError(f"ffmpeg: {self.filters!r} needs several frames") from None
            except MemoryError:
                raise
            except (av.FFmpegError, ValueError) as error:
                reason = ffmpeg_log.reason(error, log)
                raise SettingsError(f"ffmpeg: {self.filters!r} does not work: {reason}") from error
        limits.check_output_size(picture.width, picture.height)
        # PyAV's pictures do not show their aspect.
        shown = re.search(r" sar:([1-9]\d*/[1-9]\d*)", "".join(text for _, _, text in log))
        aspect = Fraction(shown[1]) if shown else format.sample_aspect
        sized = replace(format, width=picture.width, height=picture.height, sample_aspect=aspect)
        self._output = sized if self.keep_format else _as_asked(sized, picture, named)
        return self._output

    def _check_sizes(self, blank: Frame) -> None:
        """Apply the limit after each filter, before any of them has made a picture."""
        # PyAV does not show a link's size, but an expression can log it while the graph is built.
        tell = "crop", "w=print(iw):h=print(ih)"
        filters = [each for step in self._filters for each in (step, tell)]
        with ffmpeg_log.captured(av.logging.INFO) as log, suppress(av.FFmpegError, ValueError):
            filter_graph(Packer(self._source).picture(blank), filters)
        sides = [int(float(text)) for _, _, text in log if re.fullmatch(r"\d+\.0+\n", text)]
        # The filter evaluates the width again after the height.
        for width, height in zip(sides[::3], sides[1::3], strict=False):
            limits.check_output_size(width, height)

    def process(self, window: Window) -> Frame:
        frame = window[0]
        picture = self._filtered(frame, self._filters)
        planes = Unpacker(self._output).frame(picture, frame.time, frame.duration).planes
        result = frame.with_planes(*planes)
        return replace(result, parity=None) if self._moves_rows else result

    def _filtered(self, frame: Frame, filters: list[tuple[str, str]]) -> av.VideoFrame:
        picture = Packer(self._source).picture(frame)
        picture.pts, picture.time_base = round(frame.time / _MICROSECOND), _MICROSECOND
        # A new graph for each frame remembers nothing, whichever thread ran the last one.
        graph = filter_graph(picture, filters)
        graph.vpush(picture)
        return graph.vpull()


def _as_asked(format: Format, picture: av.VideoFrame, named: list[tuple[str, str]]) -> Format:
    """Return `format` with the pixel format and colour tags of `picture`, if they are meant."""
    sets_format = any(
        name == "format" or (name == "colorspace" and "format=" in arguments)
        for name, arguments in named
    )
    sets_colour = any(
        _SETS_COLOUR.fullmatch(name) or (name == "scale" and "out_" in arguments)
        for name, arguments in named
    )
    if not sets_format and not sets_colour:
        return format
    found = format_of(picture)
    if sets_format:
        format = converted(format, picture.format.name)
    tags = {"primaries": picture.color_primaries, "transfer": picture.color_trc}
    if found.layout is format.layout is Layout.YUV:
        tags["matrix"] = picture.colorspace
        format = replace(format, full_range=found.full_range)
    tagged: dict[str, Any] = {name: code for name, code in tags.items() if is_tagged(code)}
    return replace(format, **tagged)


def _parsed(text: str) -> list[tuple[str, str]]:
    parts = _FILTER.findall(text)
    if ",".join(parts) != text or not parts:
        raise SettingsError(f"ffmpeg: {text!r} has an empty filter or an open quote")
    split = (part.strip().partition("=") for part in parts)
    return [(name.strip(), arguments) for name, _, arguments in split]


def _available(name: str, arguments: str, format: Format) -> tuple[str, str]:
    if _ACROSS_FRAMES.fullmatch(name):
        raise SettingsError(f"ffmpeg: {name} works across frames; only per-frame filters can run")
    if name in av.filter.filters_available:
        return name, arguments
    if name == "eq":
        return "lutyuv", _eq_table(arguments, format.bits)
    if re.search(r"[\[;]", name):
        raise SettingsError("ffmpeg: give a plain chain of filters, with no [labels] or ';'")
    advice = suggestion(name, [*av.filter.filters_available, "eq"])
    advice = f"; {advice}" if advice.startswith("did you mean") else ""
    raise SettingsError(f"ffmpeg: PyAV's FFmpeg has no filter {name!r}{advice}")


def _eq_table(arguments: str, bits: int) -> str:
    """Write `eq`, which PyAV's wheels are built without, as a look-up table."""
    values = dict(_EQ)
    for place, part in enumerate(filter(None, arguments.split(":"))):
        key, _, text = part.rpartition("=")
        key = key or next(iter(list(_EQ)[place:]), part)
        if key not in _EQ:
            raise SettingsError(f"ffmpeg: eq has no option {key!r}; {suggestion(key, _EQ)}")
        try:
            values[key] = float(text.strip("'"))
        except ValueError:
            values[key] = math.nan
        if not (0.1 if re.fullmatch("gamma(_.)?", key) else -1000) <= values[key] <= 1000:
            raise SettingsError(f"ffmpeg: eq's {key} cannot be {text!r}")
    contrast, brightness, saturation, gamma, red, green, blue, weight = values.values()

    def table(contrast: float, brightness: float, gamma: float) -> str:
        most = (1 << bits) - 1
        middle = (1 << bits - 1) / most
        level = f"max(0,({contrast})*(val/{most}-{middle})+{middle}+({brightness}))"
        return f"'round({most}*(({1 - weight})*{level}+({weight})*pow({level},{1 / gamma})))'"

    return (
        f"y={table(contrast, brightness, gamma * green)}"
        f":u={table(saturation, 0, math.sqrt(blue / green))}"
        f":v={table(saturation, 0, math.sqrt(red / green))}"
    )
