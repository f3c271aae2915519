"""The marks that analogue tape leaves on a picture."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from vidsr.core.frame import Array

Picture = Sequence[Array]
"""Float Y, and U and V if it has colour, on the 8-bit scale."""

_MARGIN = 12  # this share of each side may be border
_DELAYS, _DROOPS = range(-3, 7), range(-2, 4)  # in colour samples of 4:2:0
_PATCH = 12
# The evidence for tape is a weighted sum of the four `_ratios`, each less its usual value.
_USUAL, _WEIGHTS = np.array([0, -1.0, 0, -1.0]), np.array([-0.7, -0.6, -1.0, -0.3])
_CONVINCING, _HINT = 0.7, 0.55
_FROM_411 = 0.45  # DV blurs colour along the lines too
_SOFT = -0.85  # every tape's luma falls off faster than this
# Decks put colour this far right and down, give or take so much, in pixels.
_USUAL_DELAY, _USUAL_DROOP = (2.0, 2.0), (1.0, 1.0)
_SHARPNESS = 60  # the logarithm of a shift's likelihood, for each share of the best agreement


def _inner(plane: Array) -> Array:
    down, across = (side // _MARGIN for side in plane.shape)
    return plane[down : len(plane) - down, across : plane.shape[1] - across]


def _bend(planes: Sequence[Array], lag: int, axis: int) -> float:
    """Return the logarithm of the mean second difference over `lag` samples."""
    total = 0.0
    for plane in planes:
        lines = plane.T if axis else plane
        lines = lines[:, ::3]
        total += float(np.abs(lines[2 * lag :] + lines[: -2 * lag] - 2 * lines[lag:-lag]).mean())
    return float(np.log(total / len(planes) + 0.02))


def _ratios(picture: Picture) -> list[float]:
    """Return, for luma and then colour, two logarithms that tape makes more negative.

    One compares fine detail along the lines with that across them, less the same for coarse detail,
    which shows the scene's own grain. The other is how fast detail falls off along the lines.
    Distances across the lines are even, so that fields do not mix.
    """
    luma, *colour = map(_inner, picture)

    def along(planes: Sequence[Array], lag: int) -> float:
        return _bend(planes, lag, 1) - _bend(planes, lag, 0)

    ratios = [along([luma], 2) - along([luma], 6), _bend([luma], 1, 1) - _bend([luma], 3, 1)]
    if not colour or max(np.ptp(plane) for plane in colour) < 2:
        return [*ratios, *_USUAL[2:]]
    return [*ratios, along(colour, 2) - along(colour, 8), _bend(colour, 2, 1) - _bend(colour, 6, 1)]


def hints_needed(pictures: Sequence[Picture], subsampling: int) -> float:
    """Return 0 or less if most of `pictures` are as blurred along their lines as tape leaves them.

    Deinterlacing and compression hide that, and so does a lack of colour. Streaky noise, ragged
    lines or the band where the heads switch then make up for it: each is one hint.
    """
    ratios = np.median([_ratios(picture) for picture in pictures], axis=0)
    evidence = (ratios - _USUAL) @ _WEIGHTS
    if subsampling > 2:
        evidence -= _FROM_411
    return math.ceil((_CONVINCING - evidence) / _HINT) if ratios[1] < _SOFT else math.inf


def _agreement(picture: Picture, axis: int, shifts: range) -> Array:
    """Return how well the edges of colour follow those of luma, for each shift along `axis`."""
    shape = picture[1].shape
    luma = cv2.resize(picture[0], shape[::-1], interpolation=cv2.INTER_AREA)

    def edges(plane: Array) -> Array:
        # Blurred down the columns, where fields comb and tape noise is strongest.
        smooth = cv2.GaussianBlur(cv2.blur(_inner(plane), (1, 2)), (0, 0), 1.0)
        return cv2.Sobel(smooth, -1, axis, 1 - axis, ksize=1)

    def pooled(plane: Array) -> Array:
        return cv2.resize(plane, None, None, 1 / _PATCH, 1 / _PATCH, cv2.INTER_AREA)

    guide, scores = edges(luma), np.zeros(len(shifts))
    energy = pooled(guide * guide) + 1
    for colour in map(edges, picture[1:]):
        for index, shift in enumerate(shifts):
            moved = np.roll(colour, -shift, axis)
            scores[index] += (
                pooled(guide * moved) ** 2 / energy / (pooled(moved * moved) + 1)
            ).sum()
    return scores


def _likeliest(
    pictures: Sequence[Picture], axis: int, shifts: range, usual: tuple[float, float]
) -> float:
    """Return the mean of the shifts in pixels, by their agreement and by how usual they are."""
    scores = np.sum([_agreement(picture, axis, shifts) for picture in pictures], axis=0)
    fine = cv2.resize(scores[None], (8 * len(scores), 1), interpolation=cv2.INTER_CUBIC)[0]
    places = 2 * (shifts.start + (np.arange(len(fine)) + 0.5) / 8 - 0.5)
    belief = (
        _SHARPNESS * (fine / (fine.max() + 1e-9) - 1) - ((places - usual[0]) / usual[1]) ** 2 / 2
    )
    return float(np.average(places, weights=np.exp(belief - belief.max())))


def colour_shift(pictures: Sequence[Picture]) -> tuple[float, float]:
    """Return by how many pixels a tape's colour lies to the right of its luma, and below it."""
    if len(pictures[0]) == 1:
        return 0.0, 0.0
    delay = _likeliest(pictures, 1, _DELAYS, _USUAL_DELAY)
    level = [[p[0], *(np.roll(c, -round(delay / 2), 1) for c in p[1:])] for p in pictures]
    return round(delay, 1), round(_likeliest(level, 0, _DROOPS, _USUAL_DROOP), 1)
