"""From recordings to examples: the product's own fusion gives the evidence, the truth the goal."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from vidsr.analysis.grain import measure_grain
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window
from vidsr.filters.deinterlace.fill import Fill
from vidsr.filters.fusion import colour_evidence as colour
from vidsr.filters.fusion.colour_restorer import head_sampling
from vidsr.filters.fusion.conditions import colour_conditions, luma_conditions
from vidsr.filters.fusion.evidence import Evidence
from vidsr.filters.fusion.gathering import Fusion, sample_grid
from vidsr.filters.fusion.planes import Planes
from vidsr.filters.fusion.presets import PRESETS, Radii
from vidsr.filters.networks.cells import CELL, ZERO, pack, packing
from vidsr.filters.resampling.grids import chroma_sampling, regrid

from .clips import SIZE
from .degrade import Recording

_SAMPLES = CELL * CELL


@dataclass(frozen=True)
class Example:
    evidence: Array
    """Signed codes, (rows + 1, columns + 1, channels)."""
    corrections: dict[int, Array]
    """What the fused picture lacks, by scale, (rows, columns, channels)."""
    conditions: Array


@dataclass(frozen=True)
class Symmetry:
    """A change of the picture that only permutes planes and changes their signs."""

    order: Array
    signs: Array
    output_order: Array
    output_signs: Array


def luma_symmetries(planes: Planes) -> list[Symmetry]:
    order, one = np.arange(len(planes.all)), np.zeros(1, int)
    negated = np.isin(order, planes.signed)
    return [Symmetry(order, np.where(negated, s, 1), one, one + s) for s in (1, -1)]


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


def _radii(random: Generator, preset: str, interlaced: bool, general: bool) -> Radii:
    """The general networks see other radii too, since `best` shares those of `default`."""
    own = PRESETS[preset]
    if not general:
        radius = own.sharp_fields if interlaced else own.sharp_frames
        return Radii(radius, radius)
    near, far, _ = own.fields if interlaced else own.frames
    if preset == "default":
        near = int(random.choice([2, 2, 3, 4] if interlaced else [1, 2, 2, 2, 3, 5]))
        far = max(near, far + int(random.integers(-1, 2)))
    return Radii(near, far)


def _fused(
    random: Generator, recording: Recording, preset: str, general: bool, in_colour: bool
) -> tuple[Array, Evidence]:
    format = Format(width=SIZE, height=SIZE, subsampling=recording.subsampling)
    stored, centre = zip(*recording.planes, strict=True), recording.clip.centre
    parities = (0, 1) if recording.interlaced else (None,)
    frames = [Frame(planes, parity=parity) for planes in stored for parity in parities]
    radii, fill = _radii(random, preset, recording.interlaced, general), Fill(luma=False)
    fill.configure(format)
    first, seen = max(0, centre - radii.far), []
    for index in range(first, min(centre + radii.far + 1, len(frames))):
        frame = frames[index]
        if in_colour:
            start = max(0, index - fill.reach)
            frame = fill.process(Window(frames[start : index + fill.reach + 1], index - start))
        seen.append(frame.with_planes(*(plane.astype(np.float32) for plane in frame.planes)))

    def rows(index: int) -> Array:
        parity = frames[index].parity
        return frames[index].luma[parity :: len(parities)].astype(np.float32)

    apart = 4 if recording.interlaced else 3
    others = [rows(n) for n in (centre + apart, centre - apart) if n in range(len(frames))]
    grain = measure_grain(rows(centre), others[0] if others else None)
    fusion = Fusion(
        source=format,
        preset=preset,
        radii=radii,
        damage=replace(recording.damage, grain=grain),
        general=general,
        noise=recording.noise,
        boosts=False,
    )
    return fusion.gather(Window(seen, centre - first), watched=radii.far)


def _example(
    codes: Array, corrections: dict[int, Array], conditions: list[float], mirrored: bool = False
) -> Example:
    """`codes` and `corrections` are pictures, (planes, rows, columns)."""
    rows, columns = codes.shape[1] // CELL, codes.shape[2] // CELL
    codes = pack(packing(codes, mirrored))
    cells = {}
    for scale, planes in corrections.items():
        split = planes.reshape(len(planes), rows, -1, columns, planes.shape[2] // columns)
        cells[scale] = split.transpose(1, 3, 0, 2, 4).reshape(rows, columns, -1).astype("f2")
    return Example((codes ^ ZERO).view(np.int8), cells, np.array(conditions, np.float32))


def luma_example(
    random: Generator, recording: Recording, preset: str, general: bool, scales: Sequence[int]
) -> Example | None:
    grid, evidence = _fused(random, recording, preset, general, in_colour=False)
    if recording.interlaced and evidence.view.parity is None:
        return None  # still fields, which were woven
    mirrored, corrections = bool(evidence.view.parity), {}
    for scale in recording.clip.truths.keys() & scales:
        truth = recording.clip.truths[scale].astype(np.float32) + 128
        lack = truth - sample_grid(grid, evidence.view, evidence.size, truth.shape)
        corrections[scale] = lack[None, ::-1] if mirrored else lack[None]
    conditions = luma_conditions(evidence.damage, evidence.noise)
    return _example(evidence.codes, corrections, conditions, mirrored)


def colour_example(random: Generator, recording: Recording, preset: str, general: bool) -> Example:
    _, evidence = _fused(random, recording, preset, general, in_colour=True)
    size, found = evidence.size, colour.gather(evidence)
    subsampling = 2, SIZE // recording.clean_colour.shape[1]
    clean = chroma_sampling(Format(width=SIZE, height=SIZE, subsampling=subsampling), size, size)
    truths = {1: np.array([regrid(p, clean, found.sampling) for p in recording.clean_colour])}
    if recording.clip.doubled_colour is not None:
        truths[2] = recording.clip.doubled_colour.astype(np.float32)
    corrections = {}
    for scale, truth in truths.items():
        target = head_sampling(found.sampling, scale)
        corrections[scale] = (
            truth + 128 - [regrid(p, found.sampling, target) for p in found.colours]
        )
    conditions = colour_conditions(evidence.damage, evidence.noise, found.noise)
    return _example(found.codes, corrections, conditions)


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
