"""Short runs of frames from all through a video, on which its damage is measured."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.analysis.luma import luma_levels
from vidsr.analysis.sampler import Sampler
from vidsr.core.frame import Array, Format, Frame, Layout

DV_QUANTISER = 2.0
"""DV has a fixed rate, and its decoder tells nothing."""
_CONTRAST = 8.0  # levels of deviation: less is a leader, a blue screen or the end of a fade


@dataclass(frozen=True)
class Samples:
    format: Format
    runs: Sequence[Sequence[Frame]]
    """Consecutive frames, as stored."""
    quantisers: Sequence[float] = ()
    """Those that the decoder gave, on MPEG-2's scale."""
    deblocked: bool = False
    """The codec smooths the edges of its own blocks."""
    thorough: bool = True
    """If not, a measurement may stop once it is plain that nothing will come of it."""


def take_samples(sampler: Sampler) -> Samples:
    """Return the runs that show a picture, or if none does, all."""
    format, runs = sampler.format, sampler.runs
    runs = [run for run in runs if shows_picture(run.frames[0], format)] or runs
    codings = [coded for run in runs for coded in run.coded]
    quantisers = [each.linear for each in codings if each.linear is not None]
    return Samples(
        format,
        [run.frames for run in runs],
        [DV_QUANTISER] if any(each.codec == "dvvideo" for each in codings) else quantisers,
        any(each.scale == "h264" for each in codings),
        thorough=sampler.is_long,
    )


def shows_picture(frame: Frame, format: Format) -> bool:
    return bool(luma_levels(frame, format, np.s_[::8, ::8]).std() > _CONTRAST)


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
        luma, v, u = cv2.split(cv2.cvtColor(cv2.merge([luma, *colour]), cv2.COLOR_RGB2YCrCb))
        colour = [u, v]
    size = luma.shape[1] // 2, luma.shape[0] // 2
    # A sample that is sited left holds what lies that much before the middle of its pixels.
    early = (0.5 - format.siting.value[0]) * (across - 1) / 2
    taps = np.array([[1 - early, early]], np.float32)
    colour = [cv2.resize(plane, size, interpolation=cv2.INTER_AREA) for plane in colour]
    return [luma, *(cv2.filter2D(plane, -1, taps, anchor=(0, 0)) for plane in colour)]
