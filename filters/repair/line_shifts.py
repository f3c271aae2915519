"""The shift of each line, as the neighbouring pictures show it.

Motion is smooth down the picture, so what differs from line to line is jitter. What is smooth
downwards, sway, differs from motion only in time: it is new in every field.

Each line is matched with the next two fields along their motion, in segments, by Lucas-Kanade. One
regression over nine fields gives every line's jitter. For sway, segments are tracked through the
whole window, and a Gaussian process takes the new part of their common movement. Fields that do
not match once aligned are left out.
"""

from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.robust import median, medians, variance_of
from vidsr.core.frame import Array

from ..motion.view import PAD
from ..simd.tiles import SIDE
from . import side_borders
from .kernels import lines, tracks
from .kernels.lines import SEGMENT
from .kernels.tracks import BAND
from .kernels.warp import warp
from .neighbours import Neighbours
from .unsteadiness import disturbance, variance_from_steps

# Variances as multiples of those measured, whose errors are not independent, and their floors.
_JITTER_INFLATION, _SWAY_INFLATION, _FLOOR, _CAMERA_FLOOR = 4.0, 2.0, 0.003, 0.015
_SPLIT = 3.0  # lines: the blur that separates sway from jitter
_JITTER_RADIUS = 4
_SWAY_LINES = 28  # of a field, over which sway is alike
_TORN = 4.0  # deviations beyond which a line's shift is not jitter
_ROUGH = 2.2
# The correlation of slopes from which motion counts as followed. Chance gives up to 0.25, and the
# worst simulated tapes 0.6.
_FOLLOWED = 0.35
_STRAY = 12.0  # pixels from the usual motion
_AS_WELL = 0.7  # of the best in the window: bad timing lowers it alike for every pair
# Variances of real motion in pixels a picture, for `disturbance`.
_CAMERA = (1e-4, 10.0), (1e-6, 2e-4, 2e-3, 0.02, 0.2, 2.0)
_SCENE = (1e-3, 0.5), (1e-6, 2e-4, 2e-3, 0.02)


class _Match(NamedTuple):
    """How the lines of one picture lie in a later one."""

    equations: tuple[Array, Array, Array, Array]
    """For jitter: see `lines.line_equations`."""
    step: Array
    """For sway: see `tracks.follow_tracks`."""
    likeness: float
    """Of the aligned pictures. Where the search missed the motion, the rest says nothing."""


def shifts_from_picture(run: Neighbours) -> tuple[Array, Array]:
    """Return how far right each current line lies, and each band's step between the pictures."""
    matches = [_match(run, n, n + 1) for n in run.offsets[:-1]]
    steps, centre = np.array([match.step for match in matches]), run.offsets.index(0)
    speeds, variance = tracks.common_speed(*tracks.follow_tracks(steps, centre))
    likeness = np.array([match.likeness for match in matches])
    followed = likeness > max(_FOLLOWED, _AS_WELL * likeness.max())
    if followed.mean() < 0.5 or not followed[max(centre - 1, 0) : centre + 1].any():
        return np.zeros(run.view(0).shape[0]), speeds
    jitter = _jitter(run, likeness.max())
    alike = _SWAY_LINES * (2 if run.parity(0) is None else 1)
    noise = _SWAY_INFLATION * variance + _FLOOR
    sway = _sway(speeds, noise, followed, centre, min(alike / len(jitter), 0.3))
    places = np.arange(len(sway)) * BAND + BAND // 2
    return jitter + np.interp(np.arange(len(jitter)), places, sway), speeds


def _jitter(run: Neighbours, best_likeness: float) -> Array:
    near = [n for n in run.offsets if abs(n) <= _JITTER_RADIUS]
    pairs = [(n, n + gap) for gap in (1, 2) for n in near if n + gap in near]
    equations = zip(*(_match(run, *pair).equations for pair in pairs), strict=True)
    first, taps, value, variance = (np.array(part) for part in equations)
    noise = _JITTER_INFLATION * variance + _FLOOR
    sure = noise <= median(noise)
    prior = max(variance_of(value[sure]) / 1.6, 1e-4)
    noise += np.where(value**2 > _TORN**2 * 2 * prior, 10 * value**2, 0)
    likeness = np.array([_match(run, *pair).likeness for pair in pairs])
    noise[_torn(value) | (likeness < max(_FOLLOWED, _AS_WELL**2 * best_likeness))] = lines.UNKNOWN
    shifts = lines.solve_jitter(np.array(pairs) - near[0], first, taps, value, noise / prior)
    return np.asarray(shifts[near.index(0)])


