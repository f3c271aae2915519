"""Finding dirt on film: specks, hairs and blotches that lie on one picture alone.

A mark is dirt if the neighbouring pictures agree with each other where it lies, if all around it
fits them, and if it does not travel on through them as a bird or a ball does. The thresholds are
fitted on simulated reels and on clean clips.
"""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.robust import median
from vidsr.core.frame import Array

DISTINCT = 2
"""The value in a mask of a mark that catches the eye."""

_DISTINCT_PEAK, _DISTINCT_CONTRAST = 7.0, 20.0  # deviations, and levels
_SMOOTHING = 0.8  # pixels: dirt is no sharper than the scanner's lens
_AROUND = 7, 7  # pairs of pixels over which the neighbours' disagreement is measured
_TO_DEVIATION = 1.7  # from the mean distance to their median, for Gaussian noise
_FLOOR = 0.7  # levels of deviation that rounding and coding leave
# In deviations: the peak of a mark, its outline, and the peak of a thing in a neighbour.
_PEAK, _OUTLINE, _TRACKED = 4.5, 2.2, 3.5
_ONE_SIDED = 1.4  # times `_PEAK`, at the ends of a shot
_GHOST = 0.6  # share of a mark that coding or blending may leave in an adjacent picture
_SURROUND = 0.3  # share of a mark's contrast by which the pixels around it may be off
_TRAVEL = 48.0  # pixels that a thing may move from one picture to the next
_STRAY = 3.0, 0.2  # how far it may stray from a straight track: pixels, and share of its step
_GROWTH, _CLOSE_GROWTH = 3.0, 1.8  # factors by which its mass may change
_LIMB = 12.0  # pixels: the root of the area from which a mark may be one
_MOST_BLOBS = 400
_CROWD = 0.4  # share of the marks near one that must travel on, for it to count as one of them
_SLENDER, _RAINDROPS, _PARALLEL = 3.0, 5, 0.94  # length over width; a count; a cosine
_MISSED_MOTION = 8  # pixels
_SAME, _IDENTICAL = 0.45, 0.12  # shares of a mark's squared error left if a neighbour shows it
# A speck: deviations, levels, pixels, and the ground's deviation as a share of its contrast.
_SPECK_PEAK, _SPECK_CONTRAST, _SPECK_AREA, _SPECK_GROUND = 4.5, 8.0, 300, 0.3
_RIM = 6  # pixels, in which blanking and half lines come and go
_RING = np.ones((7, 7), np.uint8)


class Dirt(NamedTuple):
    mask: Array
    """For each pixel, as uint8: 0, 1 in a faint mark, or `DISTINCT`."""
    clean: Array
    """What the neighbours show."""
    specks: int
    """How many of the marks can hardly be anything else: small, distinct, and on a plain ground."""


class _Blobs(NamedTuple):
    """Connected regions of one sign. Row n belongs to label n + 1."""

    labels: Array
    pixels: Array
    """The flat index of every labelled pixel."""
    owners: Array
    """The row to which each of those belongs."""
    centres: Array
    areas: Array
    masses: Array
    """The sum of the residual, with its sign."""

    def sums(self, plane: Array) -> Array:
        return np.bincount(self.owners, plane.ravel()[self.pixels], len(self.areas))

    def box(self, row: int) -> tuple[int, int, int, int]:
        """Return the top, left, bottom and right of a region."""
        y, x = np.divmod(self.pixels[self.owners == row], self.labels.shape[1])
        return int(y.min()), int(x.min()), int(y.max()) + 1, int(x.max()) + 1

    def peaks(self, values: Array) -> Array:
        """Return the greatest of `values`, which has one for each of `pixels`, and at least 0."""
        peaks = np.zeros(len(self.areas), np.float32)
        np.maximum.at(peaks, self.owners, values.astype(np.float32))
        return peaks


def middle(pictures: list[Array]) -> Array:
    """Return the median of two to four pictures."""
    total = sum(pictures[1:], pictures[0])
    if len(pictures) == 2:
        return np.asarray(total / 2)
    low, high = pictures[0], pictures[0]
    for picture in pictures[1:]:
        low, high = np.minimum(low, picture), np.maximum(high, picture)
    return np.asarray((total - low - high) / np.float32(len(pictures) - 2))


