"""Line timing from a capture's black side borders, which show even what never changes."""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.edges import Edge, left_edge
from vidsr.analysis.robust import median, medians
from vidsr.core.frame import Array

from .kernels.tracks import BAND
from .neighbours import Neighbours

_DEPTH = 64  # columns in which an edge is looked for
_SEEN = 0.3  # share of the lines in which a border must show
_CROOKED = 0.6  # pixels by which a border may stray from the vertical, over time
_LIKENESS = 0.3  # correlation between a border's movement and the picture's
_FAR = 2.5  # pixels. Beyond this, an edge may be a dark object's
_PICTURE_VARIANCE = 0.02  # of the shift that the picture gave for one line


class _Side(NamedTuple):
    edge: Edge
    """Its place counts to the right on both sides."""
    width: int
    """Columns that the border and its edge may fill, or 0 if there is none."""


def _sides(run: Neighbours, offset: int) -> tuple[_Side, _Side]:
    def side(lines: Array, sign: int) -> _Side:
        place, variance = left_edge(lines, min(_DEPTH, lines.shape[1] // 4))
        seen = np.isfinite(variance)
        width = int(median(place[seen])) + 5 if seen.mean() > _SEEN else 0
        # The odd field of an odd height is a line short.
        rows = np.minimum(np.arange(run.view(offset).shape[0]), len(lines) - 1)
        return _Side(Edge(sign * place[rows], variance[rows]), width)

    return run.window[offset].shared(
        ("sides", run.parity(offset)),
        lambda: (side(run.lines(offset), 1), side(run.lines(offset)[:, ::-1], -1)),
    )


def widths(run: Neighbours, offset: int) -> tuple[int, int]:
    """Return how many columns at the left and at the right a border and its edge may fill."""
    left, right = _sides(run, offset)
    return left.width, right.width


def refined(run: Neighbours, shifts: Array, steps: Array) -> Array:
    """Return `shifts`, corrected by the borders that move as the picture's `steps` do."""
    left, right = (_timing(run, side, steps) for side in (0, 1))
    sides = [side for side in (left, right) if side is not None]
    if not sides:
        return shifts
    errors = np.array([side.place for side in sides]) - shifts
    weights = 1 / np.array([side.variance for side in sides])
    near = weights * (np.abs(errors) < _FAR)
    if len(sides) == 2:  # where they disagree, a dark object has moved one inwards
        apart = (errors[0] - errors[1]) ** 2 > 9 * (sides[0].variance + sides[1].variance)
        near[np.abs(errors).argmax(axis=0), np.arange(len(shifts))] *= ~apart
    weight = near.sum(axis=0)
    error = (near * errors).sum(axis=0) / (weight + 1e-6)
    smooth = _blur(weight * error) / (_blur(weight) + 0.5)
    gain = weight / (weight + 1 / (_PICTURE_VARIANCE + 0.1 * smooth**2))
    correction = smooth + gain * (error - smooth)
    far = _far_errors(errors, weights > 0, shifts, widths(run, 0))
    return np.asarray(shifts + np.where(np.isnan(far), correction, far))


def _far_errors(errors: Array, seen: Array, shifts: Array, margins: tuple[int, int]) -> Array:
    """Return the large errors that both sides bear out, as in a bend or a tear; elsewhere NaN."""
    far = np.full(len(shifts), np.nan)
    if len(errors) < 2:
        return far
    mean = errors.mean(axis=0)
    agreed = seen.all(axis=0) & (np.abs(errors[0] - errors[1]) < 1.5) & (np.abs(mean) > _FAR / 2)
    far[agreed] = mean[agreed]
    # At the top and bottom, a line may be so late or early that it covers the other border.
    for side, sign in ((0, 1), (1, -1)):
        covers = sign * (errors[side] + shifts) > max(margins[1 - side] - 7, _FAR)
        covers &= seen[side] & ~seen[1 - side]
        moved = covers | agreed
        ends = np.minimum.accumulate(moved) | np.minimum.accumulate(moved[::-1])[::-1]
        far[covers & ends] = errors[side][covers & ends]
    return far


def _timing(run: Neighbours, side: int, steps: Array) -> Edge | None:
    """Return the current lines' shifts by one border, or None if it does not show them."""
    edges = [_sides(run, offset)[side].edge for offset in run.offsets]
    places, seen = np.array([e.place for e in edges]), np.isfinite([e.variance for e in edges])
    if seen.mean() < _SEEN:
        return None
    places -= median(places[seen])
    seen &= np.abs(places) < 2 * _FAR
    counts = seen.sum(axis=0)
    if not counts.any():
        return None
    usual = (places * seen).sum(axis=0)[counts > 0] / counts[counts > 0]
    middle = median(usual)
    if median(np.abs(usual - middle)) > _CROOKED or not _moves_with(places, seen, steps):
        return None
    centre = run.offsets.index(0)
    return Edge(places[centre] - middle, edges[centre].variance)


def _moves_with(places: Array, seen: Array, steps: Array) -> bool:
    """Whether an edge sways as the picture does. A mask laid over the capture stands still."""
    bands = np.s_[:, BAND // 2 :: BAND]
    share = _blur(seen.astype(np.float64))[bands]
    smooth = _blur(places * seen)[bands] / (share + 1e-6)
    counted = np.minimum(np.minimum(share[2:], share[:-2]), share[1:-1]) > 0.5
    # Second differences in time leave out steady motion, and their mean is the camera's.
    edge, picture = (
        counted * (turns - medians(turns.T)[:, None])
        for turns in (np.diff(smooth, 2, axis=0), np.diff(steps, axis=0))
    )
    picture = np.clip(picture, -4 * _FAR, 4 * _FAR)
    return bool(np.sum(edge * picture) > _LIKENESS * max(np.sum(edge**2), np.sum(picture**2)))


def _blur(values: Array) -> Array:
    """Blur along the last axis, which runs down the picture."""
    return cv2.GaussianBlur(np.atleast_2d(values), (13, 1), 2.5).reshape(values.shape)
