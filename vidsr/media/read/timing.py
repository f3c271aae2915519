"""Gives every decoded picture a time of its own, in order, whatever the file's timestamps are.

Each rule looks at a few neighbours only, so reading from the middle of a file gives the same
times as reading it all.
"""

import itertools
import statistics
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Generic, TypeVar

T = TypeVar("T")

NTSC = Fraction(30000, 1001)
FILM = Fraction(24000, 1001)
_FIELD = 1 / (2 * NTSC)
_USUAL_RATES = [FILM, NTSC, 2 * NTSC, *map(Fraction, (10, 12, 15, 20, 24, 25, 30, 50, 60, 120))]
LOOK_AHEAD = 3


@dataclass
class Stamped(Generic[T]):
    """A picture as the decoder gave it."""

    picture: T
    time: Fraction | None
    duration: Fraction | None = None


@dataclass
class Timed(Generic[T]):
    picture: T
    time: Fraction
    duration: Fraction


def in_order(
    pictures: Iterable[Stamped[T]], step: Fraction, look_ahead: int = LOOK_AHEAD
) -> Iterator[Timed[T]]:
    """Yield the pictures with rising times. `step` is a picture's nominal duration."""
    source, window = iter(pictures), deque[Stamped[T]]()
    last: Timed[T] | None = None
    while True:
        window.extend(itertools.islice(source, look_ahead + 1 - len(window)))
        if not window:
            return
        time = _next_time(window, last, step)
        first = window.popleft()
        # A packet may hold one field of its picture, and a last one may state anything.
        stated = first.duration or step
        is_field = abs(2 * stated - step) < step / 50
        last = Timed(first.picture, time, step if is_field or stated > 3600 else stated)
        yield Timed(last.picture, last.time, last.duration)


def _next_time(window: deque[Stamped[T]], last: Timed[T] | None, step: Fraction) -> Fraction:
    """Return the time of the window's first picture, and pass its own on if two were swapped."""
    floor = None if last is None else last.time
    usable = [
        (item.time, place)
        for place, item in enumerate(window)
        if item.time is not None and (floor is None or item.time > floor)
    ]
    own = window[0].time
    if not usable:
        if last is None:
            return Fraction(0)
        # Hurry to catch up with a clock that slipped, but not with one that started afresh.
        slipped = own is not None and 0 < last.time - own < 1
        return last.time + (step / 2 if slipped else min(last.duration, 2 * step))
    earliest, place = min(usable)
    if place == 0:
        return earliest
    if own is not None and own > earliest:
        if own - earliest <= (len(window) + 1) * step:
            window[place].time = own
            return earliest
        if last is None and len(usable) > 2 and sum(time < own for time, _ in usable) == 1:
            return own  # the early one is the stray
    if last is None:
        return earliest - place * step
    return last.time + min(step, (earliest - last.time) / (place + 1))


def with_durations(pictures: Iterable[Timed[T]]) -> Iterator[Timed[T]]:
    """Make each picture last until the next. The last keeps the duration that it states."""
    held: Timed[T] | None = None
    for item in pictures:
        if held:
            held.duration = item.time - held.time
            yield held
        held = item
    if held:
        yield held


def _fields(duration: Fraction) -> int | None:
    """Return how many NTSC fields `duration` is, allowing for times in milliseconds."""
    count = round(duration / _FIELD)
    return count if abs(duration - count * _FIELD) < Fraction(3, 2000) else None


def pulldown_phase(times: Sequence[Fraction]) -> int | None:
    """Return the fields in the first picture, if `times` step by three and two in turn."""
    steps = [_fields(later - time) for time, later in itertools.pairwise(times)]
    turns = [{*pair} == {2, 3} for pair in itertools.pairwise(steps)]
    # A cut stream may lack some of its first pictures, and a short one ends out of order.
    if len(turns) < 3 or sum(turns) < max(3, 0.7 * len(turns)):
        return None
    return 2 if steps[0] == 2 else 3


def evened(pictures: Iterable[Timed[T]], phase: int) -> Iterator[Timed[T]]:
    """Give film that is shown for three and two fields in turn two and a half for each picture.

    Pictures of `phase` fields keep their time; the others move.
    """
    shift = _FIELD / 2 if phase == 2 else -_FIELD / 2
    shown: deque[int | None] = deque([None] * 3, 3)
    for item, is_last in _marking_last(pictures):
        own = _fields(item.duration)
        earliest, earlier, before = shown
        if is_last and before and earlier == before and {earliest, earlier} == {2, 3}:
            # A muxer may stamp the last picture without regard to the repeated field before it.
            item.time += (5 - 2 * before) * _FIELD
            before = 5 - before
        if is_last and {earlier, before} == {2, 3}:
            own, item.duration = earlier, 1 / FILM
        if before == phase and own == 5 - phase:
            item.time += shift
        shown.append(own)
        yield item


def _marking_last(items: Iterable[T]) -> Iterator[tuple[T, bool]]:
    held: list[T] = []
    for item in items:
        if held:
            yield held.pop(), False
        held.append(item)
    if held:
        yield held[0], True


def nominal_rate(stated: Sequence[Fraction | None], times: Sequence[Fraction]) -> Fraction:
    """Return the first of the `stated` rates that the opening `times` bear out, or theirs."""
    rates = [rate for rate in stated if rate and Fraction(1, 1000) <= rate <= 1000]
    steps = [later - time for time, later in itertools.pairwise(sorted(set(times)))]
    if len(steps) < 3:
        return rates[0] if rates else Fraction(25)
    seen = 1 / statistics.median_low(steps)
    if near := [rate for rate in rates if abs(rate / seen - 1) < 0.1]:
        return near[0]
    # Pictures that are held or lost at the start say nothing of the rest.
    is_regular = len(steps) > 5 and max(steps) < 1.1 * min(steps)
    if rates and seen < rates[0] <= 60 and not is_regular:
        return rates[0]
    usual = min(_USUAL_RATES, key=lambda rate: abs(rate / seen - 1))
    if abs(usual / seen - 1) < 0.1:
        return usual
    return min(max(seen.limit_denominator(1001), Fraction(1, 1000)), Fraction(240))
