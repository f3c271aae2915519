from dataclasses import replace

import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from ..resampling.lanczos import resample


class Crop(Stage, role="crop", reframes=True):
    """Remove rows and columns at the edges: head-switching noise, black bars."""

    split = None

    left: int = option(0, "columns to remove at the left", low=0)
    top: int = option(0, "rows to remove at the top", low=0)
    right: int = option(0, "columns to remove at the right", low=0)
    bottom: int = option(0, "rows to remove at the bottom", low=0)

    def configure(self, format: Format) -> Format:
        width, height = (
            format.width - self.left - self.right,
            format.height - self.top - self.bottom,
        )
        if min(width, height) < 1:
            raise SettingsError(f"the crop leaves nothing of {format.width}x{format.height}")
        self._output = replace(format, width=width, height=height)
        self._shapes = self._output.plane_shapes()
        return self._output

    def process(self, window: Window) -> Frame:
        frame = window[0]
        cropped = frame.with_planes(*(self._plane(*plane) for plane in enumerate(frame.planes)))
        if frame.parity is None:
            return cropped
        return replace(cropped, parity=(frame.parity + self.top) % 2)

    def _plane(self, index: int, plane: Array) -> Array:
        is_chroma = self._output.layout is Layout.YUV and index in (1, 2)
        across, down = self._output.subsampling if is_chroma else (1, 1)
        rows, columns = shape = self._shapes[index]
        if self.top % down == 0 and self.left % across == 0:
            top, left = self.top // down, self.left // across
            return np.ascontiguousarray(plane[top : top + rows, left : left + columns])
        # The edge falls between chroma samples, so they move to stay with their luma.
        first = self.top / down, self.left / across
        moved = resample(plane.astype(np.float32), shape, first, (1.0, 1.0))
        if self._output.split:
            return moved
        return np.clip(np.rint(moved), 0, (1 << self._output.bits) - 1).astype(plane.dtype)
