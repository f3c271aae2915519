"""Where the samples of neighbouring frames lie in the output. Points are (x, y), in float32."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import cv2
import numpy as np

from vidsr.core.frame import Array

from ...motion.registration import inside, sample, transform
from .grid import Region

_INVERSE_STEPS = 3


def lattice(region: Region) -> Array:
    """Return the points of a region's pixels, as (rows, columns, 2)."""
    ys, xs = (np.arange(side.start, side.stop, dtype=np.float32) for side in region)
    points = np.empty((len(ys), len(xs), 2), np.float32)
    points[..., 0], points[..., 1] = xs, ys[:, None]
    return points


def whole(shape: Sequence[int]) -> Region:
    return slice(0, shape[0]), slice(0, shape[1])


@dataclass(frozen=True)
class Motion:
    """From the current frame to a neighbour: along `flow`, if there is one, then by `matrix`."""

    matrix: Array = field(default_factory=lambda: np.eye(3))
    flow: Array | None = None

    def to_neighbour(self, points: Array) -> Array:
        moved = points if self.flow is None else points + sample(self.flow, points)
        return transform(self.matrix, moved)

    def to_current(self, points: Array) -> Array:
        found = ends = transform(np.linalg.inv(self.matrix), points)
        if self.flow is not None:
            for _ in range(_INVERSE_STEPS):
                found = ends - sample(self.flow, found)
        return found


@dataclass(frozen=True)
class Canvas:
    """A grid of `shape`, on which the current frame's point p lies at ``matrix @ p``."""

    shape: tuple[int, int]
    matrix: Array

    @classmethod
    def over(cls, source: tuple[int, ...], shape: tuple[int, int]) -> Self:
        """Return the grid that has the same outer edges as a picture of `source`."""
        y, x = shape[0] / source[0], shape[1] / source[1]
        return cls(shape, np.array([[x, 0, (x - 1) / 2], [0, y, (y - 1) / 2], [0, 0, 1]]))

    @property
    def zoom(self) -> tuple[float, float]:
        """Pixels of the grid for each input pixel, down and across."""
        return float(self.matrix[1, 1]), float(self.matrix[0, 0])

    def part(self, region: Region) -> "Canvas":
        rows, columns = region
        matrix = self.matrix.copy()
        matrix[:2, 2] -= columns.start, rows.start
        return Canvas((rows.stop - rows.start, columns.stop - columns.start), matrix)

    def in_current(self, points: Array) -> Array:
        return transform(np.linalg.inv(self.matrix), points)


@dataclass(frozen=True)
class Exposure:
    """A frame's luma, which of its pixels are real (None for all), and its motion."""

    luma: Array
    seen: Array | None = None
    motion: Motion = field(default_factory=Motion)
    corner: tuple[int, int] = (0, 0)
    """The row and column of the frame at which `luma` starts."""

    def under(self, canvas: Canvas) -> Region:
        """Return the pixels that may land on `canvas`; never none."""
        ys, xs = (np.linspace(-1, side, side // 8 + 2, dtype=np.float32) for side in canvas.shape)
        points = self.motion.to_neighbour(canvas.in_current(np.dstack(np.meshgrid(xs, ys))))
        last = np.array(self.luma.shape[::-1]) - 1
        left, top = np.clip(points.min(axis=(0, 1)) - 3, 0, last).astype(int)
        right, bottom = np.clip(points.max(axis=(0, 1)) + 4, 0, last).astype(int)
        return slice(top, bottom + 1), slice(left, right + 1)


class Placed:
    """The samples of an exposure near a canvas: `values`, their `places`, and `usable`."""

    def __init__(self, exposure: Exposure, canvas: Canvas) -> None:
        self._exposure, self._region = exposure, exposure.under(canvas)
        self.values = np.ascontiguousarray(exposure.luma[self._region], np.float32)
        self.places = transform(canvas.matrix, exposure.motion.to_current(lattice(self._region)))
        self.usable = inside(self.places, canvas.shape)
        if exposure.seen is not None:
            self.usable &= exposure.seen[self._region]

    @property
    def region(self) -> Region:
        """The part of the frame that `values` are."""
        rows, columns = (
            slice(side.start + start, side.stop + start)
            for side, start in zip(self._region, self._exposure.corner, strict=True)
        )
        return rows, columns

    def origins(self, points: Array) -> Array:
        """Return where points of the current frame lie among `values`."""
        corner = np.array([self._region[1].start, self._region[0].start], np.float32)
        return self._exposure.motion.to_neighbour(points) - corner

    def enlarged(self, origins: Array) -> Array:
        """Return the samples interpolated at `origins`, with infinity where they do not reach."""
        picture = sample(self.values, origins, cv2.INTER_CUBIC)
        picture[~inside(origins, self.values.shape)] = np.inf
        return picture


def scattered(placed: list[Placed]) -> Array:
    """Return every usable sample as a row (x, y, value)."""
    rows = [np.dstack([each.places, each.values]).reshape(-1, 3) for each in placed]
    usable = np.concatenate([each.usable.ravel() for each in placed])
    return np.asarray(np.concatenate(rows).compress(usable, axis=0))
