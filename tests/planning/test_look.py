from dataclasses import replace

import numpy as np
import pytest
from support.looks import CAMERA, COLOUR, coloured_frames, filmed, room, shaking
from support.scans import as_frames

from vidsr.analysis.look import Cast, Exposure, Look, measure_look
from vidsr.analysis.samples import Samples
from vidsr.core.chain import Chain
from vidsr.planning import look


def measured(spoil, format=COLOUR):
    runs = [coloured_frames([spoil(room(seed))] * 4) for seed in range(3)]
    return measure_look(Samples(format, runs))


def test_a_good_video_gets_no_advice():
    found = measured(lambda rgb: rgb)
    assert look.describe_exposure(found.exposure) == "good"
    assert look.describe_cast(found.cast) == look.describe_shake(found.shake) == "none"
    assert look.notes(found) == []


@pytest.mark.parametrize(
    ("spoil", "note"),
    [
        (lambda rgb: 0.55 * rgb, "is dark; try --levels auto"),
        (lambda rgb: 0.16 + 0.8 * rgb, "is washed out; try --levels auto"),
        (lambda rgb: rgb * (1.1, 0.95, 0.78), "has an orange cast; try --white-balance auto"),
        (lambda rgb: rgb * (0.8, 1.05, 0.8), "has a green cast; try --white-balance auto"),
        (lambda rgb: rgb * (0.85, 0.97, 1.15), "has a blue cast; try --white-balance auto"),
    ],
)
def test_a_strong_fault_is_named_with_its_flag(spoil, note):
    found = measured(spoil)
    assert look.notes(found) == [f"the picture {note}"]
    assert look.notes(found, levels=1, white_balance=0.5) == []


def test_shake_is_measured_and_a_pan_is_none():
    def shake(path):
        return measure_look(Samples(CAMERA, [as_frames(filmed(path))])).shake

    pan = np.outer(np.arange(6), (3, 1, 0))
    jitter = np.outer([1, -1, 0, 0, -1, 1], (1, 0, 0))
    assert shake(pan) < 0.03
    assert shake(pan + jitter) == pytest.approx(100 * np.sqrt(4 / 6) / 144, rel=0.1)
    assert shake(shaking(6, 2)[:2]) is None


def test_blank_tape_hdr_and_nothing_are_not_measured():
    assert measured(lambda rgb: 0 * rgb + (0, 0, 0.7)) == Look()
    assert measure_look(Samples(COLOUR, [])) == Look()
    hdr = measured(lambda rgb: rgb / 2, replace(COLOUR, transfer=16))
    assert look.describe_exposure(hdr.exposure) == look.describe_cast(hdr.cast) == "not measured"


def test_one_line_names_every_fault_that_is_left_in():
    found = Look(Exposure(1.2, 9), Cast(0.2, "orange"), 0.5)
    assert (
        look.describe_exposure(found.exposure) == "1.2 stops too dark; black is 9 levels too high"
    )
    assert look.notes(found) == [
        "the picture is dark, has an orange cast and shakes; "
        "try --levels auto --white-balance auto --stabilize"
    ]
    assert look.notes(found, levels=1, white_balance=1, stabilize=1) == [look.MOVES_LETTERING]


@pytest.mark.parametrize(
    ("asked", "before", "behind"),
    [
        ({}, [], []),
        ({"saturation": 1.2}, [], ["grade"]),
        ({"white_balance": 0.5}, ["meter"], ["grade"]),
        (
            {"levels": 1, "stabilize": 1, "size": (200, 150)},
            ["track", "meter"],
            ["stabilize", "grade"],
        ),
    ],
)
def test_only_the_stages_that_are_asked_for_run(asked, before, behind):
    stages = look.stages(**asked)
    assert [[spec.name for spec in part] for part in stages] == [before, behind]
    output = Chain([*stages.before, *stages.behind], COLOUR).output
    assert (output.width, output.height) == asked.get("size", (96, 72))
