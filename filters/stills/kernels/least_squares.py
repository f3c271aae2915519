"""The sharp picture that best explains many scattered samples, under total variation.

A sample is the picture, blurred and then read through a quadratic spline. The samples are
summed into normal equations once, so solving costs the same for any number of frames.
"""

from collections.abc import Iterable
from typing import TypeAlias

import cv2
import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline, kernel

Taps: TypeAlias = tuple[Array, Array]
"""A symmetric blur, down and across."""

_BENDING = 0.3  # total variation alone makes spikes at lone samples, and terraces on ramps
_ROUNDING = 1.0  # grey levels: smaller slopes are smoothed as by a square
_STEPS = 12


@inline
def _spline(place: float, size: int) -> tuple[int, tuple[np.float32, np.float32, np.float32]]:
    """Return the first of the three pixels around `place`, and their shares."""
    place = min(max(place, 0.5), size - 1.5001)
    middle = int(place + 0.5)
    t, half = np.float32(place - middle), np.float32(0.5)
    return middle - 1, (half * (half - t) ** 2, np.float32(0.75) - t * t, half * (half + t) ** 2)


@kernel
def _predict(picture: Array, places: Array) -> Array:
    out = np.zeros(places.shape[:2], np.float32)
    for i, j in np.ndindex(out.shape):
        left, across = _spline(places[i, j, 0], picture.shape[1])
        top, down = _spline(places[i, j, 1], picture.shape[0])
        for y in range(3):
            for x in range(3):
                out[i, j] += down[y] * across[x] * picture[np.uint32(top + y), np.uint32(left + x)]
    return out


