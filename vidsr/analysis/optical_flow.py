"""Rough motion from OpenCV's dense inverse search (DIS), set up in this one place."""

import functools

import cv2
import numpy as np

from vidsr.analysis.warping import remap
from vidsr.core.frame import Array

_SMALLEST_SIDE = 32


@functools.lru_cache(maxsize=8)
def _faint_texture(shape: tuple[int, int]) -> Array:
    """Along a straight edge DIS divides by nearly zero, and each processor errs differently."""
    return np.random.default_rng(0).integers(0, 3, shape, np.uint8)


def searchable(picture: Array) -> Array:
    """Return an 8-bit picture as `search` takes it: DIS crashes on small or very narrow ones."""
    least = max(_SMALLEST_SIDE, max(picture.shape) // 4)
    below, right = (max(0, least - side) for side in picture.shape)
    padded = cv2.copyMakeBorder(picture, 0, below, 0, right, cv2.BORDER_REPLICATE)
    return cv2.add(padded, _faint_texture(padded.shape))


def search(source: Array, target: Array, *, coarse: bool = False) -> Array:
    """Return (dx, dy) for each pixel of two `searchable` pictures. A `coarse` search is faster."""
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    dis.setFinestScale(0)
    dis.setPatchStride(7 if coarse else 4)
    dis.setGradientDescentIterations(4 if coarse else 8)
    return dis.calc(source, target, np.empty(0))


def rough_flow(source: Array, target: Array, shrink: float) -> Array:
    """Return (dx, dy) for each pixel, so that ``source[y, x] ≈ target[y + dy, x + dx]``.

    The pictures are in 8-bit levels, and are searched at a size `shrink` times smaller.
    """
    rows, columns = (max(round(side / shrink), 1) for side in source.shape)
    first, second = (
        cv2.convertScaleAbs(cv2.resize(picture, (columns, rows), interpolation=cv2.INTER_AREA))
        for picture in (source, target)
    )
    flow = search(searchable(first), searchable(second))[:rows, :columns]
    flow = flow * np.array([source.shape[1] / columns, source.shape[0] / rows], np.float32)
    return cv2.resize(flow, source.shape[::-1])


def warped(target: Array, flow: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """Return `target`, moved back along `flow` onto its source."""
    places = flow.copy()
    places[..., 0] += np.arange(flow.shape[1], dtype=np.float32)
    places[..., 1] += np.arange(flow.shape[0], dtype=np.float32)[:, None]
    return remap(target, places, interpolation, cv2.BORDER_REPLICATE)
