"""From the look of each picture, the sound and the camcorder's clock to a video's recordings.

Only changes are kept, so memory follows the number of shots and not of frames. All lengths are
seconds, and were chosen.
"""

import bisect
import itertools
from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta
from fractions import Fraction

from vidsr.analysis.recordings.looks import Look
from vidsr.analysis.recordings.survey import Blank, Recording, Shape, Survey

_SHORTEST_BLANK = 0.3
_SHORTEST_BLACK = 0.95  # a shorter one is a fade, or a blink of the camera
_GLITCH = 0.25  # the rolling picture between two kinds of blank
_SPECK = 0.05  # the same in black, where anything longer may be a flash in the night
_SOUND_AT_EDGE = 0.3  # in black, that much belongs to the recording beside it
_SHORTEST_SOUND = 0.15  # a shorter one is a click
_AROUND_SOUND, _LONGEST_PAUSE = 1, 8
_CLOCK_JUMP = 2.5  # the clock counts whole seconds
_LASTING_SHAPE = 0.35  # a shorter change of format is damage
_SHORTEST_RECORDING = 0.2
_NEAR_CUT = 0.6  # AVCHD and HDV tell the time once in a group of pictures
# A cut changes the cells by this many levels, and so many times more than the pictures around it.
_CUT_CHANGE, _CUT_CONTRAST, _CUT_NEIGHBOURS = 12, 3, 6


@dataclass
class _Stretch:
    look: Look
    start: Fraction
    end: Fraction

    @property
    def length(self) -> Fraction:
        return self.end - self.start


@dataclass
class _Clock:
    """A stretch in which the camcorder's clock ran on."""

    start: Fraction
    first: datetime
    end: Fraction
    last: datetime
    readings: int = 1

    def runs_on(self, time: Fraction, date: datetime) -> bool:
        passed = date.replace(tzinfo=None) - self.last.replace(tzinfo=None)
        return abs(passed.total_seconds() - float(time - self.end)) <= _CLOCK_JUMP


