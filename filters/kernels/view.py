"""A frame or a field, prepared for fetching its tiles at sub-pixel places."""

from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array

from .jit import inline
from .tiles import SIDE, Tile, prefetch, read4, read6_twice

STEPS = 64
"""Places are rounded to this fraction of a pixel."""
PAD = 20
"""Repeated pixels around a view's planes: room for `OVERHANG`, the taps and wide loads."""
OVERHANG = 3
"""How far a fetched tile may hang over the picture's edge."""
GUIDE_BLUR = 0.7
FIELD_GUIDE_BLUR = 0.8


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
# Beside each phase's taps, those for half a pixel further right, from the same first sample.
_TWIN_TAPS = np.array(
    [
        [*SHARP_TAPS[n], *np.roll([*SHARP_TAPS[(n + STEPS // 2) % STEPS], 0], n >= STEPS // 2)]
        for n in range(STEPS)
    ],
    np.float32,
)
_AHEAD = 32  # pixels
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
    blur_y = GUIDE_BLUR if parity is None else FIELD_GUIDE_BLUR
    guide = cv2.GaussianBlur(samples, (5, 5), sigmaX=GUIDE_BLUR, sigmaY=blur_y)
    return View((height, width), parity, samples, guide)


@inline
def locate(tile: int, shift: float, tiles: int) -> tuple[int, bool]:
    """Return a shifted tile's place on one axis, in steps, and whether it is in the picture."""
    wanted = (tile * SIDE + PAD) * STEPS + int(np.floor(shift * STEPS + 0.5))
    low, high = (PAD - OVERHANG) * STEPS, ((tiles - 1) * SIDE + PAD + OVERHANG) * STEPS
    place = min(max(wanted, low), high)
    return place, place == wanted


@inline
def fetch_guide(guide: Array, y: int, x: int) -> Tile:
    return read4(guide, y // STEPS - 1, x // STEPS - 1, GUIDE_TAPS, y % STEPS, x % STEPS)


@inline
def fetch_twice(samples: Array, y: int, x: int) -> tuple[Tile, Tile]:
    """Return the samples at a place, and half a pixel to the right."""
    tiles: tuple[Tile, Tile] = read6_twice(
        samples, y // STEPS - 2, x // STEPS - 2, _TWIN_TAPS, y % STEPS, x % STEPS
    )
    return tiles


@inline
def fetch_ahead(plane: Array, y: int, x: int) -> None:
    """Ask early for what the next tiles will read. A processor follows only so many rows."""
    prefetch(plane, y // STEPS + 3, x // STEPS + _AHEAD)
