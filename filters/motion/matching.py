"""How well each tile matches under some motion, and choosing between motions by that."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from vidsr.core.frame import Array

from ..resampling.smoothing import gauss, smooth
from ..simd.jit import lean_kernel
from ..simd.tiles import SIDE, filled, get, mean, put_means, read
from .view import GUIDE_TAPS, OUTSIDE, PAD, STEPS, View, fetch_guide, in_rows, locate

_POOL_MISMATCH = gauss(3, 0.7)  # in tiles
_ENOUGH_TILES = 600
_UNSEEN = np.float32(1e4)  # the mismatch of a tile that left the picture
_F = np.float32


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
    _mismatch(source, target, in_rows(locate(flow)), stride, out)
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


@functools.lru_cache(maxsize=8)
def _uniform(tiles: tuple[int, int], down: float) -> Array:
    return np.full((*tiles, 2), (0, down), np.float32)


def at_rest(source: View, target: View) -> Array:
    """Return the motion of a scene in which nothing moves. It is shared: do not change it."""
    return _uniform(source.tiles, source.rest_offset(target))
