"""Lanczos resampling along an affine map with little roll, as two shears.

Each shear filters along one axis, 16 samples at a time. Their phases differ only by the roll, so
they share one set of taps, and each adds its own distance times the taps' slopes.
"""

import functools

import numpy as np

from vidsr.core.frame import Array

from ...resampling.lanczos import LOBES, resample
from ...simd.jit import inline, lean_kernel
from ...simd.tiles import LANES, Tile, filled, get, put, transpose
from ...simd.vectors import aligned

_PHASES = 64
_STRETCHES = 32  # tables for each unit by which the filter is widened
_MIDDLE = (LANES - 1) / 2
_FROM_MIDDLE = (np.arange(LANES, dtype=np.float32) - np.float32(_MIDDLE))[None]


@functools.lru_cache(maxsize=32)
def _table(stretch: float) -> Array:
    """Return a weight and its slope for each phase and tap."""
    half = int(np.ceil(LOBES * stretch))

    def weights(phases: Array) -> Array:
        distance = (phases[:, None] - np.arange(1 - half, half + 1)) / stretch
        taps = np.sinc(distance) * np.sinc(distance / LOBES) * (np.abs(distance) < LOBES)
        normalised: Array = taps / taps.sum(axis=1, keepdims=True)
        return normalised

    bounds = np.arange(_PHASES + 1) / _PHASES
    slopes = np.diff(weights(bounds), axis=0) * _PHASES
    return np.dstack([weights(bounds[:-1] + 0.5 / _PHASES), slopes]).astype(np.float32)


@inline
def _filtered(plane: Array, x: int, place: float, lean: Tile, table: Array) -> Tile:
    """Return the 16 columns from `x`, each at the row ``place + lean``. Edges repeat."""
    step = np.int64(np.floor(place * _PHASES))
    phase, first = np.uintp(step % _PHASES), step // _PHASES + 1 - table.shape[1] // 2
    value, slope = filled(0), filled(0)
    for tap in range(table.shape[1]):
        samples = get(plane, min(max(first + tap, 0), len(plane) - 1), x)
        value += samples * table[phase, np.uintp(tap), 0]
        slope += samples * table[phase, np.uintp(tap), 1]
    return value + slope * (lean + (place - (step + 0.5) / _PHASES))


@lean_kernel
def _warp(
    plane: Array,
    shears: Array,
    tables: tuple[Array, Array],
    from_middle: Array,
    scratch: tuple[Array, Array],
    out: Array,
) -> None:
    (turned, block), (height, size), width = scratch, out.shape, plane.shape[1]
    row_per_column, row_per_y, first_row = shears[0, 0], shears[0, 1], shears[0, 2]
    column_per_x, column_per_y, first_column = shears[1, 0], shears[1, 1], shears[1, 2]
    lanes = get(from_middle, 0, 0)
    for wanted in range(0, height, LANES):
        top = min(wanted, height - LANES)  # the last band overlaps the one before
        # The band is turned on its side, so that the second shear also runs down a plane.
        for start in range(0, width, LANES):
            left = min(start, width - LANES)
            row = first_row + row_per_column * (left + _MIDDLE) + row_per_y * top
            for y in range(LANES):
                at = row + row_per_y * y
                put(block, y, 0, _filtered(plane, left, at, lanes * row_per_column, tables[0]))
            transpose(block, 0, 0, turned, left, 0)
        for start in range(0, size, LANES):
            left = min(start, size - LANES)
            column = first_column + column_per_y * (top + _MIDDLE) + column_per_x * left
            for x in range(LANES):
                at = column + column_per_x * x
                put(block, x, 0, _filtered(turned, 0, at, lanes * column_per_y, tables[1]))
            transpose(block, 0, 0, out, top, left)


def warp(plane: Array, matrix: Array, shape: tuple[int, int]) -> Array:
    """Return float32 of `shape`, whose (x, y) is `plane` at ``matrix @ (x, y, 1)``.

    Edges repeat, and shrinking does not alias. The result may be `plane` itself. The roll should
    be under two degrees.
    """
    matrix = np.round(matrix, 10)  # so that no move at all is exactly that
    (a, b, c), (d, e, f) = matrix.tolist()
    if b == d == 0:
        return resample(plane, shape, (f, c), (e, a))
    if plane.shape[1] < LANES:
        plane = np.pad(plane, ((0, 0), (0, LANES - plane.shape[1])), mode="edge")
    plane = np.require(plane, np.float32, ["C", "W"])
    shears = np.array([[d / a, e - d * b / a, f - d * c / a], [a, b, c]])
    down, across = (_table(round(max(step, 1) * _STRETCHES) / _STRETCHES) for step in (e, a))
    out = aligned((max(shape[0], LANES), max(shape[1], LANES)))
    scratch = aligned((plane.shape[1], LANES)), aligned((LANES, LANES))
    _warp(plane, shears, (down, across), _FROM_MIDDLE, scratch, out)
    return np.ascontiguousarray(out[: shape[0], : shape[1]])
