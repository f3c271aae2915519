"""Draws moments of a scene, and records them as interlaced, telecined or progressive frames."""

import functools
import itertools
from dataclasses import dataclass, replace
from fractions import Fraction

import cv2
import numpy as np

from vidsr.analysis.sampler import Sampler
from vidsr.analysis.scan import detect_scan
from vidsr.core.chain import Chain, StageSpec
from vidsr.core.frame import FieldOrder, Format, Frame, Layout
from vidsr.core.pipeline import Pipeline
from vidsr.planning import deinterlacing, wording
from vidsr.settings import Settings

NTSC = Fraction(30000, 1001)
WIDTH, HEIGHT = 256, 48
GREY = Format(width=WIDTH, height=HEIGHT, layout=Layout.GREY, rate=NTSC)
BAR = 235


@functools.cache
def texture(seed, width=WIDTH, height=HEIGHT, blur=2.5, low=30, high=150):
    noise = cv2.GaussianBlur(np.random.default_rng(seed).random((height, width)), (0, 0), blur)
    return cv2.normalize(noise, None, low, high, cv2.NORM_MINMAX).astype(np.uint8)


def moment(number, shot=0, bar=10):
    """A bright bar, `number` steps of two pixels across a still background."""
    picture = texture(shot).copy()
    picture[:, 2 * number : 2 * number + bar] = BAR
    return picture


def moment_of(luma):
    """Return the moment that a picture shows. Fails if its even and odd rows disagree."""
    even, odd = (int(np.argmax(luma[parity::2].mean(axis=0) > 200)) for parity in (0, 1))
    assert even == odd, f"combed: the bar is at {even} and {odd}"
    return even // 2


def interlace(fields, order="tff"):
    """Make a frame of every two pictures."""
    second = int(order == "tff")
    frames = [picture.copy() for picture in fields[: len(fields) // 2 * 2 : 2]]
    for frame, later in zip(frames, fields[1::2], strict=True):
        frame[second::2] = later[second::2]
    return frames


def telecine(film, order="tff", pattern="23"):
    """Give the pictures of `film`, in turn, as many fields as the digits of `pattern` say."""
    counts = itertools.cycle(map(int, pattern))
    return interlace([picture for picture in film for _ in range(next(counts))], order)


def as_frames(pictures, flag="progressive", rate=NTSC):
    planes = [picture if isinstance(picture, tuple) else (picture,) for picture in pictures]
    return [Frame(p, n / rate, 1 / rate, FieldOrder(flag)) for n, p in enumerate(planes)]


def through(frames, *specs, format=GREY):
    """Run stages, given as names or `StageSpec`s, over `frames`."""
    chain = Chain([StageSpec(spec) if isinstance(spec, str) else spec for spec in specs], format)
    with Pipeline(chain, threads=1) as pipeline:
        return list(pipeline.stream(frames))


@dataclass
class Footage:
    held: list
    seekable, soft_telecine, start = True, False, Fraction(0)

    @property
    def format(self):
        return replace(GREY, rate=1 / self.held[0].duration)

    @property
    def duration(self):
        return self.held[-1].time + self.held[-1].duration

    @property
    def field_order(self):
        return self.held[0].field_order

    def frames(self, start, end):
        return iter(self.held)

    def sample(self, time, count):
        return [frame for frame in self.held if frame.time >= time][:count]


def judged(frames, **asked):
    """Return the scan that is detected in `frames`, and the stage that is planned for it."""
    settings = Settings(**asked)
    scan = detect_scan(Sampler(Footage(frames)), settings)
    wording.log(wording.of_scan(settings, scan))
    return scan, deinterlacing.deinterlacer(settings, scan)


def moments(numbers, **how):
    return [moment(number, **how) for number in numbers]


def shown(frames):
    return [moment_of(frame.luma) for frame in frames]


def assert_regular(frames, rate):
    assert [frame.time for frame in frames] == [n / rate for n in range(len(frames))]
    assert {frame.duration for frame in frames} == {1 / rate}


def assert_same(frames, pictures):
    for frame, picture in zip(frames, pictures, strict=True):
        np.testing.assert_array_equal(frame.luma, picture)


def noisy(pictures, sigma):
    random = np.random.default_rng(0)
    return [np.clip(random.normal(p, sigma), 0, 255).astype(np.uint8) for p in pictures]
