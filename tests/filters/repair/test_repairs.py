"""What holds for every repair, and for all of them in a chain."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.scans import as_frames, interlace, through
from support.wear import Deck, error, own_rows, played, repaired, scene, shifted

from vidsr.core.chain import Chain, StageSpec
from vidsr.core.frame import Format, Layout
from vidsr.core.pipeline import Pipeline
from vidsr.settings.kinds import REPAIR_NAMES

WORN = Deck(jitter=0.5, sway=0.6, sway_lines=6, streaks=1, gain=0.02)
FORMAT = Format(width=256, height=128, layout=Layout.GREY)
ACCIDENTS = {
    "frozen": lambda fields: fields[6],
    "black": lambda fields: np.full_like(fields[8], 16),
    "torn": lambda fields: shifted(fields[8], np.arange(128) // 2 % 24 * 1.5),
    "noise": lambda fields: np.random.default_rng(0).integers(16, 236, (128, 256), np.uint8),
}


@pytest.mark.parametrize("accident", ACCIDENTS)
@pytest.mark.parametrize(
    "name, deck",
    [
        ("timing", Deck(jitter=0.5, sway=0.6, sway_lines=6)),
        ("flicker", Deck(gain=0.02)),
        ("dropouts", Deck(streaks=1)),
    ],
)
def test_a_ruined_field_does_not_harm_its_neighbours(name, deck, accident):
    pictures = scene(17, (2, 0.5))
    worn, truth = played(pictures, deck), own_rows(played(pictures, Deck()))
    near = [5, 6, 7, 9, 10, 11]
    usual = error(repaired(worn, name)[near], truth[near])
    unrepaired = error(own_rows(worn)[near], truth[near])
    worn[8] = ACCIDENTS[accident](worn)
    # They have fewer neighbours to learn from, but most of their repair remains.
    assert error(repaired(worn, name)[near], truth[near]) < usual + (unrepaired - usual) / 3


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_a_worn_tape_comes_out_much_like_a_sound_one(order):
    def shown(deck, *names):
        frames = as_frames(interlace(played(scene(16, (1.5, 0.5)), deck), order), order)
        split = StageSpec("deinterlace", {"order": order})
        return np.float32([f.luma for f in through(frames, split, *names, format=FORMAT)])

    truth = shown(Deck())
    assert (
        error(shown(WORN, "flicker", "timing", "dropouts"), truth) < error(shown(WORN), truth) / 4
    )


def test_threads_change_no_pixel():
    frames = as_frames(interlace(played(scene(20, (1, 0)), replace(WORN, borders=(8, 8)))), "tff")
    specs = [StageSpec("deinterlace", {"order": "tff"}), *map(StageSpec, REPAIR_NAMES)]
    results = []
    for threads in (1, 3):
        with Pipeline(Chain(specs, FORMAT), threads=threads) as pipeline:
            results.append([frame.luma for frame in pipeline.stream(frames)])
    np.testing.assert_array_equal(*results)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    width=st.integers(1, 70),
    height=st.integers(1, 70),
    count=st.integers(1, 6),
    subsampling=st.sampled_from([(1, 1), (2, 1), (2, 2), (4, 1)]),
    fields=st.booleans(),
    levels=st.sampled_from([1, 2, 256]),
    border=st.sampled_from([0, 2]),
)
def test_any_size_and_any_picture(width, height, count, subsampling, fields, levels, border):
    format = Format(width=width, height=height, subsampling=subsampling)
    random = np.random.default_rng(0)
    frames = []
    for _ in range(count):
        planes = [random.integers(levels, size=s) * (256 // levels) for s in format.plane_shapes()]
        planes[0][:, :border] = 0
        frames.append(tuple(np.uint8(plane) for plane in planes))
    split = [StageSpec("deinterlace", {"order": "bff"})] if fields else []
    with np.errstate(all="raise", under="ignore"):
        out = through(as_frames(frames), *split, *REPAIR_NAMES, format=format)
    assert len(out) == count * (1 + fields)
    assert all([p.shape for p in frame.planes] == format.plane_shapes() for frame in out)


def test_fields_beside_whole_frames():
    worn = played(scene(12), Deck(jitter=0.6))
    truth = np.float32(played(scene(12), Deck()))
    frames = [replace(f, parity=n % 2 if n < 6 else None) for n, f in enumerate(as_frames(worn))]
    out = np.float32([frame.luma for frame in through(frames, *REPAIR_NAMES, format=FORMAT)])
    assert error(own_rows(out), own_rows(truth)) < error(own_rows(worn), own_rows(truth)) / 3
