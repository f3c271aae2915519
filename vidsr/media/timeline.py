"""Chapters, and the stretches of time that an output leaves out."""

import bisect
import functools
import itertools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction

Span = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Chapter:
    start: Fraction
    end: Fraction
    tags: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Gaps:
    """Maps between a clock, and that clock with `spans` cut out. They are in order, and apart."""

    spans: tuple[Span, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.spans)

    @functools.cached_property
    def _removed(self) -> list[Fraction]:
        """The time that is cut out before each span, and in all."""
        lengths = (end - start for start, end in self.spans)
        return list(itertools.accumulate(lengths, initial=Fraction(0)))

    def closed(self, time: Fraction) -> Fraction:
        """Return where `time` lies once the gaps are closed. A time in one comes to its seam."""
        passed = bisect.bisect_right(self.spans, time, key=lambda span: span[1])
        if passed < len(self.spans):
            time = min(time, self.spans[passed][0])
        return time - self._removed[passed]

    def opened(self, time: Fraction) -> Fraction:
        """Undo `closed`. A seam comes to the end of its gap."""
        numbers = range(len(self.spans))
        passed = bisect.bisect_right(
            numbers, time, key=lambda n: self.spans[n][0] - self._removed[n]
        )
        return time + self._removed[passed]

    def hides(self, time: Fraction) -> bool:
        return bool(self.spans) and self.opened(self.closed(time)) != time

    def kept(
        self, start: Fraction, end: Fraction | None
    ) -> Iterator[tuple[Fraction, Fraction | None]]:
        """Yield the parts of [start, end) that lie in no gap."""
        passed = bisect.bisect_right(self.spans, start, key=lambda span: span[1])
        for gap_start, gap_end in self.spans[passed:]:
            if end is not None and gap_start >= end:
                break
            if gap_start > start:
                yield start, gap_start
            start = gap_end
        if end is None or start < end:
            yield start, end

    def mapped(self, convert: Callable[[Fraction], Fraction]) -> "Gaps":
        """Return the same gaps on another clock."""
        return Gaps(tuple((convert(start), convert(end)) for start, end in self.spans))
