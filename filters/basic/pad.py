from dataclasses import replace
from fractions import Fraction

import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

_ROUNDING = 2  # pixels by which a side may have been rounded for the encoder


class Pad(Stage, reframes=True):
    """Centre the picture on black.

    Pixels that are square but for the rounding of the picture's size become exactly square.
    """

    split = False

    width: int | None = option(None, "the output's width, if it is to grow", low=1)
    height: int | None = option(None, "the output's height, if it is to grow", low=1)

    def configure(self, format: Format) -> Format:
        width, height = self.width or format.width, self.height or format.height
        if width < format.width or height < format.height:
            raise SettingsError(f"cannot pad {format.width}x{format.height} to {width}x{height}")
        error = abs(format.sample_aspect - 1) * min(format.width, format.height)
        aspect = Fraction(1) if error <= _ROUNDING else format.sample_aspect
        output = replace(format, width=width, height=height, sample_aspect=aspect)
        self._shapes = output.plane_shapes()
        is_yuv, shift = format.layout is Layout.YUV, format.bits - 8
        across, down = format.subsampling if is_yuv else (1, 1)
        left = _margin(width - format.width, across)
        top = _margin(height - format.height, down)
        black = 0 if format.full_range or format.layout is Layout.RGB else 16 << shift
        colour = (top // down, left // across, 128 << shift if is_yuv else black)
        colours = [] if format.layout is Layout.GREY else [colour, colour]
        opaque = [(top, left, (1 << format.bits) - 1)] if format.alpha else []
        self._planes = [(top, left, black), *colours, *opaque]
        return output

    def process(self, window: Window) -> Frame:
        frame, planes = window[0], []
        for plane, shape, place in zip(frame.planes, self._shapes, self._planes, strict=True):
            top, left, level = place
            planes.append(np.full(shape, level, plane.dtype))
            planes[-1][top : top + plane.shape[0], left : left + plane.shape[1]] = plane
        return frame.with_planes(*planes)


def _margin(room: int, subsampling: int) -> int:
    """Return about half of `room`, on the chroma grid of this format and of 4:2:0."""
    step = max(2, subsampling)
    return room // 2 // step * step
