"""One motion for a whole picture, a translation or a homography, that passing objects do not sway.

A matrix takes (x, y, 1) in the picture being registered to the same point in another.
"""

import cv2
import numpy as np

from vidsr.analysis.warping import remap
from vidsr.core.frame import Array

from .flow import dense_flow

_COARSEST_SIDE = 256
_SMALLEST_SIDE = 8
_MAX_POINTS = 30000
_FEWEST_POINTS = 16
_BLUR = 1.0  # aliasing moves differently from the scene
_STEPS = 12
_SETTLED = 0.002  # pixels
_DOUBLE = np.diag([2.0, 2.0, 1.0])


def translation(x: float, y: float) -> Array:
    return np.array([[1.0, 0, x], [0, 1, y], [0, 0, 1]])


def transform(matrix: Array, points: Array) -> Array:
    """Apply `matrix` to float32 `points`, shaped (rows, columns, 2)."""
    return cv2.perspectiveTransform(points, matrix)


def sample(picture: Array, points: Array, interpolation: int = cv2.INTER_LINEAR) -> Array:
    """Return `picture`, whose edges repeat, at `points`."""
    return remap(picture, points, interpolation, cv2.BORDER_REPLICATE)


def inside(points: Array, shape: tuple[int, ...], margin: float = -0.5) -> Array:
    """Return which points lie at least `margin` within the outermost pixels' centres."""
    x, y = points[..., 0], points[..., 1]
    across = (x >= margin) & (x <= shape[1] - 1 - margin)
    return across & (y >= margin) & (y <= shape[0] - 1 - margin)


