"""Measuring how the four fields of two consecutive frames fit together.

Any top field can be woven with any bottom field. Fine detail adds the same energy to all four
weaves; only motion between the two fields adds more to one than to another. So the differences
between the weaves tell when each field was taken, and stripes alone tell nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidsr.frame import Array, Format, Layout

# A binomial window, split by field. The two halves agree on all but the finest vertical detail.
_FIELDS = np.array([[1, 0, 15, 0, 15, 0, 1], [0, 6, 0, 20, 0, 6, 0]], np.float32) / 32
# Each odd row against the row above it, and against the row below.
_STEPS = np.array([[1, -1, 2, -2, 1, -1, 0], [0, -1, 1, -2, 2, -1, 1]], np.float32) / 4
_LEAST_SIDE = 12
_BLOCK_WIDTH = 64
_BLUR_WIDTH = 61
_FLOOR = 1.0  # squared levels that rounding and coding add to any weave
_CHANCE = 0.25  # how far noise moves a block's weaves apart, as a share of their mean
_VISIBLE = 12.0  # squared levels at which combing shows
_CODING = 40.0  # squared levels by which coding alone can set two frames' weaves apart
_LEAST_AREA = 0.01  # of the picture, for combing in one part to count
_LEAST_RATE = 23  # of any interlaced standard, in frames a second


@dataclass(frozen=True)
class Weaves:
    """Combing in each of the four weaves, scaled so that the least is 0 and the most is 1."""

    earlier: float = 0.0
    """The earlier frame as it is."""
    later: float = 0.0
    tff: float = 0.0
    """The earlier bottom field with the later top field: neighbours if top comes first."""
    bff: float = 0.0
    top: float = 0.0
    """How much the top field has changed, on the same scale."""
    bottom: float = 0.0
    weight: float = 0.0
    """From 0, if nothing moves more than noise does, to 1."""
    order: float = 0.0
    """How surely the fields of a frame differ in time: up to 1 if top is first, -1 if bottom."""
    overlay: float = 0.0
    """The same for the most combed parts alone, like a ticker over a film."""
    jumble: float = 0.0
    """How surely there is combing with no plain order, like that of a counter."""
    hint: float = 0.0
    """The likelier order of that combing, from -1 to 1."""
    torn: float = 0.0
    """How surely a frame's own fields fit worse than those of two frames: never if progressive."""


def ramp(value: float, zero: float, one: float) -> float:
    """Return where `value` lies between `zero` and `one`, clipped to that range."""
    return min(max((value - zero) / (one - zero), 0.0), 1.0)


def compare_fields(earlier: tuple[Array, ...], later: tuple[Array, ...], format: Format) -> Weaves:
    """Measure the weaves of two consecutive frames, given as their stored planes."""
    if min(format.width, format.height) < _LEAST_SIDE:
        return Weaves()
    top0, bottom0 = _filtered(earlier, format, _FIELDS)
    top1, bottom1 = _filtered(later, format, _FIELDS)
    pairs = (top0, bottom0), (top1, bottom1), (top1, bottom0), (top0, bottom1)
    energies = _block_energies(*pairs, (top0, top1), (bottom0, bottom1))
    weaves, changes = energies[:4], energies[4:]
    # The change in the mean of both fields. Stripes that move have none.
    motion = (changes.sum(axis=0) + weaves[2] + weaves[3] - weaves[0] - weaves[1]) / 4
    jumble, hint = _jumble(weaves, changes, motion, (top0, bottom0, top1, bottom1))
    # When fine lines move, what one field loses the other gains at once: they share a moment.
    change = changes.mean(axis=0)
    moving = change > _VISIBLE
    if motion[moving].sum() < 0.3 * change[moving].sum():
        weaves[:2, moving] = 0
        weaves[2:, moving] = motion[moving] = change[moving]

    # Blocks count by how clearly their weaves differ, so a small moving thing outweighs noise.
    level = weaves.mean(axis=0) + _FLOOR
    spread = np.clip(np.minimum(np.ptp(weaves, axis=0), 2 * motion) / level, 0, 1)
    say = spread**2 / level
    totals = (energies * say).sum(axis=1)
    least, span = float(totals[:4].min()), float(np.ptp(totals[:4]))
    if span < 1e-3:
        return Weaves(jumble=jumble, hint=hint)
    own0, own1, tff, bff = ((totals[:4] - least) / span).tolist()
    top, bottom = (totals[4:] / span).tolist()
    noise = float(np.sum((spread**2 * np.minimum(spread, _CHANCE)) ** 2))
    doubt = 1 + 9 * noise + 2 * _dissent(weaves * say)

    # Fine detail leans one way or the other by chance, so the more there is, the more is asked.
    lean, detail = bff - tff, min(least / span, 1)
    order = ramp(abs(lean), 0.15 + 0.55 * detail, 0.8 + 0.2 * detail)
    if format.rate >= _LEAST_RATE:
        # Coding fields as a frame wipes out most combing. What is left is faint but unanimous.
        votes = (weaves[3] - weaves[2]) * say
        agreement = abs(float(votes.sum())) / (math.sqrt(np.sum(votes**2)) + 1e-6)
        faint = ramp(abs(lean), 0.03, 0.15) * ramp(agreement, 3.5, 6) * ramp(detail, 0.9, 0.5)
        order = max(order, faint)
    if order and all(_has_doubled_rows(planes, format, say) for planes in (earlier, later)):
        return Weaves()
    # Where a weave across the frames is the cleanest, it explains the combed blocks.
    overlay = _overlay(weaves, motion) if min(tff, bff) >= min(own0, own1) else 0.0
    # Motion parts the weaves by twice the fields' change at most. More is detail that fades.
    weight = span**2 / (span**2 + doubt) * ramp(top + bottom, 0.5, 0.9)
    order = math.copysign(order, lean)
    torn = ramp(max(own0, own1), 0.5, 0.9) * ramp(span / float(say.sum()), _CODING, 4 * _CODING)
    return Weaves(own0, own1, tff, bff, top, bottom, weight, order, overlay, jumble, hint, torn)


