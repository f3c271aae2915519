"""The ways in which a clean clip is damaged, and the score of its repair."""

import contextlib
import io
import itertools
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

from vidsr.core.frame import Array
from vidsr.metrics import psnr

from .damage import Damage, film, lens, line_doubled, noise, shrink, tape, tape_wear
from .draw_clips import woven, write

Clip = list[list[Array]]
"""Y, U and V of each frame."""
BORDER = 8


@dataclass(frozen=True)
class Codec:
    name: str = "ffv1"
    options: dict[str, str] = field(default_factory=dict)


def _mpeg(name: str, quantiser: int, **options: str) -> Codec:
    return Codec(name, {"qmin": str(quantiser), "qmax": str(quantiser), **options})


LOSSLESS, H264, STARVED_H264 = (
    Codec(),
    Codec("libx264", {"crf": "23"}),
    Codec("libx264", {"crf": "27"}),
)
BROADCAST = _mpeg("mpeg2video", 3, g="15", bf="2", flags="+ilme+ildct")
DISC, PHONE = _mpeg("mpeg2video", 9, g="15", bf="2"), _mpeg("mpeg4", 7, g="12")


@dataclass(frozen=True)
class Case:
    damage: tuple[Damage, ...] = ()
    codec: Codec = LOSSLESS
    scale: int = 1
    """The scale that brings the damaged clip back to the clean one's size."""
    interlaced: bool = False
    first_codec: Codec = LOSSLESS
    blown_up: float = 1
    """After the `first_codec` it was enlarged so much. A larger result is reduced for scoring."""


CASES = {
    "x2": Case((shrink(2),), scale=2),
    "x2-noisy": Case((shrink(2), noise(6)), scale=2),
    "x2-h264": Case((shrink(2),), H264, 2),
    "phone-x2": Case((shrink(2), noise(2, 2)), PHONE, 2),
    "x3-box": Case((shrink(3, box=True), noise(2)), scale=3),
    "x4": Case((shrink(4),), scale=4),
    "disc": Case((noise(1),), DISC),
    "interlaced": Case(interlaced=True),
    "interlaced-mpeg2": Case((), BROADCAST, interlaced=True),
    "legacy-x2": Case((shrink(2), noise(2)), BROADCAST, 2, interlaced=True),
    "camcorder": Case((noise(6, 5),), BROADCAST, interlaced=True),
    "tape": Case((tape,), interlaced=True),
    "tape-worn": Case((tape, tape_wear), interlaced=True),
    "soft-x2": Case((lens(1.7), shrink(2), noise(2, clump=0.6)), H264, 2),
    "dim": Case((lens(0.6), noise(7, 5, clump=0.9)), H264),
    "film": Case((lens(0.8), film), H264),
    "tape-upload": Case((tape, line_doubled), STARVED_H264),
    "tape-obs": Case((tape, line_doubled), H264, blown_up=1.5),
    "blown-up": Case((shrink(2), noise(2, 2)), H264, first_codec=PHONE, blown_up=2),
}


def read_clip(path: Path, count: int | None = None, multiple: int = 4) -> Clip:
    """Return the first `count` frames, cropped to sides that are multiples of `multiple`."""
    clip = []
    with av.open(str(path)) as container:
        for picture in itertools.islice(container.decode(video=0), count):
            rows, columns = (n - n % multiple for n in (picture.height, picture.width))
            planes = picture.reformat(format="yuv420p").planes
            stored = [np.frombuffer(plane, np.uint8).reshape(plane.height, -1) for plane in planes]
            clip.append([p[: rows >> bool(n), : columns >> bool(n)] for n, p in enumerate(stored)])
    return clip


def _write(path: Path, clip: Clip, codec: Codec, interlaced: bool = False) -> Path:
    # AAC starts before the picture, and FFmpeg would fill that time with a repeated frame.
    with contextlib.redirect_stdout(io.StringIO()):
        write(
            path, clip, Fraction(25), codec.name, codec.options, interlaced=interlaced, silent=True
        )
    return path


def write_damaged(path: Path, truth: Clip, case: Case) -> Path:
    random, clip = np.random.default_rng(0), []
    for number, planes in enumerate(truth):
        picture = [plane.astype(np.float32) for plane in planes]
        for damage in case.damage:
            picture = damage(picture, random, number)
        clip.append([np.rint(plane).clip(0, 255).astype(np.uint8) for plane in picture])
    if case.first_codec != LOSSLESS:
        clip = read_clip(_write(path, clip, case.first_codec), multiple=2)
    if (factor := case.blown_up) != 1:
        clip = [
            [cv2.resize(p, None, None, factor, factor, cv2.INTER_CUBIC) for p in f] for f in clip
        ]
    return _write(path, woven(clip) if case.interlaced else clip, case.codec, case.interlaced)


class Fidelity(NamedTuple):
    """PSNR in dB, without the border."""

    luma: float
    """The mean over the frames."""
    colour: float


def fidelity(result: Clip, truth: Clip) -> Fidelity:
    def inner(clip: Clip, plane: int) -> list[Array]:
        size = truth[0][plane].shape[::-1]
        planes = (cv2.resize(each[plane], size, interpolation=cv2.INTER_LANCZOS4) for each in clip)
        return [each[BORDER:-BORDER, BORDER:-BORDER] for each in planes]

    luma = np.mean([psnr(*pair) for pair in zip(inner(result, 0), inner(truth, 0), strict=True)])
    colours = (np.concatenate(inner(clip, 1) + inner(clip, 2)) for clip in (result, truth))
    return Fidelity(float(luma), psnr(*colours))
