"""Sub-pixel motion between two views, one vector (dx, dy) for each tile.

A vector says where a tile of the source lies in the target.
"""

import cv2
import numpy as np

from vidsr.analysis import optical_flow
from vidsr.core.frame import Array

from ..simd.jit import inline, lean_kernel
from ..simd.tiles import SIDE
from .refinement import refine
from .view import PAD, View, make_view

_F = np.float32


def _small(view: View, cell: int) -> Array:
    """Return the picture that DIS sees, with `cell` pixels for a tile's side."""
    if cell not in view.reduced:
        picture = cv2.convertScaleAbs(view.guide[PAD:-PAD, PAD:-PAD])
        size = (view.tiles[1] * cell, view.tiles[0] * cell)
        while len(picture) > size[1]:  # halving 8-bit pictures is much the fastest way
            picture = cv2.resize(picture, None, None, 0.5, 0.5, cv2.INTER_AREA)
        view.reduced[cell] = optical_flow.searchable(picture)
    return view.reduced[cell]


def search(source: View, target: View, shrink: int = 2, coarse: bool = False) -> Array:
    """Return rough motion of any size, from OpenCV's DIS on pictures `shrink` times smaller."""
    rows, columns = source.tiles
    while shrink > 1 and min(source.shape) < 48 * shrink:
        shrink //= 2
    cell = SIDE // shrink
    dense = optical_flow.search(_small(source, cell), _small(target, cell), coarse=coarse)
    dense = dense[: rows * cell, : columns * cell]
    if cell > 1:
        dense = cv2.resize(dense, (columns, rows), interpolation=cv2.INTER_AREA)
    flow: Array = dense * shrink
    return flow


@inline
def _nearest_tile(tile: int, shift: np.float32, tiles: int) -> np.uintp:
    place = _F(tile) + shift * _F(1 / SIDE) + _F(0.5)
    place = place if place > _F(0) else _F(0)
    return np.uintp(np.int32(place if place < _F(tiles - 1) else _F(tiles - 1)))


@lean_kernel
def _follow(first: Array, second: Array, out: Array) -> None:
    rows, columns, _ = first.shape
    for i in range(rows):
        for j in range(columns):
            dx, dy = first[i, j, 0], first[i, j, 1]
            y, x = _nearest_tile(i, dy, rows), _nearest_tile(j, dx, columns)
            out[i, j, 0], out[i, j, 1] = dx + second[y, x, 0], dy + second[y, x, 1]


def follow(first: Array, second: Array) -> Array:
    """Return the motion of `first`, continued by `second` from where it ends."""
    _follow(first, second, out := np.empty_like(first))
    return out


def reverse(flow: Array) -> Array:
    """Return the motion from the target back to the source, but for what is covered or revealed."""
    return follow(-flow, -flow) + flow


@lean_kernel
def _pull(flow: Array, goal: Array, acceleration: Array, out: Array) -> None:
    for n in range(len(flow) // 2):
        x, y = 2 * n, 2 * n + 1
        dx, dy = goal[x] - flow[x], goal[y] - flow[y]
        unsteady = acceleration[x] * acceleration[x] + acceleration[y] * acceleration[y]
        weight = _F(0.9) / (_F(1) + _F(16) * dx * dx + dy * dy + _F(4) * unsteady)
        out[x], out[y] = flow[x] + weight * dx, flow[y] + weight * dy


def pull(flow: Array, goal: Array, acceleration: Array) -> Array:
    """Return `flow`, moved most of the way to `goal` where aliasing could explain the gap.

    That is where the gap is vertical and under a row, and `acceleration` is small.
    """
    out = np.empty_like(flow)
    _pull(flow.reshape(-1), goal.reshape(-1), acceleration.reshape(-1), out.reshape(-1))
    return out


def median_predictor(flow: Array) -> Array:
    """Return the median motion over a wide area: a candidate where a pattern repeats."""
    sparse = np.ascontiguousarray(flow[::5, ::5])
    return cv2.resize(cv2.medianBlur(cv2.medianBlur(sparse, 5), 5), flow.shape[1::-1])


def spatial_candidates(flow: Array, distance: int) -> list[Array]:
    """Return the vectors of the tiles `distance` away on each side: candidates at object edges."""
    padded = np.pad(flow, ((distance, distance), (distance, distance), (0, 0)), "edge")
    corners = [(0, distance), (2 * distance, distance), (distance, 0), (distance, 2 * distance)]
    return [padded[y : y + len(flow), x : x + flow.shape[1]].copy() for y, x in corners]


def dense_flow(source: Array, target: Array) -> Array:
    """Return (dx, dy) for each pixel, so that ``source[y, x] ≈ target[y + dy, x + dx]``."""
    first, second = make_view(source), make_view(target)
    flow = search(first, second, shrink=1)
    for _ in range(3):
        flow = refine(first, second, flow)
    dense = cv2.resize(flow, None, fx=SIDE, fy=SIDE, interpolation=cv2.INTER_LINEAR)
    return np.ascontiguousarray(dense[: source.shape[0], : source.shape[1]])
