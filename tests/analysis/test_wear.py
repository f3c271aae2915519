import dataclasses
import json

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import colours
from support.scans import as_frames, interlace
from support.wear import Deck, boxes, dusty, played, scene

from vidsr.analysis import tape as tape_marks
from vidsr.analysis.borders import Borders, find_borders
from vidsr.analysis.wear import Wear, measure_wear
from vidsr.core.frame import Format, Layout
from vidsr.planning.repairing import is_film, needed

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
    assert needed(measured(tape(deck, order))) == repairs


def test_the_figures_are_about_right():
    wear = measured(tape(Deck(jitter=0.5, sway=0.8, level=2)))
    assert (wear.jitter, wear.sway, wear.flicker) == pytest.approx((0.5, 0.8, 2), rel=0.35)


def test_dust():
    assert needed(measured(dusty(played(scene(10, (2, 1)), Deck()), 12))) == ("dust",)


def test_a_tape_that_was_deinterlaced_still_shows_its_timing():
    fields = played(scene(14, (1, 0)), Deck(jitter=0.5))
    assert needed(measured([field[::2].repeat(2, axis=0) for field in fields])) == ("timing",)


def test_shake_fades_flashes_cuts_and_repeats_are_no_wear():
    pictures = scene(14, (1, 0))
    clips = [
        scene(14, shake=2.5),
        [picture * gain for picture, gain in zip(pictures, np.linspace(1, 0.2, 14), strict=True)],
        [picture + 60 * (n == 7) for n, picture in enumerate(pictures)],
        pictures[:7] + [picture / 2 for picture in scene(7, seed=1)],
        [picture for picture in scene(7, (5, 0)) for _ in range(2)],
    ]
    assert [needed(measured(played(clip, Deck())), "tape") for clip in clips] == [()] * 5


def test_a_known_tape_needs_less_evidence():
    wear = Wear(flicker=0.7, dropouts=0.1)
    assert (needed(wear), needed(wear, "tape")) == ((), ("flicker", "dropouts"))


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
    assert needed(measured(list(snow), format)) == ()


def test_repeated_frames_hide_nothing():
    reel = dusty(played(scene(12, (2, 1)), Deck(gain=0.04)), 12)
    repeated = [picture for n, picture in enumerate(reel) for _ in range(1 + n % 3)]
    assert measured(repeated) == measured(reel)
    assert is_film(measured(reel)) and needed(measured(reel)) == ("flicker", "dust")


@pytest.mark.parametrize("step", [(16, 0), (32, 0), (60, 0), (0, 25), (30, 18)])
def test_a_fast_pan_is_no_wear(step):
    wall = boxes(256 + 8 * step[0], 128 + 8 * step[1])
    assert (
        needed(measured([wall[n * step[1] :, n * step[0] :][:128, :256] for n in range(8)])) == ()
    )


@pytest.mark.parametrize("degrees", [1, 4, 9])
def test_a_roll_is_no_wear(degrees):
    turns = (cv2.getRotationMatrix2D((160, 160), degrees * n, 1) for n in range(8))
    wall = boxes(320, 320)
    assert (
        needed(measured([cv2.warpAffine(wall, m, (320, 320))[96:224, 32:288] for m in turns])) == ()
    )


def test_rain_credits_and_a_strobe_are_no_wear():
    random, wall = np.random.default_rng(0), [np.uint8(p / 2 + 20) for p in scene(10, (1, 0))]
    rain, credits = [p.copy() for p in wall], [np.full_like(p, 16) for p in wall]
    for n in range(10):
        for x, y in random.integers((256, 128), size=(25, 2)).tolist():
            cv2.line(rain[n], (x, y), (x + 2, y + 14), 200, 1)
        for line in range(12):
            cv2.putText(credits[n], f"Grip {line} - A. Name", (30, 18 * line - 7 * n), 0, 0.5, 235)
    strobe = [p + np.uint8(90 * (n % 2)) for n, p in enumerate(wall)]
    assert [needed(measured(played(c, Deck(softness=0.5)))) for c in (rain, credits, strobe)] == [
        ()
    ] * 3
    assert "flicker" in needed(measured(played(credits, Deck(softness=0.5, level=8))))


def test_coloured_lights_are_no_flicker():
    random = np.random.default_rng(0)
    frames = [
        (luma, *(np.full((64, 128), level, np.uint8) for level in random.integers(108, 148, 2)))
        for luma in played(scene(10, (1, 0)), Deck(gain=0.05))
    ]
    wear = measured(frames, Format(width=256, height=128))
    assert wear.flicker > 2 and needed(wear) == ()


def test_a_pan_over_a_repeating_pattern_is_no_wear():
    y, x = np.mgrid[:128, :256]
    waves = (
        128 + 40 * np.sin(at / 2.3 + 2 * np.sin(y / 5)) + 35 * np.sin(at / 5.3 + y / 3.1)
        for at in (x + 3 * n for n in range(28))
    )
    assert needed(measured(interlace([np.uint8(wave) for wave in waves]))) == ()


def test_a_tape_shows_in_its_picture_but_not_in_a_figure_on_a_flat_ground():
    luma, *colour = colours.off_tape(colours.scene(1, size=(256, 208)))[0]
    planes = [np.float32(plane) for plane in (luma, *(plane[::2, ::2] for plane in colour))]
    assert tape_marks.hints_needed([planes], 2) <= 0
    planes[0][:, 70:] = 16
    assert tape_marks.hints_needed([planes], 2) > 2
