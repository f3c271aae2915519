"""Measuring how the four fields of two consecutive frames fit together.

Any top field can be woven with any bottom field. Fine detail adds the same energy to all four
weaves; only motion between the two fields adds more to one than to another. So the differences
between the weaves tell when each field was taken, and stripes alone tell nothing.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import cv2
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidsr.core.frame import Array, Format, Layout

_TAPS = np.array(  # in 32nds
    [
        # A binomial window, split by field: the halves agree on all but the finest detail.
        [1, 0, 15, 0, 15, 0, 1],
        [0, 6, 0, 20, 0, 6, 0],
        # Each odd row against the row above it, and against the row below.
        [8, -8, 16, -16, 8, -8, 0],
        [0, -8, 8, -16, 16, -8, 8],
    ],
    np.float32,
)
_DOUBLED = 0.12  # ratio of the last two's changes below which rows come in equal pairs
_MIN_SIDE = 12
_SMALL = 400  # rows or columns below which a picture is sampled more finely
_BLUR_WIDTH = 61
_FLOOR = 1.0  # squared levels that rounding and coding add to any weave
_CHANCE = 0.25  # how far noise moves a block's weaves apart, as a share of their mean
_VISIBLE = 12.0  # squared levels at which combing shows
_CODING = 40.0  # squared levels by which coding alone can set two frames' weaves apart
_MIN_AREA = 0.01  # of the picture, for combing in one part to count
_MIN_RATE = 23  # of any interlaced standard, in frames a second


@dataclass(frozen=True)
class Weaves:
    """Combing in each of the four weaves, scaled so that the minimum is 0 and the maximum 1."""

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
    unordered: float = 0.0
    """How surely there is combing with no plain order, like that of a counter."""
    order_hint: float = 0.0
    """The likelier order of that combing, from -1 to 1."""
    torn: float = 0.0
    """How surely a frame's own fields fit worse than those of two frames: never if progressive."""
    changes: tuple[float, float] = (0.0, 0.0)
    """Of the top and the bottom field, in squared levels. A small moving thing outweighs noise."""
    blocks: Array = field(default_factory=lambda: np.zeros(1), compare=False, repr=False)
    """The change in each block, of both fields."""

    @property
    def change(self) -> float:
        return sum(self.changes) / 2


def ramp(value: float, zero: float, one: float) -> float:
    """Return where `value` lies between `zero` and `one`, clipped to that range."""
    return min(max((value - zero) / (one - zero), 0.0), 1.0)


def compare_fields(earlier: tuple[Array, ...], later: tuple[Array, ...], format: Format) -> Weaves:
    """Measure the weaves of two consecutive frames, given as their stored planes."""
    return compare_rows(filtered_rows(earlier, format), filtered_rows(later, format), format)


