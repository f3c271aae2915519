"""Evidence about colour, gathered along luma's motion.

Whatever the input's format, it lies on a 4:2:0 grid. Fields come with their colour already filled.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from vidsr.analysis.robust import medians
from vidsr.core.frame import Array, Frame

from ..motion import matching
from ..motion.view import PAD, View
from ..networks.cells import activity, code_of, encode
from ..resampling.grids import Sampling, chroma_sampling, regrid
from ..resampling.smoothing import box, smooth
from ..simd.tiles import SIDE
from ..simd.vectors import aligned
from .evidence import Evidence, block_edges, encode_quantiser
from .kernels import colour_mean

# The planes, all in levels. The first five are those of `colour_mean`.
DETAIL = 5  # for U and V: the mean of all views, without its wide local mean
GUIDED = 7  # for U and V: the part of that which follows luma
LUMA = 9  # the four luma samples of each colour sample, without their wide local mean
QUANTISER = 13  # raised along the edges of blocks
CONDITIONS = 14  # in each cell: colour noise, luma noise, and for each row, whether it was filled
PLANES = 15
STEPS = np.array([*[0.15] * 4, 0.05, 0.4, 0.4, 0.25, 0.25, *[0.8] * 4, 0.5, 0.1])
"""The levels for each code of each plane."""
U_PLANES = (colour_mean.MEAN, colour_mean.ADJACENT, DETAIL, GUIDED)
"""The planes that change sign with U. V's follow each of them."""

_QUIET_QUANTILE, _QUIET_MISMATCH = 0.3, 1.2  # that quantile, for blotches of variance 1
_FILLED = 4.0
_GUIDE_AREA, _GUIDE_FLOOR = (box(5), box(7)), 6.0
_WIDE = tuple(np.convolve(box(7), box(7)).tolist())
_LIGHT_SAMPLES = 200  # tiles
_LIGHT_CHANGE = 3.0  # levels by which most of the colour shifts where the light has changed


class _Tolerance(NamedTuple):
    """The squared mismatch at which a view has half its weight. Fitted on drawn scenes."""

    floor: float
    per_noise: float
    per_quantiser: float

    def at(self, noise: float, quantiser: float) -> float:
        return self.floor + self.per_noise * noise**2 + self.per_quantiser * quantiser**2


_LUMA_TOLERANCE, _COLOUR_TOLERANCE = _Tolerance(16, 0.8, 0), _Tolerance(12, 16, 0.25)


@dataclass(frozen=True)
class ColourEvidence:
    codes: Array
    """Planes at the size of `sampling`, rounded up to whole tiles."""
    means: Array
    """U and V averaged over all views, at the same size."""
    activity: list[Array]
    """For U and V. Flat colour, such as grey, has nothing to correct, whatever luma does there."""
    sampling: Sampling
    colours: Array
    """The current U and V, so sampled."""
    stored: Sampling
    """Where the input's own colour samples belong, once a tape's delay is taken back."""
    noise: float


