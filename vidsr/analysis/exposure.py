"""How gain and level change from one picture to the next."""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.robust import median
from vidsr.core.frame import Array

PIVOT = 110.0
"""The level at which `Change.level` is measured, where it depends least on gain."""
SPREAD = 50.0
"""A usual deviation of luma, by which a change of gain counts in levels."""
_SIZE = 32, 24
_QUIET = 0.3  # levels: blocks that fit better than this count the same
_CLIPPED = 250.0


class Change(NamedTuple):
    """A sample `v` became ``v + level + contrast * (v - PIVOT) / SPREAD``."""

    level: float
    contrast: float
    level_variance: float
    contrast_variance: float


def thumbnail(lines: Array) -> Array:
    """Return the means of blocks, without the margins, where borders lie."""
    (rows, columns), (across, down) = lines.shape, _SIZE
    height, width = (
        max(rows * 15 // 16 // down, 1) * down,
        max(columns * 15 // 16 // across, 1) * across,
    )
    top, left = max(rows - height, 0) // 2, max(columns - width, 0) // 2
    inner = lines[top : top + height, left : left + width]
    return cv2.resize(inner, _SIZE, interpolation=cv2.INTER_AREA)


def exposure_change(before: Array, after: Array) -> Change:
    """Fit the change between two thumbnails, allowing for a camera that moves a little."""
    mean, change = (before + after) / 2, (after - before).ravel().astype(np.float64)
    down, across = np.gradient(mean)
    terms = np.stack([np.ones_like(mean), (mean - PIVOT) / SPREAD, across, down]).reshape(4, -1)
    # Bars and clipped highlights do not flicker with the rest.
    usable = (change != 0) & (mean.ravel() < _CLIPPED)
    if usable.mean() < 0.25:
        return Change(0.0, 0.0, _QUIET**2, _QUIET**2)
    terms, change = terms[:, usable].astype(np.float64), change[usable]
    misfit = change - median(change)
    for _ in range(4):
        scale = max(1.5 * median(np.abs(misfit)), _QUIET)
        weighted = terms / (scale**2 + misfit**2 / 2)
        covariance = np.linalg.inv(weighted @ terms.T + np.diag([1e-4, 0.1, 0.1, 0.1]))
        fit = covariance @ weighted @ change
        misfit = change - fit @ terms
    # Neighbouring blocks err together, so there are fewer independent ones than it seems.
    return Change(*fit[:2].tolist(), *(8 * covariance.diagonal()[:2]).tolist())
