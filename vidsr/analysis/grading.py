"""What is wrong with a picture's levels and colour, as a small fitted estimator sees it."""

import functools
import hashlib
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.colour_statistics import LUMA, THUMBNAIL, colour_statistics
from vidsr.analysis.rgb import level_size, to_rgb
from vidsr.core.frame import Array, Format, Frame

WEIGHTS = Path(__file__).with_name("grading.npz")
"""Written by scripts/grading/fit.py."""
OUTPUT_UNITS = (0.05, 0.05, 0.05, 0.15, 0.15, 0.15, 0.3)
"""Of the estimator's outputs: black and log gain for R', G' and B', and the midtones' lift."""

# Levels are R'G'B' from 0 to 1. The bounds were chosen on drawn titles and on photographs.
_SEARCHED = 256, 192  # the size at which borders are looked for
_MARGIN = 0.03  # of each side, where blanking and head switching lie
_BAR_RANGE, _BAR_LEVEL, _WIDEST_BAR = 0.035, 0.2, 0.36  # a bar is flat, dark, and not too wide
_CONTRAST = 0.012, 0.025  # deviation: below the first is blank tape, above the second a picture
_FLAT = 0.15  # deviations from the median, within which a pixel is a title's background
_BACKGROUND = 0.46, 0.58  # the share of those, in the same way
_TITLE_CONTRAST = 0.2  # the share that counts, so that a title does not outweigh a scene
_VARIETY = 0.015, 0.03  # chroma but for the tint, over luma: below the first is grey film
_FAINT_TINT = 0.15, 0.25  # a stronger one may be the colour of a thing
_DARKNESS = 0.09, 0.13  # a flat background below the first is meant to be black
_SURE_SIZE, _LEAST_SHARE = 0.3, 0.25  # set so that good clips change by under 2.5 in CIE76
_DARKEST_SHARE = 0.1
_EXTREME = 0.002  # the share of pixels that may lie beyond the darkest and the brightest level


class Reading(NamedTuple):
    """Each channel is put right by ``(value - black) * exp(gain)``, and then by the lift."""

    black: Array
    gain: Array
    lift: float
    """Raises the midtones, by ``value * (1 + lift) / (1 + lift * value)``."""
    darkest: float
    brightest: float
    """Of luma, which may lie below 0 and above 1."""
    median: float
    contrast: float
    trust: float
    """From 0 for blank tape and titles, to 1 for a picture."""

    def packed(self) -> Array:
        return np.array([*self.black, *self.gain, *self[2:]])

    @classmethod
    def unpacked(cls, values: Array) -> "Reading":
        return cls(values[:3], values[3:6], *values[6:].tolist())


