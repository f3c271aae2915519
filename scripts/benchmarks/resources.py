"""Threads, start-up, memory and picture size: what the command costs at ×2 to y4m. Linux only."""

import argparse
import contextlib
import io
import os
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import cv2

from .cases import CASES, Clip, read_clip, write_damaged
from .timing import VIDSR, best_seconds, measure

SAMPLE = Path(__file__).parents[2] / "clips" / "lettering.mp4"
SD, HD = (720, 480), (1920, 1080)
SHORT, LONG = 4, 44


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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path, default=SAMPLE)
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    clip = read_clip(args.clip, 60)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def job(size: tuple[int, int], count: int, *flags: object) -> list[object]:
            source = folder / f"{size[0]}-{count}.mkv"
            if not source.exists():
                with contextlib.redirect_stdout(io.StringIO()):
                    write_damaged(
                        source, tiled(clip, size, count), replace(CASES["x2-h264"], scale=1)
                    )
            settings = ["--scale", 2, "--preset", args.preset, "--overwrite"]
            return [*VIDSR, source, folder / "out.y4m", *settings, *flags]

        def per_frame(size: tuple[int, int], *flags: object) -> float:
            start_up = best_seconds(job(size, SHORT, *flags))
            return (measure(job(size, LONG, *flags)).seconds - start_up) / (LONG - SHORT)

        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
        imports = best_seconds(
            [sys.executable, "-c", "import av, cv2, numba, onnxruntime, tqdm"], 5
        )
        start_up = best_seconds(job((64, 48), 2), 5)
        print(f"start-up: {start_up:.2f} s, {start_up / imports:.2f} times the imports")
        one, two = (per_frame(SD, "--threads", count) for count in (1, 2))
        print(f"two threads: {1 / two:.1f} fps, {one / two:.2f} times one thread")
        ratio = per_frame(HD, "--threads", 2) / two * (SD[0] * SD[1]) / (HD[0] * HD[1])
        print(f"time for each pixel at 1080p: {ratio:.2f} times that at 480p")
        for size, count in ((SD, LONG), (SD, 10 * LONG), (HD, 20)):
            peak = measure(job(size, count, "--threads", 2)).megabytes
            print(f"peak memory, {count} frames of {size[0]}x{size[1]}: {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
