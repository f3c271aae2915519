"""Choosing and decoding the frames that analysis looks at.

They are the same whichever range is converted, and lie at the same times in every copy of a video,
wherever its keyframes are.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property, partial
from typing import Protocol, runtime_checkable

import numpy as np

from vidsr.analysis.duplicates import are_repeats, change_between
from vidsr.analysis.luma import luma_levels
from vidsr.core.frame import FieldOrder, Format, Frame

RUN_FRAMES, LONG_RUN_FRAMES = 6, 27
_LONGEST_RUN = 3 * RUN_FRAMES  # frames in which to find `RUN_FRAMES` that are no repeats
_FEWEST_RUNS, _USUAL_RUNS, _MOST_RUNS = 4, 8, 16
_FRAMES_FOR_A_RUN = 15  # of a short video
_HELD_BYTES, _FEWEST_HELD = 80 << 20, 3  # which limit the runs of large pictures
_OPENING_FRAMES = 24  # of a pipe
_LONG = 6400  # frames, from which a video gets `_MOST_RUNS`
_LONGEST_PASS = 1000  # frames that are decoded for want of keyframes
_FURTHER = 4  # times as many places are tried where most runs are blank
_LENGTH_BITS = 5  # that count of a video's length, on which containers differ by a frame or two


class Footage(Protocol):
    """What is needed of a source."""

    @property
    def format(self) -> Format: ...
    @property
    def start(self) -> Fraction: ...
    @property
    def duration(self) -> Fraction | None: ...
    @property
    def seekable(self) -> bool: ...
    @property
    def field_order(self) -> FieldOrder: ...
    @property
    def soft_telecine(self) -> bool: ...
    def frames(self, start: Fraction | None, end: Fraction | None, /) -> Iterator[Frame]: ...
    def sample(self, time: Fraction, count: int, /) -> list[Frame]: ...


class CompressionInfo(Protocol):
    @property
    def codec(self) -> str: ...
    @property
    def scale(self) -> str | None: ...


@runtime_checkable
class Compressed(Protocol):
    """What a source may offer besides."""

    def sample_compression(
        self, time: Fraction, count: int, /
    ) -> Sequence[tuple[Frame, CompressionInfo]]: ...
    def keyframes_before(self, times: Sequence[Fraction], /) -> Sequence[object]: ...


Run = Sequence[Frame]
"""Consecutive frames, as stored."""


class Sampler:
    """Decodes a few short runs once, for all measurements, and holds them as long as it lives."""

    def __init__(self, footage: Footage) -> None:
        self.footage, self.format = footage, footage.format
        self._span = (footage.duration or footage.start) - footage.start
        self.length = self._span * self.format.rate
        """In frames: an estimate, or 0."""
        self._opening: list[Frame] = []
        self._opening_asked = 0
        samples = sum(rows * columns for rows, columns in self.format.plane_shapes())
        run_bytes = RUN_FRAMES * samples * (1 if self.format.bits <= 8 else 2)
        most = _MOST_RUNS if self.length > _LONG else _USUAL_RUNS
        self._most_runs: int = min(max(_HELD_BYTES // run_bytes, _FEWEST_HELD), most)

    @cached_property
    def runs(self) -> list[Run]:
        """Short runs from all through the video. A pipe and a short video give their opening."""
        if self.is_spread:
            runs = self._runs_at(self._places(self._count))
            if 2 * len(runs) >= self._count:  # a file may be cut off
                return runs
        count = self._most_runs * RUN_FRAMES
        frames = iter(self.opening(count if self.footage.seekable else min(count, _OPENING_FRAMES)))
        return list(iter(partial(self._run_from, frames), []))

    @property
    def is_spread(self) -> bool:
        """Whether `runs` leaves out parts of the video."""
        return self.footage.seekable and self.length > self._most_runs * RUN_FRAMES

    def further_runs(self) -> Iterator[Callable[[], Run]]:
        """Yield functions that decode runs between `runs`, each pass spread over the whole."""
        if not self.is_spread or self.length < _FURTHER * self._count * RUN_FRAMES:
            return
        places = self._places(_FURTHER * self._count)
        for phase in range(_FURTHER):
            for place in places[phase::_FURTHER]:
                yield partial(self._run_at, place)

    def compression(self) -> CompressionInfo | None:
        """Return how the first frame was compressed, if the source tells."""
        if not isinstance(self.footage, Compressed):
            return None
        return next(
            (info for _, info in self.footage.sample_compression(self.footage.start, 1)), None
        )

    def opening(self, count: int) -> Run:
        """Return the first `count` frames."""
        if count > self._opening_asked and len(self._opening) == self._opening_asked:
            self._opening = self.footage.sample(self.footage.start, count)
            self._opening_asked = count
        return self._opening[:count]

    def from_start(self, count: int) -> Iterable[Frame]:
        """Return up to `count` frames. Only those of a short video are held."""
        held = self._most_runs * RUN_FRAMES
        if self.length <= held and len(frames := self.opening(held)) < held:
            return frames[:count]
        return itertools.islice(self.footage.frames(None, None), count)

    def long_runs(self, count: int, length: int) -> Iterator[Run]:
        """Yield evenly spread runs, one at a time. They begin at keyframes where they can."""
        footage, last = self.footage, self._span - length / self.format.rate
        starts = [footage.start + last * Fraction(2 * n + 1, 2 * count) for n in range(count)]
        keyframes = self._keyframes(starts)
        reached = None
        for n, start in enumerate(starts):
            frames = []
            if isinstance(footage, Compressed) and keyframes[n] not in keyframes[:n]:
                frames = [frame for frame, _ in footage.sample_compression(start, length)]
            if not frames or (reached is not None and frames[0].time <= reached):
                frames = footage.sample(start, length)
            reached = frames[-1].time if frames else reached
            yield frames

    @property
    def _count(self) -> int:
        return min(max(self._rough_length // _FRAMES_FOR_A_RUN, _FEWEST_RUNS), self._most_runs)

    @property
    def _rough_length(self) -> int:
        step = 1 << max(math.floor(self.length).bit_length() - _LENGTH_BITS, 0)
        return math.floor(self.length + Fraction(1, 2)) // step * step

    def _places(self, count: int, length: int | None = None) -> list[int]:
        """Return the numbers of the first frames of `count` runs."""
        last = (length or self._rough_length) - RUN_FRAMES
        return [last * (2 * n + 1) // (2 * count) for n in range(count)]

    def _time_of(self, place: int) -> Fraction:
        """Return a time a little before that frame's, which containers round."""
        return self.footage.start + (place - Fraction(1, 4)) / self.format.rate

    def _keyframes(self, times: list[Fraction]) -> Sequence[object]:
        footage = self.footage
        return footage.keyframes_before(times) if isinstance(footage, Compressed) else times

    def _runs_at(self, places: list[int]) -> list[Run]:
        times = [self._time_of(place) for place in places]
        keyframes = self._keyframes(times)
        is_short = self.length <= _LONGEST_PASS
        has_few_keyframes = 2 * len(set(keyframes)) <= len(times)
        # Without an index a seek is not exact, and without keyframes it is slow.
        if has_few_keyframes or (is_short and keyframes == times):
            if not is_short:
                times = list(map(self._time_of, self._places(len(places), _LONGEST_PASS)))
            passing = self.footage.frames(None, None)
            runs = [self._run_from(f for f in passing if f.time >= time) for time in times]
        else:
            runs = [self._run_at(place) for place in places]
        return list({run[0].time: run for run in runs if run}.values())

    def _run_at(self, place: int) -> Run:
        frames = self.footage.sample(self._time_of(place), RUN_FRAMES)
        if self._pictures_in(frames) == len(frames):
            return frames
        return self._run_from(iter(self.footage.sample(self._time_of(place), _LONGEST_RUN)))

    def _run_from(self, frames: Iterator[Frame]) -> Run:
        """Take frames until `RUN_FRAMES` are no repeats. A still picture is not waited out."""
        run = list(itertools.islice(frames, RUN_FRAMES))
        while len(run) < _LONGEST_RUN and 1 < (count := self._pictures_in(run)) < RUN_FRAMES:
            more = list(itertools.islice(frames, min(RUN_FRAMES - count, _LONGEST_RUN - len(run))))
            if not more:
                break
            run += more
        return run

    def _pictures_in(self, run: Run) -> int:
        lumas = (luma_levels(frame, self.format, np.s_[::3, ::3]) for frame in run)
        changes = [change_between(*pair) for pair in itertools.pairwise(lumas)]
        return len(run) - sum(are_repeats(changes))
