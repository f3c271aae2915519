"""Laying one picture over another, so that what is left between them is a fault or is new."""

import cv2
import numpy as np

from vidsr.analysis import optical_flow
from vidsr.analysis.robust import median
from vidsr.core.frame import Array

_SEARCHED_PIXELS = 240 * 180
_CELL = 4  # pixels of the searched picture that share a vector
_LEVEL_CELLS = 64  # along the longer side
_LEVEL_MEDIAN = 9  # cells. A blotch must cover half of these before it counts as light


def scene_flow(source: Array, target: Array, least_shrink: float = 1.5) -> Array:
    """Return (dx, dy) on a coarse grid, in pixels: the motion of the scene, but not of specks."""
    shrink = max((source.size / _SEARCHED_PIXELS) ** 0.5, least_shrink)
    rows, columns = (max(round(side / shrink / _CELL), 1) for side in source.shape)
    size = columns * _CELL, rows * _CELL
    first, second = (
        optical_flow.searchable(cv2.convertScaleAbs(shrunk(picture, size)))
        for picture in (source, target)
    )
    dense = optical_flow.search(first, second)[: size[1], : size[0]]
    flow = cv2.medianBlur(cv2.resize(dense, (columns, rows), interpolation=cv2.INTER_AREA), 5)
    steps = np.array([source.shape[1] / size[0], source.shape[0] / size[1]], np.float32)
    return np.asarray(flow * steps)


def shrunk(picture: Array, size: tuple[int, int]) -> Array:
    """Return the means of `picture` over a grid of (columns, rows)."""
    while picture.shape[1] >= 2 * size[0] and len(picture) >= 2 * size[1]:
        half = picture.shape[1] // 2, len(picture) // 2
        picture = cv2.resize(picture, half, interpolation=cv2.INTER_LINEAR)
    return cv2.resize(picture, size, interpolation=cv2.INTER_LINEAR)


def moved(plane: Array, flow: Array, shape: tuple[int, ...]) -> Array:
    """Return `plane` moved back along `flow`, which was found between pictures of `shape`."""
    steps = np.array([plane.shape[1] / shape[1], len(plane) / shape[0]], np.float32)
    dense = cv2.resize(flow * steps, plane.shape[::-1])
    return optical_flow.warped(plane, dense, cv2.INTER_CUBIC)


def lit_like(picture: Array, other: Array) -> Array:
    """Return the aligned `other` with the gain of `picture`, and its level from place to place."""
    cell = max(max(picture.shape) / _LEVEL_CELLS, 4)
    size = max(round(picture.shape[1] / cell), 1), max(round(len(picture) / cell), 1)
    own, theirs = shrunk(picture, size), shrunk(other, size)
    spreads = [float(np.abs(small - median(small)).mean()) + 1 for small in (own, theirs)]
    gain = np.float32(np.clip(spreads[0] / spreads[1], 0.5, 2))
    change = own - gain * theirs
    usual = np.float32(median(change))
    # Wide medians take 8 bits only: quarters of a level, about the usual change.
    quarters = np.clip(np.rint(4 * (change - usual)) + 128, 0, 255).astype(np.uint8)
    level = (cv2.medianBlur(quarters, _LEVEL_MEDIAN).astype(np.float32) - 128) / 4 + usual
    return np.asarray(gain * other + cv2.resize(cv2.blur(level, (3, 3)), picture.shape[::-1]))
