"""Draws moments of a scene, and records them as interlaced, telecined or progressive frames."""

import functools
from fractions import Fraction

import cv2
import numpy as np

from vidsr.core.chain import Chain, StageSpec
from vidsr.core.frame import FieldOrder, Format, Frame, Layout
from vidsr.core.pipeline import Pipeline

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


def telecine(film, order="tff"):
    fields = [picture for n, picture in enumerate(film) for _ in range(2 + n % 2)]
    return interlace(fields, order)


def as_frames(pictures, flag="progressive", rate=NTSC):
    planes = [picture if isinstance(picture, tuple) else (picture,) for picture in pictures]
    return [Frame(p, n / rate, 1 / rate, FieldOrder(flag)) for n, p in enumerate(planes)]


def through(frames, *specs, format=GREY):
    """Run stages, given as names or `StageSpec`s, over `frames`."""
    chain = Chain([StageSpec(spec) if isinstance(spec, str) else spec for spec in specs], format)
    with Pipeline(chain, threads=1) as pipeline:
        return list(pipeline.stream(frames))
