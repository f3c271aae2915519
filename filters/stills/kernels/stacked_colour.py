"""Colour, solved from the samples of all frames, at the places that their luma has found."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import cv2
import numpy as np

from vidsr.core.frame import Array, Format, Layout

from ...motion.registration import inside, sample
from ...papers.kernels import grid
from ...papers.kernels.placement import lattice
from ...resampling.lanczos import resample, resize
from .agreement import blur, trust
from .least_squares import Equations
from .optics import Optics
from .stacking import Sighting

_MARGIN = 4  # samples
_BORDER = 2  # pixels of the grid beyond the picture
_MIN_NOISE = 0.5
# The squared difference from the current frame that is allowed: for noise, for aliasing, always.
_PER_NOISE, _PER_DETAIL, _ALWAYS = 4.0, 2.0, 6.0
_SMOOTHING, _ROUNDS = 0.25, 2


@dataclass(frozen=True)
class ColourGrid:
    """Where chroma's samples lie among luma's. Both pairs are (x, y)."""

    step: tuple[int, int]
    first: tuple[float, float]

    @classmethod
    def of(cls, format: Format) -> Self:
        across, down = format.subsampling if format.layout is Layout.YUV else (1, 1)
        x, y = format.siting.value
        return cls((across, down), (x * (across - 1), y * (down - 1)))

    def under(self, region: grid.Region) -> grid.Region:
        """Return the chroma that goes with a region of luma. Regions that tile still do."""
        rows, columns = (
            slice(-(-side.start // step), -(-side.stop // step))
            for side, step in zip(region, self.step[::-1], strict=True)
        )
        return rows, columns

    def resampled(
        self, fine: Array, factors: tuple[int, int], zoom: Sequence[float], shape: tuple[int, int]
    ) -> Array:
        """Return the chroma of a picture enlarged by `zoom`, from a grid `factors` times finer."""
        y, x = (
            ((first + 0.5) * (1 / scale - 1) / step + 0.5) * factor - 0.5
            for first, step, scale, factor in zip(
                self.first[::-1], self.step[::-1], zoom, factors, strict=True
            )
        )
        return resample(fine, shape, (y, x), (factors[0] / zoom[0], factors[1] / zoom[1]))


@dataclass(frozen=True)
class ColourPlane:
    """U or V of one frame."""

    values: Array
    parity: int | None
    gain: float = 1.0
    """That which matches the frame's brightness."""


def solve_colour(
    planes: Sequence[ColourPlane],
    sightings: Sequence[Sighting],
    colour: ColourGrid,
    region: grid.Region,
    *,
    factors: tuple[int, int],
    noise: float,
    denoise: float,
) -> Array:
    """Return a `region` of the first of `planes`, `factors` times finer."""
    outer = grid.grown(region, _MARGIN, planes[0].values.shape)
    own = np.ascontiguousarray(planes[0].values[outer])
    variance = max(noise, _MIN_NOISE) ** 2
    allowed = _PER_NOISE * variance + _PER_DETAIL * blur((own - blur(own, 1)) ** 2, 1) + _ALWAYS
    step, first, scale = np.array([colour.step, colour.first, factors[::-1]], np.float32)
    corner = np.array([outer[1].start, outer[0].start], np.float32)
    samples = []
    for plane, seen in zip(planes, sightings, strict=True):
        part = colour.under(seen.region)
        if not plane.values[part].size:
            continue
        values = (plane.values[part] - 128) * np.float32(plane.gain) + 128
        origin = np.array([seen.region[1].start, seen.region[0].start], np.float32)
        among_luma = lattice(part) * step + (first - origin)
        points = (sample(seen.points, among_luma) - first) / step - corner
        # A field's luma has no weight in the rows that it lacks.
        weights = (
            seen.weights if plane.parity is None else cv2.dilate(seen.weights, np.ones((3, 1)))
        )
        weights = sample(weights, among_luma) * inside(points, own.shape) / variance
        if plane is not planes[0]:  # things of one brightness may still differ in colour
            error = blur((values - sample(own, points, cv2.INTER_CUBIC)) ** 2, 0.7)
            weights *= trust(error / sample(allowed, points))
        if (real := grid.real_rows(plane.values.shape, plane.parity)) is not None:
            weights *= real[part]
        samples.append(((points + 0.5) * scale + (_BORDER - 0.5), values, weights))

    start = resize(own, (own.shape[0] * factors[0], own.shape[1] * factors[1]))
    start = np.pad(start, _BORDER, "edge")
    taps = Optics().taps(factors[0]), Optics().taps(factors[1])
    smoothing = _SMOOTHING * max(denoise, 0.05) / (factors[0] * factors[1]) ** 0.5
    solved = Equations(start.shape, samples).solve(start, taps, smoothing, _ROUNDS)
    return solved[_BORDER:-_BORDER, _BORDER:-_BORDER][
        grid.finer(grid.within(region, outer), factors)
    ]
