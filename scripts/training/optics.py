"""Linear filters of cameras and copies: lenses, sharpeners, deinterlacers and scalers.

Each takes pictures (..., rows, columns). The same filter is applied to a chart of edges, which
gives what an analysis would measure.
"""

import functools
from collections.abc import Callable

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .scenes import log_uniform

Filter = Callable[[Array], Array]
ENLARGERS = cv2.INTER_LINEAR, cv2.INTER_CUBIC, cv2.INTER_CUBIC, cv2.INTER_LANCZOS4
_AT = np.arange(-12, 13)
_UNCHANGED = (_AT == 0).astype(np.float64)


def each(change: Filter, pictures: Array) -> Array:
    changed = np.array([change(p) for p in pictures.reshape(-1, *pictures.shape[-2:])])
    return changed.reshape(*pictures.shape[:-2], *changed.shape[1:])


def separable(across: Array, down: Array) -> Filter:
    def trimmed(taps: Array) -> Array:
        reach = np.abs(_AT[np.abs(taps) > 1e-3]).max()
        return np.asarray(taps[np.abs(_AT) <= reach] / taps[np.abs(_AT) <= reach].sum(), "f4")

    taps = trimmed(across), trimmed(down)
    return functools.partial(each, lambda picture: cv2.sepFilter2D(picture, -1, *taps))


def gaussian(deviation: float) -> Array:
    taps = np.exp(-0.5 * (_AT / max(deviation, 0.05)) ** 2)
    return np.asarray(taps / taps.sum())


def resized(pictures: Array, shape: tuple[int, ...], how: int) -> Array:
    return each(lambda picture: cv2.resize(picture, shape[::-1], interpolation=how), pictures)


def lens(random: Generator, interlaced: bool) -> tuple[Array, Array]:
    """Return the taps across and down of a soft lens, a sensor or a scan."""
    deviation = (
        random.triangular(0.3, 0.7, 1.25) if random.random() < 0.93 else random.uniform(1, 2)
    )
    down = deviation * (log_uniform(random, 0.5, 1.25) if random.random() < 0.4 else 1)
    if interlaced and random.random() < 0.4:
        down = 0.0
    kind, flare, spread = random.random(), random.uniform(0.05, 0.3), random.uniform(1.8, 3)

    def taps(width: float) -> Array:
        if kind < 0.6 or width < 0.5:
            return gaussian(width)
        if kind < 0.82:  # a sharp core in a wide glow
            return (1 - flare) * gaussian(0.8 * width) + flare * gaussian(spread * width)
        disc = np.clip(1.8 * width + 0.5 - np.abs(_AT), 0, 1)  # out of focus
        return np.asarray(disc / disc.sum())

    return taps(deviation), taps(down)


def sharpener(random: Generator) -> Filter:
    """Return a camcorder's, a deck's or an editor's edge enhancement."""
    amount, is_delay_line = log_uniform(random, 0.25, 1.5), random.random() < 0.4

    def taps(share: float, distance: int, deviation: float) -> Array:
        around = (np.abs(_AT) == distance) / 4 + _UNCHANGED / 2
        return _UNCHANGED + share * (
            _UNCHANGED - (around if is_delay_line else gaussian(deviation))
        )

    deviation = random.uniform(0.9, 2.6)
    down = amount * random.choice([0, 0.4, 1])
    return separable(
        taps(amount, int(random.integers(1, 5)), deviation),
        taps(down, int(random.integers(1, 3)), deviation * random.uniform(0.6, 1)),
    )


def line_doubler(random: Generator) -> Filter:
    """Return a simple deinterlacer, which keeps the even rows, the odd ones, or each in turn."""
    first, alternates = int(random.integers(2)), random.random() < 0.25
    taps = np.zeros(len(_AT))
    taps[np.abs(_AT) == 3] = outer = random.choice([0, 0, -1 / 16])
    taps[np.abs(_AT) == 1] = 0.5 - outer
    interpolated = separable(_UNCHANGED, taps)

    def doubled(pictures: Array) -> Array:
        result, between = pictures.copy(), interpolated(pictures)
        for time in range(len(pictures)):
            rows = np.s_[time, ..., (first + time) % 2 if alternates else first :: 2, :]
            result[rows] = between[rows]
        return result

    return doubled


@functools.cache
def _fine_chart(size: int) -> Array:
    y, x = np.indices((4 * size, 4 * size)) / 4
    squares = ((x + 0.07 * y) // 27 + (y - 0.07 * x) // 44) % 2
    return np.asarray(100 * squares - 50, np.float32)


def chart(random: Generator, size: int) -> Array:
    """Return one picture of slanted squares, as sharp as some clean footage is."""
    fine = cv2.GaussianBlur(_fine_chart(size), (0, 0), 4 * random.uniform(0.15, 0.52))
    return cv2.resize(fine, (size, size), interpolation=cv2.INTER_AREA)[None]
