import random
from fractions import Fraction

import numpy as np
import pytest

from vidsr import Format, Frame, Layout
from vidsr.adapters.random_access import RandomAccess
from vidsr.core.pipeline import Pipeline
from vidsr.planning.planner import plan
from vidsr.settings import Settings

RATE = Fraction(30000, 1001)
GREY = Format(width=16, height=12, layout=Layout.GREY, rate=RATE)


@pytest.mark.parametrize("count", [1, 45])
@pytest.mark.parametrize(
    "scan",
    [
        {"deinterlace": "off"},
        {"deinterlace": "tff", "film": "off"},
        {"deinterlace": "bff", "film": "off", "single_rate": True},
        {"deinterlace": "tff", "film": "3:2"},
    ],
)
def test_any_order_gives_the_frames_of_a_straight_run(scan, count):
    film = np.random.default_rng(0).integers(0, 256, (count + 1, 12, 16), np.uint8)
    lumas = film[np.arange(count) * 4 // 5]
    lumas[:, 1::2] = film[(np.arange(count) * 4 + 2) // 5, 1::2]
    chain = plan(Settings(filters="cuts,lanczos=2", **scan), GREY).chain

    def frame(index):
        return Frame((lumas[index],), index / RATE, 1 / RATE)

    with Pipeline(chain, threads=1) as pipeline:
        expected = list(pipeline.stream(map(frame, range(count))))
    frames = RandomAccess(chain, count, threads=2, history=2)
    assert len(frames) == len(expected)
    reads = []

    def get(n):
        def read(index):
            assert index - frames.centre(n) in frames.offsets
            reads.append(index)
            return frame(index)

        np.testing.assert_array_equal(frames.get(n, read).luma, expected[n].luma)

    for n in range(len(frames)):
        get(n)
    assert reads == list(range(count))
    for n in [0, len(frames) - 1, *random.Random(0).choices(range(len(frames)), k=5)]:
        get(n)
