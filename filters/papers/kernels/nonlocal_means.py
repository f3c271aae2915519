"""Protter and Elad's fusion: equations 4.17 and 4.18, with the masks of 4.19."""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import kernel
from ...simd.tiles import LANES, SIDE
from .grid import Region, cut, finer, origin, regions
from .patch_sums import ABSENT, IMPOSSIBLE, average_blocks, interleaved

_REGION = 128  # samples a side
_FINE_REGION = 384
_PRUNED_BLOCK = 16


@dataclass(frozen=True)
class Neighbour:
    """One frame of the window: the paper's y, M and Y."""

    offset: int
    samples: Array
    seen: Array | None = None
    """Which samples are real. The others hold interpolated values."""
    enlarged: Array | None = None
    """The samples interpolated to the fine grid, if patches are compared there."""
    guide: Array | None = None
    """Otherwise, a picture of the samples' size whose patches stand for theirs."""


@dataclass(frozen=True, kw_only=True)
class Search:
    factors: tuple[int, int] = (1, 1)
    """Pixels of the fine grid for each sample, down and across."""
    patch: tuple[int, int]
    """Odd sides, in pixels of the grid on which patches are compared."""
    distance: int
    """The largest displacement, in samples."""
    sigma: float
    falloff: float | None = None
    screen: float | None = None
    shortlist: int | None = None


def fuse(estimate: Array, window: Sequence[Neighbour], search: Search) -> Array:
    """Return the fine grid after one iteration, with weights from `estimate`."""
    out = np.empty_like(estimate)
    for region in search_regions(window[0].samples.shape, search):
        out[finer(region, search.factors)] = fuse_region(estimate, window, search, region)
    return out


