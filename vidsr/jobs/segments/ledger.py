"""Which segments are done, which are missing, and how far the whole job has come."""

import logging
from collections.abc import Iterator

from vidsr.core.progress import Meter
from vidsr.jobs.segments.records import Segment

logger = logging.getLogger("vidsr")


class Ledger:
    """The job is complete when `next` leads from segment 0 to one that ends it.

    Their count is not known before, because a file's length is only an estimate.
    """

    def __init__(self, meter: Meter) -> None:
        self.done: dict[int, Segment] = {}
        self.frames, self.seconds, self._size = 0, 0.0, 0
        self._meter = meter
        self._counted: dict[int, tuple[int, float, int]] = {}
        self._warned: set[str] = set()
        self._first_missing: int | None = 0

    @property
    def first_missing(self) -> int | None:
        while self._first_missing in self.done:
            self._first_missing = self.done[self._first_missing].next
        return self._first_missing

    def missing(self, stop: int) -> Iterator[int]:
        """Yield the numbers below `stop` that are still to be made."""
        number = self.first_missing
        while number is not None and number < stop:
            if number in self.done:
                number = self.done[number].next
            else:
                yield number
                number += 1

    def in_order(self) -> Iterator[Segment]:
        number: int | None = 0
        while number is not None:
            yield self.done[number]
            number = self.done[number].next

    def restore(self, saved: list[Segment]) -> None:
        """Take in the work of an earlier run."""
        for segment in saved:
            self._count(segment)
            self._keep(segment)
        self._meter.skip(self.frames)
        self._meter.update(self.frames, self.seconds, self._size)

    def note(self, segment: Segment) -> None:
        """Count the frames of a segment that is being made."""
        if self._count(segment):
            self._meter.update(self.frames, self.seconds, self._size)

    def add(self, segment: Segment) -> None:
        self._keep(segment)
        self.note(segment)

    def _keep(self, segment: Segment) -> None:
        self.done[segment.number] = segment
        for line in segment.warnings:
            if line not in self._warned:
                self._warned.add(line)
                logger.warning(line)

    def _count(self, segment: Segment) -> bool:
        frames, seconds, size = self._counted.get(segment.number, (0, 0.0, 0))
        if segment.frames < frames:  # it is being redone, and the bar does not step back
            return False
        self._counted[segment.number] = segment.frames, segment.seconds, segment.size
        self.frames += segment.frames - frames
        self.seconds += segment.seconds - seconds
        self._size += segment.size - size
        return segment.frames > frames
