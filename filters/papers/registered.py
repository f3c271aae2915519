"""What the methods that rely on one estimate of the motion have in common."""

import math

import numpy as np

from vidsr.core.frame import Array
from vidsr.core.stage import Window, option

from ..motion.flow import dense_flow
from ..motion.registration import Registrar
from ..multiframe import MultiFrame
from ..resampling.lanczos import resize
from .kernels import grid
from .kernels.placement import Canvas, Exposure, Motion, Placed

_PART = 384  # output pixels a side, so that memory follows neither the picture nor the window


def motion_option(default: str) -> str:
    return option(default, "how frames may move", choices=("translation", "homography", "flow"))


class Registered(MultiFrame):
    """Base of the methods that place each frame's samples by its motion. They define `combine`."""

    motion: str = motion_option("flow")

    @property
    def margin(self) -> float:
        """How far a sample's influence reaches, in output pixels."""
        raise NotImplementedError

    def combine(self, placed: list[Placed], canvas: Canvas) -> Array:
        """Return one part of the picture, with NaN where the samples say nothing.

        The current frame comes first in `placed`.
        """
        raise NotImplementedError

    def enlarge(self, window: Window) -> Array:
        return self.luma_from(self.exposures(window))

    def luma_from(self, exposures: list[Exposure]) -> Array:
        luma = exposures[0].luma
        picture = self.paint(exposures, Canvas.over(luma.shape, self.shape))
        if (holes := np.isnan(picture)).any():
            picture[holes] = resize(luma, self.shape)[holes]
        return picture

    def exposures(self, window: Window) -> list[Exposure]:
        """Return the window's frames with their motion, the nearest first."""
        return register(window, self.motion)

    def paint(self, exposures: list[Exposure], canvas: Canvas) -> Array:
        picture = np.empty(canvas.shape, np.float32)
        for region in grid.regions(canvas.shape, _PART):
            outer = grid.grown(region, math.ceil(self.margin), canvas.shape)
            part = canvas.part(outer)
            combined = self.combine([Placed(each, part) for each in exposures], part)
            picture[region] = combined[grid.within(region, outer)]
        return picture


def register(window: Window, model: str) -> list[Exposure]:
    """Return the window's frames, nearest first, each with its motion of the kind `model`."""
    luma = window[0].luma
    registrar = None if model == "flow" else Registrar(luma, projective=model == "homography")
    exposures = []
    for offset in sorted(window.offsets, key=abs):
        frame = window[offset]
        if not offset:
            motion = Motion()
        elif registrar:
            motion = Motion(registrar.find(frame.luma))
        else:
            motion = Motion(flow=dense_flow(luma, frame.luma))
        exposures.append(Exposure(frame.luma, grid.real_rows(luma.shape, frame.parity), motion))
    return exposures
