"""Moving pictures by tiles, and lines by fractions of a pixel."""

import numpy as np

from vidsr.core.frame import Array

from ...motion.view import OUTSIDE, SHARP_TAPS, STEPS, fetch_guide, locate
from ...simd.jit import kernel, lean_kernel
from ...simd.tiles import SIDE, write


@lean_kernel
def _warp(padded: Array, places: Array, out: Array) -> None:
    for i in range(places.shape[0]):
        for j in range(places.shape[1]):
            write(out, i * SIDE, j * SIDE, fetch_guide(padded, places[i, j, 0], places[i, j, 1]))


def warp(padded: Array, flow: Array) -> tuple[Array, Array]:
    """Return a view's plane fetched along `flow`, and 1 for each tile that lay in the picture."""
    places = locate(flow)
    out = np.empty((flow.shape[0] * SIDE, flow.shape[1] * SIDE), np.float32)
    _warp(padded, places, out)
    return out, (places[..., 1] < OUTSIDE).astype(np.float32)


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
