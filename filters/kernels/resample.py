"""Separable Lanczos resampling between any two grids."""

import functools

import numpy as np

from vidsr.core.frame import Array

from .jit import kernel

LOBES = 3
_TAPS = 2 * LOBES
_BAND = 16


@functools.lru_cache(maxsize=64)
def _taps(count: int, size: int, first: float, step: float) -> tuple[Array, Array]:
    """Return the source indices and weights, each (size, taps), for one axis."""
    stretch = max(step, 1.0)
    places = first + step * np.arange(size)
    half = int(np.ceil(LOBES * stretch))
    indices = np.floor(places)[:, None] + np.arange(1 - half, half + 1)
    distance = (places[:, None] - indices) / stretch
    weights = np.sinc(distance) * np.sinc(distance / LOBES) * (np.abs(distance) < LOBES)
    weights /= weights.sum(axis=1, keepdims=True)
    return indices.clip(0, count - 1).astype(np.uint32), weights.astype(np.float32)


@kernel
def _filter_rows(plane: Array, indices: Array, weights: Array) -> Array:
    out = np.empty((len(indices), plane.shape[1]), np.float32)
    for y in range(len(indices)):
        row, at, w = out[y], indices[y], weights[y]
        a, b, c, d, e, f = w[0], w[1], w[2], w[3], w[4], w[5]
        p, q, r = plane[at[0]], plane[at[1]], plane[at[2]]
        s, t, u = plane[at[3]], plane[at[4]], plane[at[5]]
        for x in range(len(row)):
            row[x] = a * p[x] + b * q[x] + c * r[x] + d * s[x] + e * t[x] + f * u[x]
        for tap in range(_TAPS, len(at)):
            source, weight = plane[at[tap]], w[tap]
            for x in range(len(row)):
                row[x] += weight * source[x]
    return out


@kernel
def _filter_periodic(plane: Array, size: int, starts: Array, weights: Array) -> Array:
    """Filter the columns where a few sets of weights take turns, as in whole enlargements."""
    period, width = len(starts), plane.shape[1]
    count = -(-size // period)
    out = np.empty((len(plane), size), np.float32)
    line = np.empty(count + _TAPS, np.float32)
    phases = np.empty((period, count), np.float32)
    for y in range(len(plane)):
        source, row = plane[y], out[y]
        for phase in range(period):
            start, w = starts[phase], weights[phase]
            low = min(max(-start, 0), len(line))
            high = max(min(width - start, len(line)), low)
            for x in range(low):
                line[x] = source[0]
            for x in range(high, len(line)):
                line[x] = source[width - 1]
            inner, copied = line[low:high], source[low + start :]
            for x in range(len(inner)):
                inner[x] = copied[x]
            values = row if period == 1 else phases[phase]
            a, b, c, d, e, f = w[0], w[1], w[2], w[3], w[4], w[5]
            for x in range(count):
                values[x] = (a * line[x] + b * line[x + 1] + c * line[x + 2]) + (
                    d * line[x + 3] + e * line[x + 4] + f * line[x + 5]
                )
        if period == 2:
            for x in range(size // 2):
                row[2 * x], row[2 * x + 1] = phases[0, x], phases[1, x]
            row[size - 1] = phases[(size - 1) % 2, count - 1]
        elif period > 2:
            for phase in range(period):
                for x in range((size - phase + period - 1) // period):
                    row[np.uint64(x * period + phase)] = phases[phase, x]
    return out


@kernel
def _filter_columns(plane: Array, indices: Array, weights: Array) -> Array:
    height, width = plane.shape
    out = np.empty((height, len(indices)), np.float32)
    # A band of rows is turned on its side, so that the inner loop runs across rows.
    band = np.zeros((width, _BAND), np.float32)
    for top in range(0, height, _BAND):
        rows = min(_BAND, height - top)
        for y in range(rows):
            for x in range(width):
                band[x, y] = plane[top + y, x]
        filtered = _filter_rows(band, indices, weights)
        for y in range(rows):
            for x in range(len(indices)):
                out[top + y, x] = filtered[x, y]
    return out


def resample(
    plane: Array, shape: tuple[int, int], first: tuple[float, float], step: tuple[float, float]
) -> Array:
    """Return `plane` sampled at ``first + step * index``, as float32 of `shape`.

    All three are (y, x), and places are in source pixels. Edges repeat. A step above 1 widens
    the filter, so shrinking does not alias.
    """
    plane = np.require(plane, np.float32, ["C", "W"])
    if (shape[1], first[1], step[1]) != (plane.shape[1], 0, 1):
        indices, weights = _taps(plane.shape[1], shape[1], first[1], step[1])
        period = round(1 / step[1])
        if 1 <= period <= shape[1] and period * step[1] == 1:
            starts = np.floor(first[1] + step[1] * np.arange(period)).astype(np.int64) + 1 - LOBES
            plane = _filter_periodic(plane, shape[1], starts, weights)
        else:
            plane = _filter_columns(plane, indices, weights)
    if (shape[0], first[0], step[0]) != (plane.shape[0], 0, 1):
        plane = _filter_rows(plane, *_taps(plane.shape[0], shape[0], first[0], step[0]))
    return plane


def resize(plane: Array, shape: tuple[int, int]) -> Array:
    """Return `plane` at `shape` (rows, columns), with the pictures' outer edges aligned."""
    down, across = plane.shape[0] / shape[0], plane.shape[1] / shape[1]
    return resample(plane, shape, ((down - 1) / 2, (across - 1) / 2), (down, across))
