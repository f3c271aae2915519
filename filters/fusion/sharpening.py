"""Sharpening beyond what restoring does, for taste."""

import math

import cv2
import numpy as np

from vidsr.core.frame import Array

_GAIN = 2.0  # of the unsharp mask, at an amount of 1
_CORING = 0.6  # levels: fainter detail is what is left of the noise, and would make blotches
_OVERSHOOT = 0.05  # the share that stays of what goes beyond the neighbouring samples


def sharpened(luma: Array, amount: float, deviation: float) -> Array:
    """Return `luma` with steeper edges, but next to no halos. `deviation` is the edges' width."""
    detail = luma - cv2.GaussianBlur(luma, (0, 0), deviation)
    power = detail * detail
    result = luma + _GAIN * amount * detail * power / (power + _CORING**2)
    around = np.ones((2 * math.ceil(deviation) + 1,) * 2, np.uint8)
    limited = np.clip(result, cv2.erode(luma, around), cv2.dilate(luma, around))
    return np.asarray(limited + _OVERSHOOT * (result - limited), np.float32)
