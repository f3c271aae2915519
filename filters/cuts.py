"""Finding the frames and fields that start a new shot."""

from dataclasses import replace

import cv2
import numpy as np

from vidsr.frame import Array, Format, Frame, Layout
from vidsr.stage import Stage, Window

from .kernels.samples import levels_per_step

_WIDTH, _HEIGHT = 64, 48  # of a thumbnail
_BLOCKS = 4  # across and down
_SEARCH = 10  # thumbnail pixels: a sixth of the picture
_VISIBLE = 6.0  # levels by which a thumbnail pixel must change to count
_CHANGED_AREA = 0.3
_JUMP = 2.0  # how many times the change within either shot a cut must be
_SAME_SCENE = 0.8  # correlation


class Cuts(Stage):
    """Mark the first frame or field of each shot, so that windows stop there.

    A cut is a change to much of the picture that is sudden, lasts, and is not explained by motion
    or exposure. So pans, fades, noise and flashes are not cuts.
    """

    split = None
    luma_only = True
    takes_fields = True
    crosses_cuts = True

    @property
    def reach(self) -> int:
        return 3

    def configure(self, format: Format) -> Format:
        self._plane = int(format.layout is Layout.RGB and not format.split)  # green stands for luma
        self._gain = 1.0 if format.split else 1 / levels_per_step(format.bits, format.full_range)
        return replace(format, offers=format.offers | {"cuts"})

    def process(self, window: Window) -> Frame:
        frame = window[0]
        return replace(frame, cut=True) if -1 in window and self._is_cut(window) else frame

    def _is_cut(self, window: Window) -> bool:
        def least_change(*pairs: tuple[int, int]) -> float:
            changes = [
                _change(self._thumbnail(window[a]), self._thumbnail(window[b])).mean()
                for a, b in pairs
                if a in window and b in window
            ]
            return float(min(changes, default=0.0))

        before, after = self._thumbnail(window[-1]), self._thumbnail(window[0])
        if np.mean(_change(before, after) > _VISIBLE) < _CHANGED_AREA:
            return False
        # Pairs two apart see past a flash, and compare fields that hold the same rows.
        across = least_change((-1, 0), (-2, 0), (-1, 1))
        within = max(least_change((-2, -1), (-3, -1)), least_change((0, 1), (0, 2)))
        if across < max(_JUMP * within, _VISIBLE * _CHANGED_AREA):
            return False
        return _likeness(before[0], after[0]) < _SAME_SCENE

    def _thumbnail(self, frame: Frame) -> Array:
        """Return the local brightness and the local amount of fine detail, as two small planes."""

        def compute() -> Array:
            rows = frame.planes[self._plane][frame.parity or 0 :: 2]
            if min(rows.shape) < 2:
                return np.zeros((2, _HEIGHT, _WIDTH), np.float32)
            planes = rows, cv2.absdiff(rows[1:, 1:], rows[:-1, :-1])
            small = [cv2.resize(p, (_WIDTH, _HEIGHT), interpolation=cv2.INTER_AREA) for p in planes]
            return np.array(small, np.float32) * np.float32(self._gain)

        return frame.shared(("thumbnail", self._plane), compute)


def _change(a: Array, b: Array) -> Array:
    change: Array = np.abs(a - b).max(axis=0)
    return change


def _likeness(a: Array, b: Array) -> float:
    """Return how well the blocks of each thumbnail correlate with some part of the other."""
    height, width = _HEIGHT // _BLOCKS, _WIDTH // _BLOCKS
    total = weights = 0.0
    for source, target in ((a, b), (b, a)):
        for y in range(0, _HEIGHT, height):
            for x in range(0, _WIDTH, width):
                block = source[y : y + height, x : x + width]
                top, left = max(y - _SEARCH, 0), max(x - _SEARCH, 0)
                area = target[top : y + height + _SEARCH, left : x + width + _SEARCH]
                if (contrast := float(block.std())) > 1:
                    match = cv2.matchTemplate(area, block, cv2.TM_CCOEFF_NORMED)
                    total += contrast * float(match.max())
                    weights += contrast
    return total / weights if weights else 0.0
