"""Fitting the pictures of one cycle into its evenly timed slots."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vidsr.analysis.scan.cadence import viterbi

_CHANGE_FLOOR = 0.5  # squared levels that rounding and coding add to a repeat
_TIMING = 0.5  # what it costs if every picture is one slot from its time, in units of value
_ANY_PICTURE = 0.5  # the value of showing even a repeat in its own slot
_ORPHAN, _VIDEO_FIELD = 1.0, 2.0
_PLAIN_MOTION = 0.5


@dataclass(frozen=True)
class Picture:
    """One or more fields that show the same moment."""

    time: float
    """Of its middle, in slots from the start of the cycle."""
    change: float
    """To the next picture, in squared levels. Of pictures that repeat, only the last has any."""
    motion: float
    """How surely, from 0 to 1, that is motion and not noise."""
    is_orphan: bool = False
    """A field of film whose partner was cut away."""
    is_video: bool = False

    @property
    def value(self) -> float:
        if self.is_video:
            return _VIDEO_FIELD
        value = _ANY_PICTURE + math.log1p(self.change / _CHANGE_FLOOR)
        return min(value, _ORPHAN) if self.is_orphan else value


def without_repeated_orphans(pictures: Sequence[Picture]) -> list[Picture]:
    """Where an orphan only repeats the picture before it, let that one stand for both."""
    result = list(pictures)
    for n, (before, picture) in enumerate(itertools.pairwise(pictures)):
        if picture.is_orphan and not before.is_orphan and before.motion <= _PLAIN_MOTION:
            result[n] = replace(before, change=picture.change, motion=picture.motion)
            result[n + 1] = replace(picture, change=0.0, motion=0.0)
    return result


def fill_slots(pictures: Sequence[Picture], slots: range) -> list[int]:
    """Return the picture for each slot, in order, so that as little as possible is left out.

    Repeats go first, then orphans. Where that leaves a choice, pictures stay near their times.
    """
    if not pictures or not slots:
        return []
    values = np.array([picture.value for picture in pictures])
    order = np.arange(len(pictures))
    steps = np.where(order[:, None] > order, np.inf, -values * (order[:, None] < order))
    errors = np.abs(np.array(slots)[:, None] + 0.5 - [picture.time for picture in pictures])
    costs = errors * (_TIMING / len(slots))
    costs[0] -= values
    return viterbi([steps] * (len(slots) - 1), costs)[0]


def lost(pictures: Sequence[Picture], chosen: Sequence[int]) -> list[int]:
    """Return the pictures that were left out, though they are no repeats."""
    return [n for n, each in enumerate(pictures) if n not in chosen and each.motion > _PLAIN_MOTION]
