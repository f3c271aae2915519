from dataclasses import replace

import numpy as np
import pytest
from support.looks import CAMERA, COLOUR, coloured_frames, filmed, room, shaking
from support.scans import as_frames
from support.videos import read_video, write_video

from vidsr import SettingsError
from vidsr.analysis.look import Cast, Exposure, Look, measure_look
from vidsr.analysis.samples import Samples
from vidsr.planning import look
from vidsr.planning.planner import plan
from vidsr.settings import Settings


def measured(spoil, format=COLOUR):
    runs = [coloured_frames([spoil(room(seed))] * 4) for seed in range(3)]
    return measure_look(Samples(format, runs))


def test_a_good_video_gets_no_advice():
    found = measured(lambda rgb: rgb)
    assert look.describe_exposure(found.exposure) == "good"
    assert look.describe_cast(found.cast) == look.describe_shake(found.shake) == "none"
    assert look.notes(found, Settings()) == []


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
    assert look.notes(found, Settings()) == [f"the picture {note}"]
    assert look.notes(found, Settings(levels=1, white_balance=0.5)) == []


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
    assert look.notes(found, Settings()) == [
        "the picture is dark, has an orange cast and shakes; "
        "try --levels auto --white-balance auto --stabilize"
    ]
    assert look.notes(found, Settings(levels=1, white_balance=1, stabilize=True)) == [
        look.MOVES_LETTERING
    ]


@pytest.mark.parametrize(
    ("asked", "names"),
    [
        ({}, "measure fuse learned"),
        ({"saturation": 1.2}, "measure fuse learned grade"),
        ({"white_balance": "0,5", "after": "tv"}, "meter measure fuse learned grade tv"),
        ({"levels": "AUTO", "method": "lanczos", "crop": "2,2,2,2"}, "crop meter grade"),
        ({"stabilize": True, "before": "tv"}, "tv track measure fuse learned stabilize"),
        ({"stabilize": True, "method": "lanczos", "scale": 3}, "track stabilize"),
    ],
)
def test_what_is_asked_for_measures_before_the_method_and_acts_behind_it(asked, names):
    planned = plan(Settings(deinterlace="off", **asked), COLOUR)
    assert [spec.name for spec in planned.stages] == names.split()


def test_the_stabiliser_makes_the_size_so_that_the_picture_is_resampled_once():
    planned = plan(Settings(stabilize=True, size="216x162"), COLOUR)
    options = {spec.name: spec.options for spec in planned.stages}
    assert options["fuse"] == {"scale": 2} and "lanczos" not in options
    assert (planned.output.width, planned.output.height) == (216, 162)


@pytest.mark.parametrize("given", ["2", "on the", "-0.1"])
def test_a_bad_strength_is_refused(given):
    with pytest.raises(SettingsError, match="--levels must be auto, off or a number from 0 to 1"):
        Settings(levels=given)


def test_the_home_profile_grades_and_steadies_a_file(tmp_path, run, probe):
    source = write_video(tmp_path / "in.mkv", [luma // 2 for luma in filmed(shaking(16, 2))])
    words = probe(source)["words"]
    assert "too dark" in words["exposure"] and "% of the height" in words["shake"]
    run(source, tmp_path / "out.mkv", "--profile=home", "--method=lanczos", "--size=192x144")
    before, after = (np.array(read_video(p).lumas, float) for p in (source, tmp_path / "out.mkv"))
    assert after.mean() > before.mean() + 8
    unrest = [np.abs(np.diff(lumas, axis=0)).mean() / lumas.std() for lumas in (before, after)]
    assert unrest[1] < 0.7 * unrest[0]
