from dataclasses import replace

from vidsr.core.frame import Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from .kernels.dither import dither_gradients
from .kernels.samples import levels_per_step, quantise, yuv_to_rgb


class Merge(Stage):
    """Round float planes back to the input's layout and bit depth."""

    dither: bool = option(True, "in 8 bits, dither the shallow gradients, which would band")

    def configure(self, format: Format) -> Format:
        self._format = format
        self._gain = levels_per_step(format.bits, format.full_range)
        return replace(format, split=False)

    def process(self, window: Window) -> Frame:
        planes = list(window[0].planes)
        if self._format.layout is Layout.RGB:
            planes[:3] = yuv_to_rgb(*planes[:3])
        rounded = [quantise(plane, self._gain, self._format.bits) for plane in planes]
        if self.dither and self._format.bits == 8:
            for index in range(3 if self._format.layout is Layout.RGB else 1):
                dither_gradients(rounded[index], planes[index])
        return window[0].with_planes(*rounded)
