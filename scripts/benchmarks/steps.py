"""Where the time of a 720×480 frame at ×2 goes, in milliseconds on one thread."""

import argparse
import os
import time
from collections import defaultdict
from fractions import Fraction
from pathlib import Path
from typing import Any

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OPENCV_FOR_THREADS_NUM"] = "1"


from vidsr.core.frame import Format, Frame
from vidsr.core.hosting import keep_freed_memory
from vidsr.core.pipeline import Pipeline
from vidsr.filters.fusion import alignment, learned
from vidsr.filters.fusion.kernels import fusion
from vidsr.filters.networks.native import NativeRunner
from vidsr.filters.networks.network import provider_for
from vidsr.filters.networks.runtime import RuntimeRunner
from vidsr.planning.planner import plan
from vidsr.settings import PRESETS, Settings

from .cases import read_clip
from .footage import SAMPLE, SD, tiled

FRAMES = 40
spent: defaultdict[str, float] = defaultdict(float)


def timed(step: str, owner: object, name: str) -> None:
    function = getattr(owner, name)

    def wrapper(*arguments: Any) -> Any:
        start = time.thread_time()
        result = function(*arguments)
        spent[step] += time.thread_time() - start
        return result

    setattr(owner, name, wrapper)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path, default=SAMPLE)
    clip = tiled(read_clip(parser.parse_args().clip, FRAMES), SD, FRAMES)
    keep_freed_memory()
    timed("motion", alignment, "align")
    timed("colour evidence", learned, "gather")
    timed("fusion", fusion, "fuse_views")
    timed("network", NativeRunner if provider_for("cpu") is None else RuntimeRunner, "__call__")
    for preset in PRESETS:
        settings = Settings(scale=2, preset=preset, deinterlace="off")
        chain = plan(settings, Format(width=SD[0], height=SD[1])).chain
        for count in (3, FRAMES):  # the first run loads the kernels
            spent.clear()
            start = time.process_time()
            with Pipeline(chain, threads=1) as pipeline:
                frames = (Frame(tuple(p), Fraction(n, 25)) for n, p in enumerate(clip[:count]))
                for _ in pipeline.stream(frames):
                    pass
        spent["the rest"] = time.process_time() - start - sum(spent.values())
        print(
            f"{preset:8}", *(f"{step} {spent[step] / FRAMES * 1e3:5.1f} " for step in sorted(spent))
        )


if __name__ == "__main__":
    main()