def search_regions(shape: tuple[int, ...], search: Search) -> list[Region]:
    """Divide a frame into parts whose sums stay in the cache."""
    return regions(shape, min(_REGION, _FINE_REGION // max(search.factors)))


def fuse_region(
    estimate: Array, window: Sequence[Neighbour], search: Search, region: Region
) -> Array:
    """Return the part of `fuse` that lies over the samples in `region`.

    Pictures repeat their edges under a patch. A pixel with no sample in reach keeps its estimate.
    """
    total, weights, lowest = Matcher(estimate, window, search, region).sums()
    out = estimate[finer(region, search.factors)].copy()
    np.divide(total, weights, out=out, where=lowest < IMPOSSIBLE)
    return out


class Matcher:
    """Compares the patches of `estimate` over a region with those of a window's frames."""

    def __init__(
        self, estimate: Array, window: Sequence[Neighbour], search: Search, region: Region
    ) -> None:
        factors = self._factors = search.factors
        step = factors if window[0].enlarged is not None else (1, 1)
        half = search.patch[0] // 2, search.patch[1] // 2
        margin = search.distance + SIDE + 1 + max(half[0] // step[0], half[1] // step[1])
        area = tuple(np.arange(side.start - margin, side.stop + margin) for side in region)

        def fine(picture: Array, phase: Sequence[int], by_phase: bool = False) -> Array:
            places = [factors[n] * area[n][:, None] + phase[n] + np.arange(step[n]) for n in (0, 1)]
            return cut(picture, *((each.T if by_phase else each).ravel() for each in places))

        coarse = np.array([cut(each.samples, *area) for each in window])
        seen = [_seen(each, *area) for each in window]
        self._samples = interleaved(np.where(seen, coarse, ABSENT))
        centre = origin(factors[0]), origin(factors[1])
        guides = [fine(n.enlarged, centre, True) for n in window if n.enlarged is not None] or [
            cut(n.samples if n.guide is None else n.guide, *area) for n in window
        ]
        self._guides = interleaved(np.array(guides))

        corners = range(-search.distance, search.distance + 2, SIDE)
        groups = np.array([(t, y, x) for t in range(len(window)) for y in corners for x in corners])
        offsets = np.array([each.offset for each in window])
        block, self._tried = _prune(coarse, int(np.abs(offsets).argmin()), groups, margin, search)
        gain = np.float32(1 / (2 * search.sigma**2 * search.patch[0] * search.patch[1]))
        self._groups, self._geometry = groups, (block, margin, step, half, gain)
        self._shape = [(len(area[n]) - 2 * margin) * factors[n] for n in (0, 1)]
        self._phases = {
            phase: (
                fine(estimate, phase),
                _priors(groups, offsets, np.subtract(centre, phase), search),
            )
            for phase in np.ndindex(factors)
        }

    def sums(self, frame: int | None = None) -> Array:
        """Return three planes: the numerator and the denominator of 4.17, and the lowest cost.

        The sums are over the window's `frame`, or over all. A weight is exp(lowest - cost) / 16.
        """
        tried = self._tried if frame is None else self._tried & (self._groups[:, 0] == frame)
        out = np.empty((3, *self._shape), np.float32)
        for (y, x), (own, priors) in self._phases.items():
            useful = tried & (priors[0].min(axis=1) < IMPOSSIBLE)
            sums = average_blocks(
                own, self._guides, self._samples, self._groups, priors, useful, *self._geometry
            )
            out[:, y :: self._factors[0], x :: self._factors[1]] = sums.transpose(2, 0, 1)
        return out


def _seen(neighbour: Neighbour, rows: Array, columns: Array) -> Array:
    height, width = neighbour.samples.shape
    inside: Array = np.outer((rows >= 0) & (rows < height), (columns >= 0) & (columns < width))
    return inside if neighbour.seen is None else inside & cut(neighbour.seen, rows, columns)


def _priors(groups: Array, offsets: Array, shift: Array, search: Search) -> Array:
    """Return -log f of 4.18 for each lane, as (1, groups, lanes)."""
    factors = np.array(search.factors)
    lanes = np.array([(lane % SIDE, lane // SIDE) for lane in range(LANES)])
    displacements = (groups[:, None, 1:] + lanes) * factors + shift
    allowed = (np.abs(displacements) <= search.distance * factors + factors // 2).all(axis=2)
    squared = (displacements**2).sum(axis=2) + offsets[groups[:, :1]] ** 2
    costs = squared / (2 * search.falloff**2) if search.falloff else 0.0
    return np.where(allowed, costs, ABSENT).astype(np.float32)[None]


def _prune(
    frames: Array, current: int, groups: Array, margin: int, search: Search
) -> tuple[int, Array]:
    """Return the side of a block, and which groups of displacements each block should try."""
    shape = [side - 2 * margin for side in frames.shape[1:]]
    if search.screen is None and search.shortlist is None:
        return max(shape), np.ones((1, 1, len(groups)), bool)
    halved = np.array([cv2.blur(frame, (2, 2), anchor=(0, 0)) for frame in frames])
    brightness, mismatch = _compare_blocks(halved, current, groups, margin)
    tried = brightness <= (np.inf if search.screen is None else search.screen)
    if search.shortlist is not None:
        by_frame = mismatch.reshape(*mismatch.shape[:2], len(frames), -1)
        tried &= by_frame.argsort().argsort().reshape(tried.shape) < search.shortlist
    at_rest = ((groups[:, 1:] <= 0) & (groups[:, 1:] > -SIDE)).all(axis=1)
    return _PRUNED_BLOCK, tried | (at_rest & (groups[:, 0] == current))


@kernel
def _compare_blocks(halved: Array, current: int, groups: Array, margin: int) -> tuple[Array, Array]:
    """Return the minimum difference in mean level, and in pixels, of each block and group.

    Only every second pixel and displacement is looked at: this is the coarse level.
    """
    rows, columns = halved.shape[1] - 2 * margin, halved.shape[2] - 2 * margin
    shape = (-(-rows // _PRUNED_BLOCK), -(-columns // _PRUNED_BLOCK), len(groups))
    brightness, mismatch = np.full(shape, np.inf), np.full(shape, np.inf)
    for i, j, n in np.ndindex(shape):
        ys = range(margin + i * _PRUNED_BLOCK, margin + min((i + 1) * _PRUNED_BLOCK, rows), 2)
        xs = range(margin + j * _PRUNED_BLOCK, margin + min((j + 1) * _PRUNED_BLOCK, columns), 2)
        for down in range(groups[n, 1], groups[n, 1] + SIDE, 2):
            for across in range(groups[n, 2], groups[n, 2] + SIDE, 2):
                total = squares = np.float32(0)
                for y in ys:
                    own, other = halved[current, y], halved[groups[n, 0], y + down]
                    for x in xs:
                        difference = other[np.uint32(x + across)] - own[np.uint32(x)]
                        total += difference
                        squares += difference * difference
                level = abs(total) / (len(ys) * len(xs))
                brightness[i, j, n] = min(brightness[i, j, n], level)
                mismatch[i, j, n] = min(mismatch[i, j, n], squares)
    return brightness, mismatch
