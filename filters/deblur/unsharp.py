import cv2

from vidsr.core.frame import Format, Frame
from vidsr.core.stage import Stage, Window, option

from ..resampling.blur_width import blur_width
from .kernels.deconvolution import gaussian

_MIN_SIGMA = 0.6  # so that it sharpens at scale 1 too


class Unsharp(Stage, role="deblur"):
    """Unsharp mask: amplify what a Gaussian blur would remove."""

    luma_only = True

    strength: float = option(1.0, "detail is multiplied by 1 + strength", low=0, high=10)
    sigma: float | None = option(
        None, "Gaussian's width in output pixels; by default 0.4·√(scale²−1)", low=0.1, high=16
    )

    def configure(self, format: Format) -> Format:
        self._across, self._down = (
            gaussian(self.sigma or max(blur_width(zoom), _MIN_SIGMA))
            for zoom in format.magnification
        )
        return format

    def process(self, window: Window) -> Frame:
        luma = window[0].luma
        blurred = cv2.sepFilter2D(luma, -1, self._across, self._down)
        return window[0].with_luma(
            cv2.addWeighted(luma, 1 + self.strength, blurred, -self.strength, 0)
        )
