"""What `fuse` leaves on a frame for the deblur behind it."""

from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.analysis.damage import Damage
from vidsr.core.frame import Array, Format
from vidsr.core.stage import Window

from ..deinterlace.kernels.missing_rows import interpolate_rows
from ..kernels.view import PAD, View
from .kernels import fusion

NOTE = "evidence"

# The planes that follow the fusion's own, all in levels.
FAINT = 0  # the fused picture without its wide local mean, clipped so that 8 bits hold it finely
QUANTISER = 1  # raised along the edges of blocks
ADAPTIVE = 2  # for a field: the missing rows by `fill`, less the fused ones
_FAINT_LIMIT = 12.0


@dataclass(frozen=True)
class Evidence:
    planes: Array
    """At the view's size, rounded up to whole tiles. `kernels.fusion` names the first ones."""
    grid: Array
    """The fused values at each phase."""
    window: Window
    views: dict[int, View]
    flows: dict[int, Array]
    source: Format
    noise: float
    damage: Damage
    preset: str
    woven: Array | None = None
    """Tiles of a field that are already exact, because nothing changed there."""
    second: "Evidence | None" = None
    """That of a second fusion, where the picture is the mean of two."""

    @property
    def view(self) -> View:
        """The current frame or field."""
        return self.views[0]

    @property
    def size(self) -> tuple[int, int]:
        """Rows and columns of the whole input frame."""
        return self.source.height, self.source.width


def plane_count(fused: int, field: bool) -> int:
    """Return the number of planes, where fusion gives `fused` of them.

    The last one is the noise for a brief fusion, and for a whole one of fields the plain weave.
    """
    return fused + ADAPTIVE + field + (field or fused == fusion.BRIEF_PLANES)


def signed_planes(fused: int, field: bool) -> list[int]:
    """Return the planes that change sign with the picture."""
    signed = [index for index in fusion.SIGNED if index < fused] + [fused + FAINT]
    weaves = [fused + ADAPTIVE] + [fused + ADAPTIVE + 1] * (fused == fusion.ALL_PLANES)
    return signed + weaves if field else signed


def local_mean(plane: Array) -> Array:
    return cv2.blur(cv2.blur(plane, (7, 7)), (7, 7))


def block_edges(count: int, start: int | None, period: int, step: int, first: int = 0) -> Array:
    """Return 1 for each sample beside an edge of a block. Samples lie at ``first + step * n``."""
    if start is None:
        return np.zeros(count, np.float32)
    within = (first + step * np.arange(count) - start) % period
    return np.asarray((within < step) | (within >= period - step), np.float32)


def add_context(evidence: Evidence, fused: int) -> None:
    """Fill the planes that follow the `fused` ones."""
    planes, grid, view = evidence.planes[fused:], evidence.grid, evidence.view
    cv2.subtract(grid[0], cv2.blur(grid[0], (11, 11)), planes[FAINT])
    np.clip(planes[FAINT], -_FAINT_LIMIT, _FAINT_LIMIT, planes[FAINT])

    (rows, top), (columns, left) = evidence.damage.lattice(planes.shape[1:])
    down = block_edges(rows, top, 8, 1 if view.parity is None else 2, view.parity or 0)
    across, quantiser = block_edges(columns, left, 8, 1), evidence.damage.quantiser
    np.add((down[:, None] + 1) * quantiser, across * quantiser, planes[QUANTISER])

    if view.parity is not None:
        _add_weaves(planes[ADAPTIVE:], evidence.views, grid[2], fused == fusion.ALL_PLANES)
    if fused == fusion.BRIEF_PLANES:
        planes[-1] = evidence.noise


def _add_weaves(planes: Array, views: dict[int, View], fused: Array, plain: bool) -> None:
    """Offer the missing rows without motion, which moiré can mislead."""
    opposite, like = (
        [views[n].samples for n in offsets if n in views][:2]
        for offsets in ((-1, 1, -3, 3), (-2, 2))
    )
    if len(opposite) < 2 or not like:  # one field alone would look still
        planes[:] = 0
        return
    own, body, (before, after) = views[0], np.s_[PAD:-PAD, PAD:-PAD], opposite
    filled = interpolate_rows(own.samples, before, after, like[0], like[-1], own.parity or 0)
    cv2.subtract(filled[body], fused, planes[0])
    if plain:
        cv2.subtract(cv2.addWeighted(before[body], 0.5, after[body], 0.5, 0), fused, planes[1])
        if -1 not in views or 1 not in views:
            planes[1] = planes[0]
