"""What the repairs have in common."""

from typing import ClassVar

from vidsr.core.frame import Frame
from vidsr.core.stage import Stage, Window

from .neighbours import Neighbours

SMALLEST = 16
"""Lines of a field, and columns, that a repair needs."""


class Repair(Stage, role="repair"):
    """A stage that mends a field or a frame from those around it."""

    takes_fields = True

    fewest: ClassVar[int] = 3
    """Pictures from which the fault can be told from the scene."""

    def process(self, window: Window) -> Frame:
        frame, run = window[0], Neighbours(window)
        rows, columns = frame.luma.shape
        enough = len(run.offsets) >= self.fewest and min(rows // 2, columns) >= SMALLEST
        mended = self.mend(frame, run) if enough else None
        # Always a new frame: the motion that hangs on the old one led to unmended neighbours.
        return mended or frame.with_planes(*frame.planes)

    def mend(self, frame: Frame, run: Neighbours) -> Frame | None:
        """Return the mended frame, or None if it needs nothing."""
        raise NotImplementedError
