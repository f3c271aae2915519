"""Measuring a shot's levels and cast.

A small fitted estimator reads black, gain and midtones from the statistics of a thumbnail without
its borders, and does nothing when in doubt. Its readings are averaged over a few seconds, but never
across a cut.
"""

from dataclasses import replace

import numpy as np

from vidsr.analysis.grading import Reading, read_light, weights_digest
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.stage import Window, option

from ..long_window import LongWindow
from .curves import PROP, curves_for, refuse_hdr

_READINGS_A_SECOND = 5
_CONTRAST_POWER = 6  # a frame that has faded to 70% counts a ninth as much
_FULL_TRUST = 0.3  # the share of a window that must be picture for a full correction


class Meter(LongWindow, weights=weights_digest):
    """Measure each shot's levels and cast, and note on each frame how `grade` is to correct them.

    Put it before the method. It works on samples as they are stored.
    """

    levels: float = option(1.0, "how far to correct black, white and exposure", low=0, high=1)
    white_balance: float = option(1.0, "how much of a colour cast to remove", low=0, high=1)

    def configure(self, format: Format) -> Format:
        refuse_hdr(format)
        super().configure(format)
        return replace(format, offers=format.offers | {PROP})

    def process(self, window: Window) -> Frame:
        curves = curves_for(self._shot_reading(window), self.levels, self.white_balance)
        return window[0].with_props(**{PROP: curves})

    def _shot_reading(self, window: Window) -> Reading:
        offsets = self._measured(window)
        readings = _without_flashes(np.array([self._reading(window[n]) for n in offsets]))
        *_, contrasts, trusts = readings.T
        nearness = np.cos(np.pi / 2 * np.array(offsets) / (self.reach + 1)) ** 2
        # The frames with the most contrast decide, so a fade is graded like the rest of its shot.
        weights = nearness * (trusts * contrasts**_CONTRAST_POWER + 1e-20)
        trust = min(np.average(trusts, weights=nearness) / _FULL_TRUST, 1)
        return Reading.unpacked(np.average(readings, 0, weights))._replace(trust=float(trust))

    def _measured(self, window: Window) -> list[int]:
        """Return the offsets of the shot's first frame, and of the first in each step of time."""
        times = [frame.time for frame in window]
        ticks = [time.numerator * _READINGS_A_SECOND // time.denominator for time in times]
        offsets = [n for i, n in enumerate(window.offsets) if i and ticks[i] != ticks[i - 1]]
        if window.offsets[0] > -self.reach:
            offsets.insert(0, window.offsets[0])
        return offsets or [0]

    def _reading(self, frame: Frame) -> Array:
        return frame.shared("light", lambda: read_light(frame, self._format).packed())


def _without_flashes(readings: Array) -> Array:
    """Return the running median of three."""
    padded = np.pad(readings, ((1, 1), (0, 0)), mode="reflect")
    medians: Array = np.sort([padded[:-2], readings, padded[2:]], axis=0)[1]
    return medians
