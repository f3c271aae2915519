"""Compression: its strength, and where its blocks lie."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array

BLOCK = 8
_STEP_LIMIT = 6.0  # levels: larger steps between pixels are the picture's own edges
_SIGNIFICANT = 5.0  # standard errors
_FAINTEST = 0.08  # levels
_QUANTISER_PER_LEVEL, _COARSEST_GUESS = 7.0, 10.0  # fitted to MPEG-1, -2 and -4
_FAINTEST_COMB = 0.25


@dataclass(frozen=True)
class Blocks:
    x: int
    y: int
    """A column and a row at which blocks start."""
    quantiser: float


def _edge_profile(luma: Array, lag: int) -> Array:
    """Return, for each line between two rows, how much more the picture steps than beside it."""
    steps = cv2.absdiff(luma[lag:], luma[:-lag])
    beside = (steps[: -2 * lag] + steps[2 * lag :]) / 2
    excess = (steps[lag:-lag] - beside).clip(-_STEP_LIMIT, _STEP_LIMIT)
    profile = np.pad(excess.mean(axis=1), (2 * lag, lag - 1))
    return np.asarray(profile if lag == 1 else (profile + np.roll(profile, -1)) / 2)


def _strongest_phase(profile: Array) -> tuple[int, float, float]:
    """Return the phase at which a profile peaks in most blocks, its height and its significance."""
    periods = profile[BLOCK : len(profile) // BLOCK * BLOCK - BLOCK].reshape(-1, BLOCK)
    heights = np.median(periods, axis=0)
    phase = int(heights.argmax())
    # A scaler's pattern repeats within the block, and the other phases show it too.
    height = float(heights[phase] - max(np.roll(heights, -phase)[2:-1].max(), 0))
    spread = float(np.median(np.abs(periods - heights))) * 1.86 / len(periods) ** 0.5
    return phase, height, height / (spread + 1e-3)


def find_blocks(lumas: Sequence[Array]) -> Blocks | None:
    """Return the grid that these float pictures show, if any, and the quantiser behind it."""
    if not lumas or min(lumas[0].shape) < 6 * BLOCK:
        return None
    turned = [cv2.transpose(luma) for luma in lumas]
    x, height, significance = _strongest_phase(np.mean([_edge_profile(p, 1) for p in turned], 0))
    # Interlaced blocks hold every other row.
    down = [_strongest_phase(np.mean([_edge_profile(p, lag) for p in lumas], 0)) for lag in (1, 2)]
    y, _, vertical = max(down, key=lambda found: found[2])
    seen = significance > _SIGNIFICANT and height > _FAINTEST and vertical > 1
    if not seen:  # a cartoon's blocks are too few to show so, but their coefficients tell
        x = y = 0
    steps = [step for luma in lumas if (step := _coefficient_step(luma[y:, x:]))]
    if 4 * len(steps) >= len(lumas):
        return Blocks(x, y, float(np.median(steps)) / 2)
    return Blocks(x, y, min(_QUANTISER_PER_LEVEL * height, _COARSEST_GUESS)) if seen else None


def _coefficient_step(luma: Array) -> int | None:
    """Return the step of which the lowest DCT coefficients are multiples, if there is one."""
    rows, columns = (side // BLOCK for side in luma.shape)
    blocks = luma[: rows * BLOCK, : columns * BLOCK].reshape(rows, BLOCK, columns, BLOCK)
    wave = (np.cos((np.arange(BLOCK) + 0.5) * np.pi / BLOCK) / 2 / BLOCK**0.5).astype(np.float32)
    sizes = np.abs([blocks.sum(axis=1) @ wave, wave @ blocks.sum(axis=3)])
    # A drawn picture repeats a few blocks exactly, which would make any step fit.
    distinct = np.unique(np.rint(sizes[0] * 8) + 1j * np.rint(sizes[1] * 8))
    halves = np.rint(np.concatenate([distinct.real, distinct.imag]) / 4).astype(int)
    counts = np.bincount(halves, minlength=1024)[:1024]
    values, steps = np.arange(len(counts)) / 2, np.arange(3, 63)[:, None]
    # Coefficients thin out with size, so without a comb this mean is negative.
    weights = counts * (values > steps / 2)
    totals = weights.sum(axis=1) + 1
    combs = (weights * np.cos(2 * np.pi * values / steps)).sum(axis=1) / totals
    combs[combs * totals**0.5 < _SIGNIFICANT] = 0
    # Whole fractions of the step fit as well.
    fitting = np.flatnonzero(combs > max(0.8 * combs.max(), _FAINTEST_COMB))
    return int(steps[fitting[-1], 0]) if fitting.size else None
