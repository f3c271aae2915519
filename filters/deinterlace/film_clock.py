"""Giving each picture of film once, at an even rate.

Time is divided into cycles of the pulldown, and each cycle's slots take the pictures that end in
it. Whatever the phase, there are as many of those as slots. The clock depends on time alone, so it
stays regular through edits and still scenes, and every frame of a cycle makes the same choice.
"""

import math
from collections.abc import Callable, Iterator
from fractions import Fraction

from vidsr.analysis.scan.cadence import Kind
from vidsr.analysis.scan.pulldown import Pulldown
from vidsr.core.frame import Frame
from vidsr.core.stage import Window

from .decimate import Picture, fill_slots, lost, without_repeated_orphans
from .field_match import Run

# Soft film begins on halves of a field, so a quarter absorbs rounded timestamps.
_SLACK = Fraction(1, 4)
_LAST_CHANGE = 255.0**2


class FilmClock:
    """Times here are in fields from `origin`. Pictures count as `lag` fields later than they are.

    `on_loss` hears of pictures that find no slot.
    """

    def __init__(
        self,
        pulldown: Pulldown,
        rate: Fraction,
        origin: Fraction,
        lag: int,
        on_loss: Callable[[Fraction], None],
    ) -> None:
        self._cycle, self._slots, self._lag = pulldown.period, pulldown.slots, lag
        self._field, self._step = 1 / (2 * rate), 2 / pulldown.ratio
        self._origin, self._on_loss = origin, on_loss
        self.reach = (self._cycle + 1) // 2
        """The frames on each side that may share a cycle with the current one."""

    def frames(self, window: Window, run_around: Callable[[int, int], Run]) -> list[Frame]:
        """Return the pictures that end in the current frame, at their slots' times.

        `run_around` detects the cadence of the frames from one offset to another.
        """
        every_field = range(2 * window.offsets.start, 2 * window.offsets.stop)
        zero = self._origin - self._lag * self._field
        starts = {n: (window[n].time - zero) / self._field for n in window.offsets}
        places = {n: math.floor(start + _SLACK) for n, start in starts.items()}
        cycles = {f: (places[f // 2] + f % 2) // self._cycle for f in every_field}
        shown: list[Frame] = []
        for cycle in sorted({cycles[0], cycles[1]}):
            fields = [field for field in every_field if cycles[field] == cycle]
            run = run_around(fields[0] // 2, fields[-1] // 2)
            inside = {f: starts[f // 2] + (f % 2 - cycle * self._cycle) for f in fields}
            shown += self._cycle_frames(run, inside, cycle)
        return shown

    def _cycle_frames(self, run: Run, times: dict[int, Fraction], cycle: int) -> Iterator[Frame]:
        groups = [run.group(field) for field in times if not run.repeats(field + 1)]
        pictures = without_repeated_orphans([self._picture(run, g, times[g[-1]]) for g in groups])
        slots, chosen = self._choose(run.window, times, pictures)

        def time_of(slot: float) -> Fraction:
            fields = cycle * self._cycle + Fraction(slot) * self._step
            return self._origin + fields * self._field

        own = [n for n, group in enumerate(groups) if group[-1] in (0, 1)]
        for n in set(own).intersection(lost(pictures, chosen)):
            self._on_loss(time_of(pictures[n].time))
        mine = [(slot, groups[n]) for slot, n in zip(slots, chosen, strict=False) if n in own]
        duration = self._step * self._field
        for slot, group in mine:
            field = run.best_field(group)
            if len(mine) == 1:
                yield from run.with_context(field, time_of(slot), duration)
            else:
                yield run.picture(field, time_of(slot), duration)

    def _picture(self, run: Run, group: range, last_time: Fraction) -> Picture:
        change, motion = run.change_at(group.stop) or (_LAST_CHANGE, 1.0)
        is_video = run.cadences[group[-1] // 2].kind is Kind.INTERLACED
        middle = float((last_time + 1 - Fraction(len(group), 2)) / self._step)
        return Picture(middle, change, motion, len(group) == 1 and not is_video, is_video)

    def _choose(
        self, window: Window, times: dict[int, Fraction], pictures: list[Picture]
    ) -> tuple[range, list[int]]:
        """Return a cycle's slots and their pictures. The stream's ends may cut the cycle short."""
        first, last = min(times), max(times)
        opening = math.ceil((times[first] - self._lag - _SLACK) / self._step)
        start = 0 if (first - 1) // 2 in window else max(opening, 0)
        if (last + 1) // 2 in window:
            return range(start, self._slots), fill_slots(pictures, range(start, self._slots))
        end = times[last] - 1 + window[last // 2].duration / self._field
        stop = min(math.floor((end + _SLACK) / self._step), start + len(pictures))
        # The stream's first and last pictures may be cut short, so the slots may run past its end.
        for slots in (range(start, stop + extra) for extra in range(3)):
            if not lost(pictures, chosen := fill_slots(pictures, slots)):
                break
        return slots, chosen
