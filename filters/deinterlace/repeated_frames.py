"""Woven frames that a recorder stored more than once. Shown twice, their fields run backwards."""

import math
from collections.abc import Mapping
from fractions import Fraction

import cv2
import numpy as np

from vidsr.analysis.luma import luma_levels
from vidsr.analysis.scan.cadence import TELLING, frame_repeat
from vidsr.analysis.scan.combing import Weaves
from vidsr.core.frame import Format, Frame
from vidsr.core.stage import Window

_CONTEXT = 5  # frames on each side by which a repeat is told
_FEWEST_SLOTS = 8  # in a period, so that one frame more or less changes its speed little
_LONGEST_CYCLE = 12  # frames: 25 in 60
_REPEAT = 0.1  # share of the change before and after it
_VISIBLE_CHANGE, _FROZEN = 2.0, 0.5  # squared levels
# Teeth of a comb: their least depth in levels, that over the field's own detail, and the share of
# the picture that must have them, pointing each way.
_DEPTH, _OVER_DETAIL, _COMBED_SHARE = 10.0, 3.0, 0.001


def is_held(frame: Frame, steps: Mapping[int, Weaves], format: Format) -> bool:
    """Return whether a frame repeats the one before amid motion. `steps` lead to each offset."""
    if 0 not in steps:
        return False
    before, after = (
        max((s.change for n, s in steps.items() if n * side > 0 and s.weight >= TELLING), default=0)
        for side in (-1, 1)
    )
    usual = min(before, after)
    if usual > _VISIBLE_CHANGE and steps[0].change < _REPEAT * usual:
        return True
    return steps[0].change < _FROZEN and _is_combed(frame, format)


def _is_combed(frame: Frame, format: Format) -> bool:
    """Return whether one frame shows motion. Unlike stripes, that combs both ways."""
    luma = luma_levels(frame, format, np.s_[: format.height // 2 * 2, ::2])
    top, bottom = luma[::2], luma[1::2]
    if len(top) < 8:
        return False
    teeth = cv2.blur(bottom[:-1] - (top[:-1] + top[1:]) / 2, (1, 5))
    detail = cv2.blur(np.abs(np.diff(top, axis=0)) + np.abs(np.diff(bottom, axis=0)), (1, 5)) / 2
    least = _DEPTH + _OVER_DETAIL * detail
    shares = float(np.mean(teeth > least)), float(np.mean(teeth < -least))
    return min(shares) > max(_COMBED_SHARE, max(shares) / 4)


class RecorderClock:
    """Gives each woven frame once, where a recorder stored it for `hold` frames on average.

    Time is cut into periods, and the new frames of each share it evenly. A recorder's clock drifts
    and stutters, so a period may have one more or less than is due, and none is ever dropped.
    """

    def __init__(self, hold: float, rate: Fraction, origin: Fraction) -> None:
        self.ratio = (1 / Fraction(hold)).limit_denominator(_LONGEST_CYCLE)
        self._period = self.ratio.denominator * math.ceil(_FEWEST_SLOTS / self.ratio.numerator)
        self._rate, self._origin = rate, origin
        self.reach = self._period + _CONTEXT

    def slot(
        self, window: Window, steps: Mapping[int, Weaves], repeats: set[int]
    ) -> tuple[Fraction, Fraction] | None:
        """Return the current frame's time and duration, or None if it is to be left out."""
        numbers = {n: round((window[n].time - self._origin) * self._rate) for n in window.offsets}
        period = [
            n for n in window.offsets if numbers[n] // self._period == numbers[0] // self._period
        ]
        start, last = window[period[0]].time, window[period[-1]]
        due = max(round((last.time + last.duration - start) * self._rate * self.ratio), 1)
        chosen = [
            n for n in period if n not in repeats and (n not in steps or steps[n].weight >= TELLING)
        ]
        rest = [n for n in period if n not in chosen]
        if len(chosen) < due - 1 or not repeats.issuperset(rest):
            # Where little moves, the frames that change most are the new ones.
            rest.sort(key=lambda n: (-steps[n].change, numbers[n] * self.ratio % 1))
            chosen = sorted(chosen + rest[: max(due - len(chosen), 0)])
        chosen = chosen or period[:1]
        if 0 not in chosen:
            return None
        first, stop = numbers[period[0]], numbers[period[-1]] + 1
        duration = (stop - first) / self._rate / len(chosen)
        return self._origin + first / self._rate + chosen.index(0) * duration, duration


def repeats_in(steps: Mapping[int, Weaves]) -> set[int]:
    """Return the offsets of the frames that plainly repeat the one before."""
    ordered = [*steps.values()]
    return {offset for n, offset in enumerate(steps) if frame_repeat(ordered, n) > 0.5}
