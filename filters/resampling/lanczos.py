"""Separable Lanczos resampling between any two grids."""

import functools
from collections.abc import Sequence

import numpy as np

from vidsr.core.frame import Array

from ..simd.jit import inline, lean_kernel
from ..simd.tiles import LANES, filled, get, put, transpose
from ..simd.vectors import aligned, floats_at

LOBES = 3
_TAPS = 2 * LOBES


@functools.lru_cache(maxsize=64)
def _taps(size: int, first: float, step: float) -> tuple[Array, Array]:
    """Return, for one axis, the first source index of each result and its weights.

    There are at least `LANES` results, and their taps come in sixes.
    """
    stretch = max(step, 1.0)
    places = first + step * np.arange(max(size, LANES))
    half = LOBES * int(np.ceil(stretch))
    indices = np.floor(places)[:, None] + np.arange(1 - half, half + 1)
    distance = (places[:, None] - indices) / stretch
    weights = np.sinc(distance) * np.sinc(distance / LOBES) * (np.abs(distance) < LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    return indices[:, 0].astype(np.intp), weights.astype(np.float32)


@inline
def _filter_row(plane: Array, rows: Array, below: int, w: Array, row: Array) -> None:
    a, b, c, d, e, f = w[0], w[1], w[2], w[3], w[4], w[5]
    p, q, r = plane[rows[0] + below], plane[rows[1] + below], plane[rows[2] + below]
    s, t, u = plane[rows[3] + below], plane[rows[4] + below], plane[rows[5] + below]
    for x in range(len(row)):
        row[x] = a * p[x] + b * q[x] + c * r[x] + d * s[x] + e * t[x] + f * u[x]
    for tap in range(_TAPS, len(w)):
        source, weight = plane[rows[tap] + below], w[tap]
        for x in range(len(row)):
            row[x] += weight * source[x]


@lean_kernel
def _filter_rows(plane: Array, rows: Array, weights: Array, below: int, out: Array) -> None:
    for y in range(len(out)):
        _filter_row(plane, rows[y], below, weights[y], out[y])


@lean_kernel
def _resample(
    plane: Array,
    rows: Array,
    down: Array,
    sets: Array,
    starts: Array,
    across: Array,
    edges: tuple[int, ...],
    scratch: tuple[Array, ...],
    onto: Array,
    out: Array,
) -> None:
    band, turned, block = scratch
    (before, width), (height, size) = edges, out.shape
    for wanted in range(0, height, LANES):
        top = min(wanted, height - LANES)  # the last band overlaps the one before
        # The band is turned on its side, so that filtering its columns runs across its rows.
        for n in range(len(sets)):
            for y in range(LANES):
                row = band[y, : plane.shape[1]]
                _filter_row(plane, rows[top + y], sets[n], down[top + y], row)
            columns = floats_at(turned.ctypes.data, 1, len(sets) * LANES)
            for x in range(0, band.shape[1], LANES):
                transpose(band, 0, x, columns, x, (before + n) * LANES)
        for x in range(before):
            put(turned, 0, x, get(turned, 0, before))
        for x in range(before + width, turned.shape[1]):
            put(turned, 0, x, get(turned, 0, before + width - 1))
        for start in range(0, size, LANES):
            left = min(start, size - LANES)
            for x in range(LANES):
                total, at, w = filled(0), before + starts[np.uintp(left + x)], across[left + x]
                for six in range(0, len(w), _TAPS):
                    for tap in range(_TAPS):
                        total += get(turned, 0, at + six + tap) * w[np.uintp(six + tap)]
                put(block, x, 0, total)
            transpose(block, 0, 0, out, top, left)
        for y in range(top, top + LANES if len(onto) else top):
            row, base = out[y], onto[y]
            for x in range(size):
                row[x] += base[x]


def resample_woven(
    plane: Array,
    rows: Array,
    sets: Sequence[int],
    width: int,
    shape: tuple[int, int],
    first: tuple[float, float],
    step: tuple[float, float],
    onto: Array | None = None,
) -> Array:
    """`resample` a picture of `width` whose row y is ``plane[rows[y] + n]``, for n in `sets`.

    The sets take turns along that row.
    """
    tops, down = _taps(shape[0], first[0], step[0])
    taken = rows.take(tops[:, None] + np.arange(down.shape[1]), mode="clip")
    if (len(sets), shape[1], first[1], step[1]) == (1, width, 0, 1):
        _filter_rows(plane, taken, down, sets[0], out := aligned(shape))
        return out if onto is None else np.add(out, onto, out)
    starts, across = _taps(shape[1], first[1], step[1])
    out, columns = aligned((len(tops), len(starts))), plane.shape[1] + -plane.shape[1] % LANES
    before = max(-int(starts[0]), 0)
    length = before + max(int(starts[-1]) + across.shape[1], columns * len(sets))
    scratch = aligned((LANES, columns)), aligned((1, length, LANES)), aligned((LANES, LANES))
    at_once = onto is not None and onto.shape == out.shape
    base = np.require(onto, np.float32, ["C", "W"]) if at_once else out[:0]
    offsets = np.array(sets, np.intp)
    _resample(plane, taken, down, offsets, starts, across, (before, width), scratch, base, out)
    out = np.ascontiguousarray(out[: shape[0], : shape[1]])
    return out if onto is None or at_once else np.add(out, onto, out)


def resample(
    plane: Array,
    shape: tuple[int, int],
    first: tuple[float, float],
    step: tuple[float, float],
    onto: Array | None = None,
) -> Array:
    """Return `plane` sampled at ``first + step * index``, as float32 of `shape`, plus `onto`.

    All three are (y, x), and places are in source pixels. Edges repeat. A step above 1 widens
    the filter, so shrinking does not alias. The result may be `plane` itself.
    """
    plane = np.require(plane, np.float32, ["C", "W"])
    if (*shape, *first, *step) == (*plane.shape, 0, 0, 1, 1):
        return plane if onto is None else plane + onto
    rows = np.arange(len(plane), dtype=np.intp)
    return resample_woven(plane, rows, [0], plane.shape[1], shape, first, step, onto)


def resize(plane: Array, shape: tuple[int, int], onto: Array | None = None) -> Array:
    """Return `plane` at `shape` (rows, columns), with the pictures' outer edges aligned."""
    down, across = plane.shape[0] / shape[0], plane.shape[1] / shape[1]
    return resample(plane, shape, ((down - 1) / 2, (across - 1) / 2), (down, across), onto)
