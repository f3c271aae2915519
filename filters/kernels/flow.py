"""Sub-pixel motion between two views, one vector (dx, dy) for each tile.

A vector says where a tile of the source lies in the target.
"""

import functools
import math
from collections.abc import Iterable

import cv2
import numpy as np

from vidsr.core.frame import Array

from .jit import inline, lean_kernel
from .smoothing import gauss, smooth
from .tiles import LANES, SIDE, filled, get, mean, put_means, read, write
from .view import GUIDE_TAPS, OUTSIDE, PAD, STEPS, View, fetch_guide, locate, make_view

_MISMATCH_FLOOR = 1.5  # squared levels: tiles that fit better than this count the same
_DAMPING = 0.3
_SLOPE = 0.58  # of the difference between a pixel's two neighbours
_POOL, _PRIOR, _POOL_MISMATCH = gauss(5, 0.8), gauss(7, 1.5), gauss(3, 0.7)  # in tiles
_SMALLEST_SEARCH = 32
_ENOUGH_TILES = 600
_UNSEEN = np.float32(1e4)  # the mismatch of a tile that left the picture
_F = np.float32


@functools.lru_cache(maxsize=8)
def _texture(shape: tuple[int, int]) -> Array:
    """Along a straight edge DIS divides by nearly zero, and each processor errs otherwise."""
    return np.random.default_rng(0).integers(0, 3, shape, np.uint8)


