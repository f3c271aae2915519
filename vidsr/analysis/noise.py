"""Measuring noise."""

import cv2
import numpy as np

from vidsr.core.frame import Array

_BLOCK = 8
_QUANTILE = 0.1
# That quantile of the blocks' RMS, for white noise of deviation 1.
_EXPECTED = 0.82
_SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32) / np.float32(6**0.5)


def estimate_noise(luma: Array) -> float:
    """Return the deviation of the noise in one picture, from its quietest blocks.

    Blocks that are exactly flat, like bars and clipped highlights, are left out. Texture that
    covers the whole picture counts as noise, so this is an upper bound.
    """
    rows, columns = (side // _BLOCK for side in luma.shape)
    if not rows or not columns:
        return 0.0
    picture = np.asarray(luma[: rows * _BLOCK, : columns * _BLOCK], np.float32)
    detail = cv2.sepFilter2D(picture, -1, _SECOND_DIFFERENCE, _SECOND_DIFFERENCE)
    energy = cv2.resize(detail * detail, (columns, rows), interpolation=cv2.INTER_AREA)
    active = energy[energy > 1e-3]
    if active.size < energy.size / 2.5:  # mostly flat: drawn, or a title
        return 0.0
    return float(np.sqrt(np.quantile(active, _QUANTILE))) / _EXPECTED
