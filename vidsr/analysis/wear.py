"""Measuring the wear of tape and film: line timing, drop-outs, flicker, dirt and scratches.

Each field is compared with the same field of the frames around it, so little needs to be known of
the scan. Repeated frames and fields are left out.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import cv2
import numpy as np

from vidsr.analysis import scratches
from vidsr.analysis.alignment import lit_like, moved, scene_flow, shrunk
from vidsr.analysis.dirt import find_dirt
from vidsr.analysis.duplicates import are_repeats, change_between
from vidsr.analysis.edges import LIGHTEST_BLACK
from vidsr.analysis.exposure import PIVOT, SPREAD, exposure_change, thumbnail
from vidsr.analysis.line_timing import line_timing
from vidsr.analysis.lost_fields import detail_of, is_lost
from vidsr.analysis.luma import luma_levels
from vidsr.analysis.optical_flow import rough_flow, warped
from vidsr.analysis.robust import SQUARED_MEDIAN, median, medians
from vidsr.analysis.samples import in_levels
from vidsr.analysis.tape import TALLEST_TAPE
from vidsr.core.frame import Array, Format, Frame, Layout

T = TypeVar("T")

_SMALLEST = 64
_WIDEST = 1024  # wider pictures are shrunk
_SEARCHED_PIXELS = 160 * 96
_FIELDS = 12  # that are searched for a tape's faults
# Pictures that are searched for dirt: a few at first, and more while they have enough of it.
_FIRST_PICTURES, _MOST_PICTURES = (4, 7), 16
# Enough in a colour picture, with flicker and without. Leaves in the wind show up to one speck.
_FEW_SPECKS, _LEAF_SPECKS = 0.5, 1.2
_SCRATCH_RUNS = 4
_STREAK = 20, 30.0  # the least length, and contrast in levels
_FAINTEST_DIRT, _FAINT_FLICKER = 5.0, 0.5  # levels
_SMALL, _THUMBNAIL = (128, 96), (32, 24)
_HUNTING = 0.15  # share of the smooth changes of exposure that shows in third differences
_PLAIN = 4.0  # levels within which a background stays
_TINT = 1.5  # levels of colour that toning and noise leave in a monochrome picture


@dataclass(frozen=True, kw_only=True)
class Wear:
    """How strong each fault is. One that cannot be told from motion or noise measures 0."""

    jitter: float = 0.0
    """Deviation of single lines from their place, in pixels."""
    sway: float = 0.0
    """The same for bands of lines."""
    flicker: float = 0.0
    """Deviation of brightness, in 8-bit levels."""
    dropouts: float = 0.0
    """The share of fields that have a plain streak."""
    dust: float = 0.0
    """Plain specks in a picture."""
    scratches: float = 0.0
    """Lasting upright lines in a picture."""
    lost_fields: float = 0.0
    """The share of fields that are flat, torn or noise, between sound ones."""
    colour_flicker: float = 0.0
    """The usual change of the whole picture's colour from frame to frame, in levels."""
    mottle: float = 0.0
    """The usual jump in brightness of a part of the picture from frame to frame, in levels."""
    weave: float = 0.0
    """The usual jerk of the whole picture from frame to frame, in pixels of a width of 128."""
    monochrome: float = 0.0
    """The share of the pictures that have shades, and no colour but a tint."""


