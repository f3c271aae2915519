"""Where a 720×480 frame's time goes on one thread, beside the least that this machine needs.

The least is the longer of a step's arithmetic at the rate of a large matrix product, and of its
inputs and outputs at the rate of a plain copy.
"""

import argparse
import os
import time
import timeit
from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from pathlib import Path
from typing import Any

from vidsr.planning.planner import plan

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OPENCV_FOR_THREADS_NUM"] = "1"

import numpy as np

from vidsr.core.frame import Format, Frame
from vidsr.core.pipeline import Pipeline
from vidsr.filters.fusion import alignment, fuse
from vidsr.filters.fusion.colour import PLANES as COLOUR_PLANES
from vidsr.filters.fusion.evidence import code_steps
from vidsr.filters.fusion.kernels import fusion
from vidsr.filters.networks.native import NativeRunner
from vidsr.filters.networks.network import provider_for
from vidsr.filters.networks.runtime import RuntimeRunner
from vidsr.settings import PRESETS, Settings

from ..training.plans import PLANS, Plan
from .cases import read_clip
from .footage import SAMPLE, SD, tiled

FRAMES, PIXELS = 40, SD[0] * SD[1]
_BYTES_PER_FLOAT = 4  # at best, 8-bit products are this much faster
spent: defaultdict[str, float] = defaultdict(float)


def timed(step: str, owner: object, name: str) -> None:
    function = getattr(owner, name)

    def wrapper(*arguments: Any) -> Any:
        start = time.thread_time()
        result = function(*arguments)
        spent[step] += time.thread_time() - start
        return result

    setattr(owner, name, wrapper)


def fastest(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.thread_time, number=1, repeat=10))


def _products(plan: Plan, planes: int, outputs: int) -> int:
    """Return a network's multiply-adds for one cell at ×2."""
    width, tail = plan.width, plan.tails[2]
    return 16 * planes * width + 9 * plan.depth * width**2 + tail * (10 * width + 9 * outputs)


def least_work(preset: str) -> dict[str, tuple[float, float]]:
    """Return each step's multiply-adds and floats moved, for one input pixel."""
    views, planes = 2 * fuse.PRESETS[preset].frames, fuse.PRESETS[preset].planes
    solves = planes // 8
    luma, colour = PLANS[f"{preset}-frames"], PLANS.get(f"{preset}-colour")
    products = _products(luma, len(code_steps(planes, False)), 16) / 4
    products += _products(colour, COLOUR_PLANES, 32) / 16 if colour else 0
    return {
        # Three cubic fetches and a least-squares fit for each view.
        "motion": (views * (3 * 11 + 8), views * 3 * 2),
        # Four Lanczos fetches and a cubic one for each view; Cholesky, and eight substitutions.
        "fusion": (views * 71 + solves * (views**3 / 6 + 4 * views**2), 2 * views + planes + 6),
        "network": (products / _BYTES_PER_FLOAT, planes + 4),
        "the rest": (4 * 12 + 2 * 9, 40),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clip", nargs="?", type=Path, default=SAMPLE)
    clip = tiled(read_clip(parser.parse_args().clip, FRAMES), SD, FRAMES)
    matrix, block = np.ones((1000, 1000), np.float32), np.ones((2, 1 << 23), np.float32)
    per_product = fastest(lambda: matrix @ matrix) / 1e9
    per_float = fastest(lambda: np.copyto(block[0], block[1])) / block.size
    print(f"{2e-9 / per_product:.0f} GFLOPS, {4e-9 / per_float:.0f} GB/s")
    timed("motion", alignment, "align")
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
        passes = [least_work(name) for name in (preset, fuse.PRESETS[preset].second) if name]
        for step in passes[0]:
            products, floats = np.sum([work[step] for work in passes], axis=0)
            least = PIXELS * max(products * per_product, floats * per_float)
            print(
                f"{preset:8}{step:10}{spent[step] / FRAMES * 1e3:6.1f} ms, least {least * 1e3:6.1f}"
            )


if __name__ == "__main__":
    main()
