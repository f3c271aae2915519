"""Steadying gain, level and colour.

Gain and level are fitted between thumbnails of consecutive pictures, and a Gaussian process
separates flicker from a fade. A step that stands out is a flash, and is kept. In whole frames that
are not from tape, luma and colour are then steadied in each of 12×9 cells, along the motion. Black
bars and clipped highlights stay as they are.
"""

import itertools
from collections.abc import Sequence

import cv2
import numpy as np

from vidsr.analysis.edges import LIGHTEST_BLACK
from vidsr.analysis.exposure import PIVOT, SPREAD, Change, exposure_change, thumbnail
from vidsr.analysis.robust import median, medians, variance_of
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import option

from .base import Repair
from .local_light import GRID, LightStep, brightness, light_step, small_planes
from .neighbours import Neighbours
from .pictures import distinct_pictures
from .unsteadiness import disturbance, variance_from_steps

# Variances of a real change of light, in levels a picture: its steady part, and its smooth one.
_SPEEDS = (1e-3, 100.0)
_ACCELERATIONS = (1e-4, 1e-2, 0.1, 1.0, 10.0)
# Film's flicker also lasts over a few pictures. Where it shows, up to this many times its variance
# counts as flicker too, and light is taken to change more slowly than that.
_LASTING, _CALM = 4.0, 0.03
_LARGEST = 8.0  # levels of deviation. More is lightning or a strobe
_STEADY = 1.0  # levels within which a bar stays
_CLIPPED = 225.0  # levels


class Flicker(Repair):
    """Even out light and colour that change from picture to picture. Fades and flashes stay."""

    fewest = 5  # or a flash would pass for flicker

    radius: int = option(8, "frames or fields on each side to compare", low=2, high=24)
    local: bool = option(True, "in whole frames, steady colour and each part of the picture too")

    @property
    def reach(self) -> int:
        return self.radius

    def mend(self, frame: Frame, run: Neighbours) -> Frame | None:
        if frame.parity is not None:
            changes = [_change(run, offset) for offset in run.offsets[:-1]]
            return frame.with_luma(_steadied(frame.luma, changes, run.offsets.index(0)))
        pictures = distinct_pictures(run.window, self.radius)
        if len(pictures) < self.fewest - 1:
            return None
        centre, pairs = -min(pictures), list(itertools.pairwise(pictures.values()))
        if not self.local:
            changes = [_frame_change(*pair) for pair in pairs]
            return frame.with_luma(_steadied(frame.luma, changes, centre))
        steps = [_light_step(*pair) for pair in pairs]
        planes = [
            _steadied(frame.luma, [step.whole for step in steps], centre, lasts=True),
            *frame.planes[1:3],
        ]
        shown, free = brightness(frame.luma), _free_to_change(frame, [*pictures.values()])
        for n, own in enumerate(frame.planes[:3]):
            size = own.shape[1], len(own)
            local = cv2.resize(
                _local_flicker(steps, n, centre), size, interpolation=cv2.INTER_CUBIC
            )
            change = planes[n] - own - local * cv2.resize(shown, size)
            planes[n] = own + change * cv2.resize(free, size)
        return frame.with_planes(*planes, *frame.planes[3:])


def _steadied(luma: Array, changes: Sequence[Change], centre: int, lasts: bool = False) -> Array:
    table = np.array(changes)
    level, contrast = (_flicker(table[:, [n]], table[:, [n + 2]], centre, lasts)[0] for n in (0, 1))
    gain = contrast / SPREAD
    return np.asarray(luma * np.float32(1 - gain) + np.float32(gain * PIVOT - level))


def _flicker(steps: Array, noise: Array, centre: int, lasts: bool = False) -> Array:
    """Return the flicker of picture `centre`, for each column of `steps`."""
    variance = min(variance_from_steps(steps), _LARGEST**2) - median(noise) / 2
    if variance <= 0:
        return np.zeros(steps.shape[1])
    accelerations: tuple[float, ...] = _ACCELERATIONS
    if lasts:
        spread = variance_of(steps - medians(steps)) / 2
        variance = float(np.clip(spread, variance, _LASTING * variance))
        accelerations = tuple(each for each in accelerations if each <= max(_CALM * variance, 0.01))
    return disturbance(steps, noise, centre, variance, _SPEEDS, accelerations)


def _local_flicker(steps: Sequence[LightStep], plane: int, centre: int) -> Array:
    cells = np.array([step.cells[plane] for step in steps], np.float64)
    noise = np.array([step.variances[plane] for step in steps], np.float64)
    # What all cells share has a strength of its own, and is measured far better.
    shared = np.average(cells, axis=1, weights=1 / noise, keepdims=True)
    found = _flicker(shared, medians(noise.T)[:, None] / 4, centre)
    found = found + _flicker(cells - shared, noise, centre)
    return np.asarray(found.reshape(GRID[::-1]), np.float32)


def _free_to_change(frame: Frame, pictures: Sequence[Frame]) -> Array:
    """Return 0 for black bars and clipped highlights that do not flicker, and elsewhere 1."""
    steady = np.ptp([small_planes(picture)[0] for picture in pictures], axis=0) < _STEADY
    near = cv2.dilate(steady.view(np.uint8), np.ones((5, 5), np.uint8)).astype(np.float32)
    luma = frame.luma
    beyond = np.maximum(np.float32(LIGHTEST_BLACK) - luma, luma - np.float32(_CLIPPED))
    return np.asarray(1 - cv2.resize(near, luma.shape[::-1]) * np.clip(beyond / 8, 0, 1))


def _light_step(earlier: Frame, later: Frame) -> LightStep:
    return later.shared(("light step", earlier.time), lambda: light_step(earlier, later))


def _frame_change(earlier: Frame, later: Frame) -> Change:
    def small(frame: Frame) -> Array:
        return frame.shared(("exposure", None), lambda: thumbnail(frame.luma))

    key = "frame exposure change", earlier.time
    return later.shared(key, lambda: exposure_change(small(earlier), small(later)))


def _change(run: Neighbours, offset: int) -> Change:
    def small(n: int) -> Array:
        return run.window[n].shared(("exposure", run.parity(n)), lambda: thumbnail(run.lines(n)))

    return run.window[offset].shared(
        ("exposure change", run.parity(offset)),
        lambda: exposure_change(small(offset), small(offset + 1)),
    )
