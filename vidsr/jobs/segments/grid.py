"""Where a job is cut into segments."""

import math
from dataclasses import dataclass
from fractions import Fraction

from vidsr.core import registry
from vidsr.jobs.job import Job

# Two cores take one or two minutes over this many frames of standard definition.
_FRAMES, _PIXELS = 600, 720 * 480
_BEST_COST = 5
# Each segment begins with a keyframe, which costs bits.
_MIN_FRAMES = 30
_MAX_SECONDS = 30


@dataclass(frozen=True)
class Grid:
    """Segment 0 holds the frames up to `origin + seconds`, and each later one `seconds` more."""

    origin: Fraction
    seconds: Fraction

    def edge(self, number: int) -> Fraction:
        """Return the time at which the segment `number` begins."""
        return self.origin + number * self.seconds

    def number(self, time: Fraction) -> int:
        return max(0, (time - self.origin) // self.seconds)


def usual_seconds(job: Job) -> Fraction:
    """Return the length of video that is a few minutes' work at most.

    It follows from the job and not from a clock, so that every run has the same keyframes.
    """
    before, after, settings = job.plan.source, job.video.format, job.plan.settings
    pixels = max(before.width * before.height, after.width * after.height // 4)
    frames = _FRAMES * _PIXELS // pixels // (_BEST_COST if settings.preset == "best" else 1)
    if not registry.traits(settings.method).quick:
        frames = _MIN_FRAMES
    return _rounded(max(min(frames / after.rate, Fraction(_MAX_SECONDS)), _shortest(job)))


def shared_seconds(job: Job, length: Fraction | None, workers: int) -> Fraction:
    """Return a length, at most the usual one, that gives each worker as many segments."""
    usual = usual_seconds(job)
    if length is None:
        return usual
    count = workers * math.ceil(length / usual / workers)
    return _rounded(max(length / count, _shortest(job)))


def _shortest(job: Job) -> Fraction:
    return _MIN_FRAMES / job.video.format.rate


def _rounded(seconds: Fraction) -> Fraction:
    return Fraction(math.ceil(seconds * 100), 100)
