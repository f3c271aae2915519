import cv2

from vidsr.analysis.noise import estimate_noise
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Stage, Window, option

from ..fusion.evidence import NOTE, Evidence
from ..multiframe import ROUGHNESS
from .kernels.total_variation import box_taps, deconvolve, gauss_taps

_MIN_WEIGHT, _WEIGHT_PER_NOISE = 0.15, 0.25


class TotalVariation(Stage, role="deblur"):
    """Undo the sensor's blur while keeping edges clean. It needs no trained weights."""

    luma_only = True

    strength: float = option(1.0, "width of the blur to undo, in input pixels", low=0, high=4)
    kernel: str = option("box", "shape of that blur", choices=("box", "gauss"))
    weight: float | None = option(None, "λ: more is smoother; default: by the noise", low=0)
    iterations: int = option(16, "steps of the descent", low=0, high=1000)
    noise: float | None = option(None, "deviation in 8-bit levels; default: measured", low=0)

    def configure(self, format: Format) -> Format:
        across, down = format.magnification
        self._taps = self._blur(across), self._blur(down)
        self._input_size = round(format.width / across), round(format.height / down)
        return format

    def process(self, window: Window) -> Frame:
        frame, weight = window[0], self.weight
        if weight is None:
            weight = _MIN_WEIGHT + _WEIGHT_PER_NOISE * self._noise(frame)
        return frame.with_luma(deconvolve(frame.luma, *self._taps, weight, self.iterations))

    def _blur(self, magnification: float) -> Array:
        width = max(self.strength * magnification, 1)
        # The Gaussian with the variance that a box of this width adds to a pixel's own.
        return box_taps(width) if self.kernel == "box" else gauss_taps(((width**2 - 1) / 12) ** 0.5)

    def _noise(self, frame: Frame) -> float:
        if self.noise is not None:
            return self.noise
        if isinstance(evidence := frame.notes.get(NOTE), Evidence):
            return evidence.noise
        if isinstance(roughness := frame.notes.get(ROUGHNESS), float):
            return roughness
        return estimate_noise(
            cv2.resize(frame.luma, self._input_size, interpolation=cv2.INTER_AREA)
        )
