"""Tracing marks that lie in one picture alone, and painting them over."""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline, kernel

THICK = 0.6
"""What counts of a mark that is no ridge, like a streak along the edge of something as bright."""
SLANT = 2
"""Pixels by which a mark may move sideways from one line to the next, as rain does."""
GAP = 3
"""Pixels in a row that may look sound inside a mark."""


@kernel
def compare(lines: Array, a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """Return the median of four aligned pictures, and how far `lines` lie above or below all."""
    guess, excess = np.empty_like(lines), np.empty_like(lines)
    for y in range(lines.shape[0]):
        for x in range(lines.shape[1]):
            low = min(min(a[y, x], b[y, x]), min(c[y, x], d[y, x]))
            high = max(max(a[y, x], b[y, x]), max(c[y, x], d[y, x]))
            guess[y, x] = (a[y, x] + b[y, x] + c[y, x] + d[y, x] - low - high) / np.float32(2)
            excess[y, x] = lines[y, x] - min(max(lines[y, x], low), high)
    return guess, excess


@kernel
def thin_part(excess: Array, lines: Array, opened: Array, closed: Array) -> Array:
    """Return the size of `excess`: in full where it is a ridge or a valley too, else in part."""
    out = np.empty_like(lines)
    for y in range(lines.shape[0]):
        for x in range(lines.shape[1]):
            ridge = min(excess[y, x], lines[y, x] - opened[y, x])
            valley = min(-excess[y, x], closed[y, x] - lines[y, x])
            out[y, x] = max(max(ridge, valley), abs(excess[y, x]) * np.float32(THICK))
    return out


@kernel
def seeds(evidence: Array, length: int, threshold: float) -> Array:
    """Return (line, column) of the middle of any `length` pixels that average over `threshold`."""
    places = evidence.shape[1] - length + 1
    found = np.empty((len(evidence) * places, 2), np.int32)
    sums, count = np.empty(places, np.float32), 0
    for y in range(len(evidence)):
        sums[:] = 0
        for tap in range(length):
            line = evidence[y, tap:]
            for x in range(places):
                sums[x] += line[x]
        for x in range(places):
            if sums[x] > threshold * length:
                found[count, 0], found[count, 1] = y, x + length // 2
                count += 1
    return found[:count].copy()


@inline
def _smoothed(line: Array, x: int) -> float:
    return float(line[max(x - 1, 0)] + line[x] + line[min(x + 1, len(line) - 1)]) / 3


@inline
def _end(residual: Array, start: int, step: int, sign: float, faint: float) -> int:
    """Return the last pixel from `start` on whose residual, of that `sign`, is not faint."""
    last = x = start
    while 0 <= x + step < len(residual) and abs(x - last) <= GAP:
        x += step
        if sign * _smoothed(residual, x) > faint:
            last = x
    return last


@kernel
def trace(seeds: Array, residual: Array, faint: float) -> Array:
    """Return (line, start, stop, sign) for each run of like residuals that holds a seed.

    `seeds` has (line, column) pairs in reading order.
    """
    runs = np.empty((len(seeds), 4), np.int64)
    count = 0
    for y, x in seeds:
        if count and runs[count - 1, 0] == y and x < runs[count - 1, 2]:
            continue
        sign = 1 if _smoothed(residual[y], x) > 0 else -1
        runs[count, 0], runs[count, 3] = y, sign
        runs[count, 1] = _end(residual[y], x, -1, sign, faint)
        runs[count, 2] = _end(residual[y], x, 1, sign, faint) + 1
        count += 1
    return runs[:count]


@kernel
def assess(runs: Array, evidence: Array, residual: Array, tallest: int) -> Array:
    """Return each run's strength, its height, and the mismatch of the lines that enclose it.

    The strength is the mean of `evidence`. The mark goes on upwards and downwards while a line's
    residual is like its own, and its height counts up to one more than `tallest`.
    """
    out = np.zeros((len(runs), 3), np.float32)
    for n, (y, start, stop, sign) in enumerate(runs):
        own = sign * residual[y, start:stop].mean()
        out[n, 0], out[n, 1] = evidence[y, start:stop].mean(), 1
        for step in (-1, 1):
            line, left = y + step, start
            while 0 <= line < len(residual) and out[n, 1] <= tallest:
                row, length = residual[line], stop - start
                best, before = -np.inf, left
                for place in range(
                    max(before - SLANT, 0), min(before + SLANT, len(row) - length) + 1
                ):
                    total = sign * row[place : place + length].sum()
                    if total > best:
                        best, left = total, place
                if best < 0.35 * own * length:
                    for value in row[start:stop]:
                        out[n, 2] += abs(value) / length / 2
                    break
                out[n, 1] += 1
                line += step
    return out


@kernel
def found_near(
    patch: Array,
    picture: Array,
    box: tuple[int, int, int, int],
    levels: tuple[float, float],
    limit: float,
) -> bool:
    """Whether `picture`, clipped to `levels`, fits `patch` with a squared error below `limit`.

    The patch's corner may lie anywhere in `box`: first and last line, first and last column.
    """
    low, high = np.float32(levels[0]), np.float32(levels[1])
    rows, columns = patch.shape
    first = max(box[2], 0)
    places = min(box[3], picture.shape[1] - columns) + 1 - first
    errors = np.empty(places, np.float32)
    for y in range(max(box[0], 0), min(box[1], len(picture) - rows) + 1):
        errors[:] = 0
        for n in range(rows):
            i = (rows // 2 + n) % rows  # the middle row rules out most places
            for j in range(columns):
                line, value = picture[y + i, first + j :], patch[i, j]
                for x in range(places):
                    difference = min(max(line[x], low), high) - value
                    errors[x] += difference * difference
            fitting = 0
            for x in range(places):
                fitting += errors[x] < limit
            if not fitting:
                break
        if fitting:
            return True
    return False


@kernel
def paint(lines: Array, guess: Array, marked: Array, trusted: float) -> Array:
    """Return `lines` with the `marked` pixels taken from `guess`, or from above and below.

    The less `guess` fits the sound pixels that enclose a gap, compared with `trusted` levels, the
    more a straight line between those two takes its place.
    """
    out = lines.copy()
    rows, columns = lines.shape
    for y, x in np.argwhere(marked):
        above = below = y
        while above >= 0 and marked[above, x]:
            above -= 1
        while below < rows and marked[below, x]:
            below += 1
        if above < 0 and below == rows:
            out[y, x] = guess[y, x]
            continue
        share = 1.0 if above < 0 else 0.0 if below == rows else (y - above) / (below - above)
        above, below = max(above, 0), min(below, rows - 1)
        offset = misfit = 0.0
        for near in range(x - 2, x + 3):
            column = min(max(near, 0), columns - 1)
            for line, weight in ((above, 1 - share), (below, share)):
                if not marked[line, column]:
                    offset += weight * (lines[line, column] - guess[line, column]) / 5
                    misfit += weight * (lines[line, column] - guess[line, column]) ** 2 / 5
        between = (1 - share) * lines[above, x] + share * lines[below, x]
        distrust = misfit / (misfit + trusted**2)
        out[y, x] = (1 - distrust) * (guess[y, x] + offset / 2) + distrust * between
    return out
