"""Finding scratches on film: thin upright lines that keep their place while the scene moves.

A pole or a door frame moves with the scene. Where neither moves, the two cannot be told apart, and
the line stays. The thresholds are fitted on simulated reels and on clean clips.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.alignment import scene_flow, shrunk
from vidsr.analysis.robust import median
from vidsr.core.frame import Array

_BANDS = 24
_FLANK = 4  # pixels from a scratch's middle to clean picture, at a width of up to `_USUAL_WIDTH`
_USUAL_WIDTH = 800
_MISSING = 0.35  # share of the height in which a scratch may not show
_FAINTEST = 2.0  # levels
_MARGIN = 0.03  # of the width, where blanking leaves lines of its own
_WANDER = 1.5  # flanks that a scratch may stray from its place within a window
_SHOWN = 0.5  # share of its contrast at which a neighbour counts as showing the line
_LEFT_BEHIND = 0.3  # share of the neighbours in which the scene must have moved away from it


class Scratch(NamedTuple):
    column: int
    contrast: float
    """In levels: positive if it is bright."""


def flank_of(width: int) -> int:
    """Return how many pixels from its middle a scratch may reach."""
    return round(_FLANK * max(width / _USUAL_WIDTH, 1))


def ridges(picture: Array) -> Array:
    """Return for each band of rows how far each column is above or below both of its flanks."""
    flank, width = flank_of(picture.shape[1]), picture.shape[1]
    bands = cv2.resize(picture, (width, _BANDS), interpolation=cv2.INTER_AREA)
    bands = cv2.GaussianBlur(bands, (0, 1), flank / 6)
    padded = np.pad(bands, ((0, 0), (flank, flank)), "edge")
    left, right = padded[:, :width], padded[:, 2 * flank :]
    ridge = bands - np.clip(bands, np.minimum(left, right), np.maximum(left, right))
    # A halo beside a bar is no scratch.
    is_edge = np.median(np.abs(left - right), axis=0) > 2 * np.abs(np.median(ridge, axis=0)) + 4
    ridge[:, is_edge] = 0
    return np.asarray(ridge)


def flow_without_lines(source: Array, target: Array) -> Array:
    """Return `scene_flow`, blind to thin upright lines, which would draw it to themselves."""
    step = flank_of(source.shape[1]) / 2
    size = round(source.shape[1] / step), round(len(source) / step)
    first, second = (
        cv2.medianBlur(cv2.convertScaleAbs(shrunk(picture, size)), 5)
        for picture in (source, target)
    )
    return np.asarray(scene_flow(first, second, least_shrink=1) * (source.shape[1] / size[0]))


def find_scratches(profiles: Mapping[int, Array], flow_to: Callable[[int], Array]) -> list[Scratch]:
    """Return the scratches at offset 0, given the `ridges` of the pictures around it."""
    others = [offset for offset in profiles if offset]
    return [
        line
        for line in _lines(profiles[0])
        if len(others) >= 2
        and _keeps_its_place(line, profiles)
        and np.mean([_share_shown(line, profiles, n, flow_to(n)) < _SHOWN for n in others])
        > _LEFT_BEHIND
    ]


def _strength(profile: Array, sign: float) -> Array:
    """Return the contrast that each column has over most of the height. It may lean a little."""
    widened = cv2.dilate(np.float32(sign) * profile, np.ones((1, 3), np.uint8))
    return np.asarray(np.sort(widened, axis=0)[int(_MISSING * len(profile))])


def _lines(profile: Array) -> list[Scratch]:
    width = profile.shape[1]
    flank, margin = flank_of(width), int(_MARGIN * width) + flank_of(width)
    found = []
    for sign in (1, -1):
        strength = _strength(profile, sign)
        depth = np.median(sign * profile, axis=0) + strength
        is_peak = depth >= cv2.dilate(depth[None], np.ones((1, 2 * flank + 1), np.uint8))[0]
        columns = np.flatnonzero(is_peak & (strength > _FAINTEST + 2 * median(strength)))
        found += [
            Scratch(int(x), sign * float(strength[x]))
            for x in columns
            if margin <= x < width - margin
        ]
    # The flanks of a strong line look like faint lines of the other sign.
    return [
        line
        for line in found
        if not any(
            abs(other.column - line.column) <= flank + 1
            and abs(other.contrast) > abs(line.contrast)
            for other in found
        )
    ]


def _keeps_its_place(line: Scratch, profiles: Mapping[int, Array]) -> bool:
    """Return whether most pictures show the line near the same column, and it does not drift."""
    reach = round(_WANDER * flank_of(profiles[0].shape[1]))
    near = np.s_[:, max(line.column - reach, 0) : line.column + reach + 1]
    places = []
    for offset in sorted(profiles):
        strength = _strength(profiles[offset][near], np.sign(line.contrast))
        if strength.max() > _SHOWN * abs(line.contrast):
            places.append(int(strength.argmax()))
    return len(places) > 0.75 * len(profiles) and abs(places[-1] - places[0]) <= reach


def _share_shown(line: Scratch, profiles: Mapping[int, Array], offset: int, flow: Array) -> float:
    """Return how much of the line a neighbour shows where the scene's motion would take it."""
    own, other = (np.sign(line.contrast) * profiles[n] for n in (0, offset))
    bands, width = np.arange(len(own)), own.shape[1]
    columns = line.column - 1 + own[:, line.column - 1 : line.column + 2].argmax(axis=1)
    across = flow[bands * len(flow) // len(own), line.column * flow.shape[1] // width, 0]
    places = np.clip(columns + across, 0, width - 1.001)
    left, part = places.astype(int), places % 1
    shown = (1 - part) * other[bands, left] + part * other[bands, left + 1]
    expected = own[bands, columns]
    telling = expected >= abs(line.contrast)
    return median(shown[telling] / expected[telling])
