"""Measuring runs of frames from all through a video."""

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Protocol

from vidsr.analysis.scan.cadence import TELLING, field_repeat, frame_repeat
from vidsr.analysis.scan.combing import Weaves, compare_fields
from vidsr.core.frame import FieldOrder, Format, Frame

_PIPE_FRAMES = 20
_NTSC = Fraction(30000, 1001)
_ROUNDING = Fraction(3, 2000)  # of timestamps, in seconds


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


@dataclass(frozen=True)
class Sample:
    """A run of frames."""

    flags: list[str]
    soft: list[bool]
    """Whether each is timed as film, in a stream that declares the rate of NTSC video."""
    weaves: list[Weaves]
    """Between each frame and the next."""
    start: Fraction = Fraction(0)
    """The time of the first."""

    @cached_property
    def moving(self) -> list[bool]:
        """Whether each frame differs plainly from a neighbour."""
        evidence = [0.0, *(max(step.weight, step.unordered) for step in self.weaves), 0.0]
        return [max(pair) >= TELLING for pair in itertools.pairwise(evidence)]

    @cached_property
    def held(self) -> list[float]:
        """How surely each step repeats a frame."""
        return [frame_repeat(self.weaves, n) for n in range(len(self.weaves))]

    @cached_property
    def repeats(self) -> list[bool]:
        """Whether each step plainly repeats a field or a frame."""
        return [
            max(held, min(step.weight, abs(field_repeat(step)))) > 0.5
            for held, step in zip(self.held, self.weaves, strict=True)
        ]


def reads_at_once(source: Footage, runs: int, length: int) -> bool:
    """Whether `take_samples` gives one run, from the start, that longer runs would not add to."""
    return not source.seekable or _span(source) * source.format.rate <= 1.5 * runs * length


def take_samples(source: Footage, runs: int, length: int) -> list[Sample]:
    """Measure runs of consecutive frames, spread evenly over the video."""
    format = source.format
    if not source.seekable:
        return [_measure(source.sample(source.start, _PIPE_FRAMES), format)]
    if reads_at_once(source, runs, length):
        return [_measure(itertools.islice(source.frames(None, None), 2 * runs * length), format)]
    last = _span(source) - length / format.rate
    starts = (source.start + last * Fraction(2 * n + 1, 2 * runs) for n in range(runs))
    return [_measure(source.sample(start, length), format) for start in starts]


def _span(source: Footage) -> Fraction:
    return (source.duration or source.start) - source.start


def _measure(frames: Iterable[Frame], format: Format) -> Sample:
    sample, earlier = Sample([], [], []), None
    is_ntsc = abs(format.rate - _NTSC) < Fraction(1, 100)
    for frame in frames:
        if earlier:
            sample.weaves.append(compare_fields(earlier.planes, frame.planes, format))
        else:
            sample = replace(sample, start=frame.time)
        both = frame.duration + (earlier or frame).duration  # five fields, evenly shared or not
        sample.soft.append(is_ntsc and abs(both - 5 / (2 * _NTSC)) < _ROUNDING)
        sample.flags.append(frame.field_order.value)
        earlier = frame
    return sample