def compare_rows(earlier: list[Array], later: list[Array], format: Format) -> Weaves:
    """`compare_fields`, for frames that are given as their `filtered_rows`."""
    if not earlier:
        return Weaves()
    top0, bottom0, *steps0 = earlier
    top1, bottom1, *steps1 = later
    pairs = (top0, bottom0), (top1, bottom1), (top1, bottom0), (top0, bottom1)
    energies = _block_energies(*pairs, (top0, top1), (bottom0, bottom1))
    weaves, changes = energies[:4], energies[4:]
    top, bottom = np.sqrt(np.mean(changes**2, axis=1)).tolist()
    blocks = changes.mean(axis=0)
    # Drawn or line-doubled things that move up or down pass for fields, though nothing is combed.
    steps = _block_energies(*zip(steps0, steps1, strict=True))
    evenness = (steps.min(axis=0) + _FLOOR) / (steps.max(axis=0) + _FLOOR)
    leaning = np.abs(weaves[2] - weaves[3]) > 0.15 * weaves.max(axis=0)
    energies[:, leaning & (evenness < _DOUBLED)] = 0
    # The change in the mean of both fields. Stripes that move have none.
    motion = (changes.sum(axis=0) + weaves[2] + weaves[3] - weaves[0] - weaves[1]) / 4
    unordered, order_hint = _unordered_combing(
        weaves, changes, motion, (top0, bottom0, top1, bottom1)
    )
    # When fine lines move, what one field loses the other gains at once: they share a moment.
    change = changes.mean(axis=0)
    moving = change > _VISIBLE
    if motion[moving].sum() < 0.3 * change[moving].sum():
        weaves[:2, moving] = 0
        weaves[2:, moving] = motion[moving] = change[moving]

    found = _pooled(energies, motion, broadcast=format.rate >= _MIN_RATE)
    # Where a weave across the frames is the cleanest, it explains the combed blocks.
    across = min(found.tff, found.bff)
    explained = across < min(found.earlier, found.later)
    # Nor is unordered combing believed in frames that plainly fit best as they are.
    unordered *= 1 - found.weight * ramp(across - max(found.earlier, found.later), 0.6, 0.85)
    overlay = 0.0 if explained else _overlay(weaves * (evenness > 0.6), motion)
    return replace(
        found,
        overlay=overlay,
        unordered=unordered,
        order_hint=order_hint,
        changes=(top, bottom),
        blocks=blocks,
    )


def _pooled(energies: Array, motion: Array, *, broadcast: bool) -> Weaves:
    """Sum up the blocks, each by how clearly its weaves differ: a small thing outweighs noise."""
    weaves = energies[:4]
    level = weaves.mean(axis=0) + _FLOOR
    spread = np.clip(np.minimum(np.ptp(weaves, axis=0), 2 * motion) / level, 0, 1)
    trust = spread**2 / level
    totals = (energies * trust).sum(axis=1)
    minimum, span = float(totals[:4].min()), float(np.ptp(totals[:4]))
    if span < 1e-3:
        return Weaves()
    earlier, later, tff, bff = ((totals[:4] - minimum) / span).tolist()
    top, bottom = (totals[4:] / span).tolist()
    noise = float(np.sum((spread**2 * np.minimum(spread, _CHANCE)) ** 2))
    variance = 1 + 9 * noise + 2 * _dissent(weaves * trust)
    # Motion parts the weaves by twice the fields' change at most. More is detail that fades.
    weight = span**2 / (span**2 + variance) * ramp(top + bottom, 0.5, 0.9)
    votes = (weaves[3] - weaves[2]) * trust if broadcast else np.zeros(1)
    order = _order(bff - tff, min(minimum / span, 1), votes)
    torn = ramp(max(earlier, later), 0.5, 0.9) * ramp(
        span / float(trust.sum()), _CODING, 4 * _CODING
    )
    return Weaves(earlier, later, tff, bff, top, bottom, weight, order, torn=torn)


