"""From recordings to examples: the product's own fusion gives the evidence, the truth the goal."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window
from vidsr.filters.deinterlace.fill import Fill
from vidsr.filters.fusion import colour_evidence as colour
from vidsr.filters.fusion.colour_restorer import head_sampling
from vidsr.filters.fusion.evidence import Evidence, code_steps, signed_planes
from vidsr.filters.fusion.fuse import Fuse, sample_grid
from vidsr.filters.networks.cells import CELL, ZERO, pack, packing
from vidsr.filters.resampling.grids import chroma_sampling, regrid

from .clips import SIZE, Clip
from .degrade import Recording

_SAMPLES = CELL * CELL


@dataclass(frozen=True)
class Example:
    evidence: Array
    """Signed codes, (rows + 1, columns + 1, channels)."""
    corrections: dict[int, Array]
    """What the fused picture lacks, by scale, (rows, columns, channels)."""


@dataclass(frozen=True)
class Symmetry:
    """A change of the picture that only permutes planes and changes their signs."""

    order: Array
    signs: Array
    output_order: Array
    output_signs: Array


def luma_symmetries(fused: int, field: bool) -> list[Symmetry]:
    planes, one = np.arange(len(code_steps(fused, field))), np.zeros(1, int)
    negated = np.isin(planes, signed_planes(fused, field))
    return [Symmetry(planes, np.where(negated, s, 1), one, one + s) for s in (1, -1)]


def colour_symmetries() -> list[Symmetry]:
    u_planes = np.array(colour.U_PLANES)
    symmetries = []
    for luma, u, v, swap in np.ndindex(2, 2, 2, 2):
        order, signs = np.arange(colour.PLANES), np.ones(colour.PLANES, int)
        order[u_planes], order[u_planes + 1] = u_planes + swap, u_planes + 1 - swap
        signs[colour.LUMA : colour.LUMA + _SAMPLES] = (-1) ** luma
        signs[u_planes], signs[u_planes + 1] = (-1) ** u, (-1) ** v
        symmetries.append(
            Symmetry(order, signs, np.array([swap, 1 - swap]), (-1) ** np.array([u, v]))
        )
    return symmetries


def _fused(
    recording: Recording, centre: int, preset: str, in_colour: bool
) -> tuple[Array, Evidence]:
    stage = Fuse(preset=preset, noise=recording.noise, **asdict(recording.damage))
    format = Format(width=SIZE, height=SIZE, subsampling=recording.subsampling)
    stage.configure(format)
    stored = zip(*recording.planes, strict=True)
    parities = (0, 1) if recording.interlaced else (None,)
    frames = [Frame(planes, parity=parity) for planes in stored for parity in parities]
    fill = Fill(luma=False)
    fill.configure(format)
    first, seen = max(0, centre - stage.reach), []
    for index in range(first, min(centre + stage.reach + 1, len(frames))):
        frame = frames[index]
        if in_colour:
            start = max(0, index - fill.reach)
            frame = fill.process(Window(frames[start : index + fill.reach + 1], index - start))
        seen.append(frame.with_planes(*(plane.astype(np.float32) for plane in frame.planes)))
    return stage.fuse(Window(seen, centre - first), preset, boosts=False)


def _example(codes: Array, corrections: dict[int, Array], mirrored: bool = False) -> Example:
    """`codes` and `corrections` are pictures, (planes, rows, columns)."""
    rows, columns = codes.shape[1] // CELL, codes.shape[2] // CELL
    codes = pack(packing(codes, mirrored))
    cells = {}
    for scale, planes in corrections.items():
        split = planes.reshape(len(planes), rows, -1, columns, planes.shape[2] // columns)
        cells[scale] = split.transpose(1, 3, 0, 2, 4).reshape(rows, columns, -1).astype("f2")
    return Example((codes ^ ZERO).view(np.int8), cells)


def luma_example(
    clip: Clip, recording: Recording, preset: str, scales: Sequence[int]
) -> Example | None:
    grid, evidence = _fused(recording, clip.centre, preset, in_colour=False)
    if recording.interlaced and evidence.view.parity is None:
        return None  # still fields, which were woven
    mirrored, corrections = bool(evidence.view.parity), {}
    for scale in clip.truths.keys() & scales:
        truth = clip.truths[scale].astype(np.float32) + 128
        lack = truth - sample_grid(grid, evidence.view, evidence.size, truth.shape)
        corrections[scale] = lack[None, ::-1] if mirrored else lack[None]
    return _example(evidence.codes, corrections, mirrored)


def colour_example(clip: Clip, recording: Recording, preset: str) -> Example:
    _, evidence = _fused(recording, clip.centre, preset, in_colour=True)
    size = evidence.size
    found = colour.gather(evidence)
    subsampling = 2, SIZE // recording.clean_colour.shape[1]
    clean = chroma_sampling(Format(width=SIZE, height=SIZE, subsampling=subsampling), size, size)
    truths = {1: np.array([regrid(p, clean, found.sampling) for p in recording.clean_colour])}
    if clip.doubled_colour is not None:
        truths[2] = clip.doubled_colour.astype(np.float32)
    corrections = {}
    for scale, truth in truths.items():
        target = head_sampling(found.sampling, scale)
        corrections[scale] = (
            truth + 128 - [regrid(p, found.sampling, target) for p in found.colours]
        )
    return _example(found.codes, corrections)


def random_piece(
    random: Generator, example: Example, scale: int, side: int, symmetry: Symmetry
) -> tuple[Array, Array]:
    """Return the evidence and the correction for `side` cells each way."""
    correction = example.corrections[scale]
    # Pieces often reach the picture's edge, where the network must work too.
    y, x = (
        min(max(int(random.integers(-2, n - side + 3)), 0), n - side) for n in correction.shape[:2]
    )
    codes = example.evidence[y : y + side + 1, x : x + side + 1]
    correction = correction[y : y + side, x : x + side]
    if symmetry.output_order[0]:
        codes = codes.view(np.uint32)[..., symmetry.order].copy().view(np.int8)
        correction = np.roll(correction, correction.shape[2] // 2, axis=2)
    signs = symmetry.output_signs.repeat(correction.shape[2] // len(symmetry.output_signs))
    flipped = correction.view(np.uint16) ^ np.where(signs < 0, 1 << 15, 0).astype(np.uint16)
    return codes * symmetry.signs.repeat(_SAMPLES).astype(np.int8), flipped.view(np.float16)