def find_dirt(picture: Array, aligned: Mapping[int, Array], least: float) -> Dirt:
    """Find the marks of `least` levels or more. `aligned` has two to four neighbours, by offset."""
    clean = middle(list(aligned.values()))
    own, expected = _smooth(picture), _smooth(clean)
    smooth = {offset: _smooth(other) for offset, other in aligned.items()}
    others = {offset: other - expected for offset, other in smooth.items()}
    noise = _noise(list(others.values()))
    residual = own - expected
    marks = _blobs(residual, _OUTLINE * noise, np.maximum(_PEAK * noise, least))

    def at(plane: Array) -> Array:
        return np.asarray(plane.ravel()[marks.pixels])

    signs = np.sign(marks.masses)[marks.owners]
    depth = signs * at(residual)
    ghost = np.max([signs * at(others[n]) for n in others if abs(n) == 1] or [0 * depth], axis=0)
    # An edge that is a pixel out of place is no mark.
    near = np.ones((3, 3), np.uint8)
    bound = np.where(signs > 0, at(cv2.dilate(expected, near)), at(cv2.erode(expected, near)))
    alone = np.where(ghost < _GHOST * depth, signs * (at(own) - bound), 0)
    contrasts, significances = marks.peaks(depth), marks.peaks(alone / at(noise))
    is_one_sided = min(aligned) > 0 or max(aligned) < 0
    found = significances > 0.8 * _PEAK * (_ONE_SIDED if is_one_sided else 1)
    mask = np.zeros(picture.shape, np.uint8)
    if not found.any():
        return Dirt(mask, clean, 0)
    misfit, relief = _surrounds(marks, own, residual, noise)
    found &= (misfit < _SURROUND * contrasts) & _adds_detail(marks, own, expected)
    found &= ~(_travels(marks, found, others, noise) | _is_rain(marks, found))
    for n in np.flatnonzero(found):
        found[n] = not _is_displaced(marks.box(int(n)), own, residual, smooth)
    is_distinct = (significances > _DISTINCT_PEAK) & (contrasts > _DISTINCT_CONTRAST)
    mask.ravel()[marks.pixels] = np.select([~found, is_distinct], [0, DISTINCT], 1)[marks.owners]
    is_inside = (marks.centres > _RIM) & (marks.centres < np.array(picture.shape) - _RIM)
    is_speck = (significances > _SPECK_PEAK) & (marks.areas < _SPECK_AREA) & is_inside.all(axis=1)
    is_speck &= (relief < _SPECK_GROUND * contrasts) & (contrasts > _SPECK_CONTRAST)
    return Dirt(mask, clean, int(np.sum(found & is_speck)))


def _smooth(picture: Array) -> Array:
    return cv2.GaussianBlur(picture, (5, 5), _SMOOTHING)


def _noise(others: list[Array]) -> Array:
    """Return the deviation of grain and of missed motion, from the neighbours alone."""
    local = middle([cv2.blur(np.abs(other[::2, ::2]), _AROUND) for other in others])
    # Two pictures lie nearer to their own mean than four do to their median.
    local *= np.float32(_TO_DEVIATION * (1.3 if len(others) < 4 else 1))
    sparse = local[::4, ::4]
    lively = sparse[sparse > _FLOOR / 4]  # bars and clipped highlights have no grain
    usual = median(lively) if lively.size else 0.0
    local = np.maximum(local, np.float32(max(0.8 * usual, _FLOOR)))
    return cv2.resize(local, others[0].shape[::-1])


def _blobs(residual: Array, outline: Array, peak: Array) -> _Blobs:
    """Return the regions beyond `outline` that reach `peak` somewhere."""
    count, labels = cv2.connectedComponents((residual > outline).view(np.uint8))
    is_dark = residual < -outline
    dark_count, dark = cv2.connectedComponents(is_dark.view(np.uint8))
    pixels = np.flatnonzero(is_dark | (labels > 0))
    values = residual.ravel()[pixels]
    owners = np.where(values > 0, labels.ravel()[pixels], dark.ravel()[pixels] + count)
    kept = np.zeros(count + dark_count, bool)
    kept[owners[np.abs(values) > peak.ravel()[pixels]]] = True
    chosen = kept[owners]
    pixels, values, owners = pixels[chosen], values[chosen], (np.cumsum(kept) - 1)[owners[chosen]]
    numbered = np.zeros(residual.shape, np.float32)  # OpenCV dilates no 32-bit integers
    numbered.ravel()[pixels] = owners + 1
    areas, masses = np.bincount(owners), np.bincount(owners, values)
    places = np.divmod(pixels, residual.shape[1])
    centres = np.column_stack([np.bincount(owners, place * values) / masses for place in places])
    return _Blobs(numbered, pixels, owners, centres, areas, masses)


def _surrounds(marks: _Blobs, own: Array, residual: Array, noise: Array) -> tuple[Array, Array]:
    """Return, for a ring around each mark, its misfit with the neighbours and its own deviation."""
    wide = cv2.dilate(marks.labels, _RING)
    ring = np.flatnonzero(wide > cv2.dilate(marks.labels, np.ones((3, 3), np.uint8)))
    owners, count = wide.ravel()[ring].astype(int) - 1, len(marks.areas)
    sizes = np.maximum(np.bincount(owners, minlength=count), 1)

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(owners, values, count) / sizes)

    levels = own.ravel()[ring]
    misfit = np.sqrt(mean(residual.ravel()[ring] ** 2 + noise.ravel()[ring] ** 2) / 2)
    return misfit, np.sqrt(mean((levels - mean(levels)[owners]) ** 2))


