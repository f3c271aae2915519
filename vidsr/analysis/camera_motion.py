"""How the camera moved between two pictures, whatever moved in front of it."""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.core.frame import Array, Format, Frame, Layout

_VIEW_PIXELS = 130_000  # about the most that are searched
_SMALLEST_SIDE = 32
_CELLS = 14, 10  # across and down; each gives its best corner
_MARGIN = 0.04  # of each side, where borders and head switching lie
_WEAKEST_CORNER = 2e-4  # OpenCV's least eigenvalue, for levels from 0 to 1
_PATCH, _PYRAMID_LEVELS = 16, 3
_STOP = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 12, 0.02)
_WORST_MISMATCH = 0.6  # a patch's mean error, as a share of the view's deviation
_FEWEST_POINTS = 8
_LEAST_AGREEMENT = 0.2  # the share of the points that must move together
# The deviation of the corners across the picture, as a share of its width. A full grid has 0.26.
# Much less is one thing, such as a speaker before a plain wall, and not the scene.
_NARROWEST = 0.17
_TOLERANCE = 0.25  # view pixels by which a point may miss the camera's motion
_SLACK = 0.04  # more for each pixel of motion: blur, parallax and rolling shutters grow with it
_LENIENCE = 4  # for a second try: a rough fit is better than none
_LARGEST_TURN = 0.1  # of roll in radians and zoom together, from one picture to the next
_CLEAR_TURN, _TURN_PENALTY = 0.005, 0.5
_PAIRS = np.random.default_rng(0).random((2, 128))  # the same guesses every time


class View(NamedTuple):
    """A small 8-bit luma, and where its samples lie."""

    samples: Array
    origin: complex
    """The first sample's place from the picture's centre: x + iy, in picture heights."""
    pitch: tuple[float, float]
    """Picture heights from sample to sample, across and down."""

    def places(self, points: Array) -> Array:
        places: Array = self.origin + points @ np.array([self.pitch[0], 1j * self.pitch[1]])
        return places


class Motion(NamedTuple):
    """How the scene moved: its centre in picture heights, and its clockwise roll in radians."""

    x: float
    y: float
    roll: float