@kernel
def _add(cells: Array, places: Array, values: Array, weights: Array) -> None:
    """Add each sample's products of shares, and its shares of its value, to its first pixel."""
    shares = np.empty(10, np.float32)
    for i, j in np.ndindex(values.shape):
        if weights[i, j] > 0:
            left, across = _spline(places[i, j, 0], cells.shape[1] + 2)
            top, down = _spline(places[i, j, 1], cells.shape[0] + 2)
            for n in range(9):
                shares[n] = down[n // 3] * across[n % 3]
            shares[9] = values[i, j]
            cell = cells[top, left]
            for m in range(9):
                share = weights[i, j] * shares[m]
                for n in range(10):
                    cell[m, n] += share * shares[n]


@kernel
def _gather(cells: Array) -> tuple[Array, Array]:
    """Return each pixel's 5×5 coefficients and right-hand side."""
    height, width = cells.shape[0] + 2, cells.shape[1] + 2
    stencil, wanted = np.zeros((height, 25, width), np.float32), np.zeros((height, width), "f4")
    for top in range(height - 2):
        for m in range(9):
            y, x = top + m // 3, m % 3
            for n in range(10):
                tap = (n // 3 - m // 3 + 2) * 5 + n % 3 - m % 3 + 2
                row = wanted[y, x:] if n == 9 else stencil[y, tap, x:]
                for left in range(width - 2):
                    row[left] += cells[top, left, m, n]
    return stencil, wanted


@kernel
def _apply_stencil(stencil: Array, padded: Array) -> Array:
    out = np.zeros((len(stencil), stencil.shape[2]), np.float32)
    for y in range(len(out)):
        for down in range(5):
            row, taps = padded[y + down], stencil[y, 5 * down : 5 * down + 5]
            for x in range(out.shape[1]):
                total = out[y, x]
                for across in range(5):
                    total += taps[across, x] * row[x + across]
                out[y, x] = total
    return out


@kernel
def _stiffness(picture: Array) -> Array:
    """Return the weights with which squared slopes stand in for total variation near `picture`."""
    height, width = picture.shape
    out = np.empty_like(picture)
    for y, x in np.ndindex(height, width):
        across = picture[y, min(x + 1, width - 1)] - picture[y, x]
        down = picture[min(y + 1, height - 1), x] - picture[y, x]
        out[y, x] = 1 / np.sqrt(across * across + down * down + _ROUNDING**2)
    return out


@kernel
def _add_smoothing(out: Array, picture: Array, stiffness: Array) -> None:
    height, width = picture.shape
    pulls = np.zeros(width + 1, np.float32)
    for y in range(height):
        below = min(y + 1, height - 1)
        for x in range(width - 1):
            pulls[x + 1] = stiffness[y, x] * (picture[y, x + 1] - picture[y, x])
        for x in range(width):
            out[y, x] += pulls[x] - pulls[x + 1]
        for row, sign in ((y, np.float32(-1)), (below, np.float32(1))):
            for x in range(width):
                out[row, x] += sign * stiffness[y, x] * (picture[below, x] - picture[y, x])


def _blurred(picture: Array, blur: Taps) -> Array:
    return cv2.sepFilter2D(picture, -1, blur[1], blur[0], borderType=cv2.BORDER_REFLECT)


def _curvature(picture: Array) -> Array:
    return cv2.Laplacian(picture, -1, borderType=cv2.BORDER_REFLECT)


def predict(picture: Array, blur: Taps, places: Iterable[Array]) -> list[Array]:
    """Return the samples that `picture` gives."""
    blurred = _blurred(picture, blur)
    return [_predict(blurred, each) for each in places]


class Equations:
    """Half the weighted sum of squared errors of samples, each (places, values, weights)."""

    def __init__(
        self, shape: tuple[int, ...], samples: Iterable[tuple[Array, Array, Array]]
    ) -> None:
        cells = np.zeros((shape[0] - 2, shape[1] - 2, 9, 10), np.float32)
        for places, values, weights in samples:
            _add(cells, places, values, np.asarray(weights, np.float32))
        self._stencil, self._wanted = _gather(cells)

    def solve(
        self,
        start: Array,
        blur: Taps,
        smoothing: Array | float,
        rounds: int,
        prior: Array | None = None,
    ) -> Array:
        """Return the picture that minimises this plus `smoothing` times its roughness.

        With a `prior`, it is the roughness of their difference that counts.
        """

        def apply_samples(picture: Array) -> Array:
            padded = cv2.copyMakeBorder(_blurred(picture, blur), 2, 2, 2, 2, cv2.BORDER_REPLICATE)
            return _blurred(_apply_stencil(self._stencil, padded), blur)

        def apply(picture: Array) -> Array:
            out = apply_samples(picture)
            _add_smoothing(out, picture, stiffness)
            return out + _curvature(bending * _curvature(picture))

        picture, wanted = start.copy(), _blurred(self._wanted, blur)
        if prior is not None:
            picture -= prior
            wanted -= apply_samples(prior)
        support = _blurred(self._stencil[:, 12].copy(), (blur[0] ** 2, blur[1] ** 2))
        for _ in range(rounds):
            # Conjugate gradients, on the quadratic that touches the objective at `picture`.
            stiffness = smoothing * _stiffness(picture)
            curvature = np.sqrt(cv2.blur(_curvature(picture) ** 2, (3, 3)) + _ROUNDING**2)
            bending = _BENDING * smoothing / curvature
            scaling = 1 / (support + 4 * cv2.blur(stiffness, (2, 2)) + 20 * bending)
            residual = wanted - apply(picture)
            direction, previous = np.zeros_like(picture), 1.0
            for _ in range(_STEPS):
                scaled = residual * scaling
                if (size := float(np.vdot(residual, scaled))) < 1e-9:
                    break
                direction = cv2.scaleAdd(direction, size / previous, scaled)
                change, previous = apply(direction), size
                length = size / max(float(np.vdot(direction, change)), 1e-20)
                cv2.scaleAdd(direction, length, picture, picture)
                cv2.scaleAdd(change, -length, residual, residual)
        return picture if prior is None else picture + prior
