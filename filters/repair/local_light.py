"""How light and colour change from one picture to the next, place by place."""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.alignment import moved, scene_flow, shrunk
from vidsr.analysis.exposure import PIVOT, SPREAD, Change, exposure_change, thumbnail
from vidsr.analysis.robust import median
from vidsr.core.frame import Array, Frame

GRID = 12, 9
"""Cells across and down."""
_SIZE = 144, 108
_BLACK, _FOG = 16.0, 12.0  # levels: even black film passes a little of the change
_BLUR = 0.6  # cells
_QUIET = 0.4  # levels: samples that fit better than this count the same
_SLOPE = 0.15  # samples by which motion may be missed, which counts against edges
_DEPENDENT = 8.0  # samples that err together
_UNKNOWN = 1e3


class LightStep(NamedTuple):
    whole: Change
    cells: Array
    """By plane and cell: the change in levels where `brightness` is 1. For luma, beyond `whole`."""
    variances: Array


def brightness(luma: Array) -> Array:
    """Return the share of a change in exposure that shows at each level: 1 in the middle greys."""
    return np.asarray((np.maximum(luma, _BLACK) + np.float32(_FOG - _BLACK)) / np.float32(PIVOT))


def small_planes(frame: Frame) -> list[Array]:
    return frame.shared("small planes", lambda: [shrunk(p, _SIZE) for p in frame.planes[:3]])


def light_step(earlier: Frame, later: Frame) -> LightStep:
    before, after = small_planes(earlier), small_planes(later)
    flow = scene_flow(before[0], after[0], least_shrink=1)
    after = [moved(plane, flow, plane.shape) for plane in after]
    whole = exposure_change(thumbnail(before[0]), thumbnail(after[0]))
    luma = (before[0] + after[0]) / 2
    changes = [b - a for a, b in zip(before, after, strict=True)]
    # Bars and clipped highlights do not flicker, and what enters the picture was not seen before.
    usable = (changes[0] != 0) & (
        moved(np.pad(np.ones_like(luma[2:, 2:]), 1), flow, luma.shape) > 0.9
    )
    changes[0] -= whole.level + whole.contrast * (luma - PIVOT) / SPREAD
    down, across = np.gradient(luma)
    tolerance = _SLOPE**2 * (down**2 + across**2)
    cells, variances = zip(
        *(_fit(c, brightness(luma), usable, tolerance) for c in changes), strict=True
    )
    return LightStep(whole, np.array(cells), np.array(variances))


def _fit(change: Array, shown: Array, usable: Array, tolerance: Array) -> tuple[Array, Array]:
    """Return for each cell the multiple of `shown` that fits `change`, and its variance."""

    def pooled(plane: Array) -> Array:
        means = cv2.resize(plane.astype(np.float32), GRID, interpolation=cv2.INTER_AREA)
        return cv2.GaussianBlur(means, (0, 0), _BLUR)

    cells = np.zeros(GRID[::-1], np.float32)
    precision = np.zeros_like(cells)
    for _ in range(3):
        squares = (change - shown * cv2.resize(cells, _SIZE)) ** 2
        # Where motion was not followed, a whole patch is wrong, though some samples fit by chance.
        errors = cv2.blur(squares, (5, 5)) + median(squares[::3, ::3]) + tolerance + _QUIET**2
        weights = usable * shown / errors
        precision = pooled(weights * shown) + 1e-6
        cells = cells + pooled(weights * (change - shown * cv2.resize(cells, _SIZE))) / precision
    samples = change.size / cells.size
    return cells.ravel(), np.minimum(_DEPENDENT / samples / precision, _UNKNOWN).ravel()