def measure_wear(runs: Sequence[Sequence[Frame]], format: Format, woven: bool = True) -> Wear:
    """Measure `runs` of consecutive frames, as stored. Flicker needs four, and dirt five.

    `woven` is False if the frames are known to be progressive.
    """
    runs = [run for run in runs if len(run) >= 3]
    if min(format.width, format.height) < _SMALLEST or not runs:
        return Wear()
    fields = [_Pictures(run, format, parity) for run in runs for parity in (0, 1)]
    pictures = fields[::2] if woven else [_Pictures(run, format, None) for run in runs]
    colours = [[_colour(frame, format) for frame in each.frames] for each in pictures]
    monochrome = float(np.mean([_is_monochrome(run[0]) for run in colours]))
    steps = [
        _steps(run) for run in (fields if woven and len(runs) < 4 else pictures) if len(run) > 3
    ]
    flicker = _flicker(steps)
    least_specks = _FEW_SPECKS if flicker > _FAINT_FLICKER else _LEAF_SPECKS
    found = {
        "flicker": flicker,
        "mottle": _usual([run.mottle for run in steps]),
        "weave": _usual([run.weave for run in steps]),
        "dust": _dust(pictures, 0 if monochrome > 0.5 else least_specks),
        "colour_flicker": _colour_flicker(colours),
        "monochrome": monochrome,
    }
    if found["dust"] or found["flicker"] > _FAINT_FLICKER:  # elsewhere, such lines are graphics
        found["scratches"] = _scratches(pictures)
    if format.height <= TALLEST_TAPE:
        found |= _tape_faults(fields)
    return Wear(**{name: round(float(value), 2) for name, value in found.items()})