def filtered_rows(planes: tuple[Array, ...], format: Format) -> list[Array]:
    """Return luma under each of the taps, at every few rows. A tiny picture gives nothing."""
    if min(format.width, format.height) < _MIN_SIDE:
        return []
    picture = planes[format.layout is Layout.RGB]  # green stands for luma
    samples = picture[:, :: 1 + format.width // 1000].astype(np.float32)
    step = 4 if format.height < _SMALL else 6
    rows = sliding_window_view(samples, _TAPS.shape[1], axis=0)[::step]
    filtered = (_TAPS * np.float32(2.0 ** (8 - format.bits) / 32)) @ rows.transpose(0, 2, 1)
    return list(filtered.transpose(1, 0, 2))


def _block_energies(*pairs: tuple[Array, Array]) -> Array:
    """Return, for each pair and each block of two rows, the mean square of their difference."""
    rows, columns = pairs[0][0].shape
    down, across = rows // 2, max(round(columns / (32 if columns < _SMALL else 64)), 1)
    width = columns // across
    whole = np.s_[: 2 * down, : across * width]
    energy = np.empty((len(pairs), down, 2, across), np.float32)
    for out, (a, b) in zip(energy, pairs, strict=True):
        blocks = (a[whole] - b[whole]).reshape(down, 2, across, width)
        np.einsum("...k,...k->...", blocks, blocks, out=out)
    means: Array = (energy[:, :, 0] + energy[:, :, 1]) / np.float32(2 * width)
    return means.reshape(len(pairs), -1)


def _order(lean: float, detail: float, votes: Array) -> float:
    """Turn the lean between the two weaves across the frames into a field order, -1 to 1."""
    # Fine detail leans one way or the other by chance, so the more there is, the more is asked.
    plain = ramp(abs(lean), 0.15 + 0.55 * detail, 0.8 + 0.2 * detail)
    # Coding fields as a frame wipes out most combing. What is left is faint but unanimous.
    agreement = abs(float(votes.sum())) / (math.sqrt(np.sum(votes**2)) + 1e-6)
    faint = ramp(abs(lean), 0.03, 0.15) * ramp(agreement, 3.5, 6) * ramp(detail, 0.9, 0.5)
    return math.copysign(max(plain, faint), lean)


def _dissent(votes: Array) -> float:
    """Return the sum of squares by which the blocks' weaves depart from their common pattern."""
    votes = votes - votes.mean(axis=0)
    common = votes.sum(axis=1)
    along = (votes * common[:, None]).sum(axis=0) / np.linalg.norm(common)
    return float(np.sum(votes**2) - np.sum(along**2))


def _enough(count: int, blocks: int) -> float:
    return ramp(count / max(min(4.0, blocks / 2), _MIN_AREA * blocks), 0.5, 1)


def _overlay(weaves: Array, motion: Array) -> float:
    """Count the blocks in which all four fields differ, in steps of one length."""
    counts = []
    for steps, leap in ((weaves[[0, 1, 2]], weaves[3]), (weaves[[0, 1, 3]], weaves[2])):
        minimum, maximum = steps.min(axis=0), steps.max(axis=0)
        even = (minimum > _VISIBLE) & (minimum > 0.6 * maximum)
        counts.append(int(np.sum(even & (leap > 2 * maximum) & (motion > minimum))))
    sure = _enough(max(counts) - 3 * min(counts), len(motion))
    return sure if counts[0] > counts[1] else -sure


def _unordered_combing(
    weaves: Array, changes: Array, motion: Array, fields: Sequence[Array]
) -> tuple[float, float]:
    """Count the blocks in which four fields are all unlike, in ways that are smooth downwards.

    Return how sure that is, and the order that the fields seem to have when blurred.
    """
    minimum, maximum = weaves.min(axis=0), weaves.max(axis=0)
    unlike = (minimum > 4 * _VISIBLE) & (minimum > 0.3 * maximum) & (motion > 0.2 * maximum)
    unlike &= changes.min(axis=0) > 0.3 * maximum
    if not _enough(int(unlike.sum()), len(motion)):
        return 0.0, 0.0
    top0, bottom0, top1, bottom1 = fields
    change = top1 - top0
    (detail,) = _block_energies((change, np.vstack([change[1:], change[-2:-1]])))
    count = int(np.sum(unlike & (minimum > 2 * detail)))
    # Among many moving blocks of fine texture, a few look like this by chance.
    moving = int(np.sum(changes.max(axis=0) > 4 * _VISIBLE))
    sure = _enough(count, len(motion)) * ramp(count / max(moving, 1), 0.05, 0.15)
    if not sure:
        return 0.0, 0.0
    # Blurred, a thing that moves further than its own width overlaps itself again.
    tff, bff = (
        float(np.sum(cv2.GaussianBlur(difference, (_BLUR_WIDTH, 1), 0) ** 2))
        for difference in (top1 - bottom0, top0 - bottom1)
    )
    lean = (bff - tff) / (max(tff, bff) + 1e-6)
    return sure, math.copysign(ramp(abs(lean), 0.2, 0.6), lean)