def _filtered(planes: tuple[Array, ...], format: Format, taps: Array) -> tuple[Array, Array]:
    """Return two vertical filterings of luma, at every few rows."""
    picture = planes[format.layout is Layout.RGB]  # green stands for luma
    samples = picture[:, :: 1 + format.width // 1000].astype(np.float32)
    step = 4 if format.height < 400 else 6
    rows = sliding_window_view(samples, taps.shape[1], axis=0)[::step]
    both = (taps * np.float32(2.0 ** (8 - format.bits))) @ rows.transpose(0, 2, 1)
    return both[:, 0], both[:, 1]


def _block_energies(*pairs: tuple[Array, Array]) -> Array:
    """Return, for each pair and each block of two rows, the mean square of their difference."""
    rows, columns = pairs[0][0].shape
    down, across = rows // 2, max(round(columns / _BLOCK_WIDTH), 1)
    width = columns // across
    whole = np.s_[: 2 * down, : across * width]
    energy = np.empty((len(pairs), down, 2, across), np.float32)
    for out, (a, b) in zip(energy, pairs, strict=True):
        blocks = (a[whole] - b[whole]).reshape(down, 2, across, width)
        np.einsum("...k,...k->...", blocks, blocks, out=out)
    means: Array = (energy[:, :, 0] + energy[:, :, 1]) / np.float32(2 * width)
    return means.reshape(len(pairs), -1)


def _dissent(votes: Array) -> float:
    """Return the sum of squares by which the blocks' weaves depart from their common pattern."""
    votes = votes - votes.mean(axis=0)
    common = votes.sum(axis=1)
    along = (votes * common[:, None]).sum(axis=0) / np.linalg.norm(common)
    return float(np.sum(votes**2) - np.sum(along**2))


def _has_doubled_rows(planes: tuple[Array, ...], format: Format, say: Array) -> bool:
    """Rows in equal pairs that move up or down pass for fields, though nothing is combed."""
    steps = _filtered(planes, format, _STEPS)
    energies = _block_energies(*((step, np.zeros_like(step)) for step in steps))
    least, most = sorted((energies * say).sum(axis=1))
    return bool(least < 0.04 * most)


def _enough(count: int, blocks: int) -> float:
    return ramp(count / max(min(4.0, blocks / 2), _LEAST_AREA * blocks), 0.5, 1)


def _overlay(weaves: Array, motion: Array) -> float:
    """Count the blocks in which all four fields differ, in steps of one length."""
    counts = []
    for steps, leap in ((weaves[[0, 1, 2]], weaves[3]), (weaves[[0, 1, 3]], weaves[2])):
        least, most = steps.min(axis=0), steps.max(axis=0)
        even = (least > _VISIBLE) & (least > 0.6 * most)
        counts.append(int(np.sum(even & (leap > 2 * most) & (motion > least))))
    sure = _enough(max(counts) - 3 * min(counts), len(motion))
    return sure if counts[0] > counts[1] else -sure


def _jumble(
    weaves: Array, changes: Array, motion: Array, fields: Sequence[Array]
) -> tuple[float, float]:
    """Count the blocks in which four fields are all unlike, in ways that are smooth downwards.

    Return how sure that is, and the order that the fields seem to have when blurred.
    """
    least, most = weaves.min(axis=0), weaves.max(axis=0)
    unlike = (least > 4 * _VISIBLE) & (least > 0.3 * most) & (motion > 0.2 * most)
    unlike &= changes.min(axis=0) > 0.3 * most
    if not _enough(int(unlike.sum()), len(motion)):
        return 0.0, 0.0
    top0, bottom0, top1, bottom1 = fields
    change = top1 - top0
    (detail,) = _block_energies((change, np.vstack([change[1:], change[-2:-1]])))
    sure = _enough(int(np.sum(unlike & (least > 2 * detail))), len(motion))
    if not sure:
        return 0.0, 0.0
    # Blurred, a thing that moves further than its own width overlaps itself again.
    tff, bff = (
        float(np.sum(cv2.GaussianBlur(difference, (_BLUR_WIDTH, 1), 0) ** 2))
        for difference in (top1 - bottom0, top0 - bottom1)
    )
    lean = (bff - tff) / (max(tff, bff) + 1e-6)
    return sure, math.copysign(ramp(abs(lean), 0.2, 0.6), lean)
