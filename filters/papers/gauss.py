import numpy as np

from vidsr.core.frame import Array
from vidsr.core.stage import option

from ..resampling.blur_width import blur_width
from .kernels.averages import GAUSS_EXTENT, gaussian_average
from .kernels.placement import Canvas, Placed, scattered
from .registered import Registered

_MIN_SIGMA = 0.3  # the formula gives 0 at scale 1, which would reach no moved sample


class GaussianWeighted(Registered):
    """Base of the methods that weigh samples by a Gaussian of their distance."""

    sigma: float | None = option(
        None, "Gaussian's width in output pixels; by default 0.4·√(scale²−1)", low=0.1, high=16
    )

    @property
    def widths(self) -> tuple[float, float]:
        down, across = (self.sigma or max(blur_width(each), _MIN_SIGMA) for each in self.zoom)
        return down, across

    @property
    def margin(self) -> float:
        return GAUSS_EXTENT * max(self.widths)


class Gauss(GaussianWeighted, deblur="adaptive"):
    """Krylov's fast method: Gaussian interpolation between the samples of all frames."""

    inexact: bool = option(False, "for inexact motion: interpolate each frame alone, then average")

    def combine(self, placed: list[Placed], canvas: Canvas) -> Array:
        if not self.inexact:
            return gaussian_average(scattered(placed), canvas.shape, self.widths)
        total, count = np.zeros((2, *canvas.shape), np.float32)
        for each in placed:
            alone = gaussian_average(scattered([each]), canvas.shape, self.widths)
            total += np.nan_to_num(alone)
            count += ~np.isnan(alone)
        return np.asarray(total / np.where(count, count, np.nan))
