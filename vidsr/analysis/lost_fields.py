"""Telling a field that a capture lost, and stored as a flat colour, as noise or torn apart."""

import cv2
import numpy as np

from vidsr.analysis.alignment import shrunk
from vidsr.core.frame import Array

_SIZE = 96, 72
_SHIFT = 12  # of those pixels, by which a camera may move between the pictures
_FLAT = 0.15  # share of the neighbours' detail
# Correlations of detail: the neighbours' with each other, and the field's with either as a share of
# that. Fitted on drawn scenes.
_ALIKE, _UNLIKE = 0.6, 0.45
_PLAIN = 1.0  # levels of detail, below which a picture shows nothing


def detail_of(lines: Array) -> Array:
    """Return a small copy of a picture without its broad light, so that a flash changes little."""
    rows, columns = lines.shape
    small = shrunk(
        lines[rows // 16 : rows - rows // 16, columns // 16 : columns - columns // 16], _SIZE
    )
    return np.asarray(small - cv2.blur(small, (9, 9)))


def is_lost(before: Array, own: Array, after: Array) -> bool:
    """Return whether the neighbours show one scene, and the field does not. All are `detail_of`."""
    strengths = [float(cv2.norm(detail)) / own.size**0.5 for detail in (before, own, after)]
    usual = min(strengths[0], strengths[2])
    if usual < _PLAIN:
        return False
    is_flat = strengths[1] < _FLAT * usual
    if not is_flat and np.vdot(own, before) > _UNLIKE * strengths[0] * strengths[1] * own.size:
        return False  # the usual case needs no search
    across = _likeness(before, after)
    if across < _ALIKE:
        return False
    return is_flat or max(_likeness(own, before), _likeness(own, after)) < _UNLIKE * across


def _likeness(first: Array, second: Array) -> float:
    middle = first[_SHIFT:-_SHIFT, _SHIFT:-_SHIFT]
    return float(cv2.matchTemplate(second, middle, cv2.TM_CCORR_NORMED).max())
