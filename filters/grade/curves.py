"""From a shot's reading to the curves that grade it. Levels are R'G'B' from 0 to 1."""

from typing import NamedTuple

import numpy as np

from vidsr.analysis.colour_statistics import LUMA
from vidsr.analysis.grading import Reading
from vidsr.analysis.levels import levels_of
from vidsr.analysis.rgb import HDR
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format

PROP = "curves"

# Corrections this small cannot be seen, and leaving them out keeps a good shot exactly as it was.
_QUIET_BLACK, _QUIET_GAIN, _QUIET_LIFT = 0.006, 0.015, 0.04
_MOST_BEYOND = 0.1  # below black and above white, which is all that limited range can hold

Triple = tuple[float, float, float]


class Curves(NamedTuple):
    """Each channel becomes ``gain * value + offset``, rolled off at both ends, and lifted."""

    gain: Triple = (1.0, 1.0, 1.0)
    offset: Triple = (0.0, 0.0, 0.0)
    lift: float = 0.0
    floor: float = 0.0
    ceiling: float = 1.0
    """The input levels that must still fit between black and white."""


def curves_for(reading: Reading, levels: float, white_balance: float) -> Curves:
    """Return the curves for a reading. Both strengths are from 0 to 1.

    What the channels have in common is levels, and how they differ is white balance.
    """
    levels, white_balance = levels * reading.trust, white_balance * reading.trust
    black, gain = float(LUMA @ reading.black), float(LUMA @ reading.gain)
    black_cast = white_balance * _beyond(reading.black - black, _QUIET_BLACK)
    gain_cast = np.exp(white_balance * _beyond(reading.gain - gain, _QUIET_GAIN))

    faults = levels_of(reading)
    lowered = levels * _beyond(faults.black, _QUIET_BLACK)
    exposure = np.exp(levels * _beyond(faults.gain, _QUIET_GAIN))
    lift = levels * _beyond(faults.lift, _QUIET_LIFT)

    pivot = max(black, 0)  # the shadows' level, which white balance leaves where it is
    offset = exposure * (pivot - lowered - gain_cast * (pivot + black_cast))
    below = _beyond(np.clip(-reading.darkest, 0, _MOST_BEYOND), _QUIET_BLACK)
    above = _beyond(np.clip(reading.brightest - 1, 0, _MOST_BEYOND), _QUIET_BLACK)
    return Curves(
        tuple((exposure * gain_cast).tolist()),
        tuple(offset.tolist()),
        float(lift),
        float(-levels * below),
        float(1 + levels * above),
    )


def refuse_hdr(format: Format) -> None:
    if format.transfer in HDR:
        raise SettingsError(
            f"the video is HDR ({HDR[format.transfer]}), and vidsr grades only standard dynamic "
            "range; leave out --levels, --white-balance and --saturation"
        )


def _beyond(values: Array | float, quiet: float) -> Array:
    """Return nothing for values up to a size of `quiet`, and all of them from twice that."""
    kept: Array = np.asarray(values) * np.interp(np.linalg.norm(values), (quiet, 2 * quiet), (0, 1))
    return kept
