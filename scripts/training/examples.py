"""From clips to batches: the product's own fusion gives the evidence, the truth the correction."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.stage import Window
from vidsr.filters.fusion.fuse import Fuse, sample_grid
from vidsr.filters.fusion.kernels import fusion

from .clips import Clip

# For each plane of the evidence: its phase, and whether it changes sign with the picture.
_PHASE = np.zeros(fusion.ALL_PLANES, int)
_SIGNED = np.isin(range(fusion.ALL_PLANES), fusion.SIGNED)
for _first in (fusion.GAIN, fusion.BOLDER):
    _PHASE[_first : _first + 4] = range(4)
_PHASE[fusion.DOUBT : fusion.DOUBT + 3] = range(1, 4)
_TRANSPOSED = np.arange(fusion.ALL_PLANES) + (_PHASE == 1) - (_PHASE == 2)


@dataclass(frozen=True)
class Example:
    evidence: Array
    corrections: dict[int, Array]
    """What the fused picture lacks, by scale."""


def make_example(clip: Clip, preset: str, fields: bool, scales: Sequence[int]) -> Example:
    count, size = len(clip.frames), clip.frames.shape[1]
    frames = [
        Frame((np.asarray(clip.woven[n // 2], np.float32),), parity=n % 2)
        if fields
        else Frame((np.asarray(clip.frames[n], np.float32),))
        for n in range(count)
    ]
    stage = Fuse(preset=preset)
    stage.configure(Format(width=size, height=size, layout=Layout.GREY, split=True))
    first = max(0, clip.centre - stage.reach)
    window = Window(frames[first : clip.centre + stage.reach + 1], clip.centre - first)
    grid, evidence = stage.fuse(window, preset)
    corrections = {}
    for scale in scales:
        truth = clip.truths[scale].astype(np.float32) + 128
        lack = truth - sample_grid(grid, evidence.view, evidence.size, truth.shape)
        corrections[scale] = (lack[::-1] if evidence.view.parity else lack).astype(np.float16)
    return Example(evidence.upright.astype(np.float16), corrections)


def random_crop(random: Generator, example: Example, scale: int, side: int) -> tuple[Array, Array]:
    """Return a piece of the evidence and its correction, mirrored, turned and negated at random."""
    planes, correction = example.evidence, example.corrections[scale]
    count, height, width = planes.shape
    down = len(correction) // height
    is_field = down > scale
    mirror_y, mirror_x, turn, negate = random.integers(2, size=4)
    # Pieces often reach the picture's edge, where the network must work too.
    y = int(np.clip(random.integers(-4, height - side + 5), mirror_y, height - side))
    x = int(np.clip(random.integers(-4, width - side + 5), mirror_x, width - side))
    piece = np.empty((count, side, side), np.float16)
    for index in range(count):
        # A mirror puts the half-pixel phases on the other side of their samples.
        top, left = y - mirror_y * (_PHASE[index] // 2), x - mirror_x * (_PHASE[index] % 2)
        piece[index] = planes[index, top : top + side, left : left + side]
    top = y * down - scale * (mirror_y and is_field)
    correction = correction[top : top + side * down, x * scale : (x + side) * scale]
    mirror = np.s_[..., :: -1 if mirror_y else 1, :: -1 if mirror_x else 1]
    piece, correction = piece[mirror], correction[mirror].copy()
    if turn and not is_field:
        piece, correction = piece[_TRANSPOSED[:count]].swapaxes(1, 2), correction.T
    if negate:
        piece[_SIGNED[:count]] = -piece[_SIGNED[:count]]
        correction = -correction
    return piece, correction
