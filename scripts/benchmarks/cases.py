"""The ways in which a clean clip is damaged, and the score of its repair."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import av
import cv2
import numpy as np

from vidsr.core.frame import Array
from vidsr.metrics import psnr

from .draw_clips import woven, write

Clip = list[list[Array]]
"""Y, U and V of each frame."""
BORDER = 8


@dataclass(frozen=True)
class Case:
    scale: int = 1
    box: bool = False
    noise: float = 0
    interlaced: bool = False
    codec: str = "ffv1"
    options: dict[str, str] = field(default_factory=dict)


_MPEG2 = {"qmin": "3", "qmax": "3", "g": "15", "bf": "2", "flags": "+ilme+ildct"}
CASES = {
    "x2": Case(2),
    "x2-noisy": Case(2, noise=6),
    "x2-h264": Case(2, codec="libx264", options={"crf": "23"}),
    "x3-box": Case(3, box=True, noise=2),
    "x4": Case(4),
    "interlaced": Case(interlaced=True),
    "interlaced-mpeg2": Case(interlaced=True, codec="mpeg2video", options=_MPEG2),
    "legacy-x2": Case(2, noise=2, interlaced=True, codec="mpeg2video", options=_MPEG2),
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


def _shrink(plane: Array, case: Case) -> Array:
    scale = case.scale
    d = np.abs(np.arange(-2 * scale, 3 * scale) - (scale - 1) / 2) / scale
    cubic = np.select([d < 1, d < 2], [1 + d * d * (1.5 * d - 2.5), (1 - d) * (d - 2) ** 2 / 2])
    taps = (d < 0.5) / scale if case.box else cubic / cubic.sum()
    anchor = (2 * scale, 2 * scale)
    smooth = cv2.sepFilter2D(plane, cv2.CV_32F, taps, taps, None, anchor, 0, cv2.BORDER_REFLECT)
    return smooth[::scale, ::scale]


def write_damaged(path: Path, truth: Clip, case: Case) -> Path:
    random, clip = np.random.default_rng(0), []
    for planes in truth:
        luma, *chroma = (_shrink(plane, case) for plane in planes)
        luma = luma + case.noise * random.standard_normal(luma.shape, np.float32)
        clip.append([np.rint(p).clip(0, 255).astype(np.uint8) for p in (luma, *chroma)])
    clip = woven(clip) if case.interlaced else clip
    # AAC starts before the picture, and FFmpeg would fill that time with a repeated frame.
    write(
        path, clip, Fraction(25), case.codec, case.options, interlaced=case.interlaced, silent=True
    )
    return path


def fidelity(result: Clip, truth: Clip) -> float:
    """Return the mean PSNR of luma, without the border."""
    inner = np.s_[BORDER:-BORDER, BORDER:-BORDER]
    pairs = zip(result, truth, strict=True)
    return float(np.mean([psnr(got[0][inner], wanted[0][inner]) for got, wanted in pairs]))
