from dataclasses import replace

from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window

from ..resampling.lanczos import resample, resize


class Chroma(Stage):
    """Interpolate U, V and alpha to luma's size, at their true siting."""

    def configure(self, format: Format) -> Format:
        output = replace(format, chroma_size=None)
        self._shapes = output.plane_shapes()
        self._chroma_planes = () if format.layout is Layout.GREY else (1, 2)
        width, height = format.chroma_size or (format.width, format.height)
        self._step = (height / format.height, width / format.width)
        across, down = format.subsampling if format.layout is Layout.YUV else (1, 1)
        x, y = format.siting.value
        self._first = (_first_place(self._step[0], down, y), _first_place(self._step[1], across, x))
        return output

    def process(self, window: Window) -> Frame:
        luma, *others = window[0].planes
        return window[0].with_planes(luma, *(self._resample(*p) for p in enumerate(others, 1)))

    def _resample(self, index: int, plane: Array) -> Array:
        if index in self._chroma_planes:
            return resample(plane, self._shapes[index], self._first, self._step)
        return resize(plane, self._shapes[index])


def _first_place(step: float, subsampling: int, siting: float) -> float:
    """Return where the first output chroma sample lies among the input's."""
    from_edge = 0.5 + siting * (subsampling - 1)  # in luma pixels, the same on both grids
    return from_edge * (step - 1) / subsampling
