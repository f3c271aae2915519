import math
from dataclasses import dataclass, replace

import cv2
import numpy as np

from vidsr.analysis.noise import estimate_noise
from vidsr.core import limits
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window, option

from ..multiframe import ROUGHNESS, MultiFrame
from .kernels import grid
from .kernels.motion_probability import Target, fuse_region_by_frame
from .kernels.nonlocal_means import Neighbour, Search, fuse, search_regions

# Pixels take whole samples, which leaves steps. A deblur must not sharpen those.
_STEPS = {"per-frame": 3.2, "paper": 10.0}
_MIN_SIGMA = 2.0  # aliasing sets patches apart even where there is no noise
# The input's finest detail, RMS in levels, at which the wide pass begins and has taken over.
_ALIASED = (10.0, 18.0)


@dataclass(frozen=True)
class _Pass:
    """How one pass of the per-frame variant compares patches."""

    blur: float
    """Of the pictures that are compared, in input pixels. It hides their aliasing."""
    sigma_share: float
    """Blurred patches differ less."""
    tolerance: float
    """The squared difference that a frame may have at its best, in units of sigma squared."""
    detail_tolerance: float
    """And besides, as a share of the patch's own detail."""
    min_patch: float = 0
    """In input pixels."""


_FIRST = _Pass(0.67, 0.5, 1, 0.1)
_LATER = _Pass(0.33, 0.65, 1, 0.03)
# The rows that a field lacks are coarser aliasing.
_FIRST_OF_FIELD = _Pass(1, 0.7, 2, 0.1)
_LATER_OF_FIELD = _Pass(0.8, 0.65, 2, 0.1, min_patch=23)
# Where aliasing is as strong as in small print, only a wide, blurred patch finds the motion.
_WIDE = _Pass(1, 0.35, 2, 0.5, min_patch=15)


class NonLocalMeans(MultiFrame, deblur="tv"):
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
    variant: str = option(
        "per-frame",
        "displacements compete within each frame, on blurred patches; or as the paper prints it",
        choices=("per-frame", "paper"),
    )

    @property
    def reach(self) -> int:
        return self.radius * (self.iterations if self.weights == "high" else 1)

    def configure(self, format: Format) -> Format:
        output = super().configure(format)
        self._factors = grid.factors_for((format.height, format.width), self.shape)
        return output

    def process(self, window: Window) -> Frame:
        frame = super().process(window)
        if (roughness := _STEPS[self.variant] * (min(max(self.zoom), 3) - 1)) <= 0:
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
        sigma = self.sigma or self._sigma_for(luma)
        if self.variant == "paper":
            search = self._search(sigma, (self.patch, self.patch))
            neighbours = self._neighbours(window, at, passes - 1, 0)
            return fuse(self._estimate(window, at, passes - 1), neighbours, search)
        is_field = window[at].parity is not None
        if passes == 1:
            return self._first_pass(window, at, _FIRST_OF_FIELD if is_field else _FIRST, sigma)
        if not is_field:
            return self._fuse_by_frame(window, at, passes - 1, _LATER, sigma)
        # A field's estimate resembles the frames that it was taken from, noise and all, so with
        # the same patch a second pass only narrows the choice. A wider one errs elsewhere.
        again = self._fuse_by_frame(window, at, passes - 1, _LATER_OF_FIELD, sigma)
        return np.asarray((again + self._estimate(window, at, passes - 1)) / 2)

    def _first_pass(self, window: Window, at: int, how: _Pass, sigma: float) -> Array:
        share = _aliasing(window[at].luma)
        narrow = self._fuse_by_frame(window, at, 0, how, sigma, share < 1)
        if not share.any():
            return narrow
        wide = self._fuse_by_frame(window, at, 0, _WIDE, _MIN_SIGMA, share > 0)
        share = share.repeat(self._factors[0], axis=0).repeat(self._factors[1], axis=1)
        return np.asarray(narrow + share * (wide - narrow))

    def _fuse_by_frame(
        self,
        window: Window,
        at: int,
        passes: int,
        how: _Pass,
        sigma: float,
        wanted: Array | None = None,
    ) -> Array:
        """Improve on the estimates after `passes` iterations, at least over `wanted` samples."""
        luma, factors = window[at].luma, self._factors
        down, across = (max(self.patch, round(how.min_patch * factor)) for factor in factors)
        search = self._search(sigma * how.sigma_share, (down, across))
        neighbours = self._neighbours(window, at, passes, how.blur)
        guide = _blurred(self._estimate(window, at, passes), how.blur, factors)
        detail = cv2.blur((guide - _blurred(guide, 0.67, factors)) ** 2, (across | 1, down | 1))
        tolerance = how.tolerance * max(sigma, _MIN_SIGMA) ** 2 + how.detail_tolerance * detail
        target = Target(guide, grid.to_fine(luma, factors), tolerance)
        out = target.interpolated.copy()
        for region in search_regions(luma.shape, search):
            if wanted is None or wanted[region].any():
                part = fuse_region_by_frame(target, neighbours, search, region)
                out[grid.finer(region, factors)] = part
        return out

    def _neighbours(self, window: Window, at: int, passes: int, blur: float) -> list[Neighbour]:
        neighbours = []
        # The latest frame first: the threads that are on earlier frames have begun the others.
        for offset in range(self.radius, -self.radius - 1, -1):
            if at + offset in window:
                frame = window[at + offset]
                seen = grid.real_rows(frame.luma.shape, frame.parity)
                neighbour = Neighbour(offset, frame.luma, seen)
                if self.weights == "high":
                    estimate = self._estimate(window, at + offset, passes)
                    neighbour = replace(neighbour, enlarged=_blurred(estimate, blur, self._factors))
                else:
                    neighbour = replace(neighbour, guide=_blurred(frame.luma, blur))
                neighbours.append(neighbour)
        return neighbours

    def _search(self, sigma: float, patch: tuple[int, int]) -> Search:
        """Make the patch's sides odd, on the grid where patches are compared."""
        down, across = (
            side | 1 if self.weights == "high" else max(side // factor | 1, 3)
            for side, factor in zip(patch, self._factors, strict=True)
        )
        return Search(
            factors=self._factors,
            patch=(down, across),
            distance=self.search,
            sigma=sigma,
            falloff=self.falloff,
            screen=self.screen,
            shortlist=self.shortlist,
        )

    def _estimate(self, window: Window, at: int, passes: int) -> Array:
        """Return `_iterate`, computed once if other frames' weights need it too."""
        if self.weights == "low":
            return self._iterate(window, at, passes)
        return window[at].shared((self, passes), lambda: self._iterate(window, at, passes))

    def _sigma_for(self, luma: Array) -> float:
        noise = max(estimate_noise(luma) if self.noise is None else self.noise, _MIN_SIGMA)
        # Noise raises all of a frame's costs alike, so sigma need only follow their scatter.
        return noise if self.variant == "paper" else math.sqrt(noise * _MIN_SIGMA)


def _blurred(picture: Array, width: float, factors: tuple[int, int] = (1, 1)) -> Array:
    """Blur a picture that has `factors` pixels for each sample, by `width` samples."""
    if not width:
        return picture
    return cv2.GaussianBlur(picture, (0, 0), width * factors[1], sigmaY=width * factors[0])


def _aliasing(luma: Array) -> Array:
    """Return, for each sample, how strong the finest detail around it is, from 0 to 1."""
    detail = np.sqrt(_blurred((luma - _blurred(luma, 0.7)) ** 2, 3))
    return np.asarray(np.clip((detail - _ALIASED[0]) / (_ALIASED[1] - _ALIASED[0]), 0, 1))
