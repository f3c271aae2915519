from dataclasses import replace

import numpy as np

from vidsr.core.frame import Format, Frame, Layout
from vidsr.core.stage import Stage, Window

from .kernels.samples import levels_per_step, rgb_to_yuv


class Split(Stage):
    """Turn stored samples into float Y, U and V planes on the 8-bit scale."""

    split = False
    takes_fields = True

    def configure(self, format: Format) -> Format:
        self._rgb = format.layout is Layout.RGB
        self._gain = 1 / levels_per_step(format.bits, format.full_range)
        return replace(format, split=True)

    def process(self, window: Window) -> Frame:
        planes = [np.multiply(p, self._gain, dtype=np.float32, order="C") for p in window[0].planes]
        if self._rgb:
            planes[:3] = rgb_to_yuv(*planes[:3])
        return window[0].with_planes(*planes)
