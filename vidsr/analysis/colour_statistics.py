"""The statistics of a thumbnail from which its levels and its cast are estimated."""

import cv2
import numpy as np

from vidsr.core.frame import Array

THUMBNAIL = 64, 48
"""Columns and rows."""
LUMA = np.array([0.299, 0.587, 0.114], np.float32)
"""The weights of R', G' and B' in brightness."""

_QUANTILES = np.array([0, 0.003, 0.015, 0.06, 0.2, 0.5, 0.8, 0.94, 0.985, 0.997, 1])
_HUE_QUANTILES = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
_BANDS = np.array([0, 0.01, 0.05, 0.25, 0.5, 0.75, 0.92, 0.98, 1])  # of pixels, by brightness
_OPPONENTS = np.array([[1, 0, -1], [-0.5, 1, -0.5]], np.float32)  # amber-blue, green-magenta
_DIRECTIONS = np.array([[1, 0], [0, 1], [0.7, 0.7], [0.7, -0.7]], np.float32)
_FLOOR = np.float32(0.03)  # keeps the logarithms of dark pixels from being noise
_HUES = np.radians([-170, -130, -90, -60, -40, -28, -18, -8, 2, 14, 30, 55, 90, 130, 170])
"""The centres of a histogram's bins, from amber towards green. They are closest around skin."""
_MODE_WIDTHS = (0.3, 0.2, 0.12, 0.08, 0.08)  # in log chroma, for each step of the mean shift


def colour_statistics(thumbnail: Array) -> Array:
    """Return a vector of statistics of R'G'B' from 0 to 1, of shape (rows, columns, 3).

    They are the cues of classical colour constancy: white patch, grey world and grey edge, the
    commonest colours, and how far the colours reach in each direction.
    """
    picture = np.clip(thumbnail, 0, 1)
    pixels = np.ascontiguousarray(picture.reshape(-1, 3).T)
    luma = LUMA @ pixels
    tones = _quantiles(np.vstack([pixels, luma, pixels.min(0), pixels.max(0)]), _QUANTILES)
    black, white = tones[4, 1], tones[5, -2]

    bounds = (_BANDS * len(luma)).astype(int)
    # By rank of the luma to a thousandth, so that processors agree on the order of equal pixels.
    ranked = pixels[:, np.argsort((luma * 1023).astype(np.uint16), kind="stable")]
    bands = np.add.reduceat(ranked, bounds[:-1], axis=1) / np.diff(bounds)

    above_black = np.maximum(pixels - black, 0)
    chroma = _log_chroma(above_black)
    edges = cv2.absdiff(picture[1:, 1:], picture[:-1, :-1]) + cv2.absdiff(
        picture[1:, :-1], picture[:-1, 1:]
    )
    edges = np.ascontiguousarray(edges.reshape(-1, 3).T)
    squares = edges * edges
    norms = [edges.mean(1), np.sqrt(squares.mean(1)), np.sqrt(np.sqrt((squares * squares).mean(1)))]
    edge_norms = np.array(norms).T
    brightness = (luma - black) / (white - black + _FLOOR)
    parts = [
        tones[3],
        tones[4] - tones[3],
        tones[5] - tones[3],
        np.log(tones[5, 4:] - black + _FLOOR),
        _OPPONENTS @ tones[:3, :5],
        _log_chroma(tones[:3, 5:]),
        _log_chroma(tones[:3, -3:] - tones[:3, :3]),
        _OPPONENTS @ bands[:, :4],
        _log_chroma(bands[:, 3:]),
        _quantiles(_DIRECTIONS @ chroma, _HUE_QUANTILES),
        _hue_histogram(chroma, np.minimum(brightness, 0.5)),
        _log_chroma(4 * edge_norms),
        np.log(LUMA @ edge_norms + _FLOOR),
        _mode(chroma, brightness**2),
        _mode(chroma, np.minimum(brightness, 1) ** 8),
        _mode(_log_chroma(4 * edges), np.minimum(LUMA @ edges, 0.2)),
    ]
    return np.asarray(np.concatenate([part.ravel() for part in parts]), np.float32)


def _quantiles(rows: Array, shares: Array) -> Array:
    return np.sort(rows, axis=1)[:, np.rint(shares * (rows.shape[1] - 1)).astype(int)]


def _log_chroma(colours: Array) -> Array:
    chroma: Array = _OPPONENTS @ np.log(colours + _FLOOR)
    return chroma


def _hue_histogram(chroma: Array, weights: Array) -> Array:
    """Return the roots of the shares of hues, among colours about as strong as skin."""
    place = np.interp(np.arctan2(chroma[1], chroma[0]), _HUES, range(len(_HUES)))
    strength = np.interp(np.hypot(*chroma), (0.1, 0.3, 0.9, 1.5), (0, 1, 1, 0))
    shares = strength * np.maximum(weights, 0) / (np.abs(weights).sum() + 1e-6)
    lower = np.minimum(place.astype(int), len(_HUES) - 2)
    upper_shares = shares * (place - lower)
    counts = np.bincount(lower, shares - upper_shares, len(_HUES))
    return np.sqrt(counts + np.bincount(lower + 1, upper_shares, len(_HUES)) + 1e-3)


def _mode(chroma: Array, weights: Array) -> Array:
    """Return the common colour nearest to grey, by mean shift, and its share of the `weights`."""
    weights = weights / (weights.sum() + 1e-6)
    centre, share = np.zeros(2, np.float32), 0.0
    for width in _MODE_WIDTHS:
        distance = (chroma[0] - centre[0]) ** 2 + (chroma[1] - centre[1]) ** 2
        near = weights / (1 + distance / width**2) ** 2
        share = float(near.sum())
        centre = chroma @ near / (share + 1e-6)
    return np.array([*centre, share])