class Finder:
    """Takes pictures, sounds and dates, each in the order of their times."""

    def __init__(self) -> None:
        self._runs: list[_Stretch] = []
        self._shapes: list[tuple[Fraction, Shape]] = []
        self._sounds: list[list[float]] = []
        self._clocks: list[_Clock] = []
        self._cuts: list[Fraction] = []
        self._changes = deque[tuple[float, Fraction]](maxlen=2 * _CUT_NEIGHBOURS + 1)
        self._positions: list[tuple[Fraction, int]] = []
        self._position = 0
        self._clock_changed = False

    def add_picture(
        self, time: Fraction, look: Look, change: float, shape: Shape, position: int
    ) -> None:
        """`position` is about the byte at which the picture lies."""
        self._position, is_new = position, self._clock_changed
        if not self._runs or self._runs[-1].look is not look:
            if self._runs:
                self._runs[-1].end = time
            self._runs.append(_Stretch(look, time, time))
            is_new = True
        if not self._shapes or self._shapes[-1][1] != shape:
            if len(self._shapes) > 1 and time - self._shapes[-1][0] < _LASTING_SHAPE:
                self._shapes.pop()
            if not self._shapes or self._shapes[-1][1] != shape:
                self._shapes.append((time, shape))
            is_new = True
        if is_new:
            self._positions.append((time, position))
            self._clock_changed = False
        self._changes.append((change, time))
        if len(self._changes) > _CUT_NEIGHBOURS and self._is_cut():
            self._cuts.append(self._changes[-1 - _CUT_NEIGHBOURS][1])

    def _is_cut(self) -> bool:
        """A flash changes the picture twice, and a pan or a slow camera again and again."""
        if (change := self._changes[-1 - _CUT_NEIGHBOURS][0]) < _CUT_CHANGE:
            return False
        second = sorted(each for each, _ in self._changes)[-2]
        return change > _CUT_CONTRAST * second

    def add_sound(self, start: float, end: float) -> None:
        """Note that something is heard. That is needed only near black pictures."""
        if self._sounds and self._sounds[-1][0] <= start <= self._sounds[-1][1] + _SPECK:
            self._sounds[-1][1] = max(end, self._sounds[-1][1])
        else:
            self._sounds.append([start, end])

    def add_date(self, time: Fraction, date: datetime) -> None:
        clocks = self._clocks
        # One reading that the next contradicts was damage.
        if len(clocks) > 1 and clocks[-1].readings == 1 and clocks[-2].runs_on(time, date):
            clocks.pop()
        if clocks and clocks[-1].runs_on(time, date):
            clocks[-1].end, clocks[-1].last = time, date
            clocks[-1].readings += 1
        else:
            clocks.append(_Clock(time, date, time, date))
            self._clock_changed = True

    def finish(self, end: Fraction) -> Survey:
        """`end` is that of the last picture."""
        if not self._runs:
            return Survey((), (), ())
        self._runs[-1].end = end
        self._positions.append((end, self._position))
        if len(self._shapes) > 1 and end - self._shapes[-1][0] < _LASTING_SHAPE:
            self._shapes.pop()
        if len(self._clocks) > 1:
            self._clocks = [clock for clock in self._clocks if clock.readings > 1] or self._clocks
        blanks = tuple(_blanks([part for run in self._runs for part in self._heard(run)]))
        jumps = (self._at_cut(clock.start) for clock in self._clocks[1:])
        breaks = sorted([*jumps, *(time for time, _ in self._shapes[1:])])
        edges = [
            self._runs[0].start,
            *(t for blank in blanks for t in (blank.start, blank.end)),
            end,
        ]
        spans = (
            span
            for first, last in zip(edges[::2], edges[1::2], strict=True)
            if first < last
            for span in _divided(first, last, breaks)
        )
        return Survey(tuple(itertools.starmap(self._recording, spans)), blanks, tuple(self._cuts))

    def _heard(self, run: _Stretch) -> Iterator[_Stretch]:
        """Yield `run`, with those parts of black that have sound turned into picture."""
        if run.look is not Look.BLACK:
            yield run
            return
        first, last = float(run.start) + _SOUND_AT_EDGE, float(run.end) - _SOUND_AT_EDGE
        sounds = [
            (a, b) for a, b in self._sounds if a < last and b > first and b - a >= _SHORTEST_SOUND
        ]
        reached = run.start
        for number, (start, end) in enumerate(sorted(sounds)):
            silent_until = Fraction(round(start - _AROUND_SOUND))
            heard_until = min(run.end, Fraction(round(end + _AROUND_SOUND)))
            if silent_until - reached > (_LONGEST_PAUSE if number else _AROUND_SOUND):
                yield _Stretch(Look.BLACK, reached, silent_until)
                reached = silent_until
            if heard_until > reached:
                yield _Stretch(Look.PICTURE, reached, heard_until)
                reached = heard_until
        if reached < run.end:
            yield _Stretch(Look.BLACK, reached, run.end)

    def _at_cut(self, time: Fraction) -> Fraction:
        after = bisect.bisect_right(self._cuts, time + Fraction(1, 1000))
        return self._cuts[after - 1] if after and time - self._cuts[after - 1] < _NEAR_CUT else time

    def _recording(self, start: Fraction, end: Fraction) -> Recording:
        middle = (start + end) / 2
        shape = self._shapes[
            bisect.bisect_right(self._shapes, middle, key=lambda each: each[0]) - 1
        ][1]
        first, last = (
            min(self._positions, key=lambda each: abs(each[0] - t))[1] for t in (start, end)
        )

        def shared(clock: _Clock) -> Fraction:
            return min(clock.end, end) - max(clock.start, start)

        recorded = None
        clock = max(self._clocks, key=shared, default=None)
        if clock and shared(clock) >= 0 and clock.start < end:
            recorded = clock.first + timedelta(seconds=round(start - clock.start))
        return Recording(start, end, shape, (first, last), recorded)


def _blanks(runs: list[_Stretch]) -> Iterator[Blank]:
    def is_blank(number: int) -> bool:
        if runs[number].look is not Look.PICTURE:
            return True
        beside = {runs[n].look for n in (number - 1, number + 1) if 0 <= n < len(runs)}
        if not beside or Look.PICTURE in beside:
            return False
        return runs[number].length < (_SPECK if beside == {Look.BLACK} else _GLITCH)

    for are_blank, numbers in itertools.groupby(range(len(runs)), is_blank):
        if not are_blank:
            continue
        stretch, lengths = [runs[n] for n in numbers], Counter[Look]()
        for run in stretch:
            lengths[run.look] += round(1000 * run.length)
        of_picture = lengths.pop(Look.PICTURE, 0)
        coloured, black = (
            (lengths[Look.BLUE] + lengths[Look.SNOW]) / 1000,
            lengths[Look.BLACK] / 1000,
        )
        is_long = coloured >= _SHORTEST_BLANK or coloured + black >= _SHORTEST_BLACK
        if is_long and of_picture < lengths.total():
            yield Blank(stretch[0].start, stretch[-1].end, lengths.most_common(1)[0][0].value)


def _divided(
    start: Fraction, end: Fraction, breaks: list[Fraction]
) -> Iterator[tuple[Fraction, Fraction]]:
    for time in breaks:
        if start + _SHORTEST_RECORDING <= time <= end - _SHORTEST_RECORDING:
            yield start, time
            start = time
    yield start, end
