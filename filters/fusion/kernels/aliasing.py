"""What fusion assumes of the error in interpolating a view, at each place and sub-pixel phase."""

import functools
from typing import NamedTuple

import numpy as np

from vidsr.core.frame import Array

from ...motion.view import DOWN, PAD, PHASE_MASK, STEPS, View
from ...resampling.smoothing import gauss, smooth
from ...simd.jit import inline, lean_kernel
from ...simd.tiles import (
    SIDE,
    Tile,
)
from ...simd.vectors import aligned

_LOCAL = gauss(7, 1.5)


class Model(NamedTuple):
    """The statistics that kriging assumes. They were fitted to drawn scenes."""

    alias_across: float
    """Variance of the aliasing, for each unit of squared second difference."""
    alias_down: float
    alias_diagonal: float
    """As a share of the other two."""
    overtone_across: float
    """The share of the aliasing that repeats twice for each pixel."""
    overtone_down: float
    forgiven_noise: float
    """The mismatch that noise explains, for each unit of its variance."""
    pointwise: float
    """How much a pixel's own mismatch counts, against its tile's."""
    distrust: float
    """Variance of a view's error, for each unit of mismatch."""
    ageing: float
    """By what share that grows with each step in time."""


FRAMES = Model(0.03, 0.03, 0.05, 0.1, 0.05, 0.3, 0.4, 4.5, 0.7)
FIELDS = Model(0.012, 0.03, 0.02, 0.1, 0.05, 0.1, 0.3, 2.5, 3.0)


@functools.cache
def variograms(model: Model) -> Array:
    """Return, for each difference in phase, the factors of the aliasing across and down."""
    angle = 2 * np.pi * np.arange(DOWN) / STEPS
    y, x = (
        (1 - overtone) * np.cos(angle) + overtone * np.cos(2 * angle)
        for overtone in (model.overtone_down, model.overtone_across)
    )
    y = y[:STEPS, None]
    both = (1 - x * y) * model.alias_diagonal
    return np.stack([1 - x + both, 1 - y + both], -1).astype(np.float32).reshape(-1)


@functools.cache
def in_float32(model: Model) -> Model:
    return Model(*np.array(model, np.float32))


@inline
def variogram(table: Array, phase: int, across: Tile, down: Tile) -> Tile:
    """Half the expected squared difference between interpolations whose phases differ so."""
    at = np.uintp(2 * (phase & PHASE_MASK))
    return across * table[at] + down * table[at + np.uintp(1)]


@lean_kernel
def _curvatures(samples: Array, across: np.float32, down: np.float32, out: Array) -> None:
    for y in range(out.shape[1]):
        above, row, below = samples[PAD + y - 1], samples[PAD + y], samples[PAD + y + 1]
        level, upright = out[0, y], out[1, y]
        for x in range(len(level)):
            twice = row[PAD + x] + row[PAD + x]
            bend = row[PAD + x - 1] + row[PAD + x + 1] - twice
            level[x] = bend * bend * across
            bend = above[PAD + x] + below[PAD + x] - twice
            upright[x] = bend * bend * down


def aliasing(view: View, model: Model) -> Array:
    """Return the local variance of the interpolation's error, across and down."""
    squares = aligned((2, *(SIDE * count for count in view.tiles)))
    _curvatures(view.samples, np.float32(model.alias_across), np.float32(model.alias_down), squares)
    return smooth(squares, _LOCAL)
