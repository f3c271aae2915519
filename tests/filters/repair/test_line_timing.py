from dataclasses import replace

import numpy as np
import pytest
from support.wear import BLACK, Deck, boxes, error, own_rows, played, repaired, scene, shifted

from vidsr.core.frame import Frame
from vidsr.core.stage import Window
from vidsr.filters.repair.timing import Timing

WORN = Deck(jitter=0.6, sway=0.6, sway_lines=6)


def errors(pictures, deck, first=0, **options):
    """Return the error against the same tape with true timing: as played, and repaired."""
    steady = replace(deck, jitter=0, sway=0, bend=0, head_switch=0)
    worn, truth = played(pictures, deck), own_rows(played(pictures, steady), first)
    mended = repaired(worn, "timing", first, **options)
    return error(own_rows(worn, first), truth), error(mended, truth)


@pytest.mark.parametrize("first", [0, 1, None])
@pytest.mark.parametrize("pan", [(0, 0), (2.3, 0.7), (-1, -2.6)])
def test_jitter_and_sway_go_whatever_the_motion_and_the_field_order(pan, first):
    before, after = errors(scene(18, pan), WORN, first)
    assert after < before / 4


@pytest.mark.parametrize(
    "deck", [Deck(jitter=0.2), Deck(jitter=1.3, jitter_memory=0.6), Deck(sway=1.2, sway_lines=6)]
)
def test_other_decks(deck):
    before, after = errors(scene(18, (1, 0.3)), deck)
    assert after < before / 2.5


def test_frames_that_were_woven_from_two_fields():
    pictures = scene(16, (1.5, 0))
    woven, other = played(pictures, WORN), played(pictures, WORN, seed=1)
    truth, other_truth = played(pictures, Deck()), played(pictures, Deck(), seed=1)
    for frames, seconds in ((woven, other), (truth, other_truth)):
        for frame, second in zip(frames, seconds, strict=True):
            frame[1::2] = second[1::2]
    truth = np.float32(truth)
    assert error(repaired(woven, "timing", None), truth) < error(np.float32(woven), truth) / 3


def test_a_shaking_camera_is_not_steadied():
    pictures = scene(18, shake=2.0)
    assert errors(pictures, Deck())[1] < 0.2
    before, after = errors(pictures, WORN)
    assert after < before * 0.75  # sway that moves the whole picture passes for shake


def test_a_thing_that_swings_stays_on_its_path():
    pictures = scene(18)
    thing = scene(1, seed=5)[0][40:80, :60]
    for n, picture in enumerate(pictures):
        left = 100 + round(12 * np.sin(n / 1.5))
        picture[40:80, left : left + 60] = thing
    assert errors(pictures, Deck())[1] < 0.3


def test_borders_show_the_bend_and_the_head_switch():
    deck = replace(WORN, borders=(10, 8), bend=5, head_switch=2, sway_memory=0.8)
    pictures = [picture / 2 + 70 for picture in scene(14, (1, 0))]
    before, after = errors(pictures, deck)
    assert after < before / 6
    assert after < errors(pictures, deck, borders=False)[1] / 5


def test_a_mask_that_stands_still_is_not_taken_for_timing():
    pictures = [picture / 2 + 70 for picture in scene(14, (1, 0))]
    worn = played(pictures, WORN)
    for picture in worn:
        picture[:, :10] = picture[:, -10:] = BLACK
    blind = repaired(worn, "timing", borders=False)
    np.testing.assert_array_equal(repaired(worn, "timing"), blind)


def test_a_dark_thing_beside_the_border_does_not_pull_its_lines():
    pictures = [picture / 2 + 70 for picture in scene(14)]
    for picture in pictures:
        picture[50:80, :16] = BLACK
    before, after = errors(pictures, replace(WORN, borders=(10, 8)))
    assert after < before / 8


def test_colour_and_alpha_move_with_luma():
    def frames(deck):
        lumas = [np.float32(p) for p in played(scene(9), replace(deck, noise=0))]
        halves = [(p[:, ::2] + p[:, 1::2]) / 2 for p in lumas]
        return [
            Frame((luma, half, half, luma), parity=n % 2)
            for n, (luma, half) in enumerate(zip(lumas, halves, strict=True))
        ]

    worn, truth = frames(WORN), frames(Deck())[4]
    mended = Timing().process(Window(worn, 4))
    for got, was, wanted in zip(mended.planes, worn[4].planes, truth.planes, strict=True):
        assert error(got[::2], wanted[::2]) < error(was[::2], wanted[::2]) / 3


def test_lines_that_all_lie_to_one_side_are_left_there():
    pictures = [shifted(p, np.linspace(0, 6, len(p))) for p in scene(10)]
    assert errors(pictures, Deck())[1] < 0.1


@pytest.mark.parametrize("speed", [28, 36, 50])
def test_a_pan_too_fast_to_follow_is_not_bent(speed):
    wall = boxes(320 + 8 * speed, 160)
    pictures = [wall[:, speed * n :][:, :320] for n in range(8)]
    assert error(repaired(pictures, "timing", None), np.float32(pictures)) < 1