def working_sampling(stored: Sampling, size: tuple[int, int]) -> Sampling:
    """Return the 4:2:0 grid for an input of `size`: its own, if it has one."""
    first = stored.first if stored.step == (2, 2) else (0.5, 0.0)
    return Sampling((-(-size[0] // 2), -(-size[1] // 2)), first, (2, 2))


def gather(evidence: Evidence) -> ColourEvidence:
    damage, window, current = evidence.damage, evidence.window, evidence.view
    width, height = evidence.source.chroma_size or evidence.size[::-1]
    nominal = chroma_sampling(evidence.source, evidence.size, (height, width))
    sampling = working_sampling(nominal, evidence.size)
    stored = nominal.moved(-damage.colour_droop, -damage.colour_delay)
    rows, columns = sampling.shape
    tiles = -(-rows // SIDE), -(-columns // SIDE)
    seen = {
        offset: _colour_view(window[offset], view, stored, sampling)
        for offset, view in evidence.views.items()
    }
    moves = {
        offset: _colour_flow(flow, current, evidence.views[offset], tiles)
        for offset, flow in evidence.flows.items()
    }
    offsets = [n for n in moves if _is_lit_alike(seen[0], seen[n], moves[n][0])]
    views, flows = [seen[n] for n in (0, *offsets)], [moves[n] for n in offsets]
    noise = _measure_noise(views, flows, offsets, 1 if current.parity is None else 2)
    codes = aligned((PLANES, tiles[0] * SIDE, tiles[1] * SIDE), np.uint8)
    averages = aligned((colour_mean.PLANES, *codes.shape[1:]))
    tolerance = (
        _LUMA_TOLERANCE.at(evidence.noise, damage.quantiser),
        _COLOUR_TOLERANCE.at(noise, damage.quantiser),
    )
    colour_mean.average_colour(views, flows, tolerance, noise, averages)
    colours = views[0][1:, PAD:-PAD, PAD:-PAD]
    means = colours + averages[colour_mean.MEAN : colour_mean.MEAN + 2]
    detail = smooth(means, _WIDE, residual=True)
    for index, plane in enumerate(
        [*averages, *detail, *_guides(means, evidence.fused, evidence.noise)]
    ):
        encode(plane, STEPS[index], codes[index])
    active = [activity(detail[n], means[n], views[0][1 + n], PAD) for n in (0, 1)]

    # 4:2:0 codecs have blocks of colour that are twice as large as luma's.
    down, across = (block_edges(n, at, 16, 2) for n, at in damage.lattice(codes.shape[1:]))
    encode_quantiser(down, across, damage.quantiser, STEPS[QUANTISER], codes[QUANTISER])
    filled = [0.0, 0.0]
    if current.parity is not None:
        filled = [_FILLED * (n != current.parity if nominal.step[0] == 2 else 0.5) for n in (0, 1)]
    for row, levels in enumerate(zip((noise, evidence.noise), filled, strict=True)):
        pair = np.array([code_of(level, STEPS[CONDITIONS]) for level in levels], np.uint8)
        codes[CONDITIONS, row::2].view(np.uint16)[:] = pair.view(np.uint16)
    own = colours[:, :rows, :columns]
    return ColourEvidence(codes, means, active, sampling, own, stored, noise)


def _is_lit_alike(own: Array, other: Array, flow: Array) -> bool:
    """Whether the light in two views has one colour. If not, their difference is no noise."""
    stride = max(math.isqrt(flow.size // 2 // _LIGHT_SAMPLES), 1)
    shifts = colour_mean.tile_shifts(own, other, flow, stride)
    return not shifts.size or bool(np.abs(medians(shifts)).max() < _LIGHT_CHANGE)


def _colour_view(frame: Frame, view: View, stored: Sampling, sampling: Sampling) -> Array:
    """Return luma's guide, U and V at the size of `sampling`, padded for fetching."""

    def compute() -> Array:
        rows, columns = sampling.shape
        below, right = PAD + -rows % SIDE, PAD + -columns % SIDE
        guide = view.guide[PAD:, PAD:][: rows * (2 if view.parity is None else 1), : 2 * columns]
        planes = [cv2.resize(guide, (columns, rows), interpolation=cv2.INTER_AREA)]
        planes += [regrid(plane, stored, sampling) for plane in frame.planes[1:3]]
        out = np.empty((3, PAD + rows + below, PAD + columns + right), np.float32)
        for plane, padded in zip(planes, out, strict=True):
            cv2.copyMakeBorder(plane, PAD, below, PAD, right, cv2.BORDER_REPLICATE, padded)
        return out

    return frame.shared(("colour", view.parity, stored), compute)


def _colour_flow(
    flow: Array, current: View, other: View, tiles: tuple[int, int]
) -> tuple[Array, Array]:
    """Return the motion of colour and of luma for colour's tiles, which are twice as large."""
    field = current.parity is not None
    below, right = tiles[0] * (1 if field else 2) - len(flow), tiles[1] * 2 - flow.shape[1]
    if below or right:
        flow = cv2.copyMakeBorder(flow, 0, below, 0, right, cv2.BORDER_REPLICATE)
    return colour_mean.halve_flow(flow, field, current.rest_offset(other))


def _measure_noise(
    views: list[Array], flows: list[tuple[Array, Array]], offsets: list[int], step: int
) -> float:
    """Return the deviation of what does not follow the motion, in the quieter tiles."""
    quiet = 0.0
    for view, (flow, _), offset in zip(views[1:], flows, offsets, strict=True):
        if abs(offset) == step:
            costs = matching.sparse_mismatch(views[0][1], view[1], flow)
            costs += matching.sparse_mismatch(views[0][2], view[2], flow)
            quiet = max(quiet, matching.quiet_level(costs / 2, _QUIET_QUANTILE))
    return float(np.sqrt(quiet / _QUIET_MISMATCH))


def _guides(means: Array, luma: Array, noise: float) -> list[Array]:
    """Return the planes `GUIDED` and `LUMA`."""
    rows, columns = means.shape[1:]
    below, right = 2 * rows - len(luma), 2 * columns - luma.shape[1]
    if below or right:
        luma = cv2.copyMakeBorder(luma, 0, below, 0, right, cv2.BORDER_REPLICATE)
    corners, small = colour_mean.split_corners(luma)
    corners -= smooth(small, _WIDE)
    detail = smooth(small, *_GUIDE_AREA, residual=True)
    energy = smooth(detail * detail, *_GUIDE_AREA)
    energy += _GUIDE_FLOOR + noise**2 / 2
    products = smooth(means, *_GUIDE_AREA, residual=True)
    products *= detail
    guided = smooth(products, *_GUIDE_AREA)
    guided *= np.divide(detail, energy, energy)
    return [*guided, *corners]
