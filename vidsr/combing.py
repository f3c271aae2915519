"""Measuring how the four fields of two consecutive frames fit together.

Any top field can be woven with any bottom field. Fine detail adds the same energy to all four
weaves; only motion between the two fields adds more to one than to another. So the differences
between the weaves tell when each field was taken, and stripes alone tell nothing.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidsr.frame import Array, Format, Layout

# A binomial window, split by field. The two halves agree on all but the finest vertical detail.
_TAPS = np.array([[1, 0, 15, 0, 15, 0, 1], [0, 6, 0, 20, 0, 6, 0]], np.float32) / 32
_LEAST_ROWS = 12
_BIN = 16  # columns averaged to follow things that move further than their own width
_BIN_GAIN = 4.0
_BLOCK = (2, 4)  # in sampled rows and bins
_FLOOR = 1.0  # squared levels that rounding and coding add to any weave
_CHANCE = 0.25  # how far noise moves a block's weaves apart, as a share of their mean
_VISIBLE = 12.0  # squared levels at which combing shows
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
    """How surely there is combing with no order to be seen in it, like that of a counter."""


def ramp(value: float, zero: float, one: float) -> float:
    """Return where `value` lies between `zero` and `one`, clipped to that range."""
    return min(max((value - zero) / (one - zero), 0.0), 1.0)


def compare_fields(earlier: tuple[Array, ...], later: tuple[Array, ...], format: Format) -> Weaves:
    """Measure the weaves of two consecutive frames, given as their stored planes."""
    if format.height < _LEAST_ROWS or format.width < _BIN:
        return Weaves()
    (top0, bottom0), (top1, bottom1) = _smoothed(earlier, format), _smoothed(later, format)
    pairs = (top0, bottom0), (top1, bottom1), (top1, bottom0), (top0, bottom1)
    energies = _block_energies(*pairs, (top0, top1), (bottom0, bottom1))
    weaves, changes = energies[:4], energies[4:]
    # The change in the mean of both fields. Stripes that move have none.
    motion = (changes.sum(axis=0) + weaves[2] + weaves[3] - weaves[0] - weaves[1]) / 4
    jumble = _jumble(weaves, changes, motion, top1)

    # Blocks count by how clearly their weaves differ, so a small moving thing outweighs noise.
    level = weaves.mean(axis=0) + _FLOOR
    spread = np.clip(np.minimum(np.ptp(weaves, axis=0), 2 * motion) / level, 0, 1)
    say = spread**2 / level
    totals = (energies * say).sum(axis=1)
    least, span = float(totals[:4].min()), float(np.ptp(totals[:4]))
    if span < 1e-3:
        return Weaves(jumble=jumble)
    own0, own1, tff, bff = ((totals[:4] - least) / span).tolist()
    top, bottom = (totals[4:] / span).tolist()
    doubt = 1 + 9 * float(np.sum((spread**2 * np.minimum(spread, _CHANCE)) ** 2))

    # Fine detail leans one way or the other by chance, so the more there is, the more is asked.
    lean, detail = bff - tff, min(least / span, 1)
    order = ramp(abs(lean), 0.15 + 0.4 * detail, 0.8 + 0.2 * detail)
    if format.rate >= _LEAST_RATE:
        # Coding fields as a frame wipes out most combing. What is left is faint but unanimous.
        votes = (weaves[3] - weaves[2]) * say
        agreement = abs(float(votes.sum())) / (math.sqrt(np.sum(votes**2)) + 1e-6)
        faint = ramp(abs(lean), 0.03, 0.15) * ramp(agreement, 2.5, 5) * ramp(detail, 0.9, 0.5)
        order = max(order, faint)
    # Where a weave across the frames is the cleanest, it explains the combed blocks.
    overlay = _overlay(weaves, motion) if min(tff, bff) >= min(own0, own1) else 0.0
    weight = span**2 / (span**2 + doubt)
    order = math.copysign(order, lean)
    return Weaves(own0, own1, tff, bff, top, bottom, weight, order, overlay, jumble)


def _smoothed(planes: tuple[Array, ...], format: Format) -> tuple[Array, Array]:
    """Return what the top and the bottom field each say about the same few rows."""
    picture = planes[format.layout is Layout.RGB]  # green stands for luma
    picture = picture[:, :: 1 + format.width // 1000]
    samples = picture[:, : picture.shape[1] // _BIN * _BIN].astype(np.float32)
    step = 4 if format.height < 400 else 6
    rows = sliding_window_view(samples, _TAPS.shape[1], axis=0)[::step]
    both = (_TAPS * np.float32(2.0 ** (8 - format.bits))) @ rows.transpose(0, 2, 1)
    return both[:, 0], both[:, 1]


def _block_energies(*pairs: tuple[Array, Array]) -> Array:
    """Return, for each pair and each block, the mean square of the pair's difference."""
    rows, columns = pairs[0][0].shape
    energy = np.empty((len(pairs), rows, columns // _BIN), np.float32)
    for out, (a, b) in zip(energy, pairs, strict=True):
        bins = (a - b).reshape(rows, -1, _BIN)
        np.einsum("ijk,ijk->ij", bins, bins, out=out)
        out += np.einsum("ijk->ij", bins) ** 2 * np.float32(_BIN_GAIN / _BIN)
    for axis, size in enumerate(_BLOCK, 1):
        energy = np.add.reduceat(energy, np.arange(0, energy.shape[axis], size), axis)
    return energy.reshape(len(pairs), -1) / np.float32(_BIN * math.prod(_BLOCK))


def _enough(count: int, blocks: int) -> float:
    return ramp(count / max(4.0, _LEAST_AREA * blocks), 0.5, 1)


def _overlay(weaves: Array, motion: Array) -> float:
    """Count the blocks in which all four fields differ, in steps of one length."""
    counts = []
    for steps, leap in ((weaves[[0, 1, 2]], weaves[3]), (weaves[[0, 1, 3]], weaves[2])):
        least, most = steps.min(axis=0), steps.max(axis=0)
        even = (least > _VISIBLE) & (least > 0.6 * most)
        counts.append(int(np.sum(even & (leap > 2 * most) & (motion > least))))
    sure = _enough(max(counts) - 3 * min(counts), len(motion))
    return sure if counts[0] > counts[1] else -sure


def _jumble(weaves: Array, changes: Array, motion: Array, field: Array) -> float:
    """Count the blocks in which four fields, each smooth from row to row, are all unlike."""
    least, most = weaves.min(axis=0), weaves.max(axis=0)
    unlike = (least > 4 * _VISIBLE) & (least > 0.3 * most) & (motion > 0.2 * most)
    unlike &= changes.min(axis=0) > 0.3 * most
    if not _enough(int(unlike.sum()), len(motion)):
        return 0.0
    (detail,) = _block_energies((field, np.vstack([field[1:], field[-2:-1]])))
    return _enough(int(np.sum(unlike & (least > 3 * detail))), len(motion))
