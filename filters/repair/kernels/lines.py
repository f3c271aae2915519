"""Measuring how far each line lies from its place in another picture, and solving for jitter."""

import numpy as np

from vidsr.core.frame import Array

from ...motion.view import GUIDE_TAPS, PAD, STEPS
from ...simd.jit import inline, kernel

SEGMENT = 16
"""Pixels of a line that share one measurement."""
TAPS = 6
"""Lines of the other picture that one line's equation may name."""
UNKNOWN = 1e3
"""The variance of an equation that says nothing."""
FARTHEST = 8.0
MISFIT_FLOOR = 1.0  # squared levels
SETTLED = 0.1  # pixels
ITERATIONS = 5
SWEEPS = 10


@inline
def _fit_segment(own: Array, other: Array) -> tuple[np.float32, np.float32]:
    """Return a Lucas-Kanade step and its precision. Both lines have a pixel more at each end."""
    energy = product = error = shared = np.float32(0)
    for x in range(SEGMENT):
        own_slope, other_slope = own[x + 2] - own[x], other[x + 2] - other[x]
        slope, difference = own_slope + other_slope, own[x + 1] - other[x + 1]
        energy += slope * slope
        product += slope * difference
        error += difference * difference
        shared += own_slope * other_slope
    energy, product = energy / np.float32(16) + np.float32(1e-3), product / np.float32(4)
    step = product / energy
    misfit = (error - step * product / np.float32(2)) / np.float32(SEGMENT)
    # Only detail that both lines have tells anything: the slopes of noise do not.
    detail = max(shared / np.float32(4), np.float32(0))
    return step, detail * detail / energy / (misfit + np.float32(MISFIT_FLOOR))


@kernel
def match_lines(padded: Array, reference: Array, usable: Array) -> tuple[Array, Array]:
    """Return how far right each segment of a view's plane lies in `reference`, and the precision.

    Each line is first moved as a whole to fit its `usable` segments.
    """
    rows, segments = usable.shape
    width = segments * SEGMENT
    shifts = np.zeros((rows, segments), np.float32)
    weights = np.zeros((rows, segments), np.float32)
    own, other = np.empty(width + 2, np.float32), np.empty(width + 2, np.float32)
    for y in range(rows):
        line = reference[y]
        for x in range(width):
            other[x + 1] = line[x]
        other[0], other[-1] = other[1], other[-2]
        shift = 0.0
        for _ in range(ITERATIONS):
            place = int(np.floor((PAD - 1 - shift) * STEPS + 0.5))
            shift = PAD - 1 - place / STEPS
            source = padded[PAD + y, place // STEPS - 1 :]
            a, b, c, d = GUIDE_TAPS[place % STEPS]
            for x in range(width + 2):
                own[x] = a * source[x] + b * source[x + 1] + c * source[x + 2] + d * source[x + 3]
            pull, total = 0.0, 1.0
            for j in range(segments):
                step, weight = _fit_segment(own[j * SEGMENT :], other[j * SEGMENT :])
                shifts[y, j], weights[y, j] = shift + step, weight * usable[y, j]
                pull += weights[y, j] * step
                total += weights[y, j]
            if abs(pull / total) < SETTLED:
                break
            shift = min(max(shift + pull / total, -FARTHEST), FARTHEST)
    return shifts, weights


@kernel
def line_equations(shifts: Array, weights: Array, down: Array) -> tuple[Array, Array, Array, Array]:
    """Pool each line's segments into ``taps · other[first:] - own = value``, with a variance.

    `down` is the segments' vertical motion, which says what lines of the other picture they met.
    Segments that disagree with the rest of their line count less.
    """
    rows, segments = shifts.shape
    first, taps = np.zeros(rows, np.int32), np.zeros((rows, TAPS), np.float32)
    value, variance = np.zeros(rows, np.float32), np.full(rows, UNKNOWN, np.float32)
    say = np.empty(segments, np.float32)
    for y in range(rows):
        total = across = fall = np.float32(0)
        for attempt in range(3):
            for j in range(segments):
                misfit = weights[y, j] * (shifts[y, j] - across) ** 2 / np.float32(16)
                misfit += (down[y, j] - fall) ** 2
                say[j] = weights[y, j] / (np.float32(1) + misfit) if attempt else weights[y, j]
            total, across, fall = np.float32(1 / UNKNOWN), np.float32(0), np.float32(0)
            for j in range(segments):
                total += say[j]
                across += say[j] * shifts[y, j]
                fall += say[j] * down[y, j]
            across, fall = across / total, fall / total
        first[y], value[y], variance[y] = y + int(np.floor(fall)) - 2, across, 1 / total
        for j in range(segments):
            place = int(np.floor((y - first[y] + down[y, j]) * STEPS + 0.5))
            for tap in range(4):
                line = place // STEPS - 1 + tap
                if 0 <= line < TAPS:
                    taps[y, line] += say[j] / total * GUIDE_TAPS[place % STEPS, tap]
    return first, taps, value, variance


@kernel
def solve_jitter(pairs: Array, first: Array, taps: Array, value: Array, noise: Array) -> Array:
    """Return the likeliest shifts of all lines, by picture, from the equations of `pairs`.

    `noise` is each equation's variance over that of the jitter, which is taken as white. This is
    ridge regression, by Gauss-Seidel on its dual.
    """
    count, rows = value.shape
    shifts = np.zeros((pairs.max() + 1, rows), np.float32)
    dual = np.zeros((count, rows), np.float32)
    for _ in range(SWEEPS):
        for n in range(count):
            own, other = pairs[n, 0], pairs[n, 1]
            for y in range(rows):
                top = first[n, y]
                low, high = max(0, -top), min(TAPS, rows - top)
                got, norm = noise[n, y] * dual[n, y] - shifts[own, y], np.float32(1) + noise[n, y]
                for tap in range(low, high):
                    got += taps[n, y, tap] * shifts[other, top + tap]
                    norm += taps[n, y, tap] ** 2
                step = (value[n, y] - got) / norm
                dual[n, y] += step
                shifts[own, y] -= step
                for tap in range(low, high):
                    shifts[other, top + tap] += step * taps[n, y, tap]
    return shifts
