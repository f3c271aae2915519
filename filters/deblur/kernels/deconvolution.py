"""Krylov's adaptive deconvolution: a short symmetric filter, fitted to the pictures."""

import math
from collections.abc import Iterable

import cv2
import numpy as np

from vidsr.core.frame import Array

_MAX_LINES = 96


def gaussian(sigma: float) -> Array:
    return cv2.getGaussianKernel(2 * math.ceil(4 * sigma) + 1, max(sigma, 1e-3)).ravel()


def fit_inverse(pictures: Iterable[Array], sigma: float, half: int, noise: float) -> Array:
    """Return the 2·half + 1 taps that best undo a Gaussian blur along the pictures' rows.

    This is the paper's equation 10, on evenly spread rows. The taps sum to 1, so flat areas keep
    their level. `noise` is white noise taken to be in the blurred rows, which tempers the filter.
    """
    system, wanted, count = np.zeros((half, half)), np.zeros(half), 0
    for picture in pictures:
        rows = np.ascontiguousarray(picture[:: -(-len(picture) // _MAX_LINES)], np.float64)
        blurred = cv2.filter2D(rows, -1, gaussian(sigma)[None])
        terms = np.array([cv2.filter2D(blurred, -1, pair[None]).ravel() for pair in _pairs(half)])
        system += terms @ terms.T
        wanted += terms @ (rows - blurred).ravel()
        count += rows.size
    pairs = _pairs(half)
    system += count * (noise**2 + 1e-9) * pairs @ pairs.T
    wanted -= count * noise**2 * pairs[:, half]
    taps: Array = np.linalg.solve(system, wanted) @ pairs
    taps[half] += 1
    return taps


def _pairs(half: int) -> Array:
    """Return the symmetric filters that sum to 0: each adds the two pixels at one distance."""
    return np.hstack([np.eye(half)[:, ::-1], np.full((half, 1), -2), np.eye(half)])
