"""The method behind `vidsr still`: many frames, solved together."""

import math
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

from vidsr.core import limits
from vidsr.core.frame import Array, Format
from vidsr.core.stage import Window, option
from vidsr.settings import MAX_THREADS, PRESETS

from ..deblur.learned import Learned
from ..fusion.fuse import Fuse
from ..kernels.resample import resize
from ..multiframe import MultiFrame
from .kernels import agreement, grid, optics
from .kernels.stacking import Part
from .registered import register

_PART, _PROBE = 160, 128  # input pixels a side
_LEARNED_PIXELS = 1920 * 1200  # fuse takes the frames whole, at some 400 bytes a pixel
_DISPUTE, _DISPUTE_AREA = 30.0, 10.0  # squared levels, and the σ of its mean in input pixels


class Stack(MultiFrame):
    """Solve for the sharp picture that explains many frames: slow, and best on rigid scenes."""

    radius: int = option(15, "frames used on each side", low=0, high=limits.MAX_REACH)
    blur: float | None = option(
        None, "σ of the lens's blur, in input pixels; by default measured", low=0, high=2
    )
    denoise: float = option(1.0, "strength of smoothing", low=0, high=10)
    noise: float | None = option(None, "noise in 8-bit levels; by default measured", low=0)
    threads: int = option(1, "threads that share one frame", low=1, high=MAX_THREADS)
    learned: bool | None = option(
        None, "average with fuse and learned where they agree; default: up to 1920×1200"
    )
    preset: str = option("best", "preset of the fuse that it averages with", choices=PRESETS)
    device: str = option("cpu", "ONNX Runtime provider for the learned deblur")

    def configure(self, format: Format) -> Format:
        output = super().configure(format)
        self._fuse = Fuse(
            width=output.width, height=output.height, preset=self.preset, noise=self.noise
        )
        self._deblur = Learned(denoise=min(self.denoise, 1), device=self.device)
        self._deblur.configure(self._fuse.configure(format))
        return output

    def enlarge(self, window: Window) -> Array:
        solved = self._solve(window)
        if not (window[0].luma.size <= _LEARNED_PIXELS if self.learned is None else self.learned):
            return solved
        # Two pictures that are close err in different places, so their mean is better than both.
        # Where they are far apart, the solver has found detail that is too fine for fuse's grid.
        change = self._deblur.process(Window([self._fuse.process(window)], 0)).luma - solved
        coarse = cv2.resize(change**2, window[0].luma.shape[::-1], interpolation=cv2.INTER_AREA)
        share = 0.5 / (1 + (agreement.blur(coarse, _DISPUTE_AREA) / _DISPUTE) ** 2)
        return np.asarray(solved + change * cv2.resize(share, solved.shape[::-1]))

    def _solve(self, window: Window) -> Array:
        current, *rest = register(window, "homography")
        luma = current.luma
        others = [(each, agreement.match_exposure(luma, each)) for each in rest]
        noise = agreement.measure_noise(luma, others) if self.noise is None else self.noise
        # Coarser grids cannot hold the samples' places, and finer ones have nothing to add.
        down, across = (min(max(math.ceil(zoom), 2), 4) for zoom in self.zoom)

        def part(region: grid.Region, lens: optics.Optics) -> Part:
            made = Part(current, others, region, (down, across), noise)
            made.reweigh(lens, noise_is_known=self.noise is not None)
            return made

        lens = optics.Optics(self.blur or 0)
        if self.blur is None:
            lens = optics.likeliest(part(_most_detailed(luma), lens).solve)
        picture = np.empty((luma.shape[0] * down, luma.shape[1] * across), np.float32)

        def paint(region: grid.Region) -> None:
            picture[grid.finer(region, (down, across))] = part(region, lens).solve(
                lens, self.denoise
            )

        with ThreadPoolExecutor(self.threads, "vidsr") as pool:
            list(pool.map(paint, grid.regions(luma.shape, _PART)))
        return resize(picture, self.shape)


def _most_detailed(luma: Array) -> grid.Region:
    detail = cv2.Laplacian(agreement.blur(luma, 1), -1) ** 2
    return max(grid.regions(luma.shape, _PROBE), key=lambda region: detail[region].mean())
