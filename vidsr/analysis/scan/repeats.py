"""Whole frames that a change of rate has repeated.

Converters round timestamps, so the repeat wanders by a frame from cycle to cycle. What stays
regular is how many there are in a stretch of a few cycles.
"""

import itertools
import math
import statistics
from collections import Counter
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from vidsr.analysis.scan.cadence import TELLING
from vidsr.analysis.scan.combing import Weaves
from vidsr.analysis.scan.pulldown import MAX_CYCLE, MAX_FIELDS, Pulldown
from vidsr.analysis.scan.sampling import Sample

_FILM_RATES = (16, 18, 20, 24, 25, 30, 48, 50, 60)
_RATE_ERROR = 0.0015  # NTSC's rates are a thousandth short
_STRETCH = 12  # frames at least
_DECIDED = 0.8  # the share of a stretch that must move or repeat
# Shares of the stretches: that must have just the repeats due, and that may be out by two.
_EXACT, _FAR_OUT = 0.7, 0.05
_MIN_REPEATS = 2
_DENSITY_ERROR = 0.3
_LAGS = (0, 2, 4)
_USUAL_RATES = (24, 25, 30, 48, 50, 60)
_FASTEST_ODD_RATE = 21
_STILL_MOVING = 0.1  # the share of the moving blocks that coding alone may keep changing
_EXACT_CHANGE = 0.05  # squared levels
_REPEAT = 0.4  # share of the change between new frames that coding may leave between repeats
_POOLED_HOLDS = 5
_VIDEO_RATES = 25, 30
_MIN_WOVEN_REPEATS, _LONGEST_WOVEN_CYCLE, _LONGEST_HOLD = 3, 12, 5  # frames
_MOST_NEW, _RATIO_ERROR = 0.9, 0.09  # shares. Fewer repeats are those of frames that were lost
_AROUND = 4  # steps on each side


def find_repeats(samples: Sequence[Sample], rate: Fraction) -> Pulldown | None:
    """Return the pattern that spreads a usual rate evenly over these frames, if they show one."""
    shares = {}
    for film in _FILM_RATES:
        ratio = (film / rate).limit_denominator(MAX_CYCLE // 2)
        if 1 / (MAX_FIELDS // 2) <= ratio < 1 and abs(ratio * rate / film - 1) < _RATE_ERROR:
            shares[ratio] = _regularity(samples, ratio)
    best = max(shares, key=shares.__getitem__, default=None)
    if best is None or shares[best] < _EXACT:
        return None
    starts = [math.floor(n / best) for n in range(best.numerator + 1)]
    return Pulldown.of([2 * (later - start) for start, later in itertools.pairwise(starts)])


def woven_hold(samples: Sequence[Sample], rate: Fraction) -> Fraction | None:
    """Return the frames for each new one, if about as many are new as PAL or NTSC video has."""
    holds = [hold for sample in samples for hold in _holds(sample)]
    if sum(holds) - len(holds) < _MIN_WOVEN_REPEATS:
        return None
    # Over a few pictures a stutter cancels out, and the median passes over lost or damaged frames.
    count = min(len(holds), _POOLED_HOLDS)
    share = count / float(np.median(np.convolve(holds, np.ones(count), "valid")))
    ratios = [(video / rate).limit_denominator(_LONGEST_WOVEN_CYCLE) for video in _VIDEO_RATES]
    ratio = min(ratios, key=lambda each: abs(each - share))
    fits = 1 / _LONGEST_HOLD <= ratio < _MOST_NEW and abs(share / ratio - 1) < _RATIO_ERROR
    return 1 / ratio if fits else None


def _holds(sample: Sample) -> Iterator[int]:
    """Yield the frames for which each picture stays, where motion before and after shows it."""
    steps = sample.weaves
    new = [n for n, step in enumerate(steps) if step.weight >= TELLING and not sample.held[n]]
    for first, second in itertools.pairwise(new):
        between = max((step.change for step in steps[first + 1 : second]), default=0)
        is_plain = between < _REPEAT * min(steps[first].change, steps[second].change)
        if is_plain and second - first <= _LONGEST_HOLD:
            yield second - first


def _regularity(samples: Sequence[Sample], ratio: Fraction) -> float:
    """Return the share of stretches that have `ratio` pictures a frame; 0 if many are far out."""
    length = ratio.denominator * math.ceil(_STRETCH / ratio.denominator)
    errors: list[float] = []
    repeats = steps = 0
    for sample in samples:
        held = np.array(sample.held) > 0.5
        decided = held | (np.array([step.weight for step in sample.weaves]) >= TELLING)
        repeats, steps = repeats + int(held.sum()), steps + int(decided.sum())
        errors += [
            abs(int(held[n : n + length].sum()) - float(length * (1 - ratio)))
            for n in range(len(held) - length + 1)
            if decided[n : n + length].mean() >= _DECIDED
        ]
    if not errors or repeats < _MIN_REPEATS or np.mean(np.array(errors) > 1) > _FAR_OUT:
        return 0.0
    is_as_dense = abs(repeats / (steps * (1 - ratio)) - 1) < _DENSITY_ERROR
    return errors.count(0) / len(errors) if is_as_dense else 0.0


def are_whole_repeats(samples: Sequence[Sample], film_rate: Fraction) -> bool:
    """Whether all of the picture repeats, and not only a part, like a screen behind a presenter.

    Faint motion looks like the noise of coding, so only exact repeats prove an unusual rate.
    """
    held = [(each, n) for each in samples for n, surely in enumerate(each.held) if surely > 0.5]
    if not held:
        return False
    if not any(abs(film_rate / usual - 1) < _RATE_ERROR for usual in _USUAL_RATES):
        # Slow film is fitted to video at odd rates, but nothing is shot at one like 22.5.
        if film_rate > _FASTEST_ODD_RATE and abs(film_rate / round(film_rate) - 1) > _RATE_ERROR:
            return False
        return statistics.median(each.weaves[n].change for each, n in held) < _EXACT_CHANGE
    return statistics.median(_still_moving(each.weaves, n) for each, n in held) < _STILL_MOVING


def _still_moving(steps: Sequence[Weaves], n: int) -> float:
    """Return the share of the moving blocks that change about as much at step `n` as otherwise."""
    own, around = steps[n], steps[max(n - _AROUND, 0) : n + _AROUND + 1]
    usual = np.median([step.blocks for step in around if step.change > 3 * own.change], axis=0)
    noise = 3 * np.median(own.blocks) + 0.1
    moving = usual > noise
    going_on = moving & (own.blocks > np.maximum(0.4 * usual, noise))
    return float(going_on.sum() / max(moving.sum(), 1))


def steadiest_lag(
    samples: Sequence[Sample], pulldown: Pulldown, rate: Fraction, origin: Fraction
) -> int:
    """Return the fields by which to hold pictures back, so that no repeat wanders between periods.

    A period that loses its repeat to the next has more pictures than slots.
    """

    def surplus(lag: int) -> int:
        total = 0
        for sample in samples:
            first = 2 * round((sample.start - origin) * rate) + 1 + lag
            pictures = Counter(
                (first + 2 * n) // pulldown.period
                for n, (held, step) in enumerate(zip(sample.held, sample.weaves, strict=True))
                if held <= 0.5 and step.weight >= TELLING
            )
            total += sum(count > pulldown.slots for count in pictures.values())
        return total

    return min(_LAGS, key=surplus)
