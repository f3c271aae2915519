"""The marks that analogue tape leaves on a picture."""

import math
from collections.abc import Sequence

import cv2
import numpy as np

from vidsr.core.frame import Array

Picture = Sequence[Array]
"""Float Y, and U and V if it has colour, on the 8-bit scale."""

TALLEST_TAPE = 640
"""Rows. In a taller picture, the lines are no longer the tape's own."""
TAPE_ROWS = range(200, TALLEST_TAPE + 1)

_MARGIN = 12  # this share of each side may be border
_DELAYS, _DROOPS = range(-3, 7), range(-2, 4)  # in colour samples of 4:2:0
_PATCH = 12
# The evidence for tape is a weighted sum of the four `_ratios`, each less its usual value.
_USUAL, _WEIGHTS = np.array([0, -1.0, 0, -1.0]), np.array([-0.7, -0.6, -1.0, -0.3])
# What counts for each sample by which colour's edges are wider along the lines than any others;
# for each share by which luma overshoots more along them; and the most that counts of either.
# Set on simulated tapes, against soft and compressed copies of their shots.
_SMEAR, _HALO = (0.55, 1.2), (2.0, 0.2)
_USUAL_SMEAR = 0.3  # samples, which digital video reaches too
_FEWEST_EDGES = 30
_EDGE_REACH = 7  # samples on each side
_FAINTEST_COLOUR = 1.0  # levels of detail. Less is mostly rounding
_CONVINCING, _HINT = 0.7, 0.55  # the evidence that needs no hint, and what each is worth
_KEYED = 0.6  # share of a picture that is exactly flat: the rest is too little to judge by
_FROM_411 = 0.45  # DV blurs colour along the lines too
_SOFT = -0.9  # every tape's luma falls off faster than this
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
    if not colour or _bend(colour, 6, 1) < math.log(_FAINTEST_COLOUR):
        return [*ratios, *_USUAL[2:]]
    return [*ratios, along(colour, 2) - along(colour, 8), _bend(colour, 2, 1) - _bend(colour, 6, 1)]


def _edge_slopes(plane: Array, least: float) -> Array:
    """Return the slopes through the strongest upright edges, a row for each, 1 at its middle."""
    smooth = cv2.blur(cv2.GaussianBlur(_inner(plane), (1, 5), 0, sigmaY=1.2), (2, 1))
    slope = np.diff(smooth[::2], axis=1)
    steep = np.abs(cv2.GaussianBlur(slope, (0, 1), 1.1))
    down = np.abs(cv2.Sobel(cv2.blur(smooth, (3, 3)), -1, 0, 1)[::2, 1:]) / 8
    is_edge = (steep >= cv2.dilate(steep, np.ones((1, 3), np.uint8))) & (down < steep)
    is_edge &= (steep > max(float(np.quantile(steep[::3, ::3], 0.96)), least)) & (slope != 0)
    is_edge[:, :_EDGE_REACH] = is_edge[:, -_EDGE_REACH:] = False
    y, x = np.nonzero(is_edge)
    around = slope[y[:, None], x[:, None] + np.arange(-_EDGE_REACH, _EDGE_REACH + 1)]
    return np.asarray(around / slope[y, x, None])


def _edge_shape(planes: Sequence[Array], least: float) -> tuple[float, float] | None:
    """Return the width of the sharper upright edges, in samples, and their usual overshoot."""
    slopes = np.concatenate([_edge_slopes(np.ascontiguousarray(p), least) for p in planes])
    if len(slopes) < _FEWEST_EDGES:
        return None
    widths = slopes[:, _EDGE_REACH - 3 : _EDGE_REACH + 4].clip(0).sum(axis=1)
    return float(np.quantile(widths, 0.25)), -float(np.median(slopes, axis=0).min())


def _smear(pictures: Sequence[Picture]) -> float:
    """Return the evidence of edges: colour that bleeds along the lines, and a deck's halos.

    A scene of horizons and shelves fools the `_ratios`, but not the width of single edges.
    """
    lumas, colours = [p[0] for p in pictures], [plane for p in pictures for plane in p[1:]]
    if not colours:
        return 0.0
    along, down = _edge_shape(colours, 1.0), _edge_shape([plane.T for plane in colours], 1.0)
    if not (along and down and (luma := _edge_shape(lumas, 3.0))):
        return 0.0
    smear = min(max(along[0] - max(down[0], luma[0]) - _USUAL_SMEAR, 0), _SMEAR[1])
    luma_down = _edge_shape([plane.T for plane in lumas], 3.0) or luma
    halo = min(max(luma[1] - luma_down[1], 0), _HALO[1])
    # Any camera may sharpen, so halos count only as far as colour bleeds too.
    return _SMEAR[0] * smear + _HALO[0] * halo * min(smear, 1)


def _flat_share(luma: Array) -> float:
    spread = cv2.morphologyEx(_inner(luma)[::2, ::2], cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    return float(np.mean(spread == 0))


def evidence(pictures: Sequence[Picture], subsampling: int) -> float:
    """Return how much more `pictures` are blurred along their lines than across, as on tape.

    Digital video has about 0, and a fresh capture 1 to 2.5. A sharp or keyed picture has -inf.
    """
    ratios = np.median([_ratios(picture) for picture in pictures], axis=0)
    if ratios[1] >= _SOFT or np.median([_flat_share(p[0]) for p in pictures]) > _KEYED:
        return -math.inf
    found = float((ratios - _USUAL) @ _WEIGHTS)
    return found - _FROM_411 if subsampling > 2 else found + _smear(pictures)


def hints_needed(pictures: Sequence[Picture], subsampling: int) -> float:
    """Return 0 or less if the `evidence` of `pictures` shows tape, and else how much is lacking.

    Deinterlacing and compression hide it, and so does a lack of colour. Streaky noise, ragged
    lines or the band where the heads switch then make up for it: each is one hint.
    """
    return (_CONVINCING - evidence(pictures, subsampling)) / _HINT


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
    colours = [cv2.blur(_inner(plane), (8, 8)) for picture in pictures for plane in picture[1:]]
    if max((plane.std() for plane in colours), default=0) < _FAINTEST_COLOUR:
        return 0.0, 0.0
    delay = _likeliest(pictures, 1, _DELAYS, _USUAL_DELAY)
    level = [[p[0], *(np.roll(c, -round(delay / 2), 1) for c in p[1:])] for p in pictures]
    return round(delay, 1), round(_likeliest(level, 0, _DROOPS, _USUAL_DROOP), 1)