class Registrar:
    """Finds where one picture lies in others. Pixels in `ignored` count in neither."""

    def __init__(self, picture: Array, *, projective: bool, ignored: Array | None = None) -> None:
        self._projective = projective
        pictures = _pyramid(picture)
        masks = _pyramid(ignored) if ignored is not None else [None] * len(pictures)
        self._levels = [_Level(*each, projective) for each in zip(pictures, masks, strict=True)]

    def find(self, other: Array, guess: Array | None = None) -> Array:
        """Return the matrix into `other`. Without a `guess`, motion of any size is searched."""
        pictures = _pyramid(other)
        coarsest, shrink = self._levels[-1], np.linalg.matrix_power(_DOUBLE, 1 - len(pictures))
        if len(coarsest.values) < _FEWEST_POINTS:
            return np.eye(3)
        if guess is None:
            starts = [np.eye(3), *self._guesses(pictures[-1])]
        else:
            starts = [shrink @ guess @ np.linalg.inv(shrink)]
        fits = [coarsest.refine(pictures[-1], start) for start in starts]
        matrix = min(fits, key=lambda fit: coarsest.cost(pictures[-1], fit))
        for level, picture in zip(self._levels[-2::-1], pictures[-2::-1], strict=True):
            matrix = level.refine(picture, _DOUBLE @ matrix @ np.linalg.inv(_DOUBLE))
        return matrix

    def _guesses(self, other: Array) -> list[Array]:
        level = self._levels[-1]
        own = level.picture
        taper = cv2.createHanningWindow(own.shape[::-1], cv2.CV_32F)
        shift, _ = cv2.phaseCorrelate(own - own.mean(), other - other.mean(), taper)
        points = np.ascontiguousarray(level.points[:, :: 1 + len(level.values) // 500])
        moves = sample(dense_flow(own, other), points)
        guesses = [translation(*shift), translation(*np.median(moves[0], axis=0))]
        if self._projective:
            guesses.append(cv2.findHomography(points[0], (points + moves)[0], cv2.RANSAC, 0.7)[0])
        return [each for each in guesses if each is not None and level.plausible(each)]


def _pyramid(picture: Array) -> list[Array]:
    levels: list[Array] = [np.asarray(picture, np.float32)]
    while max(levels[-1].shape) > _COARSEST_SIDE and min(levels[-1].shape) > 8 * _SMALLEST_SIDE:
        levels.append(cv2.pyrDown(levels[-1]))
    return [cv2.GaussianBlur(level, (7, 7), _BLUR) for level in levels]


class _Level:
    """Inverse-compositional Gauss-Newton at one size, on the points that have a slope."""

    def __init__(self, picture: Array, ignored: Array | None, projective: bool) -> None:
        self.picture, self._ignored = picture, ignored
        across, down = (cv2.Sobel(picture, -1, n, 1 - n, ksize=1, scale=0.5) for n in (1, 0))
        slope = cv2.magnitude(across, down)
        usable = np.zeros(picture.shape, bool)
        usable[2:-2, 2:-2] = min(picture.shape) >= _SMALLEST_SIDE
        if ignored is not None:
            usable &= ignored < 0.01
        least = max(float(slope[usable].mean()) / 2, 0.05) if usable.any() else 0
        chosen = np.flatnonzero(usable & (slope > least))
        chosen = chosen[np.linspace(0, len(chosen) - 1, min(len(chosen), _MAX_POINTS), dtype=int)]
        ys, xs = np.divmod(chosen, picture.shape[1])
        self.points = np.stack([xs, ys], axis=1).astype(np.float32)[None]
        self.values, self._slopes = picture[ys, xs], slope[ys, xs]

        # Parameters act on coordinates from -1 to 1, which keeps the system well scaled.
        self._unit = max(picture.shape) / 2
        self._to_unit = np.diag([1 / self._unit, 1 / self._unit, 1])
        self._to_unit = self._to_unit @ translation(-picture.shape[1] / 2, -picture.shape[0] / 2)
        x, y = self._to_unit[:2] @ [xs, ys, np.ones(len(xs))]
        dx, dy = across[ys, xs], down[ys, xs]
        radial = -(dx * x + dy * y)
        terms = [dx * x, dx * y, dx, dy * x, dy * y, dy, radial * x, radial * y]
        self._free = list(range(8)) if projective else [2, 5]
        # The last two terms absorb a change of exposure.
        exposure = [(self.values - 128) / 64, np.ones(len(xs))]
        self._terms = np.array([terms[n] for n in self._free] + exposure, np.float32)

    def plausible(self, matrix: Array) -> bool:
        height, width = self.picture.shape
        depths = matrix[2] @ [[0, width, 0, width], [0, 0, height, height], [1, 1, 1, 1]]
        if not np.isfinite(matrix).all() or depths.min() <= depths.max() / 2:
            return False
        stretches = np.linalg.svd(matrix[:2, :2] / matrix[2, 2], compute_uv=False)
        return bool(stretches.min() > 0.5 and stretches.max() < 2)

    def _errors(self, other: Array, matrix: Array) -> tuple[Array, Array]:
        places = transform(matrix, self.points)
        seen = inside(places, other.shape, 1)
        if self._ignored is not None:
            seen &= sample(self._ignored, places) < 0.01
        return sample(other, places)[0] - self.values, seen[0]

    def cost(self, other: Array, matrix: Array) -> float:
        """Return the share of points that miss, roughly. Those that leave the picture half do."""
        errors, seen = self._errors(other, matrix)
        errors -= np.median(errors)
        misses = np.minimum(np.abs(errors) / (self._slopes / 2 + 1), 1)
        return float(np.where(seen, misses, 0.7).mean())

    def refine(self, other: Array, matrix: Array) -> Array:
        exposure = np.zeros(2, np.float32)
        for _ in range(_STEPS if len(self.values) >= _FEWEST_POINTS else 0):
            errors, seen = self._errors(other, matrix)
            if seen.sum() < _FEWEST_POINTS:
                break
            errors -= exposure @ self._terms[-2:]
            relative = errors**2 / (self._slopes**2 + 4)
            weights = seen / (1 + relative / (8 * np.median(relative[seen]) + 1e-4)) ** 2
            weighted = self._terms * weights.astype(np.float32)
            system = np.asarray(weighted @ self._terms.T, float)
            system += np.diag(1e-3 * np.diag(system) + 1e-2)
            solution = np.linalg.solve(system, weighted @ errors)
            exposure += solution[-2:]
            change = np.eye(3)
            change.flat[self._free] += solution[:-2] / self._unit
            better = matrix @ np.linalg.pinv(change @ self._to_unit) @ self._to_unit
            if not self.plausible(better):
                break
            matrix = better / better[2, 2]
            if np.abs(solution[:-2]).max() < _SETTLED:
                break
        return matrix
