"""A chain's output frames by number, for hosts that ask for them in any order."""

import math
import threading
import weakref
from collections import deque
from collections.abc import Callable
from fractions import Fraction

from vidsr.core.chain import Chain
from vidsr.core.frame import Frame
from vidsr.core.pipeline import Pipeline

# Source frames between an output frame's time and the frame it is made from: film is retimed.
_SLACK = 4


class RandomAccess:
    """Frame n is the first whose end reaches the middle of step n, at the chain's output rate.

    Requests in order, or nearly so, share one pipeline. Any other starts a new one.
    """

    def __init__(self, chain: Chain, source_length: int, threads: int, history: int) -> None:
        self._chain, self._source_length, self._threads = chain, source_length, threads
        self._pace = chain.output.rate / chain.source.rate
        self._history = history / chain.output.rate
        self._reach = chain.reach
        self.offsets = range(-self._reach - _SLACK, self._reach + _SLACK + 2 * threads)
        """The source frames that `get` may read, counted from the `centre`."""
        self._lock = threading.Lock()
        self._pipeline: Pipeline | None = None
        self._stop: Callable[[], object] = lambda: None
        self._next = 0
        self._results: deque[Frame] = deque()
        self._earliest = Fraction(0)

    def __len__(self) -> int:
        return max(1, round(self._source_length * self._pace))

    def centre(self, n: int) -> int:
        return math.floor(n / self._pace)

    def get(self, n: int, read: Callable[[int], Frame]) -> Frame:
        """Return output frame `n`. `read` gives a source frame by its number."""
        time, centre = (n + Fraction(1, 2)) / self._chain.output.rate, self.centre(n)
        first = max(0, centre + self.offsets.start)
        with self._lock:
            if self._pipeline is None or time < self._earliest or self._next < first:
                self._restart(first, time)
                last = centre + self._reach
            else:
                last = centre + self.offsets[-1]  # a batch, to keep every thread busy
            try:
                while self._next <= self._source_length and not self._has_reached(time):
                    self._feed(read, max(last, self._next))
            except BaseException:
                self._stop()
                self._pipeline = None
                raise
            while len(self._results) > 1 and _end(self._results[0]) < time - self._history:
                self._results.popleft()
                self._earliest = max(self._earliest, time - self._history)
            return next((f for f in self._results if _end(f) >= time), self._results[-1])

    def _has_reached(self, time: Fraction) -> bool:
        return bool(self._results) and _end(self._results[-1]) >= time

    def _restart(self, first: int, time: Fraction) -> None:
        self._stop()
        # The last frames are kept in case the output ends just before `time`.
        ending = (self._source_length - _SLACK) / self._chain.source.rate
        self._pipeline = Pipeline(
            self._chain,
            threads=self._threads,
            wanted=lambda frame: _end(frame) >= time or frame.time >= ending,
        )
        self._stop = weakref.finalize(self, self._pipeline.close)
        self._next, self._earliest = first, time
        self._results.clear()

    def _feed(self, read: Callable[[int], Frame], last: int) -> None:
        """Push the frames up to `last` and wait for all that they make possible."""
        assert self._pipeline is not None
        for index in range(self._next, min(last, self._source_length) + 1):
            if index == self._source_length:
                self._results.extend(self._pipeline.flush())
            else:
                self._results.extend(self._pipeline.push(read(index), wait=index == last))
            self._next = index + 1


def _end(frame: Frame) -> Fraction:
    return frame.time + frame.duration
