"""Gathering the frames that make a still: from a shot of a video, or from photos."""

import threading
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path

import cv2
import numpy as np

from vidsr.core.chain import Chain
from vidsr.core.errors import InputError, SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.pipeline import Pipeline
from vidsr.media import photos
from vidsr.media.read.source import Source

_SAME_TIME = Fraction(1, 1000)  # containers round times this much
_SEARCH = 32
_ALIGNMENT = 4
_RECOGNISED = 0.5  # correlation


@dataclass(frozen=True)
class Burst:
    """Frames in order, and which of them the still shows."""

    frames: list[Frame]
    current: int


def from_video(
    source: Source, chain: Chain, at: Fraction, count: int, cancel: threading.Event | None
) -> Burst:
    """Return the `count` results of `chain` nearest to `at`, within its shot."""
    margin = 2 * count + chain.reach  # undoing film drops frames
    frames = (replace(f, context=False) for f in source.frames(at, at + _SAME_TIME, margin))
    before, after = deque[Frame](maxlen=count), list[Frame]()
    with Pipeline(chain, threads=1, cancel=cancel) as pipeline:
        for frame in pipeline.stream(frames):
            if frame.time <= at + _SAME_TIME or not before:
                if frame.cut:
                    before.clear()
                before.append(frame)
            elif frame.cut or (len(before) + len(after) == count and len(after) >= len(before) - 2):
                break
            else:
                if len(before) + len(after) == count:
                    before.popleft()
                after.append(frame)
        else:
            if not before or (not after and at > before[-1].time + before[-1].duration):
                raise SettingsError(f"--at {float(at):g} is past the end of {source.name}")
    return Burst([*before, *after], len(before) - 1)


def photo_format(picture: Array) -> Format:
    return Format(
        width=picture.shape[1],
        height=picture.shape[0],
        layout=Layout.GREY if picture.ndim == 2 else Layout.RGB,
        subsampling=(1, 1),
        bits=8 * picture.itemsize,
        full_range=True,
        offers=frozenset({"cuts"}),
    )


def photo_frames(paths: Sequence[Path], format: Format, model: Path) -> Iterator[Frame]:
    """Yield photos in `format`, which is that of the photo `model`."""
    for number, path in enumerate(paths):
        picture = photos.read_photo(path)
        own = photo_format(picture)
        if (own.width, own.height) != (format.width, format.height):
            raise InputError(
                f"{path} is {own.width}x{own.height}, but {model} is {format.width}x{format.height}"
            )
        if own.bits != format.bits:
            picture = (
                picture * np.uint16(257)
                if own.bits == 8
                else np.rint(picture / 257).astype(np.uint8)
            )
        if own.layout is not format.layout:
            code = cv2.COLOR_GRAY2BGR if own.layout is Layout.GREY else cv2.COLOR_BGR2GRAY
            picture = cv2.cvtColor(picture, code)
        yield Frame(tuple(cv2.split(picture)[::-1]), Fraction(number), Fraction(1))


def follow(
    wanted: Array, left: int, top: int, frames: Iterable[Frame]
) -> Iterator[tuple[Frame, int, int]]:
    """Yield each frame with the corner of its part that shows `wanted`, from (left, top) on."""
    first_left, first_top = left, top
    height, width = wanted.shape
    template = cv2.GaussianBlur(wanted, (5, 5), 1)
    reach = _SEARCH + min(height, width) // 2
    for frame in frames:
        x, y = max(left - reach, 0), max(top - reach, 0)
        area = frame.luma[y : top + height + reach, x : left + width + reach]
        if template.std() > 1:
            scores = cv2.matchTemplate(
                cv2.GaussianBlur(area, (5, 5), 1), template, cv2.TM_CCOEFF_NORMED
            )
            ys, xs = np.ogrid[
                y - top : y - top + len(scores), x - left : x - left + scores.shape[1]
            ]
            # Of the places that look alike, as on a page, the nearest is the likeliest.
            _, best, _, place = cv2.minMaxLoc(scores - 0.1 * np.hypot(ys, xs) / reach)
            if best > _RECOGNISED:
                left, top = x + place[0], y + place[1]
        # Colour can be cut only between its samples, and those of one field.
        x, y = left - (left - first_left) % _ALIGNMENT, top - (top - first_top) % _ALIGNMENT
        yield frame, x if x >= 0 else left, y if y >= 0 else top
