"""Sub-pixel motion between two views, one vector (dx, dy) for each tile.

A vector says where a tile of the source lies in the target.
"""

import functools

import cv2
import numpy as np

from vidsr.core.frame import Array

from .jit import inline, kernel
from .tiles import SIDE, Tile, mean, read
from .view import PAD, STEPS, View, fetch_guide, locate, make_view

_MISMATCH_FLOOR = 1.5  # squared levels: tiles that fit better than this count the same
_DAMPING = 0.3
_POOL_TILES = 0.8
_PRIOR_TILES = 1.5
_SMALLEST_SEARCH = 32
_OUTSIDE = np.float32(1e4)


@functools.lru_cache(maxsize=8)
def _texture(shape: tuple[int, int]) -> Array:
    """Along a straight edge DIS divides by nearly zero, and each processor errs otherwise."""
    return np.random.default_rng(0).integers(0, 3, shape, np.uint8)


def search(source: View, target: View, shrink: int = 2) -> Array:
    """Return rough motion of any size, from OpenCV's DIS on pictures `shrink` times smaller."""
    rows, columns = source.tiles
    while shrink > 1 and min(source.shape) < 48 * shrink:
        shrink //= 2
    cell = SIDE // shrink

    def small(view: View) -> Array:
        picture = cv2.convertScaleAbs(view.guide[PAD:-PAD, PAD:-PAD])
        size = (columns * cell, rows * cell)
        while len(picture) > size[1]:  # halving 8-bit pictures is much the fastest way
            picture = cv2.resize(picture, None, None, 0.5, 0.5, cv2.INTER_AREA)
        # DIS refuses, or crashes on, pictures that are small or very narrow.
        least = max(_SMALLEST_SEARCH, max(size) // 4)
        right, below = (max(0, least - side) for side in size)
        padded = cv2.copyMakeBorder(picture, 0, below, 0, right, cv2.BORDER_REPLICATE)
        return cv2.add(padded, _texture(padded.shape))

    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    dis.setFinestScale(0)
    dis.setPatchStride(4)
    dis.setGradientDescentIterations(8)
    dense = dis.calc(small(source), small(target), None)  # type: ignore[call-overload]
    dense = dense[: rows * cell, : columns * cell]
    flow: Array = cv2.resize(dense, (columns, rows), interpolation=cv2.INTER_AREA) * shrink
    return flow


@kernel
def follow(first: Array, second: Array) -> Array:
    """Return the motion of `first`, continued by `second` from where it ends."""
    rows, columns, _ = first.shape
    out = np.empty_like(first)
    for i in range(rows):
        for j in range(columns):
            y = min(max(int(i + first[i, j, 1] / SIDE + 0.5), 0), rows - 1)
            x = min(max(int(j + first[i, j, 0] / SIDE + 0.5), 0), columns - 1)
            out[i, j, 0] = first[i, j, 0] + second[y, x, 0]
            out[i, j, 1] = first[i, j, 1] + second[y, x, 1]
    return out


def reverse(flow: Array) -> Array:
    """Return the motion from the target back to the source, but for what is covered or revealed."""
    return follow(-flow, -flow) + flow


@inline
def _difference(source: Array, target: Array, flow: Array, i: int, j: int) -> tuple[Tile, bool]:
    y, inside_y = locate(i, flow[i, j, 1], flow.shape[0])
    x, inside_x = locate(j, flow[i, j, 0], flow.shape[1])
    own = read(source, PAD + i * SIDE, PAD + j * SIDE)
    whole = (y | x) % STEPS == 0
    seen = read(target, y // STEPS, x // STEPS) if whole else fetch_guide(target, y, x)
    return seen - own, inside_y and inside_x


@kernel
def _mismatch(source: Array, target: Array, flow: Array, stride: int) -> Array:
    out = np.empty((-(-flow.shape[0] // stride), -(-flow.shape[1] // stride)), np.float32)
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            difference, inside = _difference(source, target, flow, i * stride, j * stride)
            out[i, j] = mean(difference * difference) if inside else _OUTSIDE
    return out


def mismatch(source: Array, target: Array, flow: Array, stride: int = 1) -> Array:
    """Return the mean squared difference between two guides under `flow`, for every nth tile."""
    return _mismatch(source, target, flow, stride)


def quiet_level(costs: Array, quantile: float) -> float:
    """Return a quantile of the mismatch, without tiles that left the picture or did not change.

    Bars and clipped highlights have no noise. Where most tiles are like them, the answer is 0.
    """
    inside = costs[costs < _OUTSIDE / 2]
    changed = inside[inside > 1e-4]
    if changed.size <= inside.size / 2.5:
        return 0.0
    rank = int(quantile * changed.size)
    return float(np.partition(changed, rank)[rank])


@kernel
def _equations(source: Array, target: Array, flow: Array, floor: float) -> Array:
    """Return each tile's Lucas-Kanade system (xx, xy, yy; x, y), weighted by how well it fits."""
    rows, columns, _ = flow.shape
    out = np.empty((5, rows, columns), np.float32)
    for i in range(rows):
        for j in range(columns):
            y, x = PAD + i * SIDE, PAD + j * SIDE
            across = (read(source, y, x + 1) - read(source, y, x - 1)) * 0.58
            down = (read(source, y + 1, x) - read(source, y - 1, x)) * 0.58
            difference, inside = _difference(source, target, flow, i, j)
            weight = np.float32(inside) / (mean(difference * difference) + np.float32(floor))
            xx, xy, yy = mean(across * across), mean(across * down), mean(down * down)
            dx = np.float32(np.floor(flow[i, j, 0] * STEPS + 0.5) / STEPS)
            dy = np.float32(np.floor(flow[i, j, 1] * STEPS + 0.5) / STEPS)
            out[0, i, j], out[1, i, j], out[2, i, j] = weight * xx, weight * xy, weight * yy
            out[3, i, j] = weight * (xx * dx + xy * dy - mean(across * difference))
            out[4, i, j] = weight * (xy * dx + yy * dy - mean(down * difference))
    return out


@kernel
def _solve(systems: Array, prior: Array, damping: float) -> Array:
    out = np.empty_like(prior)
    pull = np.float32(damping)
    for i in range(prior.shape[0]):
        for j in range(prior.shape[1]):
            xx, xy, yy = systems[0, i, j], systems[1, i, j], systems[2, i, j]
            dx, dy = prior[i, j, 0], prior[i, j, 1]
            x = systems[3, i, j] - xx * dx - xy * dy
            y = systems[4, i, j] - xy * dx - yy * dy
            # Along an edge only its jaggies move, so that direction keeps to the prior.
            extra = pull + np.float32(0.03) * (xx + yy)
            xx, yy = xx + extra, yy + extra
            inverse = np.float32(1) / (xx * yy - xy * xy)
            out[i, j, 0] = dx + (yy * x - xy * y) * inverse
            out[i, j, 1] = dy + (xx * y - xy * x) * inverse
    return out


def refine(source: View, target: View, flow: Array) -> Array:
    """Return `flow` after one step towards a sub-pixel fit."""
    systems = _equations(source.guide, target.guide, flow, _MISMATCH_FLOOR)
    for plane in systems:
        cv2.GaussianBlur(plane, (5, 5), _POOL_TILES, plane)
    return _solve(systems, cv2.GaussianBlur(flow, (7, 7), _PRIOR_TILES), _DAMPING)


def pooled_mismatch(source: View, target: View, flow: Array) -> Array:
    return cv2.GaussianBlur(mismatch(source.guide, target.guide, flow), (3, 3), 0.7)


@kernel
def _keep_better(flow: Array, cost: Array, other: Array, other_cost: Array, bias: float) -> None:
    for i in range(flow.shape[0]):
        for j in range(flow.shape[1]):
            if other_cost[i, j] <= bias * cost[i, j]:
                flow[i, j, 0], flow[i, j, 1] = other[i, j, 0], other[i, j, 1]
                cost[i, j] = other_cost[i, j]


def choose(source: View, target: View, flow: Array, others: list[Array], bias: float) -> Array:
    """Return `flow`, with a vector of `others` wherever that has `bias` times its mismatch."""
    flow, cost = flow.copy(), pooled_mismatch(source, target, flow)
    for other in others:
        _keep_better(flow, cost, other, pooled_mismatch(source, target, other), bias)
    return flow


@kernel
def pull(flow: Array, goal: Array, swerve: Array) -> Array:
    """Return `flow`, moved most of the way to `goal` where aliasing could explain the gap.

    That is where the gap is vertical and under a row, and `swerve`, a change of speed, is small.
    """
    out = np.empty_like(flow)
    for i in range(flow.shape[0]):
        for j in range(flow.shape[1]):
            dx, dy = goal[i, j, 0] - flow[i, j, 0], goal[i, j, 1] - flow[i, j, 1]
            unsteady = swerve[i, j, 0] ** 2 + swerve[i, j, 1] ** 2
            weight = 0.9 / (1 + 16 * dx * dx + dy * dy + 4 * unsteady)
            out[i, j, 0], out[i, j, 1] = flow[i, j, 0] + weight * dx, flow[i, j, 1] + weight * dy
    return out


def prevailing(flow: Array) -> Array:
    """Return the median motion over a wide area: a candidate where a pattern repeats."""
    sparse = np.ascontiguousarray(flow[::5, ::5])
    return cv2.resize(cv2.medianBlur(cv2.medianBlur(sparse, 5), 5), flow.shape[1::-1])


def at_rest(source: View, target: View) -> Array:
    """Return the motion of a scene in which nothing moves."""
    flow = np.zeros((*source.tiles, 2), np.float32)
    flow[..., 1] = source.rest_offset(target)
    return flow


def borrowed(flow: Array, distance: int) -> list[Array]:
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
