"""A time-base corrector."""

from dataclasses import replace

import cv2
import numpy as np

from vidsr.core.frame import Array, Frame
from vidsr.core.stage import option

from . import side_borders
from .base import Repair
from .kernels.warp import shift_lines
from .line_shifts import shifts_from_picture
from .neighbours import Neighbours
from .pictures import own_rows


class Timing(Repair):
    """Move each line back to its place: remove jitter, sway and the bend at the top of a tape.

    The neighbouring fields show each line's shift, and so do black borders at the sides, so crop
    them afterwards. Camera shake and real motion stay.
    """

    radius: int = option(8, "frames or fields on each side to compare", low=2, high=24)
    borders: bool = option(True, "read the timing from black side borders too")

    @property
    def reach(self) -> int:
        return self.radius

    def mend(self, frame: Frame, run: Neighbours) -> Frame | None:
        shifts, steps = shifts_from_picture(run)
        if self.borders:
            shifts = side_borders.refined(run, shifts, steps)
        own = shifts[: len(run.lines(0))]
        planes = tuple(_shifted(plane, frame, own) for plane in frame.planes)
        return replace(frame, planes=planes, notes=run.note(shifts))


def _shifted(plane: Array, frame: Frame, shifts: Array) -> Array:
    rows = len(own_rows(plane, frame.parity))
    # A row of colour takes the mean shift of the lines that share it.
    shared = cv2.resize(shifts[:, None], (1, rows), interpolation=cv2.INTER_AREA)[:, 0]
    scaled = np.asarray(shared * plane.shape[1] / frame.luma.shape[1], np.float32)
    first, step = (0, 1) if frame.parity is None else (frame.parity, 2)
    return shift_lines(np.ascontiguousarray(plane), scaled, first, step)
