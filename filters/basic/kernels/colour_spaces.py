"""Matrices and primaries, by their codes in H.273, and the conversion between them."""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline, kernel

BT709 = 1
LUMA_WEIGHTS = {1: (0.2126, 0.0722), 4: (0.30, 0.11), 5: (0.299, 0.114), 6: (0.299, 0.114)}
"""Of red and of blue."""
LUMA_WEIGHTS |= {7: (0.212, 0.087), 9: (0.2627, 0.0593)}
PRIMARIES = {
    1: ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060)),
    4: ((0.670, 0.330), (0.210, 0.710), (0.140, 0.080)),
    5: ((0.640, 0.330), (0.290, 0.600), (0.150, 0.060)),
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046)),
    22: ((0.630, 0.340), (0.295, 0.605), (0.155, 0.077)),
    **dict.fromkeys((6, 7), ((0.630, 0.340), (0.310, 0.595), (0.155, 0.070))),
    **dict.fromkeys((11, 12), ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060))),
}
"""(x, y) of red, green and blue. Every white is taken as D65, so that white stays white."""
_D65 = (0.3127, 0.3290)
_ALPHA, _BETA = 1.09929682680944, 0.018053968510807  # with which the curve's two parts meet
_TOP, _DEGREE = 4, 5  # the curves' range, in whites, and the degree of their polynomials
_F = np.float32


def yuv_from_rgb(matrix: int) -> Array:
    """Return the matrix from R'G'B' to Y' (0 to 1) and colour differences (-0.5 to 0.5)."""
    red, blue = LUMA_WEIGHTS[matrix]
    luma, (r, _, b) = np.array([red, 1 - red - blue, blue]), np.eye(3)
    return np.array([luma, (b - luma) / (2 - 2 * blue), (r - luma) / (2 - 2 * red)])


def to_bt709_primaries(primaries: int) -> Array:
    """Return the matrix for linear RGB."""
    return np.linalg.solve(_xyz_from_rgb(BT709), _xyz_from_rgb(primaries))


def _xyz_from_rgb(primaries: int) -> Array:
    points = np.array([(x / y, 1, (1 - x - y) / y) for x, y in (*PRIMARIES[primaries], _D65)]).T
    scaled: Array = points[:, :3] * np.linalg.solve(points[:, :3], points[:, 3])
    return scaled


def _power_series(exponent: float, least: float) -> tuple[np.float32, ...]:
    """Fit x ** `exponent` with a polynomial in the fourth root of x, highest power first.

    Roots and products work on whole vectors, which powers and tables do not.
    """
    roots = np.linspace(least**0.25, _TOP**0.25, 64)
    return tuple(np.polyfit(roots, roots ** (4 * exponent), _DEGREE).astype(np.float32))


_TO_LIGHT = _power_series(1 / 0.45 - 2, (4.5 * _BETA + _ALPHA - 1) / _ALPHA)  # times a square
_TO_SIGNAL = _power_series(0.45, _BETA)


@inline
def _power(x: np.float32, series: tuple[np.float32, ...]) -> np.float32:
    root, (a, b, c, d, e, f) = np.sqrt(np.sqrt(x)), series
    return _F(((((a * root + b) * root + c) * root + d) * root + e) * root + f)


@inline
def _light(signal: np.float32) -> np.float32:
    """BT.709's curve, inverted."""
    base = (signal + _F(_ALPHA - 1)) * _F(1 / _ALPHA)
    curved = base * base * _power(base, _TO_LIGHT)
    return signal * _F(1 / 4.5) if signal < _F(4.5 * _BETA) else curved


@inline
def _signal(light: np.float32) -> np.float32:
    curved = _F(_ALPHA) * _power(light, _TO_SIGNAL) - _F(_ALPHA - 1)
    return light * _F(4.5) if light < _F(_BETA) else curved


@kernel
def _convert(planes: Array, matrices: Array) -> None:
    """Apply three affine maps, with a curve after each of the first two, a row at a time."""
    for y in range(planes.shape[1]):
        first, second, third = planes[0, y], planes[1, y], planes[2, y]
        for step in range(3):
            m = matrices[step]
            for x in range(len(first)):
                a, b, c = first[x], second[x], third[x]
                first[x] = m[0, 0] * a + m[0, 1] * b + m[0, 2] * c + m[0, 3]
                second[x] = m[1, 0] * a + m[1, 1] * b + m[1, 2] * c + m[1, 3]
                third[x] = m[2, 0] * a + m[2, 1] * b + m[2, 2] * c + m[2, 3]
            for channel in range(3 if step < 2 else 0):
                row = planes[channel, y]
                for x in range(len(row)):
                    size = abs(row[x]) if abs(row[x]) < _F(_TOP) else _F(_TOP)
                    value = _signal(size) if step else _light(size)
                    row[x] = value if row[x] >= 0 else -value


def through_light(planes: Array, to_rgb: Array, gamut: Array, from_rgb: Array) -> None:
    """Convert float32 `planes` of shape (3, rows, columns) in place, by three 4×4 affine maps.

    `gamut` acts on light. Values beyond black and white are kept: the curve is mirrored at zero.
    """
    _convert(planes, np.array([to_rgb, gamut, from_rgb], np.float32))
