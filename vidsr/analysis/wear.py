"""Measuring the faults that are new in every picture: line timing, drop-outs, dust and flicker.

Each field is compared with the same field of the frames before and after it, so nothing needs to
be known of the scan.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.exposure import exposure_change, thumbnail
from vidsr.analysis.luma import luma_levels
from vidsr.analysis.optical_flow import rough_flow, warped
from vidsr.analysis.robust import SQUARED_MEDIAN
from vidsr.core.frame import Array, Format, Frame
from vidsr.settings.kinds import REPAIR_NAMES

_SMALLEST = 64
_TALLEST_TAPE = 640  # rows. In a taller picture, the lines are no longer the tape's own
_WIDEST = 1024  # wider pictures are shrunk
_SEARCHED_PIXELS = 160 * 96
_FIELDS = 12  # that are compared with their neighbours
_FIRST_FIELDS = np.s_[1::3]  # of those, which may show that there is nothing to measure
_FLICKER_FRAMES = 64
_STRIPS = 4
_SPLIT = 3.0  # lines: the blur that separates sway from jitter
_AGREEMENT = 0.12  # correlation between the left and the right of a line
# The correlation of slopes below which the neighbours show another picture, or snow. In a small
# field, the motion search fits even snow somewhat: by less than this over the root of its pixels.
_LIKENESS, _CHANCE_LIKENESS = (0.2, 0.65), 50
_MEASURED = 0.88, 0.62  # deviation that shows in each band, for a jitter and a sway of 1
_STREAK = 20, 30.0  # the least length, and contrast in levels
_SPECK = 30.0  # levels
# What is worth repairing. Digital video stays well below these.
_JITTER, _SWAY, _FLICKER, _DROPOUTS, _DUST = 0.15, 0.35, 1.2, 0.5, 2.5
_TAPE_FLICKER, _TAPE_DROPOUTS = 0.4, 0.05
_FAINT = 0.3  # of those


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
    """Plain specks in a field."""

    def repairs(self, tape: bool = False) -> tuple[str, ...]:
        """Return the names of the repairs that are needed, in the order in which they run.

        Less evidence is enough on what is known to be a `tape`, or has a tape's timing.
        """
        timing = self.jitter >= _JITTER or self.sway >= _SWAY
        tape = tape or timing
        needed = (
            self.flicker >= (_TAPE_FLICKER if tape else _FLICKER),
            timing,
            self.dropouts >= (_TAPE_DROPOUTS if tape else _DROPOUTS),
            self.dust >= _DUST,
        )
        return tuple(itertools.compress(REPAIR_NAMES, needed))


def measure_wear(runs: Sequence[Sequence[Frame]], format: Format, thorough: bool = True) -> Wear:
    """Measure `runs` of consecutive frames, as stored. Flicker needs runs of four or more.

    Unless `thorough`, a fault that a first few fields show to be well below any repair is
    measured no further. That does not suit a tape, on which faint faults count.
    """
    triples = [run[n : n + 3] for run in runs for n in range(len(run) - 2)]
    fields = [(triple, parity) for triple in triples for parity in (0, 1)]
    if min(format.width, format.height) < _SMALLEST or not fields:
        return Wear()
    chosen = np.linspace(0, len(fields) - 1, min(_FIELDS, len(fields))).round().astype(int)
    examined = functools.cache(lambda n: _examine(*fields[n], format))
    is_brief = not thorough and len(chosen) == _FIELDS
    signs = [examined(n) for n in chosen[_FIRST_FIELDS]] if is_brief else []
    if not signs or not _are_faint(signs):
        signs = [examined(n) for n in chosen]
    flicker = _flicker(runs, format, parities=(0,)) if is_brief else math.inf
    if flicker > _FAINT * _FLICKER:
        flicker = _flicker(runs, format, parities=(0, 1))
    jitter, sway, streaks, specks = np.array(signs).T
    tape = format.height <= _TALLEST_TAPE
    return Wear(
        jitter=_rounded(np.median(jitter) * tape),
        sway=_rounded(np.median(sway) * tape),
        flicker=_rounded(flicker),
        dropouts=_rounded(np.count_nonzero(streaks) / max(len(streaks), _FIELDS / 2) * tape),
        dust=_rounded(float(np.median(specks))),
    )


def _rounded(value: float) -> float:
    return round(float(value), 2)


def _flicker(runs: Sequence[Sequence[Frame]], format: Format, parities: tuple[int, ...]) -> float:
    """Return the deviation of the part of exposure that is new in every frame."""
    steps: list[float] = []
    turns: list[float] = []
    for run, parity in itertools.product(runs, parities):
        frames = run[: max(_FLICKER_FRAMES // len(runs), 5)]
        if len(frames) < 4:
            continue
        small = [thumbnail(_field(frame, parity, format)) for frame in frames]
        level, _, doubt, _ = np.array([exposure_change(*p) for p in itertools.pairwise(small)]).T
        # Third differences of exposure: a fade, however it curves, has next to none.
        turns += ((np.diff(level, 2) ** 2 - np.convolve(doubt, [1, 4, 1], "valid")) / 20).tolist()
        steps += ((level**2 - doubt) / 2).tolist()
    if len(turns) < 4:
        return 0.0
    # Flicker shows in most single steps too, unlike a cut or a flash.
    return math.sqrt(max(min(np.median(turns), 2 * np.median(steps)) / SQUARED_MEDIAN, 0))


class _Signs(NamedTuple):
    jitter: float
    sway: float
    streaks: int
    specks: int


def _are_faint(signs: Sequence[_Signs]) -> bool:
    """One field may stray in what goes by the median, but a streak counts wherever it is."""
    jitter, sway, streaks, specks = np.sort(np.array(signs), axis=0).T
    shares = jitter[-2] / _JITTER, sway[-2] / _SWAY, specks[-2] / _DUST
    return bool(max(shares) < _FAINT and not streaks.any())


def _field(frame: Frame, parity: int, format: Format) -> Array:
    step = -(-format.width // _WIDEST)
    return luma_levels(frame, format, np.s_[parity :: 2 * step, ::step])


def _examine(triple: Sequence[Frame], parity: int, format: Format) -> _Signs:
    before, lines, after = (_field(frame, parity, format) for frame in triple)
    shrink = max(lines.size / _SEARCHED_PIXELS, 1) ** 0.5
    flows = [rough_flow(lines, other, shrink) for other in (before, after)]
    aligned = [warped(other, flow) for other, flow in zip((before, after), flows, strict=True)]
    jitter, sway = _timing(lines, (aligned[0] + aligned[1]) / 2, (flows[0] + flows[1])[..., 0] / 2)
    return _Signs(jitter, sway, *_marks(lines, aligned, (before, after)))


def _timing(lines: Array, expected: Array, swerve: Array) -> tuple[float, float]:
    """Return jitter and sway: the shifts that the left and the right of each line share."""
    lines, expected = (cv2.GaussianBlur(a, (0, 1), 1.5) for a in (lines, expected))
    margin = lines.shape[1] // 32
    own, others = (np.diff(a[::4, margin:-margin]) for a in (lines, expected))
    likeness = np.clip(_CHANCE_LIKENESS / math.sqrt(lines.size), *_LIKENESS)
    if np.vdot(own, others) <= likeness * np.linalg.norm(own) * np.linalg.norm(others):
        return 0.0, 0.0
    slope, error = np.gradient(lines + expected, axis=1) / 2, lines - expected
    weight = slope / (cv2.blur(error * error, (15, 3)) + 2)

    def strips(values: Array) -> Array:
        parts = np.array_split(values[:, margin:-margin], _STRIPS, axis=1)
        return np.array([part.sum(axis=1) for part in parts])

    precision = strips(weight * slope) + 1e-3
    shifts = strips(weight * (error + slope * swerve)) / precision

    def blur(values: Array, deviation: float) -> Array:
        def plain(a: Array) -> Array:
            return cv2.GaussianBlur(a, (0, 1), deviation)

        return np.asarray(plain(values * precision) / plain(precision))

    smooth = blur(shifts, _SPLIT)
    jitter, sway = shifts - smooth, smooth - blur(shifts, 8 * _SPLIT)
    return _shared(jitter, precision) / _MEASURED[0], _shared(sway, precision) / _MEASURED[1]


def _shared(shifts: Array, precision: Array) -> float:
    """Return the deviation of what strips that lie apart have in common, if that is most of it."""
    left, right = np.triu_indices(_STRIPS, 2)
    weight = 1 / (1 / precision[left] + 1 / precision[right] + 0.02)
    common = float(np.average(shifts[left] * shifts[right], weights=weight))
    whole = float(np.average(shifts[left] ** 2 + shifts[right] ** 2, weights=weight)) / 2
    return math.sqrt(common) if common > _AGREEMENT * whole else 0.0


def _marks(lines: Array, aligned: Sequence[Array], unmoved: Sequence[Array]) -> tuple[int, int]:
    """Count the streaks and the specks that the neighbours lack, where all around them fits."""
    near = np.ones((5, 7), np.uint8)
    high, low = np.maximum(*aligned), np.minimum(*aligned)
    excess = np.maximum(lines - high, low - lines)
    # Fine detail sparkles as it moves, so a speck must be unlike all that lies near it.
    alone = np.maximum(lines - cv2.dilate(high, near), cv2.erode(low, near) - lines)
    misfit = np.abs(lines - (aligned[0] + aligned[1]) / 2)
    length, contrast = _STREAK
    # A streak stands out from the lines around it too, along its whole length.
    column = np.ones((4, 1), np.uint8)
    ridge = np.maximum(
        *(cv2.morphologyEx(lines, op, column) for op in (cv2.MORPH_TOPHAT, cv2.MORPH_BLACKHAT))
    )
    streaks = cv2.erode(
        (np.minimum(excess, ridge) > contrast).view(np.uint8), np.ones((1, length), np.uint8)
    )
    counts = [0, 0]
    for kind, mask in enumerate((streaks, (alone > _SPECK).view(np.uint8))):
        if not mask.any():
            continue
        boxes = cv2.connectedComponentsWithStats(mask)[2][1:]
        for x, y, width, height, area in boxes[np.argsort(-boxes[:, 4])][:40]:
            if kind and not (area >= 4 and height >= 2 and width <= 6 * height and height <= 8):
                continue
            x, width = (x, width) if kind else (max(x - length // 2, 0), width + length)
            if y < 3 or y + height > len(lines) - 3 or x < 3:
                continue
            inner = misfit[y : y + height, x : x + width].mean()
            around = misfit[[y - 3, y - 2, y + height + 1, y + height + 2], x - 3 : x + width + 3]
            box = y - 1, x - 2, height + 2, width + 4
            if around.mean() < inner / 5 and not _moves_on(lines, unmoved, misfit, box):
                counts[kind] += 1
    return counts[0], counts[1]


def _moves_on(lines: Array, others: Sequence[Array], misfit: Array, box: tuple[int, ...]) -> bool:
    """Whether either of the other pictures shows what `box` holds somewhere near."""
    top, left, height, width = box
    own = np.s_[top : top + height, left : left + width]
    area = np.s_[max(top - 24, 0) : top + height + 24, max(left - 64, 0) : left + width + 64]
    errors = (cv2.matchTemplate(other[area], lines[own], cv2.TM_SQDIFF).min() for other in others)
    return any(error < 0.35 * np.sum(misfit[own] ** 2) for error in errors)
