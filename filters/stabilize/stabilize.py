"""Moving each picture as `track` decided."""

from dataclasses import replace

import numpy as np

from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from .kernels.warp import warp
from .path import PROP, Steadying

_NEEDS_TRACK = "stabilize needs the stage track before it, best in front of the method"


class Stabilize(Stage, role="grade"):
    """Shift, roll and zoom each frame as `track` noted, and resize it in the same step."""

    luma_only = True  # chroma goes from whatever size it has straight to the output's

    to_width: int | None = option(None, "exact output width", low=1)
    to_height: int | None = option(None, "exact output height", low=1)

    def configure(self, format: Format) -> Format:
        if PROP not in format.offers:
            raise SettingsError(_NEEDS_TRACK)
        sized = format.with_luma_size(
            self.to_width or format.width, self.to_height or format.height
        )
        output = replace(sized, chroma_size=None, offers=format.offers - {PROP})
        self._shapes = output.plane_shapes()
        self._grids = list(zip(_grids(format), _grids(output), strict=True))
        return output

    def process(self, window: Window) -> Frame:
        frame = window[0]
        steadying = frame.props.get(PROP)
        if not isinstance(steadying, Steadying):
            raise SettingsError(f"{_NEEDS_TRACK}, and a stage between them lost what it noted")
        x, y, roll, zoom = steadying
        cos, sin = np.cos(roll) / zoom, np.sin(roll) / zoom
        move = np.array([[cos, -sin, x], [sin, cos, y], [0, 0, 1]])
        planes = [
            warp(plane, np.linalg.solve(source, move @ target)[:2], shape)
            for plane, (source, target), shape in zip(
                frame.planes, self._grids, self._shapes, strict=True
            )
        ]
        return frame.with_planes(*planes).with_props(**{PROP: None})


def _grids(format: Format) -> list[Array]:
    """Return for each plane the map from (column, row, 1) to picture heights from the centre."""
    aspect = float(format.sample_aspect * format.width / format.height)

    def grid(size: tuple[int, int], subsampling: tuple[int, int] = (1, 1)) -> Array:
        matrix = np.eye(3)
        for axis, extent in enumerate((aspect, 1)):
            pixel, step = extent / size[axis], subsampling[axis]
            matrix[axis, axis] = step * pixel
            matrix[axis, 2] = (0.5 + format.siting.value[axis] * (step - 1)) * pixel - extent / 2
        return matrix

    size = format.width, format.height
    others = format.chroma_size or size
    grids = [grid(size)]
    if format.layout is not Layout.GREY:
        grids += 2 * [grid(others, format.subsampling if format.layout is Layout.YUV else (1, 1))]
    return [*grids, grid(others)] if format.alpha else grids
