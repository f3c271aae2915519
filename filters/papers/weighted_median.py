from vidsr.core.frame import Array
from vidsr.core.stage import option

from .gauss import GaussianWeighted
from .kernels.averages import gaussian_average, median_average
from .kernels.placement import Canvas, Placed, scattered


class WeightedMedian(GaussianWeighted):
    """Nasonov and Krylov's median of nearby samples, which withstands errors in the motion."""

    average: str = option(
        "weighted",
        "weighted median, plain median or Gaussian average",
        choices=("weighted", "median", "gauss"),
    )
    extent: float = option(2.0, "radius of a median's neighbourhood, in σ", low=0.5, high=4)

    def combine(self, placed: list[Placed], canvas: Canvas) -> Array:
        if self.average == "gauss":
            return gaussian_average(scattered(placed), canvas.shape, self.widths)
        radius = self.extent * self.widths[0], self.extent * self.widths[1]
        sharpness = self.extent**2 / 2 if self.average == "weighted" else 0.0
        return median_average(scattered(placed), canvas.shape, radius, sharpness)
