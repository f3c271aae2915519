"""Undoing an enlargement."""

import functools
import math
from dataclasses import replace

import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Stage, Window, option

from ..resampling.lanczos import resize

_CUBIC = -0.6  # between the bicubic filters of FFmpeg, OBS and graphics cards
_DAMPING = 0.003  # keeps the inverse from raising noise where the enlargement was slight


class Reduce(Stage, reframes=True):
    """Take a stretched picture back to its own size, so that woven fields are whole rows again."""

    split = False

    columns: int = option(720, "width before it was stretched", low=1)
    rows: int = option(480, "height before it was stretched", low=1)

    def configure(self, format: Format) -> Format:
        if self.columns > format.width or self.rows > format.height:
            raise SettingsError(
                f"the native size {self.columns}x{self.rows} is larger than the picture, "
                f"which is {format.width}x{format.height}"
            )
        output = format.with_luma_size(self.columns, self.rows)
        self._output = replace(output, chroma_size=None, magnification=format.magnification)
        self._factor = math.sqrt(format.width * format.height / (self.columns * self.rows))
        return self._output

    def process(self, window: Window) -> Frame:
        frame = window[0]
        pairs = zip(frame.planes, self._output.plane_shapes(), strict=True)
        frame = frame.with_planes(*(self._reduced(plane, shape) for plane, shape in pairs))
        quantiser = frame.props.get("quantiser")
        return (
            frame.with_props(quantiser=quantiser / self._factor)
            if isinstance(quantiser, float)
            else frame
        )

    def _reduced(self, plane: Array, shape: tuple[int, int]) -> Array:
        levels = resize(plane, (len(plane), shape[1]))
        if len(plane) != shape[0]:
            levels = _inverse(shape[0], len(plane)) @ levels
        return np.clip(np.rint(levels), 0, (1 << self._output.bits) - 1).astype(plane.dtype)


@functools.lru_cache(maxsize=4)
def _inverse(rows: int, stretched: int) -> Array:
    """Return the matrix that undoes a bicubic enlargement, by least squares.

    An ordinary reduction would blend neighbouring rows, and so the two fields.
    """
    places = (np.arange(stretched) + 0.5) * rows / stretched - 0.5
    enlarging = np.zeros((stretched, rows))
    for tap in range(-1, 3):
        sources = np.floor(places).astype(int) + tap
        at = np.abs(places - sources)
        near = ((_CUBIC + 2) * at - _CUBIC - 3) * at**2 + 1
        weights = np.where(at < 1, near, _CUBIC * (((at - 5) * at + 8) * at - 4))
        np.add.at(enlarging, (np.arange(stretched), sources.clip(0, rows - 1)), weights)
    inverse = np.linalg.solve(enlarging.T @ enlarging + _DAMPING * np.eye(rows), enlarging.T)
    return np.asarray(inverse / inverse.sum(axis=1, keepdims=True), np.float32)
