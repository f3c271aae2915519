"""Choosing what to show. Only the input is judged, so the choice cannot flatter any result."""

import itertools
from collections.abc import Sequence
from fractions import Fraction

import cv2
import numpy as np

from vidsr.core.frame import Array, Frame
from vidsr.jobs.preview.times import frame_at
from vidsr.media.read.source import Source

_MOMENTS = 3
_TRIES = 4  # for each moment
_PLAIN_MOTION = 3.0  # levels of change at which motion has half its full worth
_WORTH_AT_REST = 0.3
_STEEPEST = 40  # levels


def pick(source: Source, start: Fraction, end: Fraction) -> list[Frame]:
    """Return the frame with most detail and motion from each third of the time range."""
    gain = 255 / ((1 << source.format.bits) - 1)
    side = max(1, min(source.format.width, source.format.height) // 4)
    slot = (end - start) / (_MOMENTS * _TRIES)
    chosen: dict[Fraction, Frame] = {}
    for part in range(_MOMENTS):
        worth = {}
        for step in range(part * _TRIES, (part + 1) * _TRIES):
            time = start + slot * (step + Fraction(1, 2))
            pair = source.sample(time, 2)
            if not pair or abs(pair[0].time - time) > slot / 2:
                pair = list(itertools.islice(source.frames(time, end), 2))
            if pair:
                now, later = pair[0].luma * gain, pair[-1].luma * gain
                worth[pair[0].time] = interest(now, later, (side, side)).max()
        if worth:
            best = itertools.islice(source.frames(max(worth, key=worth.__getitem__), end), 1)
            chosen |= {frame.time: frame for frame in best}
    return list(chosen.values()) or [frame_at(source, start)]


def named(source: Source, times: Sequence[Fraction]) -> list[Frame]:
    return list({frame.time: frame for frame in (frame_at(source, t) for t in times)}.values())


def interest(now: Array, later: Array, box: tuple[int, int]) -> Array:
    """Return, for a `box` (width, height) around each pixel, how much it is worth a look."""
    now, later = now.astype(np.float32), later.astype(np.float32)

    def amount(differences: Array) -> Array:
        # With a cap, one hard edge, such as a black bar's, cannot outweigh a texture.
        capped = np.minimum(np.abs(differences), _STEEPEST)
        return np.asarray(np.abs(cv2.blur(capped, box, borderType=cv2.BORDER_CONSTANT)))

    # Sobel's central differences are blind to combing.
    across, down = (amount(cv2.Sobel(now, cv2.CV_32F, *way) / 4) for way in ((1, 0), (0, 1)))
    change = amount(now - later)
    detail, motion = np.sqrt(across * down), change / (change + _PLAIN_MOTION)
    worth: Array = detail * (_WORTH_AT_REST + motion)
    return worth


def best_spot(now: Array, later: Array) -> tuple[int, int]:
    """Return the middle (x, y) of the part of two BGR pictures with most detail and motion."""
    side = max(1, min(160, min(now.shape[:2]) // 3))
    now, later = (cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) for picture in (now, later))
    x, y = cv2.minMaxLoc(interest(now, later, (side, side)))[3]
    return x, y
