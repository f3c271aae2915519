"""Separable Lanczos resampling between any two grids."""

import functools

import numpy as np

from vidsr.frame import Array

from .jit import kernel

LOBES = 3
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
    out = np.zeros((len(indices), plane.shape[1]), np.float32)
    for y in range(len(indices)):
        row = out[y]
        for tap in range(0, indices.shape[1], 2):
            first, second = plane[indices[y, tap]], plane[indices[y, tap + 1]]
            a, b = weights[y, tap], weights[y, tap + 1]
            for x in range(len(row)):
                row[x] += a * first[x] + b * second[x]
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
    for axis, apply in ((1, _filter_columns), (0, _filter_rows)):
        if (shape[axis], first[axis], step[axis]) != (plane.shape[axis], 0, 1):
            plane = apply(plane, *_taps(plane.shape[axis], shape[axis], first[axis], step[axis]))
    return plane


def resize(plane: Array, shape: tuple[int, int]) -> Array:
    """Return `plane` at `shape` (rows, columns), with the pictures' outer edges aligned."""
    down, across = plane.shape[0] / shape[0], plane.shape[1] / shape[1]
    return resample(plane, shape, ((down - 1) / 2, (across - 1) / 2), (down, across))
