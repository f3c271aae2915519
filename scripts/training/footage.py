"""Real photographs and shots from a folder, as Y, U − 128 and V − 128 in limited range."""

from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .scenes import ORDINARY, Scene, log_uniform, regrading, shrinking_kernel
from .textures import NEUTRAL

_LONGEST_SIDE = 1024
_LONGEST_SHOT, _SHORTEST_SHOT = 20, 6
_SMALLEST_SIDE = 160


@dataclass(frozen=True)
class Footage:
    photographs: list[Array]
    shots: list[Array]
    """Each is (time, rows, columns, 3), as stored."""

    @classmethod
    def read(cls, folder: Path | None) -> "Footage":
        """Read every picture, and the first frames of every video, under `folder`."""
        found = [_frames(path) for path in sorted(folder.rglob("*"))] if folder else []
        return cls(
            [frames[0] for frames in found if len(frames) == 1],
            [np.array(frames) for frames in found if len(frames) >= _SHORTEST_SHOT],
        )

    def textures(self, random: Generator, count: int) -> list[Array]:
        """Return some photographs. Those with more detail teach more, and come more often."""
        if not self.photographs:
            return []
        detail = np.array([_detail(picture) for picture in self.photographs])
        chosen = random.choice(len(detail), count, p=detail / detail.sum())
        return [self.photographs[index] - NEUTRAL for index in chosen]

    def scene(self, random: Generator, size: int) -> Scene:
        """Return a piece of a shot, at half its size where it is large enough."""
        detail = np.array([_detail(shot[0]) for shot in self.shots])
        shot = self.shots[random.choice(len(detail), p=detail / detail.sum())]
        shot = shot[: len(shot) // 2 * 2]
        room = min(shot.shape[1:3])
        scale = 2 if room >= 2 * size and random.random() < 0.55 else 1
        side = size * scale
        if random.random() < 0.5:
            side = int(log_uniform(random, side * 0.8, min(room, side * 1.5)))
        y, x = (int(random.integers(n - side + 1)) for n in shot.shape[1:3])
        back, down, across = random.choice([1, -1], 3)
        piece = shot[:, y : y + side, x : x + side][::back, ::down, ::across]
        piece = piece.swapaxes(1, 2) if random.random() < 0.25 else piece
        grade = regrading(random, float(piece[0, ..., 0].mean()))
        frames = [cv2.transform(np.ascontiguousarray(frame - NEUTRAL), grade) for frame in piece]
        if side != size * scale:
            frames = [
                cv2.resize(f, (size * scale,) * 2, None, 0, 0, cv2.INTER_CUBIC) for f in frames
            ]
        frames = [frame.clip((3, -112, -112), (252, 112, 112)).astype("f4") for frame in frames]
        centre = int(np.clip(random.normal(len(frames) / 2, 2.5), 0, len(frames) - 1))
        truths = {scale: frames[centre]}
        if scale == 2:
            taps = shrinking_kernel(random, ORDINARY, scale)
            anchor = (len(taps) // 2 - 1,) * 2
            frames = [cv2.sepFilter2D(f, -1, taps, taps, anchor=anchor)[::2, ::2] for f in frames]
        return Scene(np.array(frames), centre, {**truths, 1: frames[centre]})


def _detail(picture: Array) -> float:
    luma = picture[::8, :, 0].astype(np.float32)
    return float(np.abs(np.diff(luma)).mean() + 0.1) ** 0.7


def _frames(path: Path) -> list[Array]:
    """Return nothing for what is no picture, or is too small."""
    try:
        with av.open(str(path)) as container:
            frames = list(islice(container.decode(video=0), _LONGEST_SHOT))
    except (av.FFmpegError, IndexError, OSError):
        return []
    if not frames:
        return []
    shrink = max(1, frames[0].width / _LONGEST_SIDE, frames[0].height / _LONGEST_SIDE)
    width, height = round(frames[0].width / shrink), round(frames[0].height / shrink)
    if min(width, height) < _SMALLEST_SIDE:
        return []
    planar = (
        frame.reformat(width, height, "yuv444p", interpolation="LANCZOS", dst_color_range="MPEG")
        for frame in frames
    )
    return [np.ascontiguousarray(frame.to_ndarray().transpose(1, 2, 0)) for frame in planar]
