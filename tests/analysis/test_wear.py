import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.scans import as_frames, interlace
from support.wear import Deck, dusty, played, scene

from vidsr.analysis.borders import Borders, find_borders
from vidsr.analysis.wear import Wear, measure_wear
from vidsr.core.frame import Format, Layout

FORMAT = Format(width=256, height=128, layout=Layout.GREY)


def measured(frames, format=FORMAT):
    return measure_wear([as_frames(frames)], format)


def tape(deck, order="tff", **camera):
    return interlace(played(scene(28, **{"pan": (1, 0.3), **camera}), deck), order)


@pytest.mark.parametrize("order", ["tff", "bff"])
@pytest.mark.parametrize(
    "deck, repairs",
    [
        (Deck(), ()),
        (Deck(noise=8), ()),
        (Deck(jitter=0.3), ("timing",)),
        (Deck(sway=0.9), ("timing",)),
        (Deck(gain=0.03), ("flicker",)),
        (Deck(level=3), ("flicker",)),
        (Deck(streaks=4), ("dropouts",)),
        (Deck(jitter=0.8, streaks=1, gain=0.012), ("flicker", "timing", "dropouts")),
    ],
)
def test_only_the_faults_that_are_there_are_named(deck, repairs, order):
    assert measured(tape(deck, order)).repairs() == repairs


def test_the_figures_are_about_right():
    wear = measured(tape(Deck(jitter=0.5, sway=0.8, level=2)))
    assert (wear.jitter, wear.sway, wear.flicker) == pytest.approx((0.5, 0.8, 2), rel=0.35)


def test_dust():
    assert measured(dusty(played(scene(10, (2, 1)), Deck()), 12)).repairs() == ("dust",)


def test_a_tape_that_was_deinterlaced_still_shows_its_timing():
    fields = played(scene(14, (1, 0)), Deck(jitter=0.5))
    assert measured([field[::2].repeat(2, axis=0) for field in fields]).repairs() == ("timing",)


def test_shake_fades_flashes_cuts_and_repeats_are_no_wear():
    pictures = scene(14, (1, 0))
    clips = [
        scene(14, shake=2.5),
        [picture * gain for picture, gain in zip(pictures, np.linspace(1, 0.2, 14), strict=True)],
        [picture + 60 * (n == 7) for n, picture in enumerate(pictures)],
        pictures[:7] + [picture / 2 for picture in scene(7, seed=1)],
        [picture for picture in scene(7, (5, 0)) for _ in range(2)],
    ]
    assert [measured(played(clip, Deck())).repairs(tape=True) for clip in clips] == [()] * 5


def test_a_known_tape_needs_less_evidence():
    wear = Wear(flicker=0.7, dropouts=0.1)
    assert (wear.repairs(), wear.repairs(tape=True)) == ((), ("flicker", "dropouts"))


def test_depth_does_not_matter():
    frames = tape(Deck(jitter=0.5, gain=0.02))
    deep = measured([np.uint16(f) << 2 for f in frames], dataclasses.replace(FORMAT, bits=10))
    assert deep == measured(frames)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    size=st.tuples(st.integers(1, 140), st.integers(1, 140)),
    runs=st.lists(st.integers(0, 5), max_size=3),
    levels=st.sampled_from([1, 2, 256]),
)
def test_any_samples_give_findings_that_json_can_hold(size, runs, levels):
    random = np.random.default_rng(0)
    samples = [as_frames(np.uint8(random.integers(levels, size=(n, *size)))) for n in runs]
    format = Format(width=size[1], height=size[0], layout=Layout.GREY)
    for kind, find in ((Wear, measure_wear), (Borders, find_borders)):
        found = find(samples, format)
        assert kind(**json.loads(json.dumps(dataclasses.asdict(found), allow_nan=False))) == found


@pytest.mark.parametrize("width, height", [(64, 64), (128, 96), (256, 128), (720, 480)])
def test_snow_has_no_line_timing(width, height):
    snow = np.random.default_rng(0).integers(0, 256, (8, height, width), np.uint8)
    format = Format(width=width, height=height, layout=Layout.GREY)
    assert measured(list(snow), format).repairs() == ()
