"""A frame or a field, prepared for fetching its tiles at sub-pixel places."""

from dataclasses import dataclass, field

import cv2
import numpy as np

from vidsr.core.frame import Array

from ..resampling.smoothing import gauss, smooth
from ..simd.jit import inline, lean_kernel
from ..simd.tiles import SIDE, Tile, prefetch
from .filtered_tiles import read4, read_twins

STEPS = 64
"""Places are rounded to this fraction of a pixel."""
PAD = 20
"""Repeated pixels around a view's planes: room for `OVERHANG`, the taps and wide loads."""
OVERHANG = 3
"""How far a fetched tile may hang over the picture's edge."""
_GUIDE_BLUR, _FIELD_GUIDE_BLUR = gauss(5, 0.7), gauss(5, 0.8)

# A place is two numbers: the index of a pixel in the padded plane, and the phase beyond that pixel.
# A phase holds the steps across, a spare bit for carries, and the steps down.
DOWN = 2 * STEPS
"""One step down, in a phase."""
PHASE_MASK = (STEPS - 1) * (DOWN + 1)
OUTSIDE = 1 << 14
"""Set in a phase where the tile left the picture."""


def _lanczos_table(taps: int) -> Array:
    distance = np.arange(STEPS)[:, None] / STEPS - np.arange(1 - taps // 2, taps // 2 + 1)
    weights = np.sinc(distance) * np.sinc(distance / (taps // 2))
    weights[0] = weights[0].round()
    return np.asarray(weights / weights.sum(axis=1, keepdims=True), np.float32)


def _cubic_table() -> Array:
    t = np.arange(STEPS) / STEPS
    weights = [t * (t * (2 - t) - 1), t * t * (3 * t - 5) + 2, t * (t * (4 - 3 * t) + 1)]
    return np.asarray(np.stack([*weights, t * t * (t - 1)], axis=1) / 2, np.float32)


SHARP_TAPS = _lanczos_table(6)


def _twin_table(half: int) -> Array:
    """Return each phase's taps and those for `half` a pixel on or back, from one first sample."""
    table = []
    for phase in range(STEPS):
        pair = phase + (STEPS if half < 0 else 0) + np.array([0, half * STEPS // 2])
        table.append([np.roll([*SHARP_TAPS[n % STEPS], 0], n // STEPS) for n in pair])
    return np.array(table, np.float32).reshape(STEPS, -1)


TWIN_TAPS = {half: _twin_table(half) for half in (1, -1)}
_TWINS_ACROSS = TWIN_TAPS[1]
_AHEAD = 48  # pixels
# Unlike Lanczos, Catmull-Rom moves a ramp by exactly the shift asked, as motion needs.
GUIDE_TAPS = _cubic_table()


@dataclass(frozen=True)
class View:
    """The samples that one moment gave: a frame's rows, or a field's."""

    shape: tuple[int, int]
    parity: int | None
    samples: Array
    guide: Array
    """The samples without most of their aliasing, which moves differently from the scene."""
    reduced: dict[int, Array] = field(default_factory=dict)
    """Small copies, kept for the rough search."""

    @property
    def tiles(self) -> tuple[int, int]:
        return -(-self.shape[0] // SIDE), -(-self.shape[1] // SIDE)

    def inner(self, plane: Array) -> Array:
        return plane[PAD : PAD + self.shape[0], PAD : PAD + self.shape[1]]

    def rest_offset(self, other: "View") -> float:
        """Return how many rows lower a point that does not move lies in `other`."""
        return ((self.parity or 0) - (other.parity or 0)) / 2


def make_view(luma: Array, parity: int | None = None) -> View:
    """Return the view of a frame, or of its rows with ``y % 2 == parity``."""
    rows = luma if parity is None or len(luma) < 2 else luma[parity::2]
    height, width = len(luma) if parity is None else (len(luma) + 1) // 2, luma.shape[1]
    below = PAD + -height % SIDE + height - len(rows)
    samples = cv2.copyMakeBorder(
        np.asarray(rows, np.float32), PAD, below, PAD, PAD + -width % SIDE, cv2.BORDER_REPLICATE
    )
    guide = smooth(samples, _GUIDE_BLUR if parity is None else _FIELD_GUIDE_BLUR, _GUIDE_BLUR)
    return View((height, width), parity, samples, guide)


@inline
def _place(tile: int, shift: np.float32, tiles: int) -> tuple[np.int32, bool]:
    start = np.float32(np.int32(tile) * np.int32(SIDE * STEPS) + np.int32(PAD * STEPS))
    wanted = start + np.floor(shift * np.float32(STEPS) + np.float32(0.5))
    low = np.float32((PAD - OVERHANG) * STEPS)
    high = np.float32(((tiles - 1) * SIDE + PAD + OVERHANG) * STEPS)
    place = wanted if wanted > low else low
    place = place if place < high else high
    return np.int32(place), place != wanted


@lean_kernel
def _locate(flow: Array, out: Array) -> None:
    rows, columns = len(flow), flow.shape[1] // 2
    stride = np.int32(columns * SIDE + 2 * PAD)
    for i in range(rows):
        vectors, places = flow[i], out[i]
        for j in range(columns):
            x, left_x = _place(j, vectors[2 * j], columns)
            y, left_y = _place(i, vectors[2 * j + 1], rows)
            places[2 * j] = (y >> 6) * stride + (x >> 6)
            places[2 * j + 1] = (y & 63) * DOWN | x & 63 | (left_x | left_y) * OUTSIDE


def in_rows(flow: Array) -> Array:
    """Return `flow` with dx and dy in turn along each row, which vectorises."""
    return flow.reshape(len(flow), -1)


def locate(flow: Array, out: Array | None = None) -> Array:
    """Return the place (rows, columns, 2) to which `flow` moves each tile, or the nearest one."""
    out = np.empty(flow.shape, np.int32) if out is None else out
    vectors = in_rows(np.ascontiguousarray(flow, np.float32))
    _locate(vectors, in_rows(out))
    return out


@inline
def fetch_guide(guide: Array, pixel: int, phase: int) -> Tile:
    return read4(guide, -1, pixel - 1, GUIDE_TAPS, phase >> 7 & 63, GUIDE_TAPS, phase & 63)


@inline
def fetch_phases(
    samples: Array, pixel: int, phase: int, twins: Array, upwards: bool
) -> tuple[Tile, ...]:
    """Return the samples at a place, half a pixel right, half a row on, and both.

    `twins` is the one of `TWIN_TAPS` that goes `upwards`, or down.
    """
    tiles: tuple[Tile, ...] = read_twins(
        samples, -2 - upwards, pixel - 2, twins, phase >> 7 & 63, _TWINS_ACROSS, phase & 63
    )
    return tiles


@inline
def fetch_ahead(plane: Array, pixel: int, row: int) -> None:
    """Ask early for what later tiles will read. A processor follows only so many rows."""
    prefetch(plane, row, pixel + _AHEAD)
