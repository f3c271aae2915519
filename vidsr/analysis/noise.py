"""Measuring noise."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.analysis.optical_flow import rough_flow, warped
from vidsr.core.frame import Array

BLOCK = 8
_SMALLEST_SEARCH = 48  # pixels on a side
_QUANTILE = 0.1
# That quantile of the blocks' RMS, for white noise of deviation 1.
_EXPECTED = 0.82
_SECOND_DIFFERENCE = np.array([1, -2, 1], np.float32) / np.float32(6**0.5)
_SMOOTH = np.abs(_SECOND_DIFFERENCE)
_STREAK_SHARE = 0.9  # more of a picture's own detail passes the smoothing filter
# Noise is streaky, as on tape, where it is stronger than these levels and less even than these
# ratios. White noise has an evenness of 1. They were set by hand, between tape and digital clips.
_LUMA_EVENNESS = 0.75
_COLOUR_EVENNESS = 0.45
_COLOUR_LEVEL = 1.0
# A grey picture has only its luma to go by, so that must be plainer.
_NO_COLOUR_NOISE = 0.1
_GREY_EVENNESS = 0.6
_GREY_LEVEL = 2.2


def estimate_noise(luma: Array, streaks: bool = False) -> float:
    """Return the deviation of the noise in one picture, from its quietest blocks.

    Blocks that are exactly flat, like bars and clipped highlights, are left out. Texture that
    covers the whole picture counts as noise, so this is an upper bound. With `streaks`, so does
    what changes from row to row only, as tape noise does.
    """
    rows, columns = (side // BLOCK for side in luma.shape)
    if not rows or not columns:
        return 0.0
    picture = np.asarray(luma[: rows * BLOCK, : columns * BLOCK], np.float32)
    energies = []
    for across in (_SECOND_DIFFERENCE, _SMOOTH) if streaks else (_SECOND_DIFFERENCE,):
        detail = cv2.sepFilter2D(picture, -1, across, _SECOND_DIFFERENCE)
        energy = np.square(detail, out=detail)
        energies.append(cv2.resize(energy, (columns, rows), interpolation=cv2.INTER_AREA))
    return noise_of_blocks(*energies)


def noise_of_blocks(fine: Array, streaks: Array | None = None) -> float:
    """Return `estimate_noise` from each block's mean square of the picture's filtered detail."""
    level = _quiet_deviation(fine)
    return level if streaks is None else max(level, _STREAK_SHARE * _quiet_deviation(streaks))


def _quiet_deviation(energy: Array) -> float:
    active = energy[energy > 1e-3]
    if not active.size or active.size < energy.size / 2.5:  # mostly flat: drawn, or a title
        return 0.0
    rank = int(_QUANTILE * active.size)
    return float(np.sqrt(np.partition(active, rank)[rank])) / _EXPECTED


@dataclass(frozen=True)
class Noise:
    """Deviations in 8-bit levels."""

    luma: float = 0.0
    colour: float = 0.0
    streaky: bool = False
    """Luma's noise is drawn out along the lines."""


def _unexplained(first: Array, second: Array, flow: Array) -> Array:
    """Return the blocks of what differs between two planes under `flow`, the quietest third."""
    height, width = first.shape
    flow = cv2.resize(flow, (width, height)) * [width / flow.shape[1], height / flow.shape[0]]
    moved = warped(second, flow.astype(np.float32), cv2.INTER_LANCZOS4)
    rows, columns = height // BLOCK, width // BLOCK
    change = (moved - first)[: rows * BLOCK, : columns * BLOCK] / np.float32(2**0.5)
    blocks = change.reshape(rows, BLOCK, columns, BLOCK).swapaxes(1, 2).reshape(-1, BLOCK, BLOCK)
    # One half of each block chooses, and the other is measured, so that the choice favours nothing.
    energy = np.square(blocks[:, : BLOCK // 2]).mean(axis=(1, 2))
    order = np.argsort(energy, kind="stable")
    active = order[energy[order] > 1e-3]
    chosen = active if len(active) > len(order) / 2.5 else order
    return np.asarray(blocks[chosen[: len(chosen) // 3 + 1], BLOCK // 2 :])


def measure_noise(pairs: Sequence[tuple[Sequence[Array], Sequence[Array]]], woven: bool) -> Noise:
    """Return what does not follow the motion between pairs of pictures, each Y and maybe U and V.

    Of `woven` pictures one field is measured, since combing would count.
    """
    found = []
    for pair in pairs:
        first, second = ([np.ascontiguousarray(p[:: 1 + woven]) for p in each] for each in pair)
        if min(first[0].shape) < _SMALLEST_SEARCH or pair[0] is pair[1]:
            levels = [estimate_noise(plane) for plane in first]
            found.append((levels[0], max(levels[1:], default=0), 1.0, 1.0))
            continue
        flow = rough_flow(first[0], second[0], shrink=2)
        luma, *colour = (_unexplained(a, b, flow) for a, b in zip(first, second, strict=True))
        level = min(_deviation([luma]), estimate_noise(first[0], streaks=True))
        found.append((level, _deviation(colour), _evenness([luma]), _evenness(colour)))
    if not found:
        return Noise()
    luma_level, colour_level, luma_evenness, colour_evenness = map(float, np.median(found, axis=0))
    # Horizontal detail that the motion missed looks streaky too, but not so in colour.
    if colour_level < _NO_COLOUR_NOISE:
        streaky = luma_evenness < _GREY_EVENNESS and luma_level > _GREY_LEVEL
    else:
        has_colour_streaks = colour_evenness < _COLOUR_EVENNESS and colour_level > _COLOUR_LEVEL
        streaky = luma_evenness < _LUMA_EVENNESS and has_colour_streaks
    return Noise(round(luma_level, 2), round(colour_level, 2), streaky)


def _evenness(planes: Sequence[Array]) -> float:
    """Return how much blocks change along their rows, against between them."""
    along, down = (sum(np.abs(np.diff(p, axis=axis)).mean() for p in planes) for axis in (2, 1))
    return float((along + 0.1) / (down + 0.1))


def _deviation(planes: Sequence[Array]) -> float:
    return float(np.sqrt(np.mean([np.median(np.square(p).mean(axis=(1, 2))) for p in planes] or 0)))
