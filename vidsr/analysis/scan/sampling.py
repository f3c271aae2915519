"""Measuring the scan of runs of frames."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import cv2
import numpy as np

from vidsr.analysis.luma import luma_levels
from vidsr.analysis.sampler import Sampler
from vidsr.analysis.scan.cadence import TELLING, field_repeat, frame_repeat
from vidsr.analysis.scan.combing import Weaves, compare_fields
from vidsr.core.frame import Format, Frame

_PIPE_FRAMES = 20
_ROW_STEP = 8
_AROUND = 2  # steps on each side
_NTSC = Fraction(30000, 1001)
_ROUNDING = Fraction(3, 2000)  # of timestamps, in seconds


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

    def without_repeats(self) -> "Sample":
        new = [held <= 0.5 for held in self.held]
        flags = [*itertools.compress(self.flags, [True, *new])]
        return Sample(
            flags, [False] * len(flags), [*itertools.compress(self.weaves, new)], self.start
        )


def reads_at_once(sampler: Sampler, runs: int, length: int) -> bool:
    """Whether `measure_runs` gives one run, from the start, that longer runs would not add to."""
    return not sampler.footage.seekable or sampler.length <= 1.5 * runs * length


def measure_runs(sampler: Sampler, runs: int, length: int) -> list[Sample]:
    """Measure runs of consecutive frames, spread evenly over the video."""
    format = sampler.format
    if not sampler.footage.seekable:
        return [measure(sampler.opening(_PIPE_FRAMES), format)]
    if reads_at_once(sampler, runs, length):
        return [measure(sampler.from_start(2 * runs * length), format)]
    return [measure(frames, format) for frames in sampler.long_runs(runs, length)]


def around_stillest(frames: Sequence[Frame], format: Format) -> Sequence[Frame]:
    """Return the few frames around the step that is likeliest to repeat a field."""
    fields = [np.s_[parity::_ROW_STEP, ::2] for parity in (0, 1)]
    changes = []
    for pair in itertools.pairwise(frames):
        levels = [[luma_levels(frame, format, field) for frame in pair] for field in fields]
        changes.append(min(cv2.norm(a, b, cv2.NORM_L2SQR) for a, b in levels) + 1)

    def stillness(n: int) -> float:
        return (
            min(changes[near] for near in (n - 1, n + 1) if 0 <= near < len(changes)) / changes[n]
        )

    step = max(range(len(changes)), key=stillness) if len(changes) > 1 else 0
    return frames[max(step - _AROUND, 0) : step + _AROUND + 2]


def measure(frames: Iterable[Frame], format: Format) -> Sample:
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
