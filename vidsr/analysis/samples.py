"""Short runs of frames from all through a video, on which its damage is measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Protocol

import cv2
import numpy as np

from vidsr.analysis.blocks import linear_quantiser
from vidsr.analysis.scan.sampling import Footage
from vidsr.core.frame import Array, Format, Frame, Layout

RUN_FRAMES = 6
_RUNS, _LARGE_RUNS = 8, 3
_LARGE_PIXELS = 1 << 20
_PIPE_FRAMES = 24
DV_QUANTISER = 2.0
"""DV has a fixed rate, and its decoder tells nothing."""
_CONTRAST = 8.0  # levels of deviation: less is a leader, a blue screen or the end of a fade
_BLUE, _RED = 0.564, 0.713  # BT.601


class Coded(Protocol):
    @property
    def quantiser(self) -> float | None: ...
    @property
    def codec(self) -> str: ...
    @property
    def scale(self) -> str | None: ...


@dataclass(frozen=True)
class Samples:
    format: Format
    runs: Sequence[Sequence[Frame]]
    """Consecutive frames, as stored."""
    quantisers: Sequence[float] = ()
    """Those that the decoder gave, on MPEG-2's scale."""
    deblocked: bool = False
    """The codec smooths the edges of its own blocks."""


def take_samples(footage: Footage) -> Samples:
    """Return the same samples, whichever range of `footage` is converted."""
    format, span = footage.format, (footage.duration or footage.start) - footage.start
    count = _LARGE_RUNS if format.width * format.height > _LARGE_PIXELS else _RUNS
    runs = []
    if footage.seekable and span * format.rate > count * RUN_FRAMES:
        last = span - RUN_FRAMES / format.rate
        starts = (footage.start + last * Fraction(2 * n + 1, 2 * count) for n in range(count))
        found = (_run(footage, start, RUN_FRAMES) for start in starts)
        runs = list({run[0][0].time: run for run in found if run}.values())
    if 2 * len(runs) < count:  # short, or cut off, or with few keyframes
        length = count * RUN_FRAMES
        frames = _run(
            footage, footage.start, length if footage.seekable else min(length, _PIPE_FRAMES)
        )
        runs = [frames[n : n + RUN_FRAMES] for n in range(0, len(frames), RUN_FRAMES)]
    runs = [run for run in runs if shows_picture(run[0][0], format)] or runs
    told = [coded for run in runs for _, coded in run if coded]
    quantisers = [linear_quantiser(n.quantiser, n.scale) for n in told if n.quantiser is not None]
    return Samples(
        format,
        [[frame for frame, _ in run] for run in runs],
        [DV_QUANTISER] if any(each.codec == "dvvideo" for each in told) else quantisers,
        any(each.scale == "h264" for each in told),
    )


def _run(footage: Footage, start: Fraction, count: int) -> Sequence[tuple[Frame, Coded | None]]:
    if sample := getattr(footage, "sample_compression", None):
        return list(sample(start, count))
    return [(frame, None) for frame in footage.sample(start, count)]


def shows_picture(frame: Frame, format: Format) -> bool:
    luma = frame.planes[format.layout is Layout.RGB][::8, ::8]
    return bool(luma.std() > _CONTRAST * 2.0 ** (format.bits - 8))


def in_levels(frame: Frame, format: Format, region: tuple[slice, slice]) -> list[Array]:
    """Return Y, and U and V as centred 4:2:0, of a region with even bounds, in 8-bit levels."""
    across, down = format.subsampling if format.layout is Layout.YUV else (1, 1)
    rows, columns = region
    small = np.s_[
        rows.start // down : rows.stop // down, columns.start // across : -(-columns.stop // across)
    ]
    parts = [
        frame.luma[region],
        *(p[small] for p in frame.planes[1:3] if format.layout is not Layout.GREY),
    ]
    luma, *colour = (
        np.multiply(part, 2.0 ** (8 - format.bits), dtype=np.float32) for part in parts
    )
    if format.layout is Layout.RGB:
        red, (green, blue) = luma, colour
        luma = 0.299 * red + 0.587 * green + 0.114 * blue
        colour = [(blue - luma) * _BLUE, (red - luma) * _RED]
    size = luma.shape[1] // 2, luma.shape[0] // 2
    # A sample that is sited left holds what lies that much before the middle of its pixels.
    early = (0.5 - format.siting.value[0]) * (across - 1) / 2
    taps = np.array([[1 - early, early]], np.float32)
    colour = [cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in colour]
    return [luma, *(cv2.filter2D(plane, -1, taps, anchor=(0, 0)) for plane in colour)]
