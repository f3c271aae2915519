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
# Rows two apart differ by 1.4 times the samples' mean deviation in white noise, and by far less
# in any picture.
_SNOW = 1.1
_FLAT_SHARE = 0.85  # of a blue screen, which its lettering leaves
_BLUE = 40.0  # levels of U above grey
_FEWEST_SAMPLES = 30


@dataclass(frozen=True)
class Samples:
    format: Format
    runs: Sequence[Sequence[Frame]]
    """Consecutive frames, as stored. Some may be repeats."""
    quantisers: Sequence[float] = ()
    """Those that the decoder gave, on MPEG-2's scale."""
    deblocked: bool = False
    """The codec smooths the edges of its own blocks."""


def take_samples(sampler: Sampler) -> Samples:
    """Return the runs that show a picture, or if none does, all."""
    format = sampler.format

    def with_pictures(runs: Sequence[Sequence[Frame]]) -> list[Sequence[Frame]]:
        return [run for run in runs if run and all(shows_picture(run[n], format) for n in (0, -1))]

    runs = with_pictures(sampler.runs)
    # A short recording on a long tape, or between long stretches of snow.
    for between in sampler.further_runs():
        if 2 * len(runs) >= len(sampler.runs):
            break
        runs += with_pictures([between()])
    runs = sorted(runs, key=lambda run: run[0].time) or sampler.runs
    stated = [frame.props.get("quantiser") for run in runs for frame in run]
    quantisers = [each for each in stated if isinstance(each, float)]
    compression = sampler.compression()
    if compression and compression.codec == "dvvideo":
        quantisers = [DV_QUANTISER]
    return Samples(format, runs, quantisers, bool(compression and compression.scale == "h264"))


def shows_picture(frame: Frame, format: Format) -> bool:
    """Return False for a leader, the end of a fade, snow, and a blue screen with its lettering."""
    luma = luma_levels(frame, format, np.s_[::8, ::8])
    if luma.std() <= _CONTRAST:
        return False
    top, left = format.height // 8, format.width // 8
    own, below = (
        luma_levels(frame, format, np.s_[top + n : 6 * top + n : 8, left:-left:8]) for n in (0, 2)
    )
    if own.shape != below.shape or own.size < _FEWEST_SAMPLES:
        return True
    step = float(np.mean(np.abs(own - below)))
    if step > _CONTRAST and step > _SNOW * np.mean(np.abs(own - np.median(own))):
        return False
    is_flat = np.mean(np.abs(own - np.median(own)) < _CONTRAST) > _FLAT_SHARE
    return not (is_flat and _is_blue(frame, format))


def _is_blue(frame: Frame, format: Format) -> bool:
    if format.layout is Layout.GREY:
        return False
    first, second, third = (
        np.median(plane[::8, ::8]) * 2.0 ** (8 - format.bits) for plane in frame.planes[:3]
    )
    if format.layout is Layout.RGB:
        return bool(third - max(first, second) > 2 * _BLUE)
    return bool(second - 128 > _BLUE)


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
