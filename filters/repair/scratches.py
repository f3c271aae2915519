"""Removing the lines that a projector or a camera has drawn down a film.

A line must show in two thirds of the height, and keep near its column through the window while the
scene moves differently. Its profile is subtracted, so the detail under it stays.
"""

import functools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from vidsr.analysis import scratches
from vidsr.analysis.robust import medians
from vidsr.core.frame import Array, Frame
from vidsr.core.stage import Window

from .base import Repair
from .pictures import distinct_pictures, own_rows

_REACH = 8
_SMALLEST = 48  # lines and columns
_BANDS, _POOLED = 24, 9  # of rows: in the picture, and over which a scratch keeps its profile


class Scratches(Repair):
    """Remove thin upright lines that last for many frames of a film.

    A scratch keeps its place, or wanders, whatever the scene does. Poles and door frames move with
    the scene, and stay.
    """

    @property
    def reach(self) -> int:
        return _REACH

    def process(self, window: Window) -> Frame:
        frame = window[0]
        if min(_lines(frame).shape) < _SMALLEST:
            return frame.with_planes(*frame.planes)
        pictures = distinct_pictures(window, _REACH)
        found = scratches.find_scratches(
            {n: _ridges(picture) for n, picture in pictures.items()},
            functools.cache(
                lambda n: scratches.flow_without_lines(_lines(frame), _lines(pictures[n]))
            ),
        )
        planes = [plane.copy() if found else plane for plane in frame.planes[:3]]
        width = frame.luma.shape[1]
        for plane in planes:
            # Scratches in colour film are green or yellow.
            share = plane.shape[1] / width
            flank = max(round(scratches.flank_of(width) * share), 2)
            for scratch in found:
                _subtract(own_rows(plane, frame.parity), round(scratch.column * share), flank)
        return frame.with_planes(*planes, *frame.planes[3:])


def _lines(frame: Frame) -> Array:
    return own_rows(frame.luma, frame.parity)


def _ridges(frame: Frame) -> scratches.Ridges:
    return frame.shared("ridges", lambda: scratches.ridges(_lines(frame)))


def _subtract(lines: Array, column: int, flank: int) -> None:
    """Take out what many rows have in common between the flanks, so that detail under it stays."""
    strip = lines[:, max(column - flank, 0) : column + flank + 1]
    ramp = np.linspace(0, 1, strip.shape[1], dtype=np.float32)
    excess = strip - (strip[:, :1] * (1 - ramp) + strip[:, -1:] * ramp)
    count = min(_BANDS, len(strip))
    bands = np.array([medians(band) for band in np.array_split(excess, count)])
    padded = np.pad(bands, ((_POOLED // 2, _POOLED // 2), (0, 0)), "symmetric")
    profiles = np.median(sliding_window_view(padded, _POOLED, axis=0), axis=2)
    rows, middles = np.arange(len(strip)), (np.arange(count) + 0.5) * len(strip) / count
    for x, profile in enumerate(profiles.T):
        strip[:, x] -= np.interp(rows, middles, profile)
