import cv2
import numpy as np

from vidsr.core.frame import Array
from vidsr.core.stage import Window, option

from .kernels import grid
from .kernels.averages import gaussian_average, median_average
from .kernels.placement import Canvas, Placed, scattered
from .registered import Registered, motion_option


class ShiftAdd(Registered, deblur="tv"):
    """Shift-and-add: each sample goes to the nearest pixel of the fine grid."""

    motion: str = motion_option("translation")
    average: str = option("median", "of the samples that share a pixel", choices=("median", "mean"))

    @property
    def margin(self) -> float:
        return 1

    def enlarge(self, window: Window) -> Array:
        luma = window[0].luma
        down, across = factors = grid.factors_for(luma.shape, self.shape)
        start = grid.to_fine(luma, factors)
        matrix = np.array(
            [[across, 0, grid.origin(across)], [0, down, grid.origin(down)], [0, 0, 1]]
        )
        canvas = Canvas((start.shape[0], start.shape[1]), matrix.astype(float))
        fine = self.paint(self.exposures(window), canvas)
        return grid.from_fine(_without_holes(fine, start, factors), factors, self.shape)

    def combine(self, placed: list[Placed], canvas: Canvas) -> Array:
        samples = scattered(placed)
        samples[:, :2] = np.minimum(np.rint(samples[:, :2]), np.array(canvas.shape[::-1]) - 1)
        # Both neighbourhoods are too small to reach the next pixel.
        if self.average == "mean":
            return gaussian_average(samples, canvas.shape, (0.2, 0.2))
        return median_average(samples, canvas.shape, (0.4, 0.4), 0.0)


def _without_holes(fine: Array, start: Array, factors: tuple[int, int]) -> Array:
    """Give a pixel that no sample reached its `start`, corrected as the pixels around it were."""
    known = ~np.isnan(fine)
    changes, shares = (
        cv2.GaussianBlur(each, (0, 0), sigmaX=factors[1] / 3, sigmaY=factors[0] / 3)
        for each in (np.nan_to_num(fine - start), known.astype(np.float32))
    )
    return np.where(known, fine, start + changes / (shares + 1e-6))
