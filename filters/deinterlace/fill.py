"""Completing fields into whole pictures."""

from dataclasses import replace

import numpy as np

from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from ..basic.kernels.samples import quantise
from .kernels.missing_rows import interpolate_alone, interpolate_rows


class Fill(Stage):
    """Interpolate the rows that each field lacks, weaving wherever the picture is still.

    Every plane is filled from its own fields, so colour moves with the picture. Whole frames pass
    unchanged.
    """

    split = None
    takes_fields = True

    luma: bool = option(True, "fill luma too; needless before a method that reads fields")

    @property
    def reach(self) -> int:
        return 3

    def configure(self, format: Format) -> Format:
        self._format = format
        # Unsplit RGB has no plane that is luma alone.
        self._skips_first = not self.luma and (format.split or format.layout is not Layout.RGB)
        return replace(format, offers=format.offers - {"fields"})

    def process(self, window: Window) -> Frame:
        frame = window[0]
        if frame.parity is None:
            return frame
        planes = list(frame.planes)
        for index in range(self._skips_first, len(planes)):
            planes[index] = self._filled(window, index, frame.parity)
        return frame.with_planes(*planes)

    def _filled(self, window: Window, index: int, parity: int) -> Array:
        plane = window[0].planes[index]
        if len(plane) < 2:
            return plane

        def rows(offset: int, wanted: int) -> Array:
            return np.ascontiguousarray(window[offset].planes[index][wanted::2], np.float32)

        own = rows(0, parity)
        others, same = _nearest_with(window, 1 - parity), _nearest_with(window, parity)
        if others and same:
            before, after = (rows(offset, 1 - parity) for offset in others)
            earlier, later = (rows(offset, parity) for offset in same)
            missing = interpolate_rows(own, before, after, earlier, later, parity)
        else:
            missing = interpolate_alone(own, len(plane) - len(own), parity)
        if not self._format.split:
            missing = quantise(missing, 1, self._format.bits)
        filled = plane.copy()
        filled[1 - parity :: 2] = missing
        return filled


def _nearest_with(window: Window, parity: int) -> tuple[int, int] | None:
    """Return the two nearest offsets that have rows of `parity`. In a short shot, one twice."""
    holders = [n for n in window.offsets if n and window[n].parity in (None, parity)]
    nearest = sorted(holders, key=abs)[:2]
    return (nearest[0], nearest[-1]) if nearest else None
