from typing import cast

import cv2
import numpy as np

from vidsr.analysis.noise import estimate_noise
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Stage, Window, option

from ..multiframe import ORIGINALS
from ..resampling.blur_width import blur_width
from ..resampling.lanczos import resize
from .kernels.deconvolution import fit_inverse

_MIN_NOISE = 2.0  # aliasing and errors of motion disturb even a clean picture


class Adaptive(Stage, role="deblur"):
    """Krylov's deconvolution: a short separable filter, fitted to the input's own frames."""

    luma_only = True

    strength: float = option(1.0, "share of the filter's change that is applied", low=0, high=10)
    sigma: float | None = option(
        None, "blur to undo, in output pixels; by default 0.4·√(scale²−1)", low=0, high=16
    )
    length: int = option(3, "taps on each side of the middle one", low=1, high=16)
    noise: float | None = option(None, "noise that tempers the filter; by default measured", low=0)

    def configure(self, format: Format) -> Format:
        self._zoom = across, down = format.magnification
        self._original = max(round(format.height / down), 1), max(round(format.width / across), 1)
        return format

    def process(self, window: Window) -> Frame:
        frame = window[0]
        originals = cast("list[Array] | None", frame.notes.get(ORIGINALS))
        originals = originals or [resize(frame.luma, self._original)]
        noise = self.noise
        if noise is None:
            noise = max(estimate_noise(originals[len(originals) // 2]), _MIN_NOISE)
        across, down = (
            fit_inverse(pictures, self._sigma(zoom), self.length, noise)
            for pictures, zoom in zip(
                (originals, [u.T for u in originals]), self._zoom, strict=True
            )
        )
        luma = np.asarray(frame.luma, np.float32)
        sharp = cv2.sepFilter2D(luma, -1, across, down)
        return frame.with_luma(cv2.addWeighted(sharp, self.strength, luma, 1 - self.strength, 0))

    def _sigma(self, zoom: float) -> float:
        return blur_width(zoom) if self.sigma is None else self.sigma
