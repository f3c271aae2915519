"""Measuring how far a tape's lines lie from their places."""

import math

import cv2
import numpy as np

from vidsr.analysis.robust import median
from vidsr.core.frame import Array

_STRIPS = 4
_SPLIT = 3.0  # lines: the blur that separates sway from jitter
_AGREEMENT = 0.12  # correlation between the left and the right of a line
# The correlation of slopes below which motion was not followed, or the neighbours show snow. In a
# small field, the search fits even snow somewhat: by less than this over the root of its pixels.
_LIKENESS, _CHANCE_LIKENESS = (0.55, 0.65), 50
_MEASURED = 0.88, 0.62  # deviation that shows in each band, for a jitter and a sway of 1


def line_timing(lines: Array, expected: Array, acceleration: Array) -> tuple[float, float]:
    """Return jitter and sway: the shifts that the left and the right of each line share.

    `expected` is the mean of the aligned neighbours, and `acceleration` half their flows' sum.
    """
    lines, expected = (cv2.GaussianBlur(a, (0, 1), 1.5) for a in (lines, expected))
    margin = lines.shape[1] // 32
    own, others = (np.diff(a[::4, margin:-margin]) for a in (lines, expected))
    likeness = np.clip(_CHANCE_LIKENESS / math.sqrt(lines.size), *_LIKENESS)
    if np.vdot(own, others) <= likeness * np.linalg.norm(own) * np.linalg.norm(others):
        return 0.0, 0.0
    slope, error = np.gradient(lines + expected, axis=1) / 2, lines - expected
    error -= median(error[::4, ::4])  # a change of light
    weight = slope / (cv2.blur(error * error, (15, 3)) + 2)

    def strips(values: Array) -> Array:
        parts = np.array_split(values[:, margin:-margin], _STRIPS, axis=1)
        return np.array([part.sum(axis=1) for part in parts])

    precision = strips(weight * slope) + 1e-3
    shifts = strips(weight * (error + slope * acceleration)) / precision

    def blur(values: Array, deviation: float) -> Array:
        def plain(a: Array) -> Array:
            return cv2.GaussianBlur(a, (0, 1), deviation)

        return np.asarray(plain(values * precision) / plain(precision))

    smooth = blur(shifts, _SPLIT)
    jitter, sway = shifts - smooth, smooth - blur(shifts, 8 * _SPLIT)
    return _shared(jitter, precision) / _MEASURED[0], _shared(sway, precision) / _MEASURED[1]


def _shared(shifts: Array, precision: Array) -> float:
    """Return the deviation of what strips that lie apart have in common, if that is most of it."""
    left, right = np.triu_indices(_STRIPS, 2)
    weight = 1 / (1 / precision[left] + 1 / precision[right] + 0.02)
    common = float(np.average(shifts[left] * shifts[right], weights=weight))
    whole = float(np.average(shifts[left] ** 2 + shifts[right] ** 2, weights=weight)) / 2
    return math.sqrt(common) if common > _AGREEMENT * whole else 0.0
