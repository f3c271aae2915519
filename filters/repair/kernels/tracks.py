"""Following parts of the picture through a window, and finding the motion common to a line."""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline, kernel
from .lines import SEGMENT

BAND = 4
"""Lines that share one track."""
FINEST = 1e-3  # squared pixels: no measurement counts as better than this
WAYWARD = 3.0  # how much a track's own unsteadiness counts against it


@inline
def _cell(y: float, x: float, rows: int, columns: int) -> tuple[int, int, float, bool]:
    """Return the row above (y, x), the nearest column, how far below it is, and if it is inside."""
    inside = -1 < y < rows and -1 < x < columns
    y = min(max(y, 0.0), rows - 1.0)
    row = min(int(y), rows - 2)
    return row, min(max(int(x + 0.5), 0), columns - 1), y - row, inside


@inline
def _between(plane: Array, row: int, column: int, below: float) -> float:
    return float(plane[row, column] + below * (plane[row + 1, column] - plane[row, column]))


@kernel
def follow_tracks(steps: Array, centre: int) -> tuple[Array, Array]:
    """Return the horizontal speed and its precision along each track through picture `centre`.

    ``steps[t]`` holds three planes for the step from picture t to the next: the speed across, the
    speed down, and the precision. They have a cell for each band and segment.
    """
    count, _, rows, columns = steps.shape
    speeds = np.empty((count, rows, columns), np.float32)
    weights = np.empty((count, rows, columns), np.float32)
    ys, xs = np.empty((rows, columns)), np.empty((rows, columns))
    for direction in (1, -1):
        start = centre if direction > 0 else centre - 1
        for t in range(start, count if direction > 0 else -1, direction):
            across, down, precision = steps[t, 0], steps[t, 1], steps[t, 2]
            for i in range(rows):
                for j in range(columns):
                    y, x = (float(i), float(j)) if t == start else (ys[i, j], xs[i, j])
                    row, column, below, inside = _cell(y, x, rows, columns)
                    y += direction * _between(down, row, column, below) / BAND
                    x += direction * _between(across, row, column, below) / SEGMENT
                    ys[i, j], xs[i, j] = y, x
                    if direction < 0:
                        row, column, below, inside = _cell(y, x, rows, columns)
                    speeds[t, i, j] = _between(across, row, column, below)
                    weights[t, i, j] = _between(precision, row, column, below) * inside
    return speeds, weights


@kernel
def common_speed(speeds: Array, weights: Array) -> tuple[Array, Array]:
    """Return each band's speed at each step, and its variance.

    Every track is taken to have a steady speed of its own, plus that of its band. Tracks that do
    not fit, like those on a walker's legs, count less.
    """
    count, rows, columns = speeds.shape
    common, variance = np.zeros((count, rows)), np.empty((count, rows))
    given, say = np.empty((count, columns), np.float32), np.empty((count, columns), np.float32)
    steady, total = np.empty(columns, np.float32), np.empty(columns, np.float32)
    wayward = np.empty(columns, np.float32)
    one = np.float32(1)
    for i in range(rows):
        for t in range(count):
            for j in range(columns):
                noise = one / (weights[t, i, j] + np.float32(1e-4)) + np.float32(FINEST)
                given[t, j] = say[t, j] = one / noise
        for _ in range(3):
            steady[:], total[:], wayward[:] = 0, 0, 0
            for t in range(count):
                shared = np.float32(common[t, i])
                for j in range(columns):
                    steady[j] += say[t, j] * (speeds[t, i, j] - shared)
                    total[j] += say[t, j]
            for j in range(columns):
                steady[j], total[j] = steady[j] / total[j], 0
            for t in range(count):
                moment = mass = np.float32(0)
                for j in range(columns):
                    moment += say[t, j] * (speeds[t, i, j] - steady[j])
                    mass += say[t, j]
                common[t, i] = shared = moment / mass
                for j in range(columns):
                    misfit = (speeds[t, i, j] - steady[j] - shared) ** 2
                    say[t, j] = given[t, j] / (one + given[t, j] * misfit / np.float32(4))
                    wayward[j] += say[t, j] * misfit
                    total[j] += say[t, j]
            for t in range(count):
                for j in range(columns):
                    wayward_variance = np.float32(WAYWARD) * wayward[j] / total[j]
                    say[t, j] /= one + say[t, j] * wayward_variance
        drift = 0.0
        for t in range(count):
            variance[t, i] = 1 / say[t].sum()
            for j in range(columns):
                drift += say[t, j] * steady[j]
        drift /= say.sum()
        for t in range(count):
            common[t, i] += drift
    return common, variance