def _is_displaced(
    box: tuple[int, int, int, int], own: Array, residual: Array, neighbours: Mapping[int, Array]
) -> bool:
    """Return whether an adjacent picture shows the mark a little to one side, or two further off.

    A pattern that repeats, like the lines of rolling credits, may lead the search far astray.
    """

    def grown(by: int) -> tuple[slice, slice]:
        top, left, bottom, right = box
        return np.s_[max(top - by, 0) : bottom + by, max(left - by, 0) : right + by]

    patch = grown(3)
    unexplained = float(np.sum(residual[patch] ** 2))

    def share_left(offset: int, distance: int) -> float:
        area = neighbours[offset][grown(3 + distance)]
        return float(cv2.matchTemplate(area, own[patch], cv2.TM_SQDIFF).min()) / unexplained

    nearest = sorted(neighbours, key=abs)[:2]
    if any(share_left(n, _MISSED_MOTION) < _SAME for n in nearest if abs(n) == 1):
        return True
    return all(share_left(n, int(_TRAVEL)) < _IDENTICAL for n in nearest)


def _adds_detail(marks: _Blobs, own: Array, expected: Array) -> Array:
    """Return which marks bring edges of their own. An eye that blinks takes them away."""

    def edges(picture: Array) -> Array:
        return cv2.morphologyEx(picture, cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))

    # Along the outline only, since a large blotch hides the detail under it too.
    outline = edges(own - expected) ** 2
    return np.asarray(
        marks.sums(outline * edges(own)) > 0.9 * marks.sums(outline * edges(expected))
    )


def _travels(marks: _Blobs, found: Array, others: Mapping[int, Array], noise: Array) -> Array:
    """Return which marks lie on a straight track with like things in two neighbours."""
    things = {}
    for offset, other in others.items():
        blobs = _blobs(other, _OUTLINE * noise, _TRACKED * noise)
        largest = np.argsort(-np.abs(blobs.masses), kind="stable")[:_MOST_BLOBS]
        things[offset] = blobs.centres[largest], blobs.masses[largest]
    travels = np.zeros(len(found), bool)
    for n in np.flatnonzero(found):
        travels[n] = _has_track(marks.centres[n], marks.masses[n], marks.areas[n] ** 0.5, things)
    # In a flock or in snow, things cover each other and change their shape.
    centres = marks.centres[found]
    near = np.linalg.norm(centres[:, None] - centres, axis=2) < 2 * _TRAVEL
    travelling = near @ travels[found].astype(int)
    travels[found] |= (travelling >= 3) & (travelling > _CROWD * near.sum(axis=1))
    return travels


def _has_track(
    centre: Array, mass: float, size: float, things: Mapping[int, tuple[Array, Array]]
) -> bool:
    """Return whether two neighbours continue a mark closely, or more of them roughly.

    Other dirt often lies roughly on a track in two. `things` has centres and masses, by offset.
    """
    candidates = []
    for offset, (centres, masses) in sorted(things.items()):
        steps, growth = (centres - centre) / offset, np.maximum(masses / mass, mass / masses)
        speeds = np.hypot(*steps.T)
        # What stays in place is the mark's own ghost.
        like = (growth > 0) & (growth < _GROWTH) & (speeds < _TRAVEL + 3 * size) & (speeds > 1.5)
        candidates.append((steps[like], growth[like]))
    # A waving hand keeps to no straight track, but large marks are rare and seldom lie close.
    seen = {
        offset for offset, (steps, _) in zip(sorted(things), candidates, strict=True) if len(steps)
    }
    if size > _LIMB and (len(seen) > 2 or seen.issuperset(sorted(things, key=abs)[:2])):
        return True
    rough = 0
    for (steps, growth), (next_steps, next_growth) in itertools.pairwise(candidates):
        slack = _STRAY[0] + size / 4 + _STRAY[1] * np.hypot(*steps.T)
        apart = np.linalg.norm(steps[:, None] - next_steps, axis=2) / slack[:, None]
        if np.any((apart < 0.5) & (np.maximum(growth[:, None], next_growth) < _CLOSE_GROWTH)):
            return True
        rough += int(np.any(apart < 1))
    return rough >= 2


def _is_rain(marks: _Blobs, found: Array) -> Array:
    """Return which marks are among many streaks that fall the same way. Hairs lie anyhow."""
    places = np.column_stack(np.divmod(marks.pixels, marks.labels.shape[1]))
    y, x = (places - marks.centres[marks.owners]).T
    yy, xx, xy = (np.bincount(marks.owners, part) / marks.areas for part in (y * y, x * x, x * y))
    # Twice each mark's angle to the vertical, and the difference of its two principal variances.
    turn = (yy - xx) + 2j * xy
    longer, shorter = yy + xx + np.abs(turn), yy + xx - np.abs(turn) + 0.5
    streaks = found & (longer > _SLENDER**2 * shorter)
    direction = turn / (np.abs(turn) + 1e-6)
    alike = (direction[:, None] * direction[streaks].conj()).real > _PARALLEL
    count = alike.sum(axis=1)
    is_rain = (count >= _RAINDROPS) & (2 * count > streaks.sum())
    if 2 * np.sum(is_rain & found) > found.sum():  # the rest are drops that cross
        return np.ones_like(found)
    return np.asarray(is_rain)
