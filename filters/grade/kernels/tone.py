"""A tone curve for each of R', G' and B', applied to planes of Y, U and V."""

from collections.abc import Sequence

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline, lean_kernel

_LONGEST_TOE, _LONGEST_SHOULDER = 0.03, 0.14
_BEND_LENGTH = 1.5  # times the range that would have been clipped
_PIN_SLOPE = np.float32(4)  # with which the curves leave pure black and pure white
_ZERO, _ONE = np.float32(0), np.float32(1)


def tone_table(
    gain: Sequence[float], offset: Sequence[float], floor: float, ceiling: float
) -> Array:
    """Return a row for each channel: gain, offset, and the knee and bend of toe and shoulder.

    The bends bring `floor` to 0 and `ceiling` to 1, where the line would take them beyond.
    """
    rows = []
    for slope, start in zip(gain, offset, strict=True):
        toe, toe_bend = _bend(-(slope * floor + start), _LONGEST_TOE)
        shoulder, shoulder_bend = _bend(slope * ceiling + start - 1, _LONGEST_SHOULDER)
        rows.append((slope, start, toe, toe_bend, 1 - shoulder, shoulder_bend))
    return np.array(rows, np.float32)


def _bend(excess: float, longest: float) -> tuple[float, float]:
    """Return a length and a bend for which ``d / (1 + bend * d)`` takes in the `excess`."""
    if excess < 1e-4:
        return 0.0, 0.0
    length = min(_BEND_LENGTH * excess, longest)
    return length, 1 / length - 1 / (length + excess)


@inline
def _toned(value: np.float32, curve: tuple[np.float32, ...], lift: np.float32) -> np.float32:
    gain, offset, toe, toe_bend, shoulder, shoulder_bend = curve
    line = gain * value + offset
    under, over = max(toe - line, _ZERO), max(line - shoulder, _ZERO)
    bent = (over - under) / (_ONE + toe_bend * under + shoulder_bend * over)
    level = min(max(line, toe), shoulder) + bent
    return level * (_ONE + lift) / (_ONE + lift * min(max(level, _ZERO), _ONE))


@inline
def _row(table: Array, n: int) -> tuple[np.float32, ...]:
    return table[n, 0], table[n, 1], table[n, 2], table[n, 3], table[n, 4], table[n, 5]


@inline
def _dot(row: tuple[np.float32, ...], a: np.float32, b: np.float32, c: np.float32) -> np.float32:
    return row[0] * a + row[1] * b + row[2] * c + row[3]


@inline
def _grade_row(
    luma: Array, u: Array, v: Array, table: Array, lift: np.float32, out: Array, sums: Array
) -> None:
    """Write one row's luma to `out`, and add its new U and V to `sums`."""
    to_red, to_green, to_blue = _row(table, 0), _row(table, 1), _row(table, 2)
    reds, greens, blues = _row(table, 3), _row(table, 4), _row(table, 5)
    to_y, to_u, to_v = _row(table, 6), _row(table, 7), _row(table, 8)
    new_u, new_v = sums[0], sums[1]
    for x in range(len(luma)):
        y, cb, cr = luma[x], u[x], v[x]
        r, g, b = _dot(to_red, y, cb, cr), _dot(to_green, y, cb, cr), _dot(to_blue, y, cb, cr)
        # Bars and clipped highlights have no cast, so removing one must not tint them.
        least = _ONE - _PIN_SLOPE * (_ONE - min(min(r, g, b), _ONE))
        most = _PIN_SLOPE * max(max(r, g, b), _ZERO)
        r, g, b = _toned(r, reds, lift), _toned(g, greens, lift), _toned(b, blues, lift)
        least, most = min(least, max(r, g, b)), max(most, min(r, g, b))
        r, g, b = min(max(r, least), most), min(max(g, least), most), min(max(b, least), most)
        out[x] = _dot(to_y, r, g, b)
        new_u[x] += _dot(to_u, r, g, b)
        new_v[x] += _dot(to_v, r, g, b)


@inline
def _spread(narrow: Array, across: int, wide: Array) -> None:
    if across == 2:  # the usual case, spelt out so that it is vectorised
        for x in range(len(narrow)):
            wide[2 * x] = wide[2 * x + 1] = narrow[x]
    else:
        for x in range(len(narrow)):
            for phase in range(across):
                wide[across * x + phase] = narrow[x]


@inline
def _gather(wide: Array, across: int, share: np.float32, narrow: Array) -> None:
    if across == 2:
        for x in range(len(narrow)):
            narrow[x] = share * (wide[2 * x] + wide[2 * x + 1])
    else:
        for x in range(len(narrow)):
            total = _ZERO
            for phase in range(across):
                total += wide[across * x + phase]
            narrow[x] = share * total


@lean_kernel
def _grade(
    planes: tuple[Array, ...],
    across: int,
    down: int,
    table: Array,
    lift: np.float32,
    scratch: tuple[Array, Array],
    outs: tuple[Array, ...],
) -> None:
    (height, width), (wide, sums) = planes[0].shape, scratch
    for row in range(len(planes[1])):
        for n in range(2):
            _spread(planes[n + 1][row], across, wide[n])
            sums[n][:] = 0
        rows = min(down, height - row * down)
        for y in range(row * down, row * down + rows):
            _grade_row(planes[0][y], wide[0], wide[1], table, lift, outs[0][y], sums)
        for n in range(2):
            sums[n][width:] = sums[n, width - 1]
            _gather(sums[n], across, np.float32(1 / (rows * across)), outs[n + 1][row])


def graded(
    planes: Sequence[Array], subsampling: tuple[int, int], to_rgb: Array, tones: Array, lift: float
) -> list[Array]:
    """Return new Y, U and V. Each chroma sample serves its own pixels, and becomes their mean.

    So where the curves are straight, chroma loses no sharpness.
    """
    sources = tuple(np.require(plane, np.float32, ["C", "W"]) for plane in planes)
    table = np.zeros((9, 6), np.float32)
    table[:3, :4], table[3:6], table[6:, :4] = to_rgb[:3], tones, np.linalg.inv(to_rgb)[:3]
    wide, sums = np.empty((2, 2, sources[1].shape[1] * subsampling[0]), np.float32)
    outs = tuple(np.empty_like(plane) for plane in sources)
    _grade(sources, *subsampling, table, np.float32(lift), (wide, sums), outs)
    return list(outs)
