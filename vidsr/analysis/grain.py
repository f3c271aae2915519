"""Noise at three scales, since film grain and compressed noise are coarser than a pixel."""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.optical_flow import rough_flow, warped
from vidsr.core.frame import Array

_BLOCK = 16
_QUIET = 20  # the percentile of the blocks that counts
# That percentile of each octave's deviation, for white noise of deviation 1.
_WHITE = (0.89, 0.206, 0.0757)
_UNCLIPPED = 20.0, 232.0  # levels
# Fine texture and white noise have less in the middle octave than so many times the fine one.
_EVEN, _VISIBLE = 2.0, 3.0  # a factor; levels beyond that
_FLOW_BLUR = 15  # pixels
MIDDLE_AS_WHITE = 0.6
"""Coarse grain disturbs as much as white noise of this share of its middle octave, by a fit."""


class Grain(NamedTuple):
    """For sizes of about 1, 2 and 4 pixels: the white noise that would fill that octave equally."""

    fine: float = 0.0
    middle: float = 0.0
    coarse: float = 0.0

    @property
    def as_white(self) -> float:
        """The white noise that would disturb a match between two pictures about as much."""
        return max(self.fine, MIDDLE_AS_WHITE * self.middle)

    @property
    def is_coarse(self) -> bool:
        return self.middle - _EVEN * self.fine > _VISIBLE


def smooth_flow(luma: Array, other: Array) -> Array:
    """Return motion that is too smooth to follow the grain itself."""
    return cv2.blur(rough_flow(luma, other, shrink=3), (_FLOW_BLUR, _FLOW_BLUR))


def measure_grain(luma: Array, other: Array | None, flow: Array | None = None) -> Grain:
    """Return the noise in a float picture. Texture that an `other` one shows too does not count."""
    rows, columns = (side // _BLOCK for side in luma.shape)
    if not rows or not columns:
        return Grain()
    whole = np.s_[: rows * _BLOCK, : columns * _BLOCK]
    energies = _octave_energies(luma[whole])
    if other is not None:
        flow = smooth_flow(luma, other) if flow is None else flow
        unexplained = luma - warped(other, flow, cv2.INTER_CUBIC)
        energies = np.minimum(energies, _octave_energies(unexplained[whole]) / 2)
    levels = cv2.resize(luma[whole], (columns, rows), interpolation=cv2.INTER_AREA)
    # Bars and clipped highlights have no noise, whatever the rest has.
    counted = (levels > _UNCLIPPED[0]) & (levels < _UNCLIPPED[1])
    if counted.mean() < 0.1:
        counted[:] = True
    deviations = np.sqrt(np.percentile(energies[:, counted], _QUIET, axis=1)) / _WHITE
    return Grain(*deviations.tolist())


def _octave_energies(picture: Array) -> Array:
    """Return each block's mean square in the first levels of a Laplacian pyramid."""
    blocks = picture.shape[1] // _BLOCK, picture.shape[0] // _BLOCK
    energies = []
    for _ in Grain._fields:
        smaller = cv2.pyrDown(picture)
        band = picture - cv2.pyrUp(smaller)
        energies.append(cv2.resize(band * band, blocks, interpolation=cv2.INTER_AREA))
        picture = smaller
    return np.array(energies)