def read_light(frame: Frame, format: Format) -> Reading:
    """Return the reading of one frame or field, of stored or split samples."""
    picture = _without_borders(_small_rgb(frame, format))
    thumbnail = cv2.resize(picture, THUMBNAIL, interpolation=cv2.INTER_AREA)
    fine = np.sort((picture[::2, ::2] @ LUMA).ravel())
    spare = int(_EXTREME * len(fine))
    darkest, median, brightest = fine[[spare, len(fine) // 2, -1 - spare]].tolist()
    luma = thumbnail @ LUMA
    contrast = float(luma.std())
    background = np.mean(np.abs(fine - median) <= _FLAT * fine.std())
    is_scene = float(np.interp(background, _BACKGROUND, (1, 0)))
    is_dark = float(np.interp(median, _DARKNESS, (1, 0)))
    trust = np.interp(contrast, _CONTRAST, (0, 1)) * max(is_scene, is_dark)

    # Lights in the dark, and lettering on black, say nothing but where black is.
    dark = float(np.clip(np.quantile(luma, _DARKEST_SHARE), 0, _DARKNESS[1]))
    only_black = np.array([*3 * [dark], *3 * [-np.log(1 - dark)], 0])
    share = max(is_scene, 1 - is_dark)
    outputs = share * _shrunk(_estimate(colour_statistics(thumbnail))) + (1 - share) * only_black
    black, gain = _with_grey_film_grey(outputs[:3], outputs[3:6], thumbnail)
    lift = float(outputs[6])
    detail = contrast * max(is_scene, _TITLE_CONTRAST)
    return Reading(black, gain, lift, darkest, brightest, median, detail, float(trust))


def _with_grey_film_grey(black: Array, gain: Array, thumbnail: Array) -> tuple[Array, Array]:
    """Where a picture has one faint hue or none, take exactly that hue for its cast."""
    pixels = np.clip(thumbnail.reshape(-1, 3), 0, 1) + 1e-3
    luma = pixels @ LUMA
    tint = pixels.mean(axis=0, dtype=np.float64) / luma.mean(dtype=np.float64)
    variety = np.abs(pixels - np.outer(luma, tint)).mean() / luma.mean()
    grey = np.interp(variety, _VARIETY, (1, 0)) * np.interp(np.ptp(tint), _FAINT_TINT, (1, 0))
    return (
        black + grey * (LUMA @ black - black),
        gain + grey * (LUMA @ gain - np.log(tint) - gain),
    )


def weights_digest() -> str:
    return hashlib.sha256(WEIGHTS.read_bytes()).hexdigest()


@functools.cache
def _layers() -> list[tuple[Array, Array]]:
    with np.load(WEIGHTS) as stored:
        arrays = [stored[name].astype(np.float64) for name in stored.files]
    return list(zip(arrays[::2], arrays[1::2], strict=True))


def _estimate(statistics: Array) -> Array:
    """Return the mean answer of several small networks."""
    values, (*hidden, (weight, bias)) = statistics[None], _layers()
    for hidden_weight, hidden_bias in hidden:
        values = np.maximum(values @ hidden_weight + hidden_bias, 0)
    outputs: Array = (values @ weight + bias).mean(axis=(0, 1)) * OUTPUT_UNITS
    return outputs


def _shrunk(outputs: Array) -> Array:
    """Weaken a small correction, which is as likely to be the scene's own look as a fault."""
    black, gain, lift = LUMA @ outputs[:3], LUMA @ outputs[3:6], outputs[6]
    size = abs(black) + abs(gain) + abs(lift) / 2 + 2 * np.linalg.norm(outputs[3:6] - gain)
    shrunk: Array = outputs * np.interp(size, (0, _SURE_SIZE), (_LEAST_SHARE, 1))
    return shrunk


def _small_rgb(frame: Frame, format: Format) -> Array:
    planes = frame.planes[:3] if len(frame.planes) >= 3 else 3 * frame.planes[:1]
    size = min(_SEARCHED[0], format.width), min(_SEARCHED[1], format.height)
    small = []
    for plane in planes:
        if frame.parity is not None and len(plane) > 1:
            plane = plane[frame.parity :: 2]
        # Bilinear is quick, and aliasing does not matter to statistics.
        small.append(cv2.resize(plane, size).astype(np.float32))
    matrix = to_rgb(format)[:3]
    matrix[:, :3] /= level_size(format)
    return cv2.transform(cv2.merge(small), matrix)


def _without_borders(picture: Array) -> Array:
    luma = cv2.blur(picture @ LUMA, (3, 3))
    (top, bottom), (left, right) = _between_bars(luma), _between_bars(luma.T)
    return picture[top:bottom, left:right]


def _between_bars(lines: Array) -> tuple[int, int]:
    """Return the first line of the picture, and the one after its last."""
    count, length = lines.shape
    inner = np.sort(lines[:, length // 16 : length - length // 16], axis=1)
    # A subtitle or a logo may lie in a bar.
    low, high = inner[:, inner.shape[1] // 20], inner[:, inner.shape[1] * 17 // 20]
    margin, most = round(_MARGIN * count), int(_WIDEST_BAR * count)
    widths = []
    for order in (np.s_[margin:most], np.s_[count - 1 - margin : count - 1 - most : -1]):
        level = low[order][:1]
        is_bar = (high[order] - level < _BAR_RANGE) & (high[order] < _BAR_LEVEL)
        width = int(np.cumprod(is_bar).sum())
        widths.append(margin + width + (2 if width else 0))  # its edge is soft
    return (widths[0], count - widths[1]) if sum(widths) < count else (0, count)
