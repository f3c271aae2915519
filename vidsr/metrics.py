"""How close a picture is to the truth.

Each function takes two arrays of one shape, (rows, columns) or (rows, columns, channels).
`peak` is the value of white: 255 unless told, so pass 1023 for 10-bit samples.
"""

import math

import cv2
import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array

__all__ = ["ben", "bep", "psnr", "ssim"]

_SSIM_WINDOW = 11
_SSIM_SIGMA = 1.5
# An edge is sharp if it is at least half as steep as the picture's steepest hundredth.
_STEEPEST_PERCENTILE = 99
_FIELD_RANGE = 16000  # Canny takes 16-bit gradients


def psnr(picture: Array, truth: Array, *, peak: float = 255.0) -> float:
    """Return the peak signal-to-noise ratio in dB: infinite for equal pictures."""
    picture, truth = _checked(picture, truth)
    error = float(np.mean((picture - truth) ** 2))
    return 10 * math.log10(peak**2 / error) if error else math.inf


def ssim(picture: Array, truth: Array, *, peak: float = 255.0) -> float:
    """Return the mean structural similarity, 1 for equal pictures.

    The window is the usual Gaussian, 11 pixels wide with σ = 1.5, and stays inside the picture.
    It shrinks for pictures that are smaller than that.
    """
    picture, truth = _checked(picture, truth)
    half = (min(_SSIM_WINDOW, *truth.shape[:2]) - 1) // 2
    inside = np.s_[half : truth.shape[0] - half, half : truth.shape[1] - half]

    def mean(values: Array) -> Array:
        return cv2.GaussianBlur(values, (2 * half + 1, 2 * half + 1), _SSIM_SIGMA)[inside]

    first, second = mean(picture), mean(truth)
    variances = mean(picture**2 + truth**2) - first**2 - second**2
    covariance = mean(picture * truth) - first * second
    dark, flat = (0.01 * peak) ** 2, (0.03 * peak) ** 2
    brightness = (2 * first * second + dark) / (first**2 + second**2 + dark)
    return float(np.mean(brightness * (2 * covariance + flat) / (variances + flat)))


def bep(picture: Array, truth: Array, *, edge_width: float = 3.0) -> float:
    """Return the mean squared error on the truth's basic edges, which blur raises.

    Basic edges, after Nasonov and Krylov, are sharp and have no other edge within three times
    `edge_width`. Pixels within half that width of one count. NaN if there is no such edge.
    """
    return _error_near_edges(picture, truth, edge_width, -1, edge_width / 2)


def ben(picture: Array, truth: Array, *, edge_width: float = 3.0) -> float:
    """Return the mean squared error beside the truth's basic edges, which ringing raises.

    Pixels count from where `bep` stops, out to twice `edge_width`. NaN if there is no basic edge.
    """
    return _error_near_edges(picture, truth, edge_width, edge_width / 2, 2 * edge_width)


def _checked(picture: Array, truth: Array) -> tuple[Array, Array]:
    picture, truth = (np.ascontiguousarray(each, np.float64) for each in (picture, truth))
    if picture.shape != truth.shape:
        raise SettingsError(f"the picture's shape is {picture.shape}, the truth's {truth.shape}")
    if truth.ndim not in (2, 3) or not truth.size:
        raise SettingsError(f"a picture has rows, columns and perhaps channels, not {truth.shape}")
    return picture, truth


def _error_near_edges(picture: Array, truth: Array, width: float, near: float, far: float) -> float:
    picture, truth = _checked(picture, truth)
    if not 0 < width < math.inf:
        raise SettingsError(f"edge_width must be a positive number, not {width}")
    basic, others = _edges(np.atleast_3d(truth).mean(axis=2), width)
    distance = _distance_to(basic)
    area = (near < distance) & (distance <= far) & (distance < _distance_to(others))
    return float(np.mean((picture - truth)[area] ** 2)) if area.any() else math.nan


def _distance_to(marks: Array) -> Array:
    if not marks.any():
        return np.full(marks.shape, np.inf)
    return cv2.distanceTransform((~marks).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def _edges(grey: Array, width: float) -> tuple[Array, Array]:
    """Return two masks of edge pixels: the basic ones, and the rest."""
    smooth = cv2.GaussianBlur(grey, (0, 0), width / 4)
    across, down = cv2.Sobel(smooth, cv2.CV_64F, 1, 0), cv2.Sobel(smooth, cv2.CV_64F, 0, 1)
    slope = np.hypot(across, down)
    if np.ptp(grey) == 0 or not slope.any():
        return np.zeros(grey.shape, bool), np.zeros(grey.shape, bool)
    sharp = max(np.percentile(slope, _STEEPEST_PERCENTILE), slope.max() / 4) / 2
    gain = _FIELD_RANGE / slope.max()
    dx, dy = (np.rint(gain * each).astype(np.int16) for each in (across, down))
    edges = cv2.Canny(dx, dy, gain * sharp / 3, gain * sharp / 2, L2gradient=True) > 0

    ys, xs = np.nonzero(edges & (slope >= sharp))
    normal_y, normal_x = down[ys, xs] / slope[ys, xs], across[ys, xs] / slope[ys, xs]
    alone = np.ones(len(ys), bool)
    # Thickened, so that a walk along the normal cannot slip through a diagonal line.
    thick = cv2.dilate(edges.astype(np.uint8), cv2.getStructuringElement(cv2.MORPH_CROSS, (3, 3)))
    for step in range(3, math.ceil(3 * width)):
        for signed in (-step, step):
            y = np.rint(ys + signed * normal_y).astype(int).clip(0, grey.shape[0] - 1)
            x = np.rint(xs + signed * normal_x).astype(int).clip(0, grey.shape[1] - 1)
            alone &= thick[y, x] == 0
    basic = np.zeros(grey.shape, bool)
    basic[ys[alone], xs[alone]] = True
    return basic, edges & ~basic
