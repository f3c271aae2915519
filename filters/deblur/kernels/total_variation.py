"""Deconvolution with a total-variation prior: Protter and Elad's 4.9."""

import cv2
import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import kernel

SOFTNESS = 2.0
"""Gradients below this many levels are penalised as squares, so slopes do not turn to steps."""


def box_taps(width: float) -> Array:
    """Return a centred box `width` pixels wide. An even or fractional one has partial ends."""
    half = int(np.ceil(max(width, 1) / 2 - 0.5))
    taps = np.clip(max(width, 1) / 2 + 0.5 - np.abs(np.arange(-half, half + 1)), 0, 1)
    return np.asarray(taps / taps.sum(), np.float32)


def gauss_taps(sigma: float) -> Array:
    return np.asarray(cv2.getGaussianKernel(2 * int(np.ceil(3 * sigma)) + 1, sigma), np.float32)[
        :, 0
    ]


@kernel
def _descend(
    ahead: Array, misfit: Array, best: Array, weight: np.float32, step: np.float32, push: np.float32
) -> None:
    """Take one step from `ahead` into `best`, and leave the next point to try in `misfit`."""
    height, width = ahead.shape
    across = np.zeros(width + 1, np.float32)
    down, above = np.zeros(width, np.float32), np.zeros(width, np.float32)
    soft = np.float32(SOFTNESS * SOFTNESS)
    for y in range(height):
        row, below = ahead[y], ahead[min(y + 1, height - 1)]
        above, down = down, above
        for x in range(width - 1):
            dx, dy = row[x + 1] - row[x], below[x] - row[x]
            pull = weight / np.sqrt(dx * dx + dy * dy + soft)
            across[x + 1], down[x] = dx * pull, dy * pull
        dy = below[width - 1] - row[width - 1]
        down[width - 1] = dy * weight / np.sqrt(dy * dy + soft)
        gradient, previous = misfit[y], best[y]
        for x in range(width):
            value = row[x] - step * (gradient[x] + across[x] - across[x + 1] + above[x] - down[x])
            gradient[x] = value + push * (value - previous[x])
            previous[x] = value


def deconvolve(seen: Array, across: Array, down: Array, weight: float, iterations: int) -> Array:
    """Approach the minimum of ``|blur(x) - seen|² + weight * TV(x)`` by accelerated descent."""

    def blur(plane: Array, across: Array, down: Array, out: Array | None = None) -> Array:
        return cv2.sepFilter2D(plane, -1, across, down, out, borderType=cv2.BORDER_REFLECT)

    best = np.array(seen, np.float32, order="C")
    goal = blur(best, across, down)
    twice = np.convolve(across, across), np.convolve(down, down)
    ahead, misfit = best.copy(), np.empty_like(best)
    half, step = np.float32(weight / 2), np.float32(1 / (1 + 4 * weight / SOFTNESS))
    for n in range(iterations):
        np.subtract(blur(ahead, *twice, misfit), goal, out=misfit)
        _descend(ahead, misfit, best, half, step, np.float32(n / (n + 3)))
        ahead, misfit = misfit, ahead
    return best
