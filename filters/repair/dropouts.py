"""Filling what a tape or its capture lost.

A streak lies outside the range of four aligned neighbours, is thin, and has lines around it that do
match. A short one is kept if two neighbours show the same thing nearby. The rest are filled with
the neighbours' median, or from the lines above and below where motion was not followed.
"""

import cv2
import numpy as np

from vidsr.analysis.robust import median
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import option

from .base import Repair
from .concealment import concealed
from .false_positives import belong_to_scene
from .kernels import blemishes
from .kernels.warp import warp
from .neighbours import Neighbours
from .pictures import own_rows

_REACH = 2
_SHORTEST, _TALLEST = 5, 4  # pixels, and lines of a field
_SLENDERNESS = 2.5  # the least length for each line of height
_UNLIKE = 2.5  # times the best neighbour's mismatch, at which another is left out
_TRUSTED = 16.0  # levels
_ONE_SIDED = 1.3  # times the threshold, at the ends of a shot
_SURE_LENGTH = 9  # pixels. Chance makes shorter marks far more often than longer ones


class Dropouts(Repair):
    """Fill a tape's white and black streaks, of up to four lines, from the neighbouring fields.

    So is a whole field that is flat, torn or noise. What moves on in the next field, like a ball or
    confetti, or stays, like a subtitle, is kept.
    """

    threshold: float = option(10.0, "levels by which a mark must stand out", low=1, high=255)

    @property
    def reach(self) -> int:
        return _REACH

    def mend(self, frame: Frame, run: Neighbours) -> Frame | None:
        if whole := concealed(frame, run):
            return whole
        lines = run.packed(0)
        aligned, noise = _aligned(run, lines)
        pictures = list(aligned.values())
        guess, excess = blemishes.compare(lines, *(pictures * 2)[:4])
        marked = self._marks(run, list(aligned), lines, lines - guess, excess, noise)
        if not marked.any():
            return None
        planes = [plane.copy() for plane in frame.planes[:3]]
        own_rows(planes[0], frame.parity)[:] = blemishes.paint(lines, guess, marked, _TRUSTED)
        for plane in planes[1:]:
            _paint_colour(own_rows(plane, frame.parity), marked)
        return frame.with_planes(*planes, *frame.planes[3:])

    def _marks(
        self,
        run: Neighbours,
        usable: list[int],
        lines: Array,
        residual: Array,
        excess: Array,
        noise: float,
    ) -> Array:
        """Return 1 for each pixel to replace. `excess` is how far it lies outside the others."""
        tallest = _TALLEST * (2 if run.parity(0) is None else 1)
        evidence = _evidence(lines, excess, tallest)
        threshold = self.threshold + 2 * noise
        if min(usable) > 0 or max(usable) < 0:
            threshold *= _ONE_SIDED
        seeds = blemishes.seeds(evidence, _SHORTEST, threshold)
        marked = np.zeros(lines.shape, np.uint8)
        runs = blemishes.trace(seeds, residual, 3 + noise)
        strength, height, mismatch = blemishes.assess(runs, evidence, residual, tallest).T
        length = runs[:, 2] - runs[:, 1]
        shaped = (length >= _SHORTEST) & (height <= tallest)
        shaped &= length >= _SLENDERNESS * height * _TALLEST / tallest
        plain = strength * np.sqrt(length / _SURE_LENGTH) > threshold + 2 * mismatch
        # Something that is tall enough to have a shape may be coming into the picture.
        shaped &= (height < 3) | (np.minimum(runs[:, 0] + 1, len(lines) - runs[:, 0]) > height)
        marks = np.column_stack([runs[:, :3], height.astype(int)])[shaped & plain]
        for y, start, stop, _ in marks[~belong_to_scene(run, usable, residual, marks)]:
            marked[y, max(start - 1, 0) : stop + 1] = 1
        return marked


def _aligned(run: Neighbours, lines: Array) -> tuple[dict[int, Array], float]:
    """Return the neighbours that resemble `lines`, moved onto them, and their usual mismatch."""
    rows, columns = lines.shape
    aligned = {n: warp(run.view(n).samples, run.flow(0, n))[0] for n in run.offsets if n}
    mismatch = {
        n: median(np.abs(a[:rows:5, :columns:7] - lines[::5, ::7])) for n, a in aligned.items()
    }
    best, second = sorted(mismatch.values())[:2]
    limit = max(_UNLIKE * best + 2, second)
    return {n: a for n, a in aligned.items() if mismatch[n] <= limit}, best


def _evidence(lines: Array, excess: Array, tallest: int) -> Array:
    """Return how much of `excess` also stands out from the lines above and below."""
    column, mirror = np.ones((tallest + 1, 1), np.uint8), cv2.BORDER_REFLECT_101
    opened = cv2.morphologyEx(lines, cv2.MORPH_OPEN, column, borderType=mirror)
    closed = cv2.morphologyEx(lines, cv2.MORPH_CLOSE, column, borderType=mirror)
    return blemishes.thin_part(excess, lines, opened, closed)


def _paint_colour(lines: Array, marked: Array) -> None:
    """Interpolate colour down across the marks. It has too little detail to need more."""
    covered = cv2.resize(marked * 255, lines.shape[::-1], interpolation=cv2.INTER_AREA)
    source = np.ascontiguousarray(lines)
    lines[:] = blemishes.paint(source, np.full_like(source, 128), covered, 1e-3)
