"""The edges and the grain of one picture, and their usual values over several."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidsr.analysis.grain import Grain, measure_grain, smooth_flow
from vidsr.analysis.sharpness import Edges, Reading, measure_edges
from vidsr.core.frame import Array

FRAMES_APART, FIELDS_APART = 3, 4
"""How far off the picture is that tells grain from texture. Codecs carry noise into nearer ones."""
_MEASURED = 720, 1024  # rows and columns in the middle of a larger picture
_MEASURED_FOR_GRAIN = 100_000  # pixels
_BLURRING_SPEED = 3.0  # pixels for each frame, at which motion halves the trust in a soft reading


class Texture(NamedTuple):
    across: Reading
    down: Reading
    grain: Grain


def middle(rows: Array) -> Array:
    """Return the part of a picture that is measured."""
    top, left = (
        max(side - most, 0) // 32 * 16 for side, most in zip(rows.shape, _MEASURED, strict=True)
    )
    return rows[top : top + _MEASURED[0], left : left + _MEASURED[1]]


def grain_part(rows: Array) -> Array:
    """Return an upright strip through the middle, which has both sky and ground."""
    columns = min(max(_MEASURED_FOR_GRAIN // len(rows) // 16 * 16, 128), rows.shape[1])
    return np.ascontiguousarray(rows[:, (rows.shape[1] - columns) // 2 :][:, :columns])


def measure_texture(rows: Array, other: Array | None, field: bool) -> Texture:
    """Measure the float `rows` of a frame or a field. `other` is the picture a little later."""
    part, other = grain_part(rows), None if other is None else grain_part(other)
    flow = None if other is None else smooth_flow(part, other)
    grain = measure_grain(part, other, flow)
    across, down = measure_edges(rows, grain.as_white, field)
    if flow is not None:
        # A pan says nothing of the lens.
        speeds = np.median(np.abs(flow[::16, ::16]), axis=(0, 1)) / FRAMES_APART
        across, down = (
            Reading(each.edges, each.confidence / (1 + float(speed / _BLURRING_SPEED) ** 2))
            for each, speed in zip((across, down), speeds, strict=True)
        )
    return Texture(across, down, grain)


def usual_edges(readings: Sequence[Reading]) -> Edges | None:
    """Return the median of `readings`, or None if none of them saw an edge."""
    seen = [each for each in readings if each.confidence]
    if not seen:
        return None
    edges, weights = np.array([each.edges for each in seen]), [each.confidence for each in seen]
    low, high = (
        np.quantile(edges, share, axis=0, weights=weights, method="inverted_cdf")
        for share in (0.4, 0.6)
    )
    return Edges(round(math.sqrt(low[0] * high[0]), 2), round(float(low[1] + high[1]) / 2, 3))
