"""Applying the curves that `meter` noted, and saturation."""

from dataclasses import replace

import numpy as np

from vidsr.analysis.rgb import to_rgb
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from .curves import PROP, Curves, refuse_hdr
from .kernels.tone import graded, tone_table


class Grade(Stage, role="grade"):
    """Correct levels and white balance as `meter` noted, if it ran, and set the saturation."""

    saturation: float = option(1.0, "strength of colour; 0 is grey", low=0, high=3)

    def configure(self, format: Format) -> Format:
        refuse_hdr(format)
        self._is_grey = format.layout is Layout.GREY
        self._subsampling = format.subsampling if format.layout is Layout.YUV else (1, 1)
        # Grey is graded as colour that has none.
        coloured = replace(format, layout=Layout.YUV) if self._is_grey else format
        self._to_rgb = to_rgb(coloured)
        self._neutral = np.float32(np.linalg.inv(self._to_rgb)[1, 3])
        return replace(format, offers=format.offers - {PROP})

    def process(self, window: Window) -> Frame:
        frame = window[0]
        planes, curves = list(frame.planes), frame.props.get(PROP)
        if isinstance(curves, Curves) and curves != Curves():
            if self._is_grey:
                none = np.full_like(frame.luma, self._neutral)
                planes[0] = self._graded([frame.luma, none, none], curves)[0]
            else:
                planes[:3] = self._graded(planes[:3], curves)
        if self.saturation != 1 and not self._is_grey:
            gain = np.float32(self.saturation)
            planes[1:3] = [plane * gain + self._neutral * (1 - gain) for plane in planes[1:3]]
        return frame.with_planes(*planes).with_props(**{PROP: None})

    def _graded(self, planes: list[Array], curves: Curves) -> list[Array]:
        table = tone_table(curves.gain, curves.offset, curves.floor, curves.ceiling)
        return graded(planes, self._subsampling, self._to_rgb, table, curves.lift)
