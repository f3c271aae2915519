from dataclasses import replace

from vidsr.analysis.noise import estimate_noise
from vidsr.core import limits
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window, option

from ..multiframe import ROUGHNESS, MultiFrame
from .kernels import grid
from .kernels.nonlocal_means import Neighbour, Search, fuse

# Where nothing moves, pixels take their nearest sample. A deblur must not sharpen those steps.
_STEPS = 10.0
_LEAST_SIGMA = 2.0  # aliasing sets patches apart even where there is no noise


class NonLocalMeans(MultiFrame):
    """Protter and Elad's fusion: every whole-pixel motion, weighed by how well its patch fits."""

    radius: int = option(8, "frames used on each side", low=0, high=limits.MAX_REACH)
    patch: int = option(13, "side of a patch, in output pixels", low=1, high=255)
    search: int = option(3, "largest displacement each way, in input pixels", low=0, high=64)
    sigma: float | None = option(
        None, "patch difference (RMS) that still counts; by default from the noise", low=0.1
    )
    iterations: int = option(2, "passes; each gives the next its weights", low=1, high=20)
    weights: str = option(
        "high", "compare patches of the enlarged frames, or of the input", choices=("high", "low")
    )
    falloff: float | None = option(
        None, "width of a Gaussian that favours small displacements; by default a box", low=0.1
    )
    screen: float | None = option(
        None, "skip displacements that change a block's mean level by more than this", low=0
    )
    shortlist: int | None = option(
        None, "coarse-to-fine: groups of 4×4 displacements kept for each block and frame", low=1
    )
    noise: float | None = option(None, "noise in 8-bit levels; by default measured", low=0)

    @property
    def reach(self) -> int:
        return self.radius * (self.iterations if self.weights == "high" else 1)

    def configure(self, format: Format) -> Format:
        output = super().configure(format)
        self._factors = grid.factors_for((format.height, format.width), self.shape)
        return output

    def process(self, window: Window) -> Frame:
        frame = super().process(window)
        if (roughness := _STEPS * (min(max(self.zoom), 3) - 1)) <= 0:
            return frame
        return replace(frame, notes={**frame.notes, ROUGHNESS: roughness})

    def enlarge(self, window: Window) -> Array:
        fine = self._iterate(window, 0, self.iterations)
        return grid.from_fine(fine, self._factors, self.shape)

    def _iterate(self, window: Window, at: int, passes: int) -> Array:
        """Return the fine grid of ``window[at]`` after `passes` iterations."""
        luma = window[at].luma
        if not passes:
            return grid.to_fine(luma, self._factors)
        neighbours = []
        # The latest frame first: the threads that are on earlier frames have begun the others.
        for offset in range(self.radius, -self.radius - 1, -1):
            if at + offset in window:
                frame, high = window[at + offset], self.weights == "high"
                enlarged = self._estimate(window, at + offset, passes - 1) if high else None
                seen = grid.real_rows(luma.shape, frame.parity)
                neighbours.append(Neighbour(offset, frame.luma, seen, enlarged))
        search = Search(
            factors=self._factors,
            patch=(self._side(self._factors[0]), self._side(self._factors[1])),
            distance=self.search,
            sigma=self.sigma or self._sigma_for(luma),
            falloff=self.falloff,
            screen=self.screen,
            shortlist=self.shortlist,
        )
        return fuse(self._estimate(window, at, passes - 1), neighbours, search)

    def _estimate(self, window: Window, at: int, passes: int) -> Array:
        """Return `_iterate`, computed once if other frames' weights need it too."""
        if self.weights == "low":
            return self._iterate(window, at, passes)
        return window[at].shared((self, passes), lambda: self._iterate(window, at, passes))

    def _side(self, factor: int) -> int:
        """Return the odd side of a patch, on the grid where patches are compared."""
        return self.patch | 1 if self.weights == "high" else max(self.patch // factor | 1, 3)

    def _sigma_for(self, luma: Array) -> float:
        noise = estimate_noise(luma) if self.noise is None else self.noise
        return max(noise, _LEAST_SIGMA)
