"""Filling marked pixels: smoothly from their border, and from frames that uncover them."""

from collections.abc import Iterable

import cv2
import numpy as np

from vidsr.core.frame import Array

from ..motion.registration import Registrar, inside, sample, transform
from ..papers.kernels.grid import Region, grown
from ..papers.kernels.placement import lattice, whole

_SURROUNDINGS = 32
_MIN_AREA = 24  # smaller holes are well served by similar patches
_RING = 4.0  # σ of the area, in pixels, over which a frame must fit
_ALLOWED_SHARE = 0.15  # of the variance there
_ALLOWED_LEVELS = 4.0


def interpolate(plane: Array, holes: Array) -> Array:
    """Return `plane` with its holes filled smoothly from the other pixels."""
    if holes.all():
        return plane
    known = (~holes).astype(np.float32)
    return np.where(holes, _spread(np.where(holes, np.float32(0), plane), known), plane)


def _spread(values: Array, weights: Array) -> Array:
    """Return the weighted `values`, averaged over the smallest area that holds enough weight."""
    values, weights = (cv2.GaussianBlur(each, (3, 3), 0) for each in (values, weights))
    if weights.min() > 0.05 or max(values.shape) == 1:
        return np.asarray(values / np.maximum(weights, 1e-20))
    half = [(side + 1) // 2 for side in values.shape[::-1]]
    coarse = _spread(
        *(cv2.resize(p, half, interpolation=cv2.INTER_AREA) for p in (values, weights))
    )
    wide = cv2.resize(coarse, values.shape[::-1])
    lack = np.maximum(0.25 - weights, 0)
    return np.asarray((values + lack * wide) / (weights + lack))


def large_holes(holes: Array) -> list[tuple[Region, Array]]:
    """Return each cluster of holes that is worth following: its surroundings, and its pixels."""
    joined = cv2.dilate(holes.astype(np.uint8), np.ones((9, 9), np.uint8))
    count, labels, boxes, _ = cv2.connectedComponentsWithStats(joined)
    found = []
    for label in range(1, count):
        left, top, width, height, _ = boxes[label]
        box = slice(top, top + height), slice(left, left + width)
        region = grown(box, _SURROUNDINGS, holes.shape)
        own = holes[region] & (labels[region] == label)
        if own.sum() >= _MIN_AREA:
            found.append((region, own))
    return found


class Uncoverer:
    """Follows the scene around a hole into other frames, where the mask may hide another part."""

    def __init__(self, luma: Array, holes: Array) -> None:
        self._luma, self._known = luma, (~holes).astype(np.float32)
        self._registrar = Registrar(luma, projective=False, ignored=holes)
        self._points = lattice(whole(luma.shape))
        mean = _nearby(luma, self._known)
        variance = _nearby(luma * luma, self._known) - mean * mean
        self._allowed = _ALLOWED_SHARE * variance + _ALLOWED_LEVELS**2

    def follow(self, lumas: Iterable[Array]) -> Iterable[tuple[Array, Array]]:
        """For frames ever farther away, yield the shift (x, y) and where it fits the ring."""
        last, before = None, np.eye(3)
        for luma in lumas:
            guess = None if last is None else 2 * last - before
            matrix = self._registrar.find(luma, guess)
            last, before = matrix, before if last is None else last
            there = transform(matrix, self._points)
            seen = inside(there, luma.shape) & (sample(self._known, there) > 0.999)
            if not (compared := self._known * seen).any():
                return
            errors = (sample(luma, there, cv2.INTER_CUBIC) - self._luma) ** 2
            yield matrix[:2, 2], _nearby(errors, compared) < self._allowed


def _nearby(values: Array, weights: Array) -> Array:
    """Return the weighted mean of `values` around each pixel, from afar if need be."""
    return _spread(*(cv2.GaussianBlur(p, (0, 0), _RING) for p in (values * weights, weights)))


def fetch(plane: Array, holes: Array, points: Array) -> tuple[Array, Array]:
    """Return `plane` at `points`, and which of them lie on its known pixels."""
    clear = sample(holes, points) < 0.001
    return sample(plane, points, cv2.INTER_CUBIC), clear & inside(points, plane.shape)
