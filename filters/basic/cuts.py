"""Finding the frames and fields that start a new shot."""

from dataclasses import replace

import cv2
import numpy as np

from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window

from .kernels.samples import levels_per_step

_WIDTH, _HEIGHT = 64, 48  # of a thumbnail
_BLOCKS = 4  # across and down
_SEARCH = 10  # thumbnail pixels: a sixth of the picture
_VISIBLE = 6.0  # levels by which a thumbnail pixel must change to count
_CHANGED_AREA = 0.3
_JUMP = 2.0  # how many times the change within either shot a cut must be
_NO_LULL = 0.8  # the same, where motion explains the change within the shots
_HELD = 0.15  # share of a change below which a picture merely repeats
_SAME_SCENE = 0.8  # correlation
_WELL_EXPLAINED = 0.9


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
        return 4

    def configure(self, format: Format) -> Format:
        self._plane = int(format.layout is Layout.RGB and not format.split)  # green stands for luma
        self._gain = 1.0 if format.split else 1 / levels_per_step(format.bits, format.full_range)
        return replace(format, offers=format.offers | {"cuts"})

    def process(self, window: Window) -> Frame:
        frame = window[0]
        return replace(frame, cut=True) if -1 in window and self._is_cut(window) else frame

    def _is_cut(self, window: Window) -> bool:
        def change(*pairs: tuple[int, int]) -> float:
            """Return the least change over those of `pairs` that the window holds."""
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
        across = change((-1, 0), (-2, 0), (-1, 1))
        if window[0].parity is not None:  # a capture may lose both fields of a frame
            across = change((-1, 0), (-2, 0), (-1, 1), (-3, 0), (-1, 2))
        within = max(change((-2, -1), (-3, -1)), change((0, 1), (0, 2)))
        if across < max(_NO_LULL * within, _VISIBLE * _CHANGED_AREA):
            return False
        # Cartoons and slow cameras hold each picture for a few frames.
        if within < _HELD * across < _HELD * _JUMP * max(change((-4, -1)), change((0, 3))):
            return False
        if self._likeness(window, 0) >= _SAME_SCENE:
            return False
        if across >= _JUMP * within:
            return True
        # A fast pan changes as much as a cut does, but motion explains it.
        sides = [self._likeness(window, n) for n in (-1, 1) if n - 1 in window and n in window]
        return min(sides, default=0.0) > _WELL_EXPLAINED

    def _likeness(self, window: Window, offset: int) -> float:
        before, after = window[offset - 1], window[offset]
        return after.shared(
            ("likeness", before.time),
            lambda: _likeness(self._thumbnail(before)[0], self._thumbnail(after)[0]),
        )

    def _thumbnail(self, frame: Frame) -> Array:
        """Return the local brightness and the local amount of fine detail, as two small planes."""

        def compute() -> Array:
            rows = frame.planes[self._plane]
            if frame.parity is not None or len(rows) >= 8 * _HEIGHT:
                rows = rows[frame.parity or 0 :: 2]
            if min(rows.shape) < 2:
                return np.zeros((2, _HEIGHT, _WIDTH), np.float32)
            planes = rows[1:, 1:], cv2.absdiff(rows[1:, 1:], rows[:-1, :-1])
            return np.array([_shrunk(plane) for plane in planes], np.float32) * self._gain

        return frame.shared(("thumbnail", self._plane), compute)


def _shrunk(plane: Array) -> Array:
    down, across = plane.shape[0] / _HEIGHT, plane.shape[1] / _WIDTH
    if across < 4:  # too little shrinking to average fine detail away
        plane = cv2.GaussianBlur(plane, (0, 0), max(across / 2, 0.8), sigmaY=max(down / 2, 0.8))
    # Whole factors are several times faster, and worth the loss of a narrow margin.
    rows, columns = (
        side if side < 4 * small else side - side % small
        for side, small in zip(plane.shape, (_HEIGHT, _WIDTH), strict=True)
    )
    return cv2.resize(plane[:rows, :columns], (_WIDTH, _HEIGHT), interpolation=cv2.INTER_AREA)


def _change(a: Array, b: Array) -> Array:
    change: Array = np.abs(a - b).max(axis=0)
    return change


def _likeness(a: Array, b: Array) -> float:
    """Return how well the blocks of each thumbnail correlate with some part of the other."""
    in_place = float(cv2.matchTemplate(a, b, cv2.TM_CCOEFF_NORMED)[0, 0])
    if in_place > _WELL_EXPLAINED and min(a.std(), b.std()) > 1:
        return in_place
    height, width = _HEIGHT // _BLOCKS, _WIDTH // _BLOCKS
    matches, contrasts = [], []
    for source, target in ((a, b), (b, a)):
        for y in range(0, _HEIGHT, height):
            for x in range(0, _WIDTH, width):
                block = source[y : y + height, x : x + width]
                top, left = max(y - _SEARCH, 0), max(x - _SEARCH, 0)
                area = target[top : y + height + _SEARCH, left : x + width + _SEARCH]
                if (contrast := float(block.std())) > 1:
                    match = cv2.matchTemplate(area, block, cv2.TM_CCOEFF_NORMED)
                    matches.append(float(match.max()))
                    contrasts.append(contrast)
    if not matches:
        return 0.0
    # The median, since in a pan the blocks along one side have no match.
    return float(np.quantile(matches, 0.5, weights=contrasts, method="inverted_cdf"))
