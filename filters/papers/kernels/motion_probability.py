"""Protter and Elad's fusion, with each frame's weights made the probabilities of its motion.

In 4.17 all frames compete, and the current one wins: shifted by a pixel, it still matches its own
aliasing better than another frame does at the true motion. Here each frame has one vote, shared
among all its displacements, and a pixel takes the shares of those that bring it a sample.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array

from .grid import Region, finer, grown, within
from .nonlocal_means import Matcher, Neighbour, Search
from .patch_sums import IMPOSSIBLE

FALLBACK_VOTE = 5e-4
"""That of plain interpolation. It decides where no frame brings a sample, as in a still scene."""


@dataclass(frozen=True)
class Target:
    """The current frame, on the fine grid."""

    guide: Array
    """The picture whose patches are compared."""
    interpolated: Array
    tolerance: Array
    """The mean squared patch difference at which a frame's vote falls to 1/e, as when occluded."""


def fuse_region_by_frame(
    target: Target, window: Sequence[Neighbour], search: Search, region: Region
) -> Array:
    """Return the fine grid over the samples in `region`, after one iteration."""
    outer = grown(region, 1, window[0].samples.shape)
    matcher, area = Matcher(target.guide, window, search, outer), finer(outer, search.factors)
    strictness = np.float32(2 * search.sigma**2) / target.tolerance[area]
    total = target.interpolated[area] * np.float32(FALLBACK_VOTE)
    votes = np.full_like(total, FALLBACK_VOTE)
    for index, neighbour in enumerate(window):
        values, weights, lowest = matcher.sums(index)
        # A displacement that brings this pixel no sample brings one to a pixel next to it, whose
        # patch is nearly the same. So the sum over one sample's cell is that over all motions.
        rows = search.factors[0] * (1 if neighbour.seen is None else 2)
        all_weights, best = _cell_sums(weights, lowest, rows, axis=0)
        all_weights, best = _cell_sums(all_weights, best, search.factors[1], axis=1)
        share = _decayed(lowest - best + best * strictness) * (lowest < IMPOSSIBLE)
        share /= np.maximum(all_weights, 1e-6)
        total += share * values
        votes += share * weights
    return np.asarray(total / votes)[finer(within(region, outer), search.factors)]


def _cell_sums(weights: Array, costs: Array, width: int, axis: int) -> tuple[Array, Array]:
    """Sum ``weights * exp(-costs)`` over `width` pixels, and return that in the same form."""
    half, length = width // 2, weights.shape[axis]
    border = (0, 0, half, half) if axis else (half, half, 0, 0)
    weights, costs = (cv2.copyMakeBorder(p, *border, cv2.BORDER_REFLECT) for p in (weights, costs))
    shifts = [(slice(None),) * axis + (slice(n, n + length),) for n in range(2 * half + 1)]
    lowest = np.minimum.reduce([costs[shift] for shift in shifts])
    terms = [weights[shift] * _decayed(costs[shift] - lowest) for shift in shifts]
    if width % 2 == 0:  # a centred cell takes half of each end
        terms[0] = (terms[0] + terms.pop()) / 2
    return np.add.reduce(terms), lowest


def _decayed(costs: Array) -> Array:
    """Return exp(-costs), clear of the subnormal numbers, which are slow."""
    return np.asarray(np.exp(-np.clip(costs, 0, 60)))
