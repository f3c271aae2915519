"""Ordered dither, only where rounding to 8 bits would leave bands.

That is in each 16×16 tile whose values span less than 1.5 levels. Flat tiles and whole values stay
exact.
"""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import lean_kernel

TILE = 16
FLAT, STEEP = 1 / 128, 1.5
"""A tile is a shallow gradient if its values span between these many levels."""
_MARGIN = 1 / 16  # a value this near to a level always gets that level


def _bayer() -> Array:
    ranks = np.zeros((1, 1))
    while len(ranks) < TILE:
        ranks = np.block([[4 * ranks, 4 * ranks + 2], [4 * ranks + 3, 4 * ranks + 1]])
    return ((ranks + 0.5) / ranks.size).clip(_MARGIN, 1 - _MARGIN).astype(np.float32)


THRESHOLDS = _bayer()


@lean_kernel
def _dither_into(out: Array, plane: Array, thresholds: Array) -> None:
    height, width = plane.shape
    for top in range(0, height, TILE):
        for left in range(0, width, TILE):
            bottom, right = min(top + TILE, height), min(left + TILE, width)
            low = high = plane[top, left]
            for y in range(top, bottom):
                for x in range(left, right):
                    low, high = min(low, plane[y, x]), max(high, plane[y, x])
                if high - low >= STEEP:
                    break
            if FLAT < high - low < STEEP and low >= 0 and high <= 255:
                for y in range(top, bottom):
                    for x in range(left, right):
                        out[y, x] = np.int32(plane[y, x] + thresholds[y - top, x - left])


def dither_gradients(rounded: Array, plane: Array) -> None:
    """Replace the shallow gradients in `rounded`, which is `plane` in 8 bits."""
    _dither_into(rounded, np.ascontiguousarray(plane, np.float32), THRESHOLDS)