class _Pictures:
    """The luma of a run's frames, or of one field of each, without the repeats."""

    def __init__(self, run: Sequence[Frame], format: Format, parity: int | None) -> None:
        self._format, self._parity = format, parity
        pairs = itertools.pairwise(luma_levels(f, format, np.s_[parity::4, ::2]) for f in run)
        repeats = are_repeats([change_between(*pair) for pair in pairs])
        self.frames = [run[0], *(f for f, same in zip(run[1:], repeats, strict=True) if not same)]

    def __len__(self) -> int:
        return len(self.frames)

    def __getitem__(self, index: int) -> Array:
        rows = np.s_[:] if self._parity is None else np.s_[self._parity :: 2]
        luma = luma_levels(self.frames[index], self._format, rows)
        step = -(-luma.shape[1] // _WIDEST)
        return luma if step == 1 else shrunk(luma, (luma.shape[1] // step, -(-len(luma) // step)))


def _spread(items: Sequence[T], count: int) -> list[T]:
    places = np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    return [items[n] for n in places]


def _centres(runs: Sequence[_Pictures], reach: int) -> list[tuple[_Pictures, int]]:
    return [(run, n) for run in runs for n in range(reach, len(run) - reach)]


class _Steps(NamedTuple):
    """What changes from each picture of a run to the next, once motion is followed."""

    level: Array
    variance: Array
    """Of the measurement of `level`."""
    mottle: Array
    weave: Array


def _steps(run: _Pictures) -> _Steps:
    small = [shrunk(run[n], _SMALL) for n in range(len(run))]
    changes, differences, shifts = [], [], []
    for before, after in itertools.pairwise(small):
        flow = scene_flow(before, after)
        own, other = thumbnail(before), thumbnail(moved(after, flow, after.shape))
        changes.append(exposure_change(own, other))
        differences.append(cv2.medianBlur(other - own, 5))
        shifts.append(medians(flow.reshape(-1, 2)))
    level, contrast, variance, _ = np.array(changes).T
    if (background := median(small[0])) <= LIGHTEST_BLACK:
        # Lettering that rolls over a field's lines flickers by itself, but its background does not.
        level = level + contrast * (background - PIVOT) / SPREAD
    is_lit = thumbnail(small[0]) > LIGHTEST_BLACK
    jumps = np.abs(np.diff(differences, axis=0))[:, is_lit]
    mottle = medians(jumps.T) if is_lit.any() else np.zeros(len(jumps))
    return _Steps(level, variance, mottle, np.hypot(*np.diff(shifts, 2, axis=0).T))


def _usual(parts: Sequence[Array]) -> float:
    return median(np.concatenate(parts)) if parts else 0.0


def _flicker(runs: Sequence[_Steps]) -> float:
    """Return the deviation of the part of exposure that is new in every frame."""
    # Third differences of exposure: a fade, however it curves, has next to none.
    turns = [
        (np.diff(run.level, 2) ** 2 - np.convolve(run.variance, [1, 4, 1], "valid")) / 20
        for run in runs
    ]
    if sum(map(len, turns)) < 4:
        return 0.0
    # Flicker shows in most single steps too, unlike a cut or a flash, and no more than in its
    # turns, unlike an automatic exposure that hunts.
    steps = _usual([(run.level**2 - run.variance) / 2 for run in runs])
    variance = min(_usual(turns), 2 * steps) - _HUNTING * max(steps - 4 * _usual(turns), 0)
    return math.sqrt(max(variance / SQUARED_MEDIAN, 0))


def _colour(frame: Frame, format: Format) -> Array:
    """Return Y, U and V of the blocks of a thumbnail, a row for each."""
    if format.layout is Layout.RGB:
        whole = np.s_[0 : format.height // 2 * 2, 0 : format.width // 2 * 2]
        planes, gain = in_levels(frame, format, whole), 1.0
    else:
        planes = list(frame.planes[: 1 if format.layout is Layout.GREY else 3])
        gain = 2.0 ** (8 - format.bits)
    blocks = np.zeros((3, math.prod(_THUMBNAIL)))
    for row, plane in zip(blocks, planes, strict=False):
        row[:] = gain * shrunk(plane[::2, ::2].astype(np.float32), _THUMBNAIL).ravel()
    return blocks


def _is_monochrome(blocks: Array) -> bool:
    """Return whether colour follows from brightness alone, as in a grey or a toned print."""
    if np.mean(np.abs(blocks[0] - median(blocks[0])) < _PLAIN) > 0.5:  # credits, or a night
        return False
    terms = np.vander(blocks[0] / 128 - 1, 4)
    misfit = blocks[1:].T - terms @ np.linalg.lstsq(terms, blocks[1:].T, rcond=None)[0]
    return bool(np.quantile(np.hypot(*misfit.T), 0.9) < _TINT)


def _colour_flicker(runs: Sequence[Sequence[Array]]) -> float:
    steps = [
        np.hypot(*np.median(after[1:] - before[1:], axis=1))
        for run in runs
        for before, after in itertools.pairwise(run)
    ]
    return median(np.array(steps)) if steps else 0.0


def _dust(runs: Sequence[_Pictures], least: float) -> float:
    """Return the mean count of specks. Dirt is in most pictures, unlike a splash or sparks.

    The search is given up if the first pictures have fewer than `least` each.
    """

    @functools.cache
    def specks(index: int) -> int:
        run, centre = centres[index]
        own, aligned = run[centre], {}
        for offset in (-2, -1, 1, 2):
            other = run[centre + offset]
            aligned[offset] = lit_like(own, moved(other, scene_flow(own, other), own.shape))
        return find_dirt(own, aligned, _FAINTEST_DIRT).specks

    centres = _spread(_centres(runs, 2), _MOST_PICTURES)
    every = range(len(centres))
    if len(centres) < 2:
        return 0.0
    for count in _FIRST_PICTURES:
        if np.mean([specks(n) for n in _spread(every, count)]) < least:
            return 0.0
    counts = np.array([specks(n) for n in every])
    return float(np.minimum(counts, max(2 * median(counts), 1)).mean())


def _scratches(runs: Sequence[_Pictures]) -> float:
    def count(run: _Pictures) -> int:
        centre = len(run) // 2
        profiles = {n - centre: scratches.ridges(run[n]) for n in range(len(run))}
        flow_to = functools.cache(
            lambda offset: scratches.flow_without_lines(run[centre], run[centre + offset])
        )
        return len(scratches.find_scratches(profiles, flow_to))

    counts = [count(run) for run in _spread([run for run in runs if len(run) >= 4], _SCRATCH_RUNS)]
    return float(np.mean(counts)) if counts else 0.0


class _Signs(NamedTuple):
    jitter: float
    sway: float
    has_streak: bool


def _tape_faults(fields: Sequence[_Pictures]) -> dict[str, float]:
    centres = _centres(fields, 1)
    if not centres:
        return {}
    signs = [_examine(run[n - 1], run[n], run[n + 1]) for run, n in _spread(centres, _FIELDS)]
    jitter, sway, streaked = np.array(signs).T
    return {
        "jitter": median(jitter),
        "sway": median(sway),
        "dropouts": streaked.sum() / max(len(signs), _FIELDS / 2),
        "lost_fields": sum(map(_lost_fields, fields)) / len(centres),
    }


def _lost_fields(run: _Pictures) -> int:
    details = [detail_of(run[n]) for n in range(len(run))]
    return sum(is_lost(*details[n : n + 3]) for n in range(len(run) - 2))


def _examine(before: Array, lines: Array, after: Array) -> _Signs:
    shrink = max(lines.size / _SEARCHED_PIXELS, 1) ** 0.5
    flows = [rough_flow(lines, other, shrink) for other in (before, after)]
    aligned = [warped(other, flow) for other, flow in zip((before, after), flows, strict=True)]
    # A repeating pattern may mislead the search on one side. The other side's motion then fits.
    errors = [cv2.norm(lines, each, cv2.NORM_L1) for each in aligned]
    worse = int(np.argmax(errors))
    steady = warped((before, after)[worse], -flows[1 - worse])
    if cv2.norm(lines, steady, cv2.NORM_L1) < errors[worse]:
        flows[worse], aligned[worse] = -flows[1 - worse], steady
    expected, acceleration = (aligned[0] + aligned[1]) / 2, (flows[0] + flows[1])[..., 0] / 2
    jitter, sway = line_timing(lines, expected, acceleration)
    return _Signs(jitter, sway, _has_streak(lines, aligned, (before, after)))


def _has_streak(lines: Array, aligned: Sequence[Array], unmoved: Sequence[Array]) -> bool:
    """Return whether there is a streak that the neighbours lack, where all around it fits."""
    excess = np.maximum(lines - np.maximum(*aligned), np.minimum(*aligned) - lines)
    length, contrast = _STREAK
    # A streak stands out from the lines around it too, along its whole length.
    column = np.ones((4, 1), np.uint8)
    ridge = np.maximum(
        *(cv2.morphologyEx(lines, op, column) for op in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT))
    )
    streaks = cv2.erode(
        (np.minimum(excess, ridge) > contrast).view(np.uint8), np.ones((1, length), np.uint8)
    )
    if not streaks.any():
        return False
    misfit = np.abs(lines - (aligned[0] + aligned[1]) / 2)
    boxes = cv2.connectedComponentsWithStats(streaks)[2][1:]
    for x, y, width, height, _ in boxes[np.argsort(-boxes[:, 4])][:40]:
        x, width = max(x - length // 2, 0), width + length
        if y < 3 or y + height > len(lines) - 3 or x < 3:
            continue
        inner = misfit[y : y + height, x : x + width].mean()
        around = misfit[[y - 3, y - 2, y + height + 1, y + height + 2], x - 3 : x + width + 3]
        box = y - 1, x - 2, height + 2, width + 4
        if around.mean() < inner / 5 and not _moves_on(lines, unmoved, misfit, box):
            return True
    return False


def _moves_on(lines: Array, others: Sequence[Array], misfit: Array, box: tuple[int, ...]) -> bool:
    """Whether either of the other pictures shows what `box` holds somewhere near."""
    top, left, height, width = box
    own = np.s_[top : top + height, left : left + width]
    area = np.s_[max(top - 24, 0) : top + height + 24, max(left - 64, 0) : left + width + 64]
    errors = (cv2.matchTemplate(other[area], lines[own], cv2.TM_SQDIFF).min() for other in others)
    return any(error < 0.35 * np.sum(misfit[own] ** 2) for error in errors)
