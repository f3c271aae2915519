"""Threads, start-up, memory and picture size: what the command costs at ×2 to y4m. Linux only."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from .footage import HD, PROGRESSIVE, SAMPLE, SD, Footage
from .timing import VIDSR, best_seconds, measure

SHORT, LONG = 4, 100


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path, default=SAMPLE)
    parser.add_argument("--preset", default="default")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        footage = Footage(args.clip, folder)

        def job(size: tuple[int, int], count: int, *flags: object) -> list[object]:
            source = footage.file(PROGRESSIVE, count, size)
            settings = ["--scale", 2, "--preset", args.preset, "--overwrite"]
            return [*VIDSR, source, folder / "out.y4m", *settings, *flags]

        def per_frame(size: tuple[int, int], *flags: object) -> float:
            start_up = best_seconds(job(size, SHORT, *flags))
            return (measure(job(size, LONG, *flags)).seconds - start_up) / (LONG - SHORT)

        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # as the command does
        os.environ["NUMBA_CACHE_DIR"] = str(folder / "kernels")
        print(f"first run: {measure(job(SD, SHORT)).seconds:.1f} s")
        imports = best_seconds([sys.executable, "-c", "import av, cv2, numba, tqdm"], 5)
        start_up = best_seconds(job((64, 48), 2), 5)
        print(f"start-up: {start_up:.2f} s, {start_up / imports:.2f} times the imports")
        one, two = (per_frame(SD, "--threads", count) for count in (1, 2))
        print(f"two threads: {1 / two:.1f} fps, {one / two:.2f} times one thread")
        ratio = per_frame(HD, "--threads", 2) / two * (SD[0] * SD[1]) / (HD[0] * HD[1])
        print(f"time for each pixel at 1080p: {ratio:.2f} times that at 480p")
        for size, count in ((SD, LONG), (SD, 10 * LONG), (HD, 40)):
            peak = measure(job(size, count, "--threads", 2)).megabytes
            print(f"peak memory, {count} frames of {size[0]}x{size[1]}: {peak:.0f} MB", flush=True)


if __name__ == "__main__":
    main()
