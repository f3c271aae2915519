"""One part of a picture, solved from all the frames that show it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array

from ...motion.registration import inside, sample, translation
from ...papers.kernels import grid
from ...papers.kernels.placement import Canvas, Exposure, Placed, lattice, whole
from ...resampling.lanczos import resize
from .agreement import Reference, blur, trust
from .least_squares import Equations, Taps, predict
from .optics import Optics

_MARGIN = 8
_BORDER = 2  # pixels of the grid beyond the picture, which samples at its edge also see
_MIN_NOISE = 1.0
_FIRST_NOISE = 2.0  # at most, for the first picture: smoothing there would look like error
_OUTLIER = 6.0  # times the usual squared error
_SEVERAL = 4
_USUAL_SLOPE, _CALM_AREA = 13.0, 2.5
_NUDGES, _NUDGE_AREA, _DAMPING = 2, 2.2, 0.3
_MISFIT_AREA = 2.5
_SMOOTHING = 0.18
_FIRST_ROUNDS, _ROUNDS = 2, 5


@dataclass(frozen=True)
class Sighting:
    """The samples of one frame that show a part."""

    region: grid.Region
    """Where they lie in their own frame."""
    points: Array
    """Where each lies in the current frame."""
    weights: Array
    """About 1 for a sample that fits within the noise."""


class Part:
    """A region of the current frame, and every sample that agrees with it.

    `others` are the other frames, each with the gain that matches its brightness. The result is
    `factors` times finer than the frames. With `rigid`, frames move by their matrices alone.
    """

    def __init__(
        self,
        current: Exposure,
        others: Sequence[tuple[Exposure, float]],
        region: grid.Region,
        factors: tuple[int, int],
        noise: float,
        *,
        rigid: bool = False,
    ) -> None:
        outer = grid.grown(region, _MARGIN, current.luma.shape)
        reference = Reference(current.luma, outer, noise, rigid=rigid)
        luma = reference.luma
        seen = None if current.seen is None else current.seen[outer]
        own = Exposure(luma, seen, corner=(outer[0].start, outer[1].start))
        aligned = [(own, np.ones_like(luma)), *(reference.align(*each) for each in others)]

        shape = luma.shape[0] * factors[0], luma.shape[1] * factors[1]
        self._start = np.pad(resize(luma, shape), _BORDER, "edge")
        # Where the picture is calm, a slope is likelier to be noise.
        slopes = np.hypot(*(cv2.Sobel(blur(luma, 0.7), -1, n, 1 - n, scale=1 / 8) for n in (0, 1)))
        calm = np.sqrt(_USUAL_SLOPE / (blur(slopes, _CALM_AREA) + 1))
        self._calm = np.pad(cv2.resize(calm, shape[::-1]), _BORDER, "edge")
        matrix = translation(_BORDER, _BORDER) @ Canvas.over(luma.shape, shape).matrix
        canvas = Canvas((self._start.shape[0], self._start.shape[1]), matrix)
        self._factors, self._wanted = factors, grid.finer(grid.within(region, outer), factors)
        self._region = grid.within(region, outer)
        self._outer = grid.finer(outer, factors)
        self._canvas, self._corner = canvas, np.array(own.corner[::-1], np.float32)
        self._variance = max(noise, _MIN_NOISE) ** 2
        self.follows_flow = any(exposure.motion.flow is not None for exposure, _ in aligned)
        self._agreements = [agreement for _, agreement in aligned]
        self._placed = [Placed(exposure, canvas) for exposure, _ in aligned]
        self._points = [canvas.in_current(each.places) for each in self._placed]
        self._weights = [
            sample(agreement, at) * (each.usable & inside(at, luma.shape))
            for agreement, at, each in zip(
                self._agreements, self._points, self._placed, strict=True
            )
        ]
        self._first_weights = [
            each / min(self._variance, _FIRST_NOISE**2) for each in self._weights
        ]
        self._equations, self._shares = self._sum(self._first_weights), self._weights

    def reweigh(self, optics: Optics, *, noise_is_known: bool) -> None:
        """Place and judge the samples again, against a first picture that has no aliasing."""
        taps = self._taps(optics)
        self._start = self._equations.solve(self._start, taps, self._smoothing(1), _FIRST_ROUNDS)
        for _ in range(_NUDGES):
            self._nudge(taps)
        predictions = predict(self._start, taps, [each.places for each in self._placed])
        errors = [
            blur((prediction - each.values) ** 2 * each.usable, 1.5)
            for prediction, each in zip(predictions, self._placed, strict=True)
        ]
        here = lattice(whole(errors[0].shape))
        aligned = [sample(e, p.origins(here)) for e, p in zip(errors, self._placed, strict=True)]
        usual = blur(np.average(aligned, axis=0, weights=self._agreements), 1)
        misfit = np.mean(np.log(np.add(aligned, _MIN_NOISE**2)), axis=0)
        self.misfit: Array = blur(misfit, _MISFIT_AREA)[self._region]
        """The logarithm of the squared error that all frames leave, over the region."""
        # Aliasing passed for noise so far. It no longer does where several frames agree.
        support = np.sum(self._agreements, axis=0)
        floor = self._variance
        if not noise_is_known and (shared := usual[support > _SEVERAL]).size:
            floor = min(floor, max(2 * float(np.quantile(shared, 0.25)), _MIN_NOISE**2))
        # Where the frames differ, the current one decides, so that nothing leaves a ghost.
        allowed = _OUTLIER * (np.minimum(usual, 2 * errors[0]) + floor)
        variance, weights = np.sqrt(floor * np.maximum(usual, floor)), []
        for weight, error, at in zip(self._weights[1:], errors[1:], self._points[1:], strict=True):
            weights.append(weight / sample(variance, at) * trust(error / sample(allowed, at)))
        # And where they add little it keeps its full weight, or smoothing would wash it out.
        others = sum(
            agreement * trust(error / allowed)
            for agreement, error in zip(self._agreements[1:], aligned[1:], strict=True)
        )
        weights.insert(
            0, self._weights[0] * np.maximum(1 / variance, 1 / floor - others / variance)
        )
        self._equations = self._sum(weights)
        self._shares = [np.asarray(weight * floor, np.float32) for weight in weights]

    def sightings(self) -> list[Sighting]:
        """Return what each frame shows of the part, the current one first."""
        return [
            Sighting(each.region, self._canvas.in_current(each.places) + self._corner, share)
            for each, share in zip(self._placed, self._shares, strict=True)
        ]

    def solve(self, optics: Optics, denoise: float = 1.0, prior: Array | None = None) -> Array:
        """Return the part. `prior` is a guess at the whole picture, on the same grid."""
        taps, smoothing = self._taps(optics), self._smoothing(denoise)
        if prior is not None:
            prior = np.pad(prior[self._outer], _BORDER, "edge")
        picture = self._equations.solve(self._start, taps, smoothing, _ROUNDS, prior)
        return picture[_BORDER:-_BORDER, _BORDER:-_BORDER][self._wanted]

    def _nudge(self, taps: Taps) -> None:
        """Move the other frames' samples to where they fit the picture best, and solve again."""
        steps = np.array([(0, 0), (0.5, 0), (-0.5, 0), (0, 0.5), (0, -0.5)], np.float32)
        moved = predict(self._start, taps, [p.places + s for p in self._placed[1:] for s in steps])
        for n, (each, weight) in enumerate(zip(self._placed[1:], self._weights[1:], strict=True)):
            here, right, left, below, above = moved[5 * n : 5 * n + 5]
            dx, dy, error = right - left, below - above, each.values - here
            weight = weight / (blur(error * error, 1) + _MIN_NOISE**2)
            xx, xy, yy, x, y = (
                blur(weight * a * b, _NUDGE_AREA)
                for a, b in ((dx, dx), (dx, dy), (dy, dy), (dx, error), (dy, error))
            )
            xx, yy = xx + _DAMPING, yy + _DAMPING
            change = np.dstack([yy * x - xy * y, xx * y - xy * x]) / (xx * yy - xy * xy)[..., None]
            each.places += change.clip(-1, 1)
        self._equations = self._sum(self._first_weights)
        self._start = self._equations.solve(self._start, taps, self._smoothing(1), _FIRST_ROUNDS)

    def _sum(self, weights: list[Array]) -> Equations:
        samples = ((p.places, p.values, w) for p, w in zip(self._placed, weights, strict=True))
        return Equations(self._start.shape, samples)

    def _taps(self, optics: Optics) -> tuple[Array, Array]:
        return optics.taps(self._factors[0]), optics.taps(self._factors[1])

    def _smoothing(self, denoise: float) -> Array:
        # An edge is longer on a finer grid. With no smoothing at all there is no one solution.
        weight = _SMOOTHING * max(denoise, 0.05) / math.sqrt(math.prod(self._factors))
        return np.asarray(self._calm * weight)
