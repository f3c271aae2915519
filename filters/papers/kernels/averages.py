"""Averages of scattered samples, rows (x, y, value), about each pixel of a grid.

A pixel with no sample near it is NaN. Pairs are (down, across).
"""

import numpy as np

from vidsr.core.frame import Array

from ...simd.decay import NEGLIGIBLE, decay
from ...simd.jit import inline, kernel

GAUSS_EXTENT = 4.0
"""Beyond this many σ, a sample has no weight."""
_LEVELS = 4096  # medians compare whole numbers, this many to a grey level
_FAR = 1 << 30


@inline
def _bell(weights: Array, first: float, sigma: float) -> None:
    for n in range(len(weights)):
        distance = (np.float32(n) + np.float32(first)) / np.float32(sigma)
        weight = decay(min(distance * distance * np.float32(0.5), NEGLIGIBLE))
        weights[n] = weight if abs(distance) <= np.float32(GAUSS_EXTENT) else 0


@kernel
def gaussian_average(samples: Array, shape: tuple[int, int], sigma: tuple[float, float]) -> Array:
    """Return the mean of the samples, which lie on the grid, with Gaussian weights."""
    above, before = int(GAUSS_EXTENT * sigma[0]) + 1, int(GAUSS_EXTENT * sigma[1]) + 1
    # Rows of weights are whole vectors long.
    down, across = np.empty(2 * above, np.float32), np.empty(-(-before // 4) * 8, np.float32)
    size = (shape[0] + len(down) + 1, shape[1] + len(across) + 1)
    totals, weights = np.zeros(size, np.float32), np.zeros(size, np.float32)
    for n in range(len(samples)):
        x, y, value = samples[n, 0], samples[n, 1], samples[n, 2]
        top, left = int(np.floor(y)) + 1, int(np.floor(x)) + 1
        _bell(down, top - above - y, sigma[0])
        _bell(across, left - before - x, sigma[1])
        for i in range(len(down)):
            row, share = np.uint32(top + i), down[i]
            for j in range(len(across)):
                totals[row, np.uint32(left + j)] += share * value * across[j]
                weights[row, np.uint32(left + j)] += share * across[j]
    return (totals / weights)[above : above + shape[0], before : before + shape[1]]


@inline
def _passing(
    keys: Array, weights: Array, low: np.int32, high: np.int32, share: np.float32
) -> np.int32:
    """Return the least key at which the sum of weights, in the keys' order, exceeds `share`.

    The range from `low` to `high` is halved, and drawn in to the keys, until one is left. Unlike
    sorting, that vectorises.
    """
    while low < high:
        pivot = np.int32((low + high) >> 1)
        weight, below, above = np.float32(0), np.int32(-_FAR), np.int32(_FAR)
        for n in range(len(keys)):
            is_low = keys[n] <= pivot
            weight += weights[n] if is_low else np.float32(0)
            below = max(below, keys[n] if is_low else np.int32(-_FAR))
            above = min(above, np.int32(_FAR) if is_low else keys[n])
        if weight > share:
            high = below
        else:
            low = above
    return low


@inline
def _by_cell(samples: Array, axis: int, cells: int) -> tuple[Array, Array]:
    """Return the samples in order of their nearest pixel on `axis`, and where pixels start."""
    starts = np.zeros(cells + 2, np.int64)
    for n in range(len(samples)):
        starts[min(int(samples[n, axis] + 0.5), cells - 1) + 2] += 1
    starts = np.cumsum(starts)
    ordered = np.empty_like(samples)
    for n in range(len(samples)):
        cell = min(int(samples[n, axis] + 0.5), cells - 1) + 1
        for column in range(3):
            ordered[starts[cell], column] = samples[n, column]
        starts[cell] += 1
    return ordered, starts


@kernel
def median_average(
    samples: Array, shape: tuple[int, int], radius: tuple[float, float], sharpness: float
) -> Array:
    """Return the median of the samples, which lie on the grid, closer to a pixel than `radius`.

    One at the fraction d of the radius weighs exp(-sharpness × d²). With a `sharpness` of 0 this
    is the plain median, which for an even count is the mean of the middle two.
    """
    out = np.full(shape, np.nan, np.float32)
    by_row, rows = _by_cell(samples, 1, shape[0])
    above, before = int(radius[0] + 0.5), int(radius[1] + 0.5)
    per_row, per_column = np.float32(1 / radius[0]), np.float32(1 / radius[1])
    steepness = np.float32(sharpness)
    for y in range(shape[0]):
        # With the strip in order of x, the samples near a pixel are one run.
        strip = by_row[rows[max(y - above, 0)] : rows[min(y + above + 1, shape[0])]]
        strip, columns = _by_cell(strip, 0, shape[1])
        all_xs = strip[:, 0].copy()
        all_heights = ((strip[:, 1] - np.float32(y)) * per_row) ** 2
        all_keys = np.rint(strip[:, 2] * np.float32(_LEVELS)).astype(np.int32)
        all_weights = np.empty(len(strip), np.float32)
        for x in range(shape[1]):
            run = slice(columns[max(x - before, 0)], columns[min(x + before + 1, shape[1])])
            xs, heights, keys, weights = (
                all_xs[run],
                all_heights[run],
                all_keys[run],
                all_weights[run],
            )
            total, low, high = np.float32(0), np.int32(_FAR), np.int32(-_FAR)
            for n in range(len(keys)):
                width = (xs[n] - np.float32(x)) * per_column
                squared = width * width + heights[n]
                weight = decay(min(squared * steepness, NEGLIGIBLE))
                weights[n] = weight if squared < np.float32(1) else np.float32(0)
                total += weights[n]
                low, high = min(low, keys[n]), max(high, keys[n])
            if total > 0:
                half = total * np.float32(0.5)
                upper = lower = _passing(keys, weights, low, high, half)
                if sharpness == 0 and total % 2 == 0:
                    lower = _passing(keys, weights, low, upper, half - np.float32(0.5))
                out[y, x] = (lower + upper) / (2 * _LEVELS)
    return out
