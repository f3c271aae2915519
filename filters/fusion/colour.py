"""Evidence about colour, gathered along luma's motion.

Whatever the input's format, it lies on a 4:2:0 grid. Fields come with their colour already filled.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array, Frame

from ..kernels import flow as motion
from ..kernels.sampling import Sampling, chroma_sampling, regrid
from ..kernels.tiles import SIDE
from ..kernels.view import PAD, View
from .evidence import Evidence, block_edges, local_mean
from .kernels import colour_mean

# The planes, all in levels. The first five are those of `colour_mean`.
DETAIL = 5  # for U and V: the mean of all views, without its wide local mean
GUIDED = 7  # for U and V: the part of that which follows luma
LUMA = 9  # the four luma samples of each colour sample, without their wide local mean
QUANTISER = 13  # raised along the edges of blocks
CONDITIONS = 14  # in each cell: colour noise, luma noise, and for each row, whether it was filled
PLANES = 15
U_PLANES = (colour_mean.MEAN, colour_mean.ADJACENT, DETAIL, GUIDED)
"""The planes that change sign with U. V's follow each of them."""

_QUIET_QUANTILE, _QUIET_MISMATCH = 0.3, 1.2  # that quantile, for blotches of variance 1
_FILLED = 4.0
_GUIDE_AREA, _GUIDE_FLOOR = (7, 5), 6.0


@dataclass(frozen=True)
class ColourEvidence:
    planes: Array
    """At the size of `sampling`, rounded up to whole tiles."""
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


def gather(evidence: Evidence, luma: Array) -> ColourEvidence:
    """Return the evidence for the current picture, whose fused `luma` has the input's size."""
    damage, window, current = evidence.damage, evidence.window, evidence.view
    width, height = evidence.source.chroma_size or evidence.size[::-1]
    nominal = chroma_sampling(evidence.source, evidence.size, (height, width))
    sampling = working_sampling(nominal, evidence.size)
    stored = nominal.moved(-damage.colour_droop, -damage.colour_delay)
    rows, columns = sampling.shape
    tiles = -(-rows // SIDE), -(-columns // SIDE)
    views = [
        _colour_view(window[offset], evidence.views[offset], stored, sampling)
        for offset in (0, *evidence.flows)
    ]
    flows = [
        _colour_flow(flow, current, evidence.views[offset], tiles)
        for offset, flow in evidence.flows.items()
    ]
    noise = _measure_noise(views, flows, list(evidence.flows), 1 if current.parity is None else 2)
    planes = np.empty((PLANES, tiles[0] * SIDE, tiles[1] * SIDE), np.float32)
    coded = damage.quantiser**2
    tolerance = 16 + 0.8 * evidence.noise**2, 12 + 16 * noise**2 + 0.25 * coded
    colour_mean.average_colour(views, flows, tolerance, noise, planes[: colour_mean.PLANES])
    colours = views[0][1:, PAD:-PAD, PAD:-PAD]
    _add_detail(planes, colours, luma, evidence.noise)

    # 4:2:0 codecs have blocks of colour that are twice as large as luma's.
    down, across = (block_edges(n, at, 16, 2) for n, at in damage.lattice(planes.shape[1:]))
    np.add((down[:, None] + 1) * damage.quantiser, across * damage.quantiser, planes[QUANTISER])
    conditions = planes[CONDITIONS]
    conditions[::2, ::2], conditions[1::2, ::2], conditions[:, 1::2] = noise, evidence.noise, 0
    if current.parity is not None:
        if nominal.step[0] == 2:
            conditions[1 - current.parity :: 2, 1::2] = _FILLED
        else:
            conditions[:, 1::2] = _FILLED / 2
    return ColourEvidence(planes, sampling, colours[:, :rows, :columns], stored, noise)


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


def _colour_flow(flow: Array, current: View, other: View, tiles: tuple[int, int]) -> Array:
    """Return luma's motion for the tiles of colour, which are twice as large in the picture."""
    field = current.parity is not None
    below, right = tiles[0] * (1 if field else 2) - len(flow), tiles[1] * 2 - flow.shape[1]
    if below or right:
        flow = cv2.copyMakeBorder(flow, 0, below, 0, right, cv2.BORDER_REPLICATE)
    down = 1 if field else 0.5
    scaling = np.array([[0.5, 0, 0], [0, down, -current.rest_offset(other)], [0, down, 0]])
    return cv2.transform(cv2.resize(flow, tiles[::-1], interpolation=cv2.INTER_AREA), scaling)


def _measure_noise(views: list[Array], flows: list[Array], offsets: list[int], step: int) -> float:
    """Return the deviation of what does not follow the motion, in the quieter tiles."""
    quiet = 0.0
    for view, flow, offset in zip(views[1:], flows, offsets, strict=True):
        if abs(offset) == step:
            costs = motion.mismatch(views[0][1], view[1], flow, 2)
            costs += motion.mismatch(views[0][2], view[2], flow, 2)
            quiet = max(quiet, motion.quiet_level(costs / 2, _QUIET_QUANTILE))
    return float(np.sqrt(quiet / _QUIET_MISMATCH))


def _add_detail(planes: Array, colours: Array, luma: Array, noise: float) -> None:
    rows, columns = planes.shape[1:]
    below, right = 2 * rows - len(luma), 2 * columns - luma.shape[1]
    if below or right:
        luma = cv2.copyMakeBorder(luma, 0, below, 0, right, cv2.BORDER_REPLICATE)
    small = cv2.resize(luma, (columns, rows), interpolation=cv2.INTER_AREA)
    level = local_mean(small)
    for index in range(4):
        np.subtract(luma[index // 2 :: 2, index % 2 :: 2], level, planes[LUMA + index])
    detail = small - cv2.blur(small, _GUIDE_AREA)
    share = detail / (cv2.blur(detail * detail, _GUIDE_AREA) + (_GUIDE_FLOOR + noise**2 / 2))
    for index, colour in enumerate(colours):
        mean = colour + planes[colour_mean.MEAN + index]
        cv2.subtract(mean, local_mean(mean), planes[DETAIL + index])
        together = cv2.blur((mean - cv2.blur(mean, _GUIDE_AREA)) * detail, _GUIDE_AREA)
        cv2.multiply(together, share, planes[GUIDED + index])