def _sway(speeds: Array, noise: Array, followed: Array, centre: int, share: float) -> Array:
    """Return each band's sway. `share` of it moves the whole picture, and as much tilts it.

    A camera does those two as well, so they are judged apart, and by the strength of the rest.
    """
    shapes = np.stack([np.ones(speeds.shape[1]), np.linspace(-1, 1, speeds.shape[1]) * 3**0.5])
    weighted = shapes / (noise[:, None] + 0.1)
    normal = weighted @ shapes.T + 1e-3 * np.eye(2)
    whole = np.linalg.solve(normal, weighted @ speeds[..., None])[..., 0]
    rest = speeds - whole @ shapes
    torn = _torn(rest - medians(rest)) | ~followed
    noise = np.where(torn[:, None], lines.UNKNOWN, noise)
    rest[torn], whole[torn] = medians(rest[followed]), medians(whole[followed])
    sure = medians(noise) <= median(noise)
    variance = 1.3 * max(variance_from_steps(rest[:, sure]), 1e-4)
    sway = disturbance(rest, noise, centre, variance, *_SCENE)
    camera_noise = _CAMERA_FLOOR + 1 / (1 / noise).sum(axis=1, keepdims=True) * BAND
    for steps, shape in zip(whole.T, shapes, strict=True):
        part = variance * share / (1 - 2 * share)
        part = float(np.clip(variance_from_steps(steps), 0.7 * part, 2.5 * part))
        sway += shape * disturbance(steps[:, None], camera_noise, centre, part, *_CAMERA)
    return sway


def _torn(steps: Array) -> Array:
    """Return which of `steps` are far rougher than the others, as those to a ruined field are."""
    roughness = np.abs(np.diff(steps, axis=1)).mean(axis=1)
    return np.asarray(roughness > _ROUGH * median(roughness) + 0.02)


def _match(run: Neighbours, source: int, target: int) -> _Match:
    def compute() -> _Match:
        rows, columns = run.view(source).shape
        segments = columns // SEGMENT

        def by_segment(tiles: Array) -> Array:
            whole = tiles[:, : segments * SEGMENT // SIDE]
            means = cv2.resize(whole, (segments, len(tiles)), interpolation=cv2.INTER_AREA)
            return np.repeat(means, SIDE, axis=0)[:rows]

        flow = cv2.GaussianBlur(run.flow(source, target), (7, 3), 1.5, sigmaY=0.7)
        reference, inside = warp(_smooth_lines(run, target), flow)
        across, down = cv2.split(by_segment(flow))
        reached = np.arange(rows)[:, None] + down
        usable = (by_segment(inside) > 0.99) & (reached > -0.6) & (reached < rows - 0.4)
        # Bad timing moves a whole line alike. A part that goes its own way at speed may be missed.
        usable &= np.abs(across - median(across[::SIDE])) < _STRAY
        # Borders stand still while the picture moves.
        left, right = side_borders.widths(run, source)
        usable[:, : -(-left // SEGMENT)] = usable[:, (columns - right) // SEGMENT :] = False
        shifts, weights = lines.match_lines(
            _smooth_lines(run, source), reference, usable.astype(np.float32)
        )
        shifts += across
        precision = _blur_down(weights)
        # One very sure line must not pass its jitter to the lines around it.
        even = weights * precision / (weights + precision + 1e-6) + 1e-4
        smooth = _blur_down(even * shifts) / _blur_down(even)
        step = np.array([plane[BAND // 2 :: BAND] for plane in (smooth, down, precision)])
        own = _smooth_lines(run, source)[PAD : PAD + rows, PAD : PAD + columns]
        likeness = _likeness(own, reference[:rows, :columns], (left, right))
        return _Match(lines.line_equations(shifts - smooth, weights, down), step, likeness)

    return run.window[source].shared(("lines", run.parity(source), target - source), compute)


def _likeness(first: Array, second: Array, borders: tuple[int, int]) -> float:
    """Return the correlation of two pictures' slopes along the lines, between the borders."""
    inner = np.s_[::4, borders[0] : first.shape[1] - borders[1] : 4]
    own, other = (np.diff(picture[inner]).ravel() for picture in (first, second))
    return float(own @ other / (np.sqrt((own @ own) * (other @ other)) + 1e-3))


def _smooth_lines(run: Neighbours, offset: int) -> Array:
    return run.window[offset].shared(
        ("smooth lines", run.parity(offset)),
        lambda: cv2.GaussianBlur(run.view(offset).samples, (7, 1), 1.0),
    )


def _blur_down(plane: Array) -> Array:
    return cv2.GaussianBlur(plane, (1, 17), 0, sigmaY=_SPLIT)