def view_of(frame: Frame, format: Format, parity: int | None) -> View:
    """Return the view of a frame, or of its field of `parity`."""
    plane = frame.planes[1 if format.layout is Layout.RGB and not format.split else 0]
    shrink = max(1, int(np.ceil(np.sqrt(plane.size / _VIEW_PIXELS))))
    across, down, lines, first = shrink, shrink, 1, 0
    if parity is not None and len(plane) > 1:
        plane, down, lines, first = plane[parity::2], max(shrink // 2, 1), 2, parity
    rows, columns = max(len(plane) // down, 1), max(plane.shape[1] // across, 1)
    whole = plane[: rows * down, : columns * across]
    small = cv2.resize(whole, (columns, rows), interpolation=cv2.INTER_AREA)
    gain = 1.0 if format.split else 2.0 ** (8 - format.bits)
    # The blur takes out aliasing, which does not move with the scene.
    samples = cv2.GaussianBlur(cv2.convertScaleAbs(small, alpha=gain), (3, 3), 0)
    aspect = float(format.sample_aspect)
    left = (across - format.width) / 2 * aspect
    top = first + lines * (down - 1) / 2 - (format.height - 1) / 2
    pitch = across * aspect / format.height, lines * down / format.height
    return View(samples, complex(left, top) / format.height, pitch)


def camera_motion(before: View, after: View) -> Motion | None:
    """Return the motion from one view to the next, or None if they do not show it."""
    if before.samples.shape != after.samples.shape or min(before.samples.shape) < _SMALLEST_SIDE:
        return None
    points = _corners(before.samples)
    if len(points) < _FEWEST_POINTS or points[:, 0].std() < _NARROWEST * before.samples.shape[1]:
        return None
    moved, status, mismatch = cv2.calcOpticalFlowPyrLK(
        before.samples,
        _exposed_like(after.samples, before.samples),
        points,
        np.empty(0),
        winSize=(_PATCH, _PATCH),
        maxLevel=_PYRAMID_LEVELS,
        criteria=_STOP,
    )
    limit = _WORST_MISMATCH * cv2.meanStdDev(before.samples)[1].item()
    found = (status.ravel() == 1) & (mismatch.ravel() < limit)
    if found.sum() < _FEWEST_POINTS:
        return None
    starts, ends = before.places(points[found]), after.places(moved.reshape(-1, 2)[found])
    tolerance = _TOLERANCE * max(before.pitch) + _SLACK * float(np.median(np.abs(ends - starts)))
    return _consensus(starts, ends, tolerance) or _consensus(starts, ends, _LENIENCE * tolerance)


def _exposed_like(samples: Array, model: Array) -> Array:
    """Undo flicker and fades, which Lucas-Kanade would take for motion."""
    ratios = (model[::6, ::6] + np.float32(8)) / (samples[::6, ::6] + np.float32(8))
    gain = float(np.median(ratios))
    return cv2.addWeighted(samples, gain, samples, 0, 8 * (gain - 1))


def _corners(samples: Array) -> Array:
    """Return (x, y) of the best corner in each cell of a grid, so that no busy part outvotes."""
    strength = cv2.cornerMinEigenVal(cv2.pyrDown(samples), 3)
    top, left = (round(side * _MARGIN) + 1 for side in strength.shape)
    inner = strength[top:-top, left:-left]
    down, across = min(_CELLS[1], len(inner) // 2), min(_CELLS[0], inner.shape[1] // 2)
    rows, columns = len(inner) // down, inner.shape[1] // across
    top, left = top + len(inner) % down // 2, left + inner.shape[1] % across // 2
    cells = strength[top : top + down * rows, left : left + across * columns]
    cells = cells.reshape(down, rows, across, columns).swapaxes(1, 2).reshape(down, across, -1)
    y, x = np.divmod(cells.argmax(axis=2), columns)
    x, y = left + x + columns * np.arange(across), top + y + rows * np.arange(down)[:, None]
    points: Array = 2 * np.dstack([x, y])[cells.max(axis=2) > _WEAKEST_CORNER].astype(np.float32)
    return points


def _consensus(starts: Array, ends: Array, tolerance: float) -> Motion | None:
    """Fit ``ends = turn * starts + shift`` by RANSAC, for places as complex numbers.

    A motion counts by how widely its points are spread as well as by their number. The background
    surrounds a person, so it wins even if the person has more points.
    """
    first, second = (_PAIRS * len(starts)).astype(int)
    spans = starts[second] - starts[first]
    turns = (ends[second] - ends[first]) / np.where(spans == 0, 1, spans)
    turns = np.where(np.abs(turns - 1) < _LARGEST_TURN, turns, 1)
    shifts = ends[first] - turns * starts[first]
    votes = _agreement(turns[:, None] * starts + shifts[:, None] - ends, tolerance)
    counts = votes.sum(axis=1)
    spreads = votes @ np.abs(starts) ** 2 - np.abs(votes @ starts) ** 2 / (counts + 1e-9)
    # Zoom or roll can join a person on one side to the background on the other, so they cost.
    turning = np.minimum(np.abs(turns - 1) / _CLEAR_TURN, 1)
    weights = votes[np.argmax(spreads * (1 - _TURN_PENALTY * turning))]
    for _ in range(4):
        if np.count_nonzero(weights) < max(_FEWEST_POINTS, _LEAST_AGREEMENT * len(starts)):
            return None
        start, end = weights @ starts / weights.sum(), weights @ ends / weights.sum()
        weighted = weights * np.conj(starts - start)
        turn = weighted @ (ends - end) / (weighted @ (starts - start))
        shift = end - turn * start
        weights = _agreement(turn * starts + shift - ends, tolerance)
    return Motion(float(shift.real), float(shift.imag), float(np.angle(turn)))


def _agreement(misses: Array, tolerance: float) -> Array:
    """Return Tukey's biweight, which is about a half at the `tolerance`."""
    weights: Array = np.maximum(1 - (misses.real**2 + misses.imag**2) / (2 * tolerance) ** 2, 0)
    return weights**2
