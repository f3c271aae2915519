"""Where each line of a picture leaves the black border at its side."""

from typing import NamedTuple

import numpy as np

from vidsr.analysis.robust import median
from vidsr.core.frame import Array

LIGHTEST_BLACK = 36.0
"""Levels. A capture's black lies above 16 where the tape has a pedestal."""
_LIT = 14.0  # levels above black
_RISE = 5  # pixels in which a tape's soft edge reaches the picture's level
_NOISE = 5.0  # levels, as they disturb the place of an edge
_FINEST = 0.1  # pixels


class Edge(NamedTuple):
    """For each line: the border's width in pixels, and its variance, infinite if unseen."""

    place: Array
    variance: Array


def left_edge(lines: Array, depth: int) -> Edge:
    """Find the edge within the first `depth` columns. Mirror `lines` for the right one."""
    strip = lines[:, : depth + _RISE]
    black = median(strip[:, 0])
    if black > LIGHTEST_BLACK or strip.shape[1] <= _RISE + 1:
        return Edge(np.zeros(len(lines)), np.full(len(lines), np.inf))
    start = np.argmax(strip[:, :-_RISE] > black + _LIT, axis=1)
    around = np.maximum(start[:, None] + np.arange(-2, _RISE + 1), 0)
    every = np.arange(len(lines))
    rise = strip[every[:, None], around] - black
    inside = rise[:, -4:-1]
    level = np.maximum(inside.mean(axis=1), _LIT)
    after = np.maximum(np.argmax(rise > level[:, None] / 2, axis=1), 1)
    low, high = rise[every, after - 1], rise[every, after]
    crossing = np.clip((level / 2 - low) / np.maximum(high - low, 1e-3), 0, 1)
    # Detail just inside the edge makes its full height, and so its middle, uncertain.
    variance = _FINEST**2 + (_NOISE**2 + np.ptp(inside, axis=1) ** 2) / level**2
    seen = (start > 0) & (inside.min(axis=1) > _LIT)
    return Edge(start + after + crossing - 2.5, np.where(seen, variance, np.inf))