def _small(view: View, cell: int) -> Array:
    """Return the picture that DIS sees, with `cell` pixels for a tile's side."""
    if cell not in view.reduced:
        picture = cv2.convertScaleAbs(view.guide[PAD:-PAD, PAD:-PAD])
        size = (view.tiles[1] * cell, view.tiles[0] * cell)
        while len(picture) > size[1]:  # halving 8-bit pictures is much the fastest way
            picture = cv2.resize(picture, None, None, 0.5, 0.5, cv2.INTER_AREA)
        # DIS refuses, or crashes on, pictures that are small or very narrow.
        least = max(_SMALLEST_SEARCH, max(size) // 4)
        right, below = (max(0, least - side) for side in size)
        padded = cv2.copyMakeBorder(picture, 0, below, 0, right, cv2.BORDER_REPLICATE)
        view.reduced[cell] = cv2.add(padded, _texture(padded.shape))
    return view.reduced[cell]


def search(source: View, target: View, shrink: int = 2, brief: bool = False) -> Array:
    """Return rough motion of any size, from OpenCV's DIS on pictures `shrink` times smaller."""
    rows, columns = source.tiles
    while shrink > 1 and min(source.shape) < 48 * shrink:
        shrink //= 2
    cell = SIDE // shrink

    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    dis.setFinestScale(0)
    dis.setPatchStride(7 if brief else 4)
    dis.setGradientDescentIterations(4 if brief else 8)
    dense = dis.calc(_small(source, cell), _small(target, cell), None)  # type: ignore[call-overload]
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


def _rows(flow: Array) -> Array:
    """Return `flow` with dx and dy in turn along each row, which vectorises."""
    return flow.reshape(len(flow), -1)


@lean_kernel
def _mismatch(source: Array, target: Array, places: Array, stride: int, out: Array) -> None:
    for i in range(out.shape[0]):
        row, costs = places[i * stride], out[i]
        for j in range(len(costs)):
            pixel, phase = row[np.uintp(2 * j * stride)], row[np.uintp(2 * j * stride + 1)]
            own = read(source, PAD + i * stride * SIDE, PAD + j * stride * SIDE)
            difference = fetch_guide(target, pixel, phase) - own
            costs[j] = _UNSEEN if phase & OUTSIDE else mean(difference * difference)


def mismatch(source: Array, target: Array, flow: Array, stride: int = 1) -> Array:
    """Return the mean squared difference between two guides under `flow`, for every nth tile."""
    out = np.empty(flow[::stride, ::stride].shape[:2], np.float32)
    _mismatch(source, target, _rows(locate(flow)), stride, out)
    return out


@lean_kernel
def _mismatch_at_rest(source: Array, target: Array, steps: int, out: Array) -> None:
    taps, top = GUIDE_TAPS[steps % STEPS], PAD + steps // STEPS - 1
    a, b, c, d = taps[0], taps[1], taps[2], taps[3]
    for i in range(out.shape[0]):
        for j in range(0, out.shape[1], SIDE):
            x, squares = PAD + j * SIDE, filled(0)
            for row in range(SIDE):
                y = i * SIDE + row
                seen = get(target, top + y, x) * a + get(target, top + y + 1, x) * b
                seen += get(target, top + y + 2, x) * c + get(target, top + y + 3, x) * d
                difference = seen - get(source, PAD + y, x)
                squares += difference * difference
            put_means(out, i, j, squares)


def mismatch_at_rest(source: View, target: View) -> Array:
    """Return `mismatch` under the motion `at_rest`."""
    rows, columns = source.tiles
    out = np.empty((rows, columns + -columns % SIDE), np.float32)
    _mismatch_at_rest(source.guide, target.guide, round(source.rest_offset(target) * STEPS), out)
    return out[:, :columns]


def sparse_mismatch(source: Array, target: Array, flow: Array) -> Array:
    """Return `mismatch` for enough tiles to give its quantiles."""
    return mismatch(source, target, flow, max(2, math.isqrt(flow.size // 2 // _ENOUGH_TILES)))


def quiet_level(costs: Array, quantile: float) -> float:
    """Return a quantile of the mismatch, without tiles that left the picture or did not change.

    Bars and clipped highlights have no noise. Where most tiles are like them, the answer is 0.
    """
    inside = costs[costs < _UNSEEN / 2]
    changed = inside[inside > 1e-4]
    if changed.size <= inside.size / 2.5:
        return 0.0
    rank = int(quantile * changed.size)
    return float(np.partition(changed, rank)[rank])


@lean_kernel
def _products(source: Array, target: Array, places: Array, warped: Array, out: Array) -> None:
    """Give each tile the means of the products of its slopes x and y and its difference d."""
    rows, columns = len(places), places.shape[1] // 2
    for i in range(rows):
        row = places[i]
        for j in range(columns):
            write(warped, 0, j * SIDE, fetch_guide(target, row[2 * j], row[2 * j + 1]))
        for j in range(0, columns, SIDE):
            xx = xy = yy = xd = yd = dd = filled(0)
            for n in range(SIDE):
                y, x = PAD + i * SIDE + n, PAD + j * SIDE
                across = get(source, y, x + 1) - get(source, y, x - 1)
                down = get(source, y + 1, x) - get(source, y - 1, x)
                difference = get(warped, n, j * SIDE) - get(source, y, x)
                xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
                xd, yd = xd + across * difference, yd + down * difference
                dd += difference * difference
            put_means(out, 6 * i, j, xx)
            put_means(out, 6 * i + 1, j, xy)
            put_means(out, 6 * i + 2, j, yy)
            put_means(out, 6 * i + 3, j, xd)
            put_means(out, 6 * i + 4, j, yd)
            put_means(out, 6 * i + 5, j, dd)


@lean_kernel
def _weigh(products: Array, flow: Array, places: Array, out: Array) -> None:
    _, rows, columns = out.shape
    for i in range(rows):
        weights, vectors, row = products[6 * i + 5], flow[i], places[i]
        for j in range(columns):
            inside = _F(row[2 * j + 1] < OUTSIDE)
            weights[j] = inside * _F(_SLOPE**2) / (weights[j] + _F(_MISMATCH_FLOOR))
        for n in range(3):
            product, system = products[6 * i + n], out[n, i]
            for j in range(columns):
                system[j] = weights[j] * product[j]
        for n in range(2):
            by_x, by_y, gap = products[6 * i + n], products[6 * i + n + 1], products[6 * i + n + 3]
            system = out[n + 3, i]
            for j in range(columns):
                dx = np.floor(vectors[2 * j] * _F(STEPS) + _F(0.5)) * _F(1 / STEPS)
                dy = np.floor(vectors[2 * j + 1] * _F(STEPS) + _F(0.5)) * _F(1 / STEPS)
                system[j] = weights[j] * (by_x[j] * dx + by_y[j] * dy - gap[j] * _F(1 / _SLOPE))


def equations(source: View, target: View, flow: Array) -> Array:
    """Return each tile's Lucas-Kanade system (xx, xy, yy; x, y), weighted by how well it fits."""
    (rows, columns), places = source.tiles, _rows(locate(flow))
    warped = np.zeros((SIDE, columns * SIDE + LANES), np.float32)
    products = np.empty((6 * rows, columns + SIDE), np.float32)
    _products(source.guide, target.guide, places, warped, products)
    _weigh(products, _rows(flow), places, out := np.empty((5, rows, columns), np.float32))
    return out


@lean_kernel
def _solve(systems: Array, flow: Array) -> None:
    """Move `flow` from the prior that it holds."""
    for n in range(systems.shape[1]):
        xx, xy, yy = systems[0, n], systems[1, n], systems[2, n]
        dx, dy = flow[2 * n], flow[2 * n + 1]
        x, y = systems[3, n] - xx * dx - xy * dy, systems[4, n] - xy * dx - yy * dy
        # Along an edge only its jaggies move, so that direction keeps to the prior.
        extra = _F(_DAMPING) + _F(0.03) * (xx + yy)
        xx, yy = xx + extra, yy + extra
        inverse = _F(1) / (xx * yy - xy * xy)
        flow[2 * n] = dx + (yy * x - xy * y) * inverse
        flow[2 * n + 1] = dy + (xx * y - xy * x) * inverse


def refine(source: View, target: View, flow: Array) -> Array:
    """Return `flow` after one step towards a sub-pixel fit."""
    systems = smooth(equations(source, target, flow), _POOL)
    refined = smooth(_rows(flow), _PRIOR, channels=2)
    _solve(systems.reshape(5, -1), refined.reshape(-1))
    return refined.reshape(flow.shape)


def pooled_mismatch(source: View, target: View, flow: Array) -> Array:
    return smooth(mismatch(source.guide, target.guide, flow), _POOL_MISMATCH)


@lean_kernel
def _keep_better(flow: Array, cost: Array, other: Array, other_cost: Array, bias: float) -> None:
    for n in range(len(flow)):
        own, theirs, own_vector, their_vector = cost[n], other_cost[n], flow[n], other[n]
        better = theirs <= _F(bias) * own
        flow[n], cost[n] = their_vector if better else own_vector, theirs if better else own


def _chosen(flow: Array, cost: Array, others: Iterable[tuple[Array, Array]], bias: float) -> Array:
    flow = flow.copy()
    for other, other_cost in others:
        vectors, candidates = (each.reshape(-1).view(np.uint64) for each in (flow, other))
        _keep_better(vectors, cost.reshape(-1), candidates, other_cost.reshape(-1), bias)
    return flow


def choose(source: View, target: View, flow: Array, others: list[Array], bias: float) -> Array:
    """Return `flow`, with a vector of `others` wherever that has `bias` times its mismatch."""
    costs = ((other, pooled_mismatch(source, target, other)) for other in others)
    return _chosen(flow, pooled_mismatch(source, target, flow), costs, bias)


def choose_rest(source: View, target: View, flow: Array, bias: float) -> Array:
    """`choose`, where the other motion is `at_rest`."""
    rest = at_rest(source, target), smooth(mismatch_at_rest(source, target), _POOL_MISMATCH)
    return _chosen(flow, pooled_mismatch(source, target, flow), [rest], bias)


@lean_kernel
def _pull(flow: Array, goal: Array, swerve: Array, out: Array) -> None:
    for n in range(len(flow) // 2):
        x, y = 2 * n, 2 * n + 1
        dx, dy = goal[x] - flow[x], goal[y] - flow[y]
        unsteady = swerve[x] * swerve[x] + swerve[y] * swerve[y]
        weight = _F(0.9) / (_F(1) + _F(16) * dx * dx + dy * dy + _F(4) * unsteady)
        out[x], out[y] = flow[x] + weight * dx, flow[y] + weight * dy


def pull(flow: Array, goal: Array, swerve: Array) -> Array:
    """Return `flow`, moved most of the way to `goal` where aliasing could explain the gap.

    That is where the gap is vertical and under a row, and `swerve`, a change of speed, is small.
    """
    out = np.empty_like(flow)
    _pull(flow.reshape(-1), goal.reshape(-1), swerve.reshape(-1), out.reshape(-1))
    return out


def prevailing(flow: Array) -> Array:
    """Return the median motion over a wide area: a candidate where a pattern repeats."""
    sparse = np.ascontiguousarray(flow[::5, ::5])
    return cv2.resize(cv2.medianBlur(cv2.medianBlur(sparse, 5), 5), flow.shape[1::-1])


@functools.lru_cache(maxsize=8)
def _uniform(tiles: tuple[int, int], down: float) -> Array:
    return np.full((*tiles, 2), (0, down), np.float32)


def at_rest(source: View, target: View) -> Array:
    """Return the motion of a scene in which nothing moves. It is shared: do not change it."""
    return _uniform(source.tiles, source.rest_offset(target))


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
