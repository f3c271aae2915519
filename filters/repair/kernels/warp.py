"""Moving pictures by tiles, and lines by fractions of a pixel."""

import numpy as np

from vidsr.core.frame import Array

from ...kernels.jit import kernel
from ...kernels.tiles import SIDE, write
from ...kernels.view import SHARP_TAPS, STEPS, fetch_guide, locate


@kernel
def warp(padded: Array, flow: Array) -> tuple[Array, Array]:
    """Return a view's plane fetched along `flow`, and 1 for each tile that lay in the picture."""
    rows, columns, _ = flow.shape
    out = np.empty((rows * SIDE, columns * SIDE), np.float32)
    inside = np.empty((rows, columns), np.float32)
    for i in range(rows):
        for j in range(columns):
            y, inside_y = locate(i, flow[i, j, 1], rows)
            x, inside_x = locate(j, flow[i, j, 0], columns)
            write(out, i * SIDE, j * SIDE, fetch_guide(padded, y, x))
            inside[i, j] = inside_y and inside_x
    return out, inside


@kernel
def shift_lines(plane: Array, shifts: Array, first: int, step: int) -> Array:
    """Return `plane` with its rows ``first::step`` moved left by `shifts`, by six-tap Lanczos.

    The ends of a row repeat.
    """
    out, columns = plane.copy(), plane.shape[1]
    source = np.empty(columns + 5, np.float32)
    for n, shift in enumerate(shifts):
        place = int(np.floor(shift * STEPS + 0.5))
        row, left = out[first + n * step], place // STEPS - 2
        start = min(max(-left, 0), len(source))
        stop = max(min(columns - left, len(source)), start)
        source[:start], source[stop:] = row[0], row[-1]
        inner, kept = source[start:stop], row[start + left :]
        for x in range(stop - start):
            inner[x] = kept[x]
        a, b, c, d, e, f = SHARP_TAPS[place % STEPS]
        for x in range(columns):
            left_half = a * source[x] + b * source[x + 1] + c * source[x + 2]
            row[x] = left_half + d * source[x + 3] + e * source[x + 4] + f * source[x + 5]
    return out
