"""How far a reading's black and exposure are off, within what it is safe to correct."""

from typing import NamedTuple

import numpy as np

from vidsr.analysis.colour_statistics import LUMA
from vidsr.analysis.grading import Reading

# Levels are R'G'B' from 0 to 1. The bounds were chosen on photographs, by day and by night.
_MOST_BLACK, _MOST_GAIN, _MOST_LIFT = 0.25, 2.2, 1.0
_DEEPEST_CUT = 0.02  # by which black may lie above the darkest pixels
_NIGHT = 0.07, 0.16  # the median above black: below the first it is night, above the second day
_MOST_NIGHT_GAIN = 1.25
_DIM = 0.22  # a median that over nine in ten good pictures exceed. By day, it is the least


class Levels(NamedTuple):
    """As in a `Reading`, but for all channels alike. None of them is negative."""

    black: float
    gain: float
    lift: float


def levels_of(reading: Reading) -> Levels:
    most_black = min(max(reading.darkest, 0) + _DEEPEST_CUT, _MOST_BLACK)
    black = float(np.clip(LUMA @ reading.black, 0, most_black))
    daylight = float(np.interp(reading.median - black, _NIGHT, (0, 1)))
    most_gain = _MOST_NIGHT_GAIN + daylight * (_MOST_GAIN - _MOST_NIGHT_GAIN)
    gain = float(np.clip(LUMA @ reading.gain, 0, np.log(most_gain)))
    # A few highlights can hide from the estimator that the rest is dim.
    median = float(np.clip((reading.median - black) * np.exp(gain), 0.01, _DIM))
    least_lift = (_DIM - median) / (median * (1 - _DIM))
    return Levels(black, gain, daylight * min(max(reading.lift, least_lift), _MOST_LIFT))
