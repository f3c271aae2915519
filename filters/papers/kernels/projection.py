"""Back-projection: sampling a picture at scattered places, its transpose, and robust averages."""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline, kernel

ESTIMATORS = ("mean", "median", "trimmed-mean", "lmeds")
_MEAN, _MEDIAN, _TRIMMED_MEAN, _LMEDS = range(4)


@inline
def _between(place: float, size: int) -> tuple[np.uint32, np.uint32, np.float32]:
    """Return the pixels on each side of `place`, and the second one's share."""
    clamped = min(max(np.float32(place), np.float32(0)), np.float32(size - 1))
    first = int(clamped)
    return np.uint32(first), np.uint32(min(first + 1, size - 1)), clamped - np.float32(first)


@kernel
def project(picture: Array, places: Array) -> Array:
    """Return `picture` at `places`, (rows, columns, 2), by linear interpolation."""
    out = np.empty(places.shape[:2], np.float32)
    for i in range(places.shape[0]):
        for j in range(places.shape[1]):
            left, right, x = _between(places[i, j, 0], picture.shape[1])
            top, bottom, y = _between(places[i, j, 1], picture.shape[0])
            upper = picture[top, left] + x * (picture[top, right] - picture[top, left])
            lower = picture[bottom, left] + x * (picture[bottom, right] - picture[bottom, left])
            out[i, j] = upper + y * (lower - upper)
    return out


@kernel
def back_project(values: Array, places: Array, shape: tuple[int, int]) -> Array:
    """The transpose of `project`."""
    out = np.zeros(shape, np.float32)
    for i in range(values.shape[0]):
        for j in range(values.shape[1]):
            left, right, x = _between(places[i, j, 0], shape[1])
            top, bottom, y = _between(places[i, j, 1], shape[0])
            lower = values[i, j] * y
            upper = values[i, j] - lower
            out[top, left] += upper - upper * x
            out[top, right] += upper * x
            out[bottom, left] += lower - lower * x
            out[bottom, right] += lower * x
    return out


@inline
def _sort_columns(rows: Array) -> None:
    """Sort every column at once, with the exchanges of an odd-even merge sort."""
    count, run = len(rows), 1
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for n in range(start, min(start + gap, count - gap)):
                    if n // (2 * run) == (n + gap) // (2 * run):
                        for x in range(rows.shape[1]):
                            a, b = rows[np.uint32(n), x], rows[np.uint32(n + gap), x]
                            rows[np.uint32(n), x] = a if a < b else b
                            rows[np.uint32(n + gap), x] = b if a < b else a
            gap //= 2
        run *= 2


@inline
def _robust_mean(ordered: Array, x: int, count: int, estimator: int) -> float:
    if estimator == _MEDIAN:
        return (ordered[(count - 1) // 2, x] + ordered[count // 2, x]) / 2  # type: ignore[no-any-return]
    # Either keeps a run of about half the values: the nearest to zero, or the closest together.
    kept = (count + 1) // 2 if estimator == _TRIMMED_MEAN else count // 2 + 1
    best, lowest = 0, np.inf
    for first in range(count - kept + 1):
        low, high = ordered[first, x], ordered[first + kept - 1, x]
        cost = max(-low, high) if estimator == _TRIMMED_MEAN else high - low
        if cost < lowest:
            best, lowest = first, cost
    if estimator == _LMEDS:
        return (ordered[best, x] + ordered[best + kept - 1, x]) / 2  # type: ignore[no-any-return]
    return ordered[best : best + kept, x].mean()  # type: ignore[no-any-return]


@kernel
def average_layers(layers: Array, estimator: int) -> Array:
    """Return, for each pixel, one of `ESTIMATORS` over the layers that are finite there, or 0."""
    depth, height, width = layers.shape
    out = np.zeros((height, width), np.float32)
    ordered, counts = np.empty((depth, width), np.float32), np.empty(width, np.int32)
    for y in range(height):
        counts[:] = 0
        for n in range(depth):
            for x in range(width):
                ordered[n, x] = value = layers[n, y, x]
                counts[x] += value < np.inf
                out[y, x] += value if value < np.inf else np.float32(0)
        if estimator == _MEAN:
            out[y] /= np.maximum(counts, 1)
            continue
        _sort_columns(ordered)
        for x in range(width):
            if counts[x]:
                out[y, x] = _robust_mean(ordered, x, counts[x], estimator)
    return out
