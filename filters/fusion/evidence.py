"""What `fuse` leaves on a frame for the deblur behind it."""

import functools
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.analysis.damage import Damage
from vidsr.core.frame import Array, Format
from vidsr.core.stage import Window

from ..deinterlace.kernels.missing_rows import interpolate_rows
from ..motion.view import PAD, View
from ..networks.cells import code_of, encode
from ..resampling.smoothing import box, smooth
from .kernels import fusion

NOTE = "evidence"

# The planes that follow the fusion's own, all in levels.
FAINT = 0  # the fused picture without its wide local mean, clipped so that 8 bits hold it finely
QUANTISER = 1  # raised along the edges of blocks
ADAPTIVE = 2  # for a field: the missing rows by `fill`, less the fused ones
_FAINT_LIMIT = 12.0
_FULL_CONTRAST, _MAX_BOOST = 75.0, 3.0  # levels of fine detail; a factor
_NOISE_STEP, _FAINT_STEP, QUANTISER_STEP = 0.16, 0.1, 0.5


@dataclass(frozen=True, kw_only=True)
class Evidence:
    codes: Array
    """Planes at the view's size, rounded up to whole tiles. `kernels.fusion` names the first."""
    boost: float
    """How many times finer than `code_steps` the codes are."""
    activity: Array
    """For each cell, 0 where there is nothing to correct, up to 1."""
    fused: Array
    """The fused picture at the input's size."""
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

    def network_scale(self, shape: tuple[int, ...]) -> int:
        """Return the nearest scale that has a network, for an output of `shape`."""
        wanted = max(new / old for new, old in zip(shape, self.size, strict=True)) - 0.01
        # Neither fields nor tape hold detail beyond twice their size.
        limited = self.view.parity is not None or self.damage.tape
        return 1 if wanted <= 1 else 2 if wanted <= 2 or limited else 4


@functools.cache
def code_steps(fused: int, field: bool) -> Array:
    """Return the levels for each code of each plane, where fusion gives `fused` of the planes.

    Few values lie beyond 127 steps. The last plane is the noise for a brief fusion, and for a
    whole one of fields the plain weave.
    """
    rows = 0.7 if field else 0.35  # for the phases between rows
    steps = [0.8, 0.2, 0.3, rows, rows, 0.25, 0.35, 0.4]
    if fused == fusion.ALL_PLANES:
        steps += [0.2, 0.25, rows * 0.7, rows * 0.7, 0.16, _NOISE_STEP, 0.3, 0.2]
    steps += [_FAINT_STEP, QUANTISER_STEP, *[0.8] * field]
    return np.array(steps + ([_NOISE_STEP] if fused == fusion.BRIEF_PLANES else [1.0] * field))


def fine_detail(view: View) -> Array:
    return smooth(view.samples, box(5), residual=True, margin=PAD)


def contrast_boost(detail: Array, damage: float) -> float:
    """Return by how much to raise a faint picture's contrast, so that 8 bits resolve it."""
    peaks = np.sort(np.abs(detail[::5]).max(axis=1))
    usual = float(peaks[int(0.95 * len(peaks))])
    # The planes that hold the damage must not clip.
    return max(_FULL_CONTRAST / max(usual, 10 * damage, _FULL_CONTRAST / _MAX_BOOST), 1)


def signed_planes(fused: int, field: bool) -> list[int]:
    """Return the planes that change sign with the picture."""
    signed = [index for index in fusion.SIGNED if index < fused] + [fused + FAINT]
    weaves = [fused + ADAPTIVE] + [fused + ADAPTIVE + 1] * (fused == fusion.ALL_PLANES)
    return signed + weaves if field else signed


@functools.lru_cache(maxsize=32)
def block_edges(count: int, start: int | None, period: int, step: int, first: int = 0) -> Array:
    """Return 1 for each sample beside an edge of a block. Samples lie at ``first + step * n``."""
    if start is None:
        return np.zeros(count, np.float32)
    within = (first + step * np.arange(count) - start) % period
    return np.asarray((within < step) | (within >= period - step), np.float32)


def encode_quantiser(down: Array, across: Array, quantiser: float, step: float, out: Array) -> None:
    """Give `out` the codes of `quantiser`, raised where `down` and `across` mark edges."""
    kinds = np.empty((2, len(across)), np.uint8)
    encode((across + np.array([[1], [2]], np.float32)) * np.float32(quantiser), step, kinds)
    kinds.take(down.astype(np.intp), 0, out, "clip")


def add_context(evidence: Evidence, grid: Array, detail: Array, fused: int) -> None:
    """Fill the planes that fusion left: the `detail`, and those after the `fused` ones."""
    codes, view = evidence.codes, evidence.view
    steps = code_steps(fused, view.parity is not None) / evidence.boost
    encode(detail, steps[fusion.DETAIL], codes[fusion.DETAIL])
    codes, steps = codes[fused:], steps[fused:]
    encode(smooth(grid[0], box(11), residual=True), steps[FAINT], codes[FAINT], _FAINT_LIMIT)

    (rows, top), (columns, left) = evidence.damage.lattice(codes.shape[1:])
    down = block_edges(rows, top, 8, 1 if view.parity is None else 2, view.parity or 0)
    across, quantiser = block_edges(columns, left, 8, 1), evidence.damage.quantiser
    encode_quantiser(down, across, quantiser, steps[QUANTISER], codes[QUANTISER])

    if view.parity is not None:
        weaves = _weaves(evidence.views, grid[2], plain=fused == fusion.ALL_PLANES)
        for index, plane in enumerate(weaves, ADAPTIVE):
            encode(plane, steps[index], codes[index])
    if fused == fusion.BRIEF_PLANES:
        codes[-1] = code_of(evidence.noise, steps[-1])


def _weaves(views: dict[int, View], fused: Array, plain: bool) -> list[Array]:
    """Offer the missing rows without motion, which moiré can mislead."""
    opposite, like = (
        [views[n].samples for n in offsets if n in views][:2]
        for offsets in ((-1, 1, -3, 3), (-2, 2))
    )
    if len(opposite) < 2 or not like:  # one field alone would look still
        return [np.zeros_like(fused)] * (1 + plain)
    own, body, (before, after) = views[0], np.s_[PAD:-PAD, PAD:-PAD], opposite
    filled = interpolate_rows(own.samples, before, after, like[0], like[-1], own.parity or 0)
    weaves = [cv2.subtract(filled[body], fused)]
    if plain and -1 in views and 1 in views:
        weaves.append(cv2.subtract(cv2.addWeighted(before[body], 0.5, after[body], 0.5, 0), fused))
    return [weaves[0], weaves[-1]][: 1 + plain]
