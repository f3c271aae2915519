"""A video's exposure, cast and shake, from its samples, to report."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vidsr.analysis.camera_motion import camera_motion, view_of
from vidsr.analysis.colour_statistics import LUMA
from vidsr.analysis.grading import Reading, read_light
from vidsr.analysis.levels import levels_of
from vidsr.analysis.rgb import HDR
from vidsr.analysis.samples import Samples
from vidsr.core.frame import Array, Format, Frame

_GAMMA = 2.2
_MIDTONE = 0.35  # the level at which exposure and cast are told
_LEAST_TRUST = 0.5
_HUES = {15: "red", 45: "orange", 70: "yellow", 160: "green", 195: "cyan", 265: "blue"}
_HUES |= {335: "magenta", 360: "red"}  # by the angle at which each ends
_TRACKED_RUNS, _SHORTEST_RUN = 4, 4
_FEWEST_INTERLACED_ROWS = 400


@dataclass(frozen=True)
class Exposure:
    stops: float
    """By which the midtones are too dark."""
    black: float
    """How far black lies above true black, in levels of 255."""


@dataclass(frozen=True)
class Cast:
    size: float
    """How far the strongest channel of a grey lies above the weakest, as a share of its level."""
    hue: str


@dataclass(frozen=True)
class Look:
    """Each is typical of the samples, or None if they do not show it. HDR shows only its shake."""

    exposure: Exposure | None = None
    cast: Cast | None = None
    shake: float | None = None
    """How far the picture strays from a steady path in a fifth of a second or so: the root mean
    square, as a percentage of its height."""


def measure_look(samples: Samples) -> Look:
    readings = _readings(samples)
    return Look(measure_exposure(readings), measure_cast(readings), measure_shake(samples))


def measure_exposure(readings: Sequence[Reading]) -> Exposure | None:
    if not readings:
        return None
    black, gain, lift = np.array([levels_of(reading) for reading in readings]).T
    # Stretching the range above a raised black adds contrast, and little light.
    brighter = np.exp(gain) * (1 - black / _MIDTONE) * (1 + lift) / (1 + lift * _MIDTONE)
    stops = _GAMMA * np.log2(max(float(np.median(brighter)), 1))
    return Exposure(round(float(stops), 2), round(255 * float(np.median(black)), 1))


def measure_cast(readings: Sequence[Reading]) -> Cast | None:
    if not readings:
        return None
    greys = np.array([each.black + _MIDTONE * np.exp(-each.gain) for each in readings])
    casts = greys / (greys @ LUMA)[:, None]
    sizes = np.ptp(casts, axis=1)
    typical = np.argsort(sizes)[len(sizes) // 2]
    return Cast(round(float(sizes[typical]), 3), _hue(casts[typical]))


def measure_shake(samples: Samples) -> float | None:
    runs = [run for run in samples.runs if len(run) >= _SHORTEST_RUN]
    chosen = runs[:: -(-len(runs) // _TRACKED_RUNS)] if runs else []
    shakes = [shake for run in chosen if (shake := _shake(run, samples.format)) is not None]
    return round(100 * float(np.median(shakes)), 3) if shakes else None


def _readings(samples: Samples) -> list[Reading]:
    if samples.format.transfer in HDR:
        return []
    readings = [read_light(run[0], samples.format) for run in samples.runs if run]
    return [reading for reading in readings if reading.trust > _LEAST_TRUST]


def _hue(colour: Array) -> str:
    red, green, blue = colour
    angle = np.degrees(np.arctan2(np.sqrt(3) * (green - blue), 2 * red - green - blue)) % 360
    return next(name for end, name in _HUES.items() if angle <= end)


def _shake(run: Sequence[Frame], format: Format) -> float | None:
    # A stored frame may hold two fields, and one of them is enough.
    parity = 0 if format.height >= _FEWEST_INTERLACED_ROWS else None
    views = [view_of(frame, format, parity) for frame in run]
    steps = [camera_motion(*pair) for pair in pairwise(views)]
    shifts = [(step.x, step.y) for step in steps if step is not None]
    if len(shifts) < len(steps):
        return None
    path = np.cumsum([(0, 0), *shifts], axis=0)
    squares = np.polyfit(np.arange(len(path)), path, 1, full=True)[1]
    return float(np.sqrt(np.sum(squares) / len(path)))
