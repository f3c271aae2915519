"""The blur of a camera or a scaler, and telling which one a picture has had."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from vidsr.core.frame import Array

_SMALL_SLOPE = 4.0  # grey levels a pixel


@dataclass(frozen=True)
class Optics:
    """A sensor's square pixels, or a bicubic scaler, behind a Gaussian of σ `blur` pixels."""

    blur: float = 0.0
    bicubic: bool = False

    def response(self, frequencies: Array) -> Array:
        """Return the gain at each frequency, in cycles for each pixel."""
        lens = np.exp(-2 * (np.pi * self.blur * frequencies) ** 2)
        area = np.sinc(frequencies)
        cubic = area**2 * (3 * area**2 - 2 * np.sinc(2 * frequencies))
        return np.asarray(lens * (cubic if self.bicubic else area))

    def taps(self, factor: int) -> Array:
        """Return the blur on a grid `factor` times finer, less what reading that grid adds."""
        frequencies = (np.arange(64) + 0.5) / 128
        # One sinc is a fine pixel's own area, and three are the quadratic spline.
        response = self.response(frequencies * factor) / np.sinc(frequencies) ** 4
        half = round(factor * max(2, 1 + 3 * self.blur)) + 1
        taps = np.cos(2 * np.pi * np.outer(np.arange(-half, half + 1), frequencies)) @ response
        return np.asarray(taps / taps.sum(), np.float32)


CANDIDATES = (*map(Optics, (0, 0.15, 0.25, 0.35, 0.45)), Optics(bicubic=True))
# Undoing a bicubic blur smooths whatever the picture has had, so it must win by this much.
_BICUBIC_HANDICAP = 1.055


def likeliest(restore: Callable[[Optics], Array]) -> Optics:
    """Return the candidate for which `restore` gives the cleanest edges.

    Undoing too little blur leaves edges wide, and too much makes them ring. Either spreads the
    picture's slopes over more pixels.
    """

    def spread(optics: Optics) -> float:
        picture = restore(optics)
        slopes = np.hypot(np.diff(picture, axis=0)[:, 1:], np.diff(picture, axis=1)[1:]) + 1e-3
        evenness = slopes.mean() / np.sqrt(np.mean(slopes**2))
        cost = np.log1p(slopes / _SMALL_SLOPE).mean() * evenness**0.25
        return float(cost) * (_BICUBIC_HANDICAP if optics.bicubic else 1)

    return min(CANDIDATES, key=spread)
