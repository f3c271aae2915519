"""Sampling a picture at given places."""

from typing import Any

import cv2

from vidsr.core.frame import Array

_NO_SECOND_MAP: Any = None  # OpenCV's stubs allow None only from 5.1


def remap(picture: Array, points: Array, interpolation: int, border: int) -> Array:
    """Return `picture` at `points`, each (x, y)."""
    return cv2.remap(picture, points, _NO_SECOND_MAP, interpolation, borderMode=border)
