"""Choosing and decoding the frames that analysis looks at.

They are the same whichever range is converted. Runs begin at keyframes where they can, since any
other frame costs the decoding of all since the last.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

from vidsr.core.frame import FieldOrder, Format, Frame

RUN_FRAMES, LONG_RUN_FRAMES = 6, 27
_FEWEST_RUNS, _MOST_RUNS = 4, 8
_FRAMES_FOR_A_RUN = 15  # of a short video
_HELD_BYTES, _FEWEST_HELD = 80 << 20, 3  # which limit the runs of large pictures
_OPENING_FRAMES = 24
_LONG = 6400  # frames
_LONGEST_PASS = 1000  # frames that are decoded for want of keyframes
# Combing costs bits: a sixth more at least, where a shot turns from progressive to interlaced.
_LIKE_THE_OPENING = 0.5, 1.1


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
    def linear(self) -> float | None: ...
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
    def predicted_sizes(self, count: int, /) -> list[int]: ...


class Run(NamedTuple):
    """Consecutive frames, as stored, and how they were compressed if that is known."""

    frames: Sequence[Frame]
    coded: Sequence[CompressionInfo] = ()

    def part(self, start: int, count: int) -> "Run":
        return Run(self.frames[start : start + count], self.coded[start : start + count])


class Sampler:
    """Decodes a few short runs once, for all measurements, and holds them as long as it lives."""

    def __init__(self, footage: Footage) -> None:
        self.footage, self.format = footage, footage.format
        self._span = (footage.duration or footage.start) - footage.start
        self.length = self._span * self.format.rate
        """In frames: an estimate, or 0."""
        self.is_long = self.length > _LONG
        """So long that the cost of analysis does not matter."""
        self._opening, self._opening_asked = Run([]), 0
        samples = sum(rows * columns for rows, columns in self.format.plane_shapes())
        run_bytes = RUN_FRAMES * samples * (1 if self.format.bits <= 8 else 2)
        self._most_runs: int = min(max(_HELD_BYTES // run_bytes, _FEWEST_HELD), _MOST_RUNS)

    @property
    def runs(self) -> list[Run]:
        """Short runs: from all through the video if that is cheap, and else from its opening."""
        if self.spread:
            return self.spread
        count = self._most_runs * RUN_FRAMES
        if not self.footage.seekable or self._opening_is_typical:
            count = min(count, _OPENING_FRAMES)
        opening = self.opening(count)
        return [opening.part(n, RUN_FRAMES) for n in range(0, len(opening.frames), RUN_FRAMES)]

    @cached_property
    def spread(self) -> list[Run]:
        """Short runs from keyframes all through the video. Empty if it is short or has few."""
        if not self.footage.seekable or self._is_short:
            return []
        starts = self._at_keyframes(self._starts(self._count, RUN_FRAMES))
        if 2 * len(starts) < self._count:
            return []
        found = (self._run(start, RUN_FRAMES) for start in starts)
        runs = list({run.frames[0].time: run for run in found if run.frames}.values())
        return runs if 2 * len(runs) >= self._count else []  # a file may be cut off

    @property
    def is_evenly_spread(self) -> bool:
        """Whether nearly every part of the video had a keyframe to give `spread` a run."""
        return 4 * len(self.spread) >= 3 * self._count

    def opening(self, count: int) -> Run:
        """Return the first `count` frames."""
        if count > self._opening_asked and len(self._opening.frames) == self._opening_asked:
            self._opening, self._opening_asked = self._run(self.footage.start, count), count
        return self._opening.part(0, count)

    def from_start(self, count: int) -> Iterable[Frame]:
        """Return up to `count` frames. Only those of a short video are held."""
        held = self._most_runs * RUN_FRAMES
        if self._is_short and len(frames := self.opening(held).frames) < held:
            return frames[:count]
        return itertools.islice(self.footage.frames(None, None), count)

    def glimpses(self) -> Iterator[Sequence[Frame]]:
        """Yield short runs that stand for all of the video, even if it has few keyframes."""
        if self.spread:
            yield from (run.frames for run in self.spread)
        elif self._opening_is_typical:
            frames = self.opening(LONG_RUN_FRAMES).frames
            yield from (frames[:RUN_FRAMES], frames[-RUN_FRAMES:])
        else:
            step = min(int(self.length), _LONGEST_PASS) // _FEWEST_RUNS
            passing = iter(self.from_start(_LONGEST_PASS))
            for number in range(_FEWEST_RUNS):
                skipped = max(step - RUN_FRAMES, 0) // (1 if number else 2)
                yield list(itertools.islice(passing, skipped, skipped + RUN_FRAMES))

    def long_run(self) -> Sequence[Frame]:
        """Return a little over a second of the video."""
        if not self.spread and self._opening_is_typical:
            return self.opening(LONG_RUN_FRAMES).frames
        return next(self.long_runs(1, LONG_RUN_FRAMES))

    def long_runs(self, count: int, length: int) -> Iterator[Sequence[Frame]]:
        """Yield evenly spread runs, one at a time."""
        starts = self._starts(count, length)
        own = self._at_keyframes(starts)
        reached = None
        for start in starts:
            frames = self._run(start, length).frames if start in own else []
            if not frames or (reached is not None and frames[0].time <= reached):
                frames = self.footage.sample(start, length)
            reached = frames[-1].time if frames else reached
            yield frames

    @cached_property
    def _opening_is_typical(self) -> bool:
        """Whether each later part costs about as many bits, which takes no decoding to tell."""
        footage, step = self.footage, _OPENING_FRAMES
        if self._is_short or self.length > _LONGEST_PASS or not isinstance(footage, Compressed):
            return False
        sizes = footage.predicted_sizes(_LONGEST_PASS)
        starts = [*range(step, len(sizes) - step, step), len(sizes) - step]
        low, high = (share * sum(sizes[:step]) for share in _LIKE_THE_OPENING)
        return len(sizes) > step and all(low <= sum(sizes[n : n + step]) <= high for n in starts)

    @property
    def _is_short(self) -> bool:
        return self.length <= self._most_runs * RUN_FRAMES

    @property
    def _count(self) -> int:
        return min(max(self.length // _FRAMES_FOR_A_RUN, _FEWEST_RUNS), self._most_runs)

    def _starts(self, count: int, length: int) -> list[Fraction]:
        last = self._span - length / self.format.rate
        return [self.footage.start + last * Fraction(2 * n + 1, 2 * count) for n in range(count)]

    def _at_keyframes(self, times: list[Fraction]) -> list[Fraction]:
        """Return the first of `times` that leads to each keyframe."""
        footage = self.footage
        keyframes = footage.keyframes_before(times) if isinstance(footage, Compressed) else times
        return [time for n, time in enumerate(times) if keyframes[n] not in keyframes[:n]]

    def _run(self, start: Fraction, count: int) -> Run:
        if not isinstance(self.footage, Compressed):
            return Run(self.footage.sample(start, count))
        found = self.footage.sample_compression(start, count)
        return Run([frame for frame, _ in found], [coded for _, coded in found])
