"""Inputs of the usual sizes and kinds, made from any clip, for timing."""

from dataclasses import dataclass
from pathlib import Path

import cv2

from .cases import CASES, H264, Case, Clip, read_clip, write_damaged

SAMPLE = Path(__file__).parents[2] / "clips" / "lettering.mp4"
SD, HD = (720, 480), (1920, 1080)
PROGRESSIVE, INTERLACED = Case(codec=H264), CASES["interlaced-mpeg2"]


@dataclass(frozen=True)
class Job:
    case: Case
    output: str
    flags: tuple[str, ...] = ()


JOBS = {
    "480p": Job(PROGRESSIVE, "out.y4m", ("--scale", "2")),
    "480i": Job(INTERLACED, "out.y4m"),
    "1080p": Job(INTERLACED, "out.mp4", ("--size", "1440x1080")),
    "tape": Job(CASES["tape-worn"], "out.mp4", ("--profile", "hd")),
}


def tiled(clip: Clip, size: tuple[int, int], count: int) -> Clip:
    """Return `count` frames of `clip`, to and fro, mirrored out to `size`."""
    frames = []
    for planes in clip[:count]:
        shapes = [(size[1] >> bool(n), size[0] >> bool(n)) for n in range(3)]
        frames.append(
            [
                cv2.copyMakeBorder(p, 0, rows, 0, columns, cv2.BORDER_REFLECT)[
                    :rows, :columns
                ].copy()
                for p, (rows, columns) in zip(planes, shapes, strict=True)
            ]
        )
    loop = frames + frames[-2:0:-1]
    return [loop[n % len(loop)] for n in range(count)]


class Footage:
    def __init__(self, clip: Path, folder: Path) -> None:
        self._clip, self._folder = read_clip(clip, 60), folder

    def file(self, case: Case, count: int, size: tuple[int, int] = SD) -> Path:
        """Return a file that gives `count` output frames."""
        path = self._folder / f"{case.codec.name}-{size[0]}-{count}.mkv"
        if not path.exists():
            write_damaged(path, tiled(self._clip, size, count), case)
        return path
