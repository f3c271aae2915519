"""Finding scratches on film: thin upright lines that keep their place while the scene moves.

A pole or a door frame moves with the scene. Where neither moves, a line is a scratch only if it
crosses the whole picture and lets what is behind it show through. The thresholds are fitted on
simulated reels and on clean clips.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.alignment import scene_flow, shrunk
from vidsr.analysis.robust import median, medians
from vidsr.core.frame import Array

_BANDS = 24
_FLANK = 4  # pixels from a scratch's middle to clean picture, at a width of up to `_USUAL_WIDTH`
_USUAL_WIDTH = 800
_COVERAGE, _FULL_COVERAGE = 0.65, 0.85  # shares of the height
_TRANSPARENT = 0.8  # a pole of one or two pixels lets up to 0.6 through, by blur
_PLAIN_GROUND = 3.0  # levels of deviation, behind which nothing shows through
_FAINTEST, _SIGNIFICANT = 2.5, 2.5  # levels, and times the usual column's contrast
_MARGIN = 0.03  # of the width, where blanking leaves lines of its own
_WANDER = 1.75  # flanks that a scratch may stray from its place within a window
_SHOWN = 0.4  # share of its contrast at which a neighbour counts as showing the line
_COMPARED = 6  # pictures, whose motion is searched for
_APART = 0.1  # flanks by which its path must differ from the scene's
_PARALLAX = (
    0.5,
    0.85,
)  # share of the scene's motion and correlation with it, of a thing in the scene


class Scratch(NamedTuple):
    column: int
    contrast: float
    """In levels: positive if it is bright."""


class Ridges(NamedTuple):
    """For each column: how far it lies above or below both of its flanks, over the whole height."""

    contrast: Array
    coverage: Array
    """The share of the height in which it does."""
    transparency: Array
    """How much of the changes in its flanks it shares: 0 if it is opaque or they have none."""
    usual: float
    """The contrast that grain and the scene's own lines give to a column, in levels."""


def flank_of(width: int) -> int:
    """Return how many pixels from its middle a scratch may reach."""
    return round(_FLANK * max(width / _USUAL_WIDTH, 1))


def ridges(picture: Array) -> Ridges:
    flank, width = flank_of(picture.shape[1]), picture.shape[1]
    bands = cv2.resize(picture, (width, _BANDS), interpolation=cv2.INTER_AREA)
    bands = cv2.GaussianBlur(bands, (0, 1), flank / 6)
    padded = np.pad(bands, ((0, 0), (flank, flank)), "edge")
    left, right = padded[:, :width], padded[:, 2 * flank :]
    over_left, over_right = medians(bands - left), medians(bands - right)
    contrast = np.where(np.abs(over_left) < np.abs(over_right), over_left, over_right)
    # An edge is no line, and neither is the halo beside a bar.
    contrast[np.abs(over_left - over_right) > 2 * np.abs(contrast)] = 0
    ground = (left + right) / 2
    shows = (bands - ground) * np.sign(contrast) > _SHOWN * np.abs(contrast)
    ground -= ground.mean(axis=0)
    transparency = (ground * bands).mean(axis=0) / ((ground**2).mean(axis=0) + _PLAIN_GROUND**2)
    return Ridges(contrast, shows.mean(axis=0), transparency, median(np.abs(over_left)))


def flow_without_lines(source: Array, target: Array) -> Array:
    """Return `scene_flow`, blind to thin upright lines, which would draw it to themselves."""
    step = flank_of(source.shape[1]) / 2
    size = round(source.shape[1] / step), round(len(source) / step)
    first, second = (
        cv2.medianBlur(cv2.convertScaleAbs(shrunk(picture, size)), 5)
        for picture in (source, target)
    )
    return np.asarray(scene_flow(first, second, least_shrink=1) * (source.shape[1] / size[0]))


