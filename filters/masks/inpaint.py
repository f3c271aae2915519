"""Filling the pixels under a mask, by Protter and Elad's equation 4.19."""

import heapq
from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core import limits
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Stage, Window, option

from ..papers.kernels import grid
from ..papers.kernels.nonlocal_means import Neighbour, Search, fuse_region
from ..papers.kernels.placement import lattice
from . import holes
from .mask import read_mask

_BLOCK = 32
_FILL_REACH = 3  # pixels over which interpolating a field spreads a mark
_PATCH_FRAMES = 2


@dataclass(frozen=True)
class _Plane:
    """A plane with its holes smoothed over, and the holes, as 0 and 1."""

    values: Array
    holes: Array


class Inpaint(Stage, role="mask"):
    """Fill the pixels that a mask marks from other frames and from similar patches."""

    mask: str = option("", "picture of the input's size: bright or opaque where to fill")
    rotation: int = option(0, "degrees by which players turn the video", low=0, high=270)
    radius: int = option(10, "frames used on each side", low=0, high=limits.MAX_REACH)
    motion: bool = option(True, "first copy what the scene's motion uncovers in other frames")
    patch: int = option(11, "side of a patch", low=1, high=255)
    search: int = option(7, "largest displacement of a similar patch, each way", low=0, high=64)
    sigma: float = option(3.0, "patch difference (RMS) that still counts", low=0.1)
    iterations: int = option(2, "passes; each gives the next its weights", low=1, high=20)
    mirrored: bool = option(False, "players mirror the video too")

    @property
    def reach(self) -> int:
        return self.radius

    def configure(self, format: Format) -> Format:
        if not self.mask:
            raise SettingsError("inpaint needs the option mask")
        marks = read_mask(self.mask, (format.width, format.height), self.rotation, self.mirrored)
        self._is_empty = not marks.any()
        across, down = format.subsampling if format.layout is Layout.YUV else (1, 1)
        self._steps = [(1, 1)] + [(down, across)] * (0 if format.layout is Layout.GREY else 2)
        self._holes = {
            parity: [_holes_of(marks, step, parity) for step in self._steps]
            for parity in (None, 0, 1)
        }
        self._large = {p: holes.large_holes(each[0]) for p, each in self._holes.items()}
        return format

    def process(self, window: Window) -> Frame:
        frame = window[0]
        if self._is_empty:
            return frame
        planes = [each.values.copy() for each in self._smoothed(frame)]
        missing = [each.copy() for each in self._holes[frame.parity]]
        for region, own in self._large[frame.parity] if self.motion else ():
            self._uncover(window, region, own, planes, missing)
        for index, plane in enumerate(planes):
            self._fill_from_patches(window, index, plane, missing[index])
        return frame.with_planes(*planes, *frame.planes[len(planes) :])

    def _smoothed(self, frame: Frame) -> list[_Plane]:
        def compute() -> list[_Plane]:
            pairs = zip(frame.planes, self._holes[frame.parity], strict=False)
            return [_Plane(holes.interpolate(p, h), h.astype(np.float32)) for p, h in pairs]

        return frame.shared(self, compute)

    def _uncover(
        self,
        window: Window,
        region: grid.Region,
        own: Array,
        planes: list[Array],
        missing: list[Array],
    ) -> None:
        """Copy into one cluster of holes from the nearest frames that show what it hides."""
        uncoverer = holes.Uncoverer(
            planes[0][region].copy(), self._holes[window[0].parity][0][region]
        )

        def fits(direction: int) -> Iterator[tuple[int, tuple[Array, Array]]]:
            offsets = [n * direction for n in range(1, len(window)) if n * direction in window]
            lumas = (self._smoothed(window[n])[0].values[region] for n in offsets)
            return zip(offsets, uncoverer.follow(lumas), strict=False)

        for offset, (shift, fitting) in heapq.merge(fits(-1), fits(1), key=lambda f: abs(f[0])):
            for index, other in enumerate(self._smoothed(window[offset])):
                step = self._steps[index]
                rows, columns = (
                    slice(-(-side.start // n), -(-side.stop // n))
                    for side, n in zip(region, step, strict=True)
                )
                points = lattice((rows, columns)) + (shift / step[::-1]).astype(np.float32)
                values, found = holes.fetch(other.values, other.holes, points)
                near = cv2.dilate(own.astype(np.uint8), np.ones((7, 7), np.uint8)) & fitting
                found &= cv2.resize(near, found.shape[::-1], interpolation=cv2.INTER_NEAREST) > 0
                found &= missing[index][rows, columns]
                planes[index][rows, columns][found] = values[found]
                missing[index][rows, columns] &= ~found
            if not (missing[0][region] & own).any():
                return

    def _fill_from_patches(self, window: Window, index: int, plane: Array, missing: Array) -> None:
        """Replace the missing pixels by equation 4.17, which draws on known pixels only."""
        blocks = [part for part in grid.regions(plane.shape, _BLOCK) if missing[part].any()]
        if not blocks:
            return
        plane[:] = holes.interpolate(plane, missing)
        maximum = _PATCH_FRAMES if self.motion else self.radius
        neighbours = [
            Neighbour(
                n, self._smoothed(window[n])[index].values, ~self._holes[window[n].parity][index]
            )
            for n in window.offsets
            if abs(n) <= maximum
        ]
        search = Search(
            patch=(self.patch | 1, self.patch | 1), distance=self.search, sigma=self.sigma
        )
        for _ in range(self.iterations):
            fused = [fuse_region(plane, neighbours, search, part) for part in blocks]
            for part, values in zip(blocks, fused, strict=True):
                np.copyto(plane[part], values, where=missing[part])


def _holes_of(marks: Array, step: tuple[int, int], parity: int | None) -> Array:
    """Return which samples of a plane the marks spoil. `step` is its subsampling, (y, x)."""
    spoilt = marks
    for axis, count in enumerate(step):
        spoilt = np.logical_or.reduceat(spoilt, range(0, marks.shape[axis], count), axis)
    if parity is None:
        return spoilt
    # A field's chroma row covers luma rows that are farther apart.
    spoilt = _spread(spoilt, step[0] - 1, 0)
    spoilt[1 - parity :: 2] = _spread(spoilt, _FILL_REACH, _FILL_REACH)[1 - parity :: 2]
    return spoilt


def _spread(marks: Array, rows: int, columns: int) -> Array:
    return (
        cv2.dilate(marks.astype(np.uint8), np.ones((2 * rows + 1, 2 * columns + 1), np.uint8)) > 0
    )
