"""Where the fields of a window do not change at all, so that weaving them is exact."""

import cv2
import numpy as np

from vidsr.core.frame import Array
from vidsr.core.stage import Window

from ..motion.view import PAD, View, make_view
from ..simd.jit import lean_kernel
from ..simd.tiles import SIDE, mean, read, write

REACH = 3
"""Fields needed on one side, at a clip's end, to see that neither parity changes."""


@lean_kernel
def _compare_tiles(first: Array, second: Array, same: Array) -> None:
    for i in range(same.shape[0]):
        for j in range(same.shape[1]):
            y, x = PAD + i * SIDE, PAD + j * SIDE
            change = read(first, y, x) - read(second, y, x)
            same[i, j] = mean(change * change) == 0


def _same_tiles(first: View, second: View) -> Array:
    _compare_tiles(first.samples, second.samples, same := np.empty(first.tiles, np.uint8))
    return same


def still_tiles(window: Window, views: dict[int, View]) -> Array | None:
    """Return which tiles of the current field are still, or None if none is."""
    pairs = [offset for offset in views if offset + 2 in views]
    if len(pairs) < 2:
        return None

    def unchanged(offset: int) -> Array:
        first, second = views[offset], views[offset + 2]
        return window[offset].shared(
            ("unchanged", first.parity),
            lambda: _same_tiles(first, second),
        )

    still = cv2.erode(np.minimum.reduce([unchanged(n) for n in pairs]), np.ones((3, 3), np.uint8))
    return still if still.any() else None


def _opposite(views: dict[int, View]) -> View:
    return views[1] if 1 in views else views[-1]


def weave(views: dict[int, View], height: int) -> View:
    """Return the frame that the current field and its neighbour make together."""
    frame = np.empty((height, views[0].shape[1]), np.float32)
    for view in (views[0], _opposite(views)):
        rows = frame[view.parity :: 2]
        rows[:] = view.inner(view.samples)[: len(rows)]
    return make_view(frame)


@lean_kernel
def _copy_tiles(plane: Array, samples: Array, chosen: Array) -> None:
    for i in range(chosen.shape[0]):
        for j in range(chosen.shape[1]):
            if chosen[i, j]:
                write(plane, i * SIDE, j * SIDE, read(samples, PAD + i * SIDE, PAD + j * SIDE))


def restore(grid: Array, views: dict[int, View], still: Array) -> None:
    """Put the two fields' own samples into the still tiles of a fused `grid`."""
    _copy_tiles(grid[0], views[0].samples, still)
    _copy_tiles(grid[2], _opposite(views).samples, still)
