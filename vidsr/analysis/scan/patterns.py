"""Finding the pulldown of a video, whatever its pattern.

Fields are first grouped into pictures with no pattern in mind. Cycles that recur in the groups'
lengths are the candidates, and one is believed if it explains what the usual cadences do not.
"""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from vidsr.analysis.scan.cadence import (
    FILM_STEPS,
    NEXT_FRAME,
    STRADDLES,
    CadenceDetector,
    Kind,
    allowed_cadences,
    misfit,
    viterbi,
)
from vidsr.analysis.scan.pulldown import ADVANCED, MAX_CYCLE, MAX_FIELDS, TELECINE, Pulldown
from vidsr.analysis.scan.sampling import Sample
from vidsr.core.frame import Array

# Pictures a second. Silent film has 16 or more; below that lie cartoons on twos, and slides.
_MIN_FILM_RATE = 15.5
_CANDIDATES = 4
# By how many contradicting frames, and by what share, a pattern must reduce the misfit.
_MIN_GAIN, _MIN_SHARE = 1.8, 0.55
_MIN_REPEATS = 2
_STRAY_REPEATS = 0.5  # for each that is due
_CHANGE_OF_STEP = 0.01  # keeps still scenes from making up patterns
# 24 in 25 and in 50. A short clip does not hold two of these cycles.
_LONG_CYCLES = [Pulldown.of(fields) for fields in ([2] * 11 + [3], [2] * 23 + [4], [4] * 11 + [6])]


def find_pulldown(samples: Sequence[Sample], rate: Fraction) -> Pulldown | None:
    """Return the regular pattern, other than 3:2 and 2:3:3:2, that the samples show."""

    def is_film(pulldown: Pulldown) -> bool:
        is_new = pulldown not in (TELECINE, ADVANCED) and pulldown.ratio < 1
        return is_new and pulldown.ratio * rate >= _MIN_FILM_RATE

    votes = Counter(
        pulldown
        for sample in samples
        for first in (0, 1)
        for pulldown in _cycles(_picture_lengths(sample, first))
        if is_film(pulldown)
    )
    candidates = [pulldown for pulldown, _ in votes.most_common(_CANDIDATES)]
    candidates += [each for each in _LONG_CYCLES if abs(each.ratio * rate - 24) < 0.1]
    usual: dict[bool, float] = {}
    gains = {}
    for pulldown in dict.fromkeys(candidates):
        holds = pulldown.repeats_frames
        own = fit(samples, pulldown, holds=holds)
        if own.explained < _MIN_REPEATS or own.unexplained > _STRAY_REPEATS * own.explained:
            continue
        if holds not in usual:
            usual[holds] = fit(samples, TELECINE, holds=holds).cost
        gain = usual[holds] - own.cost
        if gain >= max(_MIN_GAIN, _MIN_SHARE * (usual[holds] - own.unavoidable)):
            gains[pulldown] = gain
    # Of patterns that do equally well, the shortest.
    return max(gains, key=lambda each: gains[each] - 0.01 * each.cycle, default=None)


def step_costs(detector: CadenceDetector, sample: Sample, *, holds: bool) -> list[Array]:
    """Return the detector's costs. With `holds`, a repeated frame needs a cadence that has one."""
    steps = zip(sample.weaves, sample.held, strict=True)
    return [detector.costs(weaves, held if holds else None) for weaves, held in steps]


@dataclass
class Fit:
    """How well the best cadences suit the samples."""

    cost: float = 0.0
    unavoidable: float = 0.0
    """The cost that would remain if they could change freely."""
    explained: int = 0
    """Plain repeats that lie where the pattern has one."""
    unexplained: int = 0
    """And where it has none."""


def fit(samples: Sequence[Sample], pulldown: Pulldown, *, holds: bool) -> Fit:
    detector = CadenceDetector(allowed_cadences("auto", "auto", pulldown))
    found = Fit()
    for sample in samples:
        costs = step_costs(detector, sample, holds=holds)
        path, cost = viterbi(costs, np.zeros((len(costs) + 1, len(detector.cadences))))
        found.cost += cost
        found.unavoidable += sum(float(step.min()) for step in costs)
        for state, repeats, held in zip(path[1:], sample.repeats, sample.held, strict=True):
            cadence = detector.cadences[state]
            if repeats and cadence.pulldown == pulldown and (holds or held < 0.5):
                is_due = cadence.step not in (NEXT_FRAME, STRADDLES)
                found.explained += is_due
                found.unexplained += not is_due
    return found


def _picture_lengths(sample: Sample, first: int) -> list[int]:
    """Return the fields that each picture lasts, if the field of parity `first` comes first."""
    if not sample.weaves:
        return []
    follows = np.array([[a.in_later == b.in_earlier for b in FILM_STEPS] for a in FILM_STEPS])
    changes = np.where(follows, _CHANGE_OF_STEP * (1 - np.eye(len(FILM_STEPS))), np.inf)
    costs = np.array(
        [
            [misfit(Kind.TELECINE, first, step, weaves, held) for step in FILM_STEPS]
            for weaves, held in zip(sample.weaves, sample.held, strict=True)
        ]
    )
    path, _ = viterbi([changes] * (len(costs) - 1), costs)
    begins = [new for n in path for new in (FILM_STEPS[n].between, FILM_STEPS[n].in_later)]
    return [int(length) for length in np.diff(np.flatnonzero(begins))]


def _cycles(lengths: list[int]) -> Iterator[Pulldown]:
    """Yield each pattern that occurs twice in a row, once for every place where it does."""
    for start, count in itertools.product(range(len(lengths)), range(1, MAX_CYCLE // 2)):
        cycle = lengths[start : start + count]
        is_possible = sum(cycle) <= MAX_CYCLE and 2 < max(cycle) <= MAX_FIELDS
        if is_possible and cycle == lengths[start + count : start + 2 * count]:
            pulldown = Pulldown.of(cycle)
            if len(pulldown.fields) == count:
                yield pulldown
