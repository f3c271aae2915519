"""From the camera's path to the move and the zoom that steady one picture.

A path has a row for each picture: x and y in picture heights, and roll in radians.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidsr.core.frame import Array

PROP = "steadying"

# All were tuned on simulated cameras and on hand-held shots. Sizes are in picture heights.
_HAND_ZOOM, _WEAVE_ZOOM = 0.068, 0.019
_SMOOTHING_SECONDS = 0.3  # the deviation of the Gaussian, at strength 1
_TREND_SECONDS = 0.2  # slower motion is not counted as shake
_JUDGED_SECONDS = 0.4  # on each side, over which the shake's size is taken
_SWAY_SECONDS = 0.04  # over which a hand's shake stays alike, and a film's weave does not
_WEAVE = 0.00025, 0.00055  # the size at which each begins to count, and counts in full
_SWAY = 0.0012, 0.0024
_DRIFT = 0.002, 0.004  # of the slow path in a whole window: even a calm hand wanders
_SHAKY_SHARE = 0.25, 0.5  # of the window. Less is a knock against the tripod
_ROLL_ARM = 0.5  # how far a typical pixel lies from the centre
_MOST_ROLL = 0.03
_ROLL_ROOM = 0.6  # the share of the margin that roll may use


class Steadying(NamedTuple):
    """Where the output's centre lies in the picture, how it is rolled, and how it is enlarged."""

    x: float = 0.0
    y: float = 0.0
    roll: float = 0.0
    zoom: float = 1.0


def smoothed(path: Array, deviation: float) -> Array:
    """Return a Gaussian mean by local linear regression, which keeps a pan up to a shot's ends."""
    return _smoother(len(path), deviation) @ path


@functools.lru_cache(maxsize=32)
def _smoother(length: int, deviation: float) -> Array:
    offsets = np.arange(length) - np.arange(length)[:, None]
    taps = np.exp(-0.5 * np.minimum((offsets / max(deviation, 0.3)) ** 2, 100))
    taps /= taps.sum(axis=1, keepdims=True)
    centres = (taps * offsets).sum(axis=1, keepdims=True)
    variances = (taps * (offsets - centres) ** 2).sum(axis=1, keepdims=True) + 1e-9
    matrix: Array = taps * (1 - centres * (offsets - centres) / variances)
    return matrix


def needed_zoom(path: Array, seen: Array, weights: Array, rate: float) -> float:
    """Return how much more than 1 the zoom should be.

    It has three plateaus: a tripod, weave, and a hand. So it does not follow the size of the shake,
    which would make it pump. `seen` marks the pictures whose motion is known, and `weights` say
    how much each counts.
    """
    trend = smoothed(path, _TREND_SECONDS * rate)
    wander = trend - np.average(trend, axis=0, weights=weights)
    drift = np.sqrt(np.average((wander**2).sum(axis=1), weights=weights))
    shake = path - trend
    shake -= smoothed(shake, _TREND_SECONDS * rate)  # twicing, for the curve of a pan
    shake *= (1, 1, _ROLL_ARM)
    lag = max(round(_SWAY_SECONDS * rate), 1)
    later = np.pad(shake, ((0, lag), (0, 0)), mode="reflect")[lag:]
    size = _running_median(np.linalg.norm(shake, axis=1), round(_JUDGED_SECONDS * rate))
    covariance = smoothed((shake * later).sum(axis=1, keepdims=True), _JUDGED_SECONDS * rate)
    sway = np.sqrt(np.maximum(covariance[:, 0], 0))

    def prevalence(sizes: Array, bounds: tuple[float, float]) -> float:
        share = np.average(np.where(seen, np.interp(sizes, bounds, (0, 1)), 0), weights=weights)
        rise = float(np.interp(share, _SHAKY_SHARE, (0, 1)))
        return rise * rise * (3 - 2 * rise)

    hand = max(prevalence(sway, _SWAY), float(np.interp(drift, _DRIFT, (0, 1))))
    return prevalence(size, _WEAVE) * (_WEAVE_ZOOM + (_HAND_ZOOM - _WEAVE_ZOOM) * hand)


def _running_median(values: Array, radius: int) -> Array:
    runs = sliding_window_view(np.pad(values, radius, mode="reflect"), 2 * radius + 1)
    return np.sort(runs, axis=1)[:, radius]


def corrections(path: Array, rate: float, strength: float, zoom: float, aspect: float) -> Array:
    """Return how far each picture lies from a smooth path, within the room that `zoom` leaves."""
    deviation = _SMOOTHING_SECONDS * rate * strength
    moves = _confined(path - smoothed(path, deviation), zoom, aspect)
    # Where the room ran out, the new path has a kink. Ever shorter smoothing rounds it off.
    for shorter in (2, 4):
        moves = _confined(path - smoothed(path - moves, deviation / shorter), zoom, aspect)
    return moves


def _confined(moves: Array, zoom: float, aspect: float) -> Array:
    """Clip `moves` so that the output's corners stay inside a picture `aspect` times as wide."""
    half = np.array([aspect, 1]) / 2
    room = half * (1 - 1 / zoom)
    most = min(_MOST_ROLL, _ROLL_ROOM * float((room / half[::-1]).min()))
    roll = np.clip(moves[:, 2:], -most, most)
    room = room - np.abs(roll) * half[::-1] / zoom
    return np.hstack([np.clip(moves[:, :2], -room, room), roll])
