from dataclasses import replace

import numpy as np

from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from ..resampling.lanczos import resample
from .kernels.samples import levels_per_step

# FFmpeg has these in few depths but 8.
_FINER = {(4, 1): (2, 1), (4, 4): (2, 2), (1, 2): (1, 1)}


class Depth(Stage, reframes=True):
    """Set the bit depth to which the picture is rounded, so that it keeps what it has gained."""

    bits: int = option(10, "bits in each sample", low=8, high=16)

    def configure(self, format: Format) -> Format:
        output = replace(format, bits=self.bits)
        self._source, self._chroma_shift = format, 0.0
        if format.layout is Layout.YUV and self.bits != format.bits:
            finer = _FINER.get(format.subsampling, format.subsampling)
            if format.alpha and self.bits == 12 and finer == (2, 2):
                finer = (2, 1)
            output = replace(output, subsampling=finer)
            # At full range, no colour is not the same share of the scale at every depth.
            self._chroma_shift = _neutral(output) - _neutral(format)
        self._alpha_gain = _opaque(output) / _opaque(format)
        self._output = output
        return output

    def process(self, window: Window) -> Frame:
        planes = list(window[0].planes)
        if self._source.layout is Layout.YUV:
            planes[1:3] = map(self._chroma, planes[1:3])
        if self._source.alpha:
            planes[-1] = planes[-1] * np.float32(self._alpha_gain)
        return window[0].with_planes(*planes)

    def _chroma(self, plane: Array) -> Array:
        before, after = self._source.subsampling, self._output.subsampling
        if before != after:
            axes = list(zip(before, after, self._source.siting.value, strict=True))[::-1]
            top, left = (siting * (new - old) / old for old, new, siting in axes)
            down, across = (new / old for old, new, _ in axes)
            plane = resample(plane, self._output.plane_shapes()[1], (top, left), (down, across))
        return plane + np.float32(self._chroma_shift) if self._chroma_shift else plane


def _neutral(format: Format) -> float:
    return (1 << format.bits - 1) / levels_per_step(format.bits, format.full_range)


def _opaque(format: Format) -> float:
    return ((1 << format.bits) - 1) / levels_per_step(format.bits, format.full_range)