def find_scratches(
    profiles: Mapping[int, Ridges], flow_to: Callable[[int], Array]
) -> list[Scratch]:
    """Return the scratches at offset 0, given the `ridges` of the pictures around it."""
    found, width = [], len(profiles[0].contrast)
    others = sorted(profiles.keys() - {0})
    places = np.linspace(0, len(others) - 1, min(_COMPARED, len(others)))
    compared = [others[round(place)] for place in places]
    for line in _lines(profiles[0]):
        if not (path := _path(line, profiles)):
            continue
        offsets = [n for n in compared if n in path]
        columns = (flow_to(n)[:, line.column * flow_to(n).shape[1] // width] for n in offsets)
        scene = {n: median(column[:, 0]) for n, column in zip(offsets, columns, strict=True)}
        if len(scene) < 2 or _is_carried_along(line, profiles, scene):
            continue
        shifts = np.array([(path[n], scene[n]) for n in scene]).T
        is_veil = profiles[0].transparency[line.column] > _TRANSPARENT
        is_veil &= profiles[0].coverage[line.column] > _FULL_COVERAGE
        if _is_scratch(shifts[0] / flank_of(width), shifts[1] / flank_of(width), is_veil):
            found.append(line)
    return found


def _lines(profile: Ridges) -> list[Scratch]:
    depth, width = np.abs(profile.contrast), len(profile.contrast)
    flank, margin = flank_of(width), int(_MARGIN * width) + flank_of(width)
    is_peak = depth >= cv2.dilate(depth[None], np.ones((1, 3), np.uint8))[0]
    is_line = is_peak & (profile.coverage > _COVERAGE)
    is_line &= depth > _FAINTEST + _SIGNIFICANT * profile.usual
    found = [
        Scratch(int(x), float(profile.contrast[x]))
        for x in np.flatnonzero(is_line)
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


def _path(line: Scratch, profiles: Mapping[int, Ridges]) -> dict[int, float]:
    """Return how far right of its place the neighbours show the line; nothing if it travels on."""
    reach = round(_WANDER * flank_of(len(profiles[0].contrast)))
    near = slice(max(line.column - reach, 0), line.column + reach + 1)
    places = {}
    for offset, profile in sorted(profiles.items()):
        shown = np.maximum(profile.contrast[near] / line.contrast, 0)
        if shown.max() > _SHOWN:
            columns = np.arange(len(shown))
            weights = shown * (np.abs(columns - shown.argmax()) <= 2)
            places[offset] = float(np.average(columns, weights=weights))
    if len(places) < max(0.7 * len(profiles), 3):
        return {}
    steps = np.diff([*places.values()])
    if abs(steps.sum()) > 1.2 * reach or median(np.abs(steps)) > reach / 3:
        return {}
    return {offset: place - places[0] for offset, place in places.items() if offset}


def _is_carried_along(
    line: Scratch, profiles: Mapping[int, Ridges], scene: Mapping[int, float]
) -> bool:
    """Return whether the line is where the scene takes it. In a fence, another takes its place."""
    width, shown = len(profiles[0].contrast), []
    for offset, shift in scene.items():
        column = round(line.column + shift)
        if abs(shift) > _WANDER * flank_of(width) and 0 < column < width:
            near = profiles[offset].contrast[column - 1 : column + 2] / line.contrast
            shown.append(near.max() > _SHOWN)
    return 2 * sum(shown) > len(shown)


def _is_scratch(line: Array, scene: Array, is_veil: bool) -> bool:
    """Judge a line by its shifts and the scene's, in flanks. A near pole moves faster."""
    shared, lengths = float(line @ scene), float(np.linalg.norm(line) * np.linalg.norm(scene))
    follows = shared > _PARALLAX[0] * (scene @ scene) and shared > _PARALLAX[1] * lengths
    if follows and np.sqrt(np.mean(scene**2)) > 1.5 * _APART:
        return False
    return bool(is_veil or median(np.abs(line - scene)) > _APART)
