"""A whole picture solved from many frames, part by part."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np

from vidsr.analysis.noise import estimate_noise
from vidsr.core.frame import Array, Frame

from ...papers.kernels import grid
from ...papers.kernels.placement import Exposure
from . import agreement, optics
from .optics import Optics
from .stacked_colour import ColourGrid, ColourPlane, solve_colour
from .stacking import Part

_PART, _PROBE = 160, 128  # input pixels a side
# By how much the logarithm of the misfit must fall for rigid motion to count, and to take over.
_RIGID = (0.2, 0.45)
_NEGLIGIBLE = 0.02
_SOFT_LENS = 0.3
_NOISY = 4.0  # levels, at which edges no longer tell one blur from another
_FAR_APART, _DISPUTE_AREA = 120.0, 10.0  # squared levels, and the σ of their mean in input pixels


def closeness(change: Array, source: tuple[int, ...]) -> Array:
    """Return 1 where a `change` to the picture of a `source` is slight, and 0 where it is great."""
    coarse = cv2.resize(change**2, source[::-1], interpolation=cv2.INTER_AREA)
    dispute = agreement.blur(coarse, _DISPUTE_AREA) / _FAR_APART
    return cv2.resize(1 / (1 + dispute**4), change.shape[::-1])


class BurstSolver:
    """Solves on a grid `factors` times finer than the frames. The current frame comes first."""

    def __init__(
        self, exposures: Sequence[Exposure], factors: tuple[int, int], noise: float | None
    ) -> None:
        self._current, self._factors, luma = exposures[0], factors, exposures[0].luma
        self._others = [(each, agreement.match_exposure(luma, each)) for each in exposures[1:]]
        self._noise_is_known = noise is not None
        self._noise = agreement.burst_noise(luma, self._others) if noise is None else noise

    def measure_lens(self, prior: Array | None) -> Optics:
        """Return the blur that the frames have had. `prior` is a guess at the picture."""
        luma = self._current.luma
        detail = cv2.Laplacian(agreement.blur(luma, 1), -1) ** 2
        region = max(grid.regions(luma.shape, _PROBE), key=lambda each: detail[each].mean())
        part = self._part(region, Optics())
        lens = optics.likeliest(part.solve)
        if prior is None or (lens.blur > _SOFT_LENS and self._noise < _NOISY):
            return lens
        # Edges often take a scaler for a sharp lens. A good guess at the picture tells them apart.
        guess = prior[grid.finer(region, self._factors)]
        distances = {
            each: float(np.mean((part.solve(each, prior=prior) - guess) ** 2))
            for each in dict.fromkeys([lens, Optics(bicubic=True)])
        }
        nearest = min(distances, key=distances.__getitem__)
        return nearest if distances[nearest] < _FAR_APART else lens

    def solve(
        self,
        frames: Sequence[Frame],
        colour: ColourGrid | None,
        lens: Optics,
        *,
        prior: Array | None,
        denoise: float,
        threads: int,
    ) -> list[Array]:
        """Return luma, and with `colour` U and V. `frames` are those of the exposures."""
        factors, gains = self._factors, [1.0, *(gain for _, gain in self._others)]
        colours = [
            [
                ColourPlane(f.planes[n], f.parity, gain)
                for f, gain in zip(frames, gains, strict=True)
            ]
            for n in ((1, 2) if colour else ())
        ]
        noises = [min(estimate_noise(planes[0].values), self._noise) for planes in colours]
        fine = [
            np.empty((len(plane) * factors[0], plane.shape[1] * factors[1]), np.float32)
            for plane in frames[0].planes[: 1 + len(colours)]
        ]

        def paint(region: grid.Region) -> None:
            part = self._part(region, lens)
            fine[0][grid.finer(region, factors)] = self._luma(part, region, lens, denoise, prior)
            if colour is None:
                return
            sightings, under = part.sightings(), colour.under(region)
            for picture, planes, noise in zip(fine[1:], colours, noises, strict=True):
                picture[grid.finer(under, factors)] = solve_colour(
                    planes, sightings, colour, under, factors=factors, noise=noise, denoise=denoise
                )

        with ThreadPoolExecutor(threads, "vidsr") as pool:
            list(pool.map(paint, grid.regions(frames[0].luma.shape, _PART)))
        return fine

    def _luma(
        self, part: Part, region: grid.Region, lens: Optics, denoise: float, prior: Array | None
    ) -> Array:
        def solved(part: Part) -> Array:
            picture = part.solve(lens, denoise, prior)
            if prior is None:
                return picture
            # Where the guess is far out, as in small print, it only misleads.
            change = picture - prior[grid.finer(region, self._factors)]
            if (disagreement := 1 - closeness(change, part.misfit.shape)).max() > _NEGLIGIBLE:
                picture += disagreement * (part.solve(lens, denoise) - picture)
            return picture

        picture = solved(part)
        if not part.follows_flow:
            return picture
        # On fine stripes, flow follows the moiré and not the thing. Only the true motion gives a
        # picture that explains every frame.
        rigid = self._part(region, lens, rigid=True)
        share = np.clip((part.misfit - rigid.misfit - _RIGID[0]) / (_RIGID[1] - _RIGID[0]), 0, 1)
        if share.any():
            picture += (solved(rigid) - picture) * cv2.resize(share, picture.shape[::-1])
        return picture

    def _part(self, region: grid.Region, lens: Optics, *, rigid: bool = False) -> Part:
        part = Part(self._current, self._others, region, self._factors, self._noise, rigid=rigid)
        part.reweigh(lens, noise_is_known=self._noise_is_known)
        return part
