"""Jobs that earlier releases left unfinished, on files that are now treated differently.

Those releases wrote the stored folders. Never write them again.
"""

import json
import shutil

import numpy as np
import pytest
from support import ROOT
from support.segmented import interrupt, listing
from support.videos import PLAIN, read_beeps, read_video

from vidsr import metrics


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/release-0.1.0", tmp_path / "stored")


@pytest.mark.parametrize("stops_again", [False, True])
@pytest.mark.parametrize(
    "name, count, rate, height_now", [("cropped.mov", 8, 25, 8), ("fields.mkv", 16, 50, 32)]
)
def test_a_job_ends_with_the_picture_that_it_began_with(
    run, stored, name, count, rate, height_now, stops_again
):
    source = stored / name
    out = source.with_suffix(".y4m")
    if stops_again:
        folder = interrupt(source, out, count - 1)
        assert "stages" in json.loads((folder / "manifest.json").read_text())
    said = run(source, out, *PLAIN)
    assert f"with 0:00.{24 if stops_again else 16} already done" in said
    assert f"a new one would read it as 20x{height_now}" in said
    video = read_video(out)
    assert (video.height, video.rate, video.numbers) == (16, rate, list(range(count)))


@pytest.mark.parametrize("change", ["settings", "input"])
def test_another_job_in_its_place_is_read_as_today(run, stored, change):
    source, out = stored / "cropped.mov", stored / "cropped.y4m"
    if change == "input":
        source.write_bytes(source.read_bytes() + b"\0\0\0\x08free")
    flags = ["--end", 0.2] if change == "settings" else []
    assert "starting again" in run(source, out, *PLAIN, "-y", *flags)
    assert read_video(out).height == 8


def test_work_past_a_jump_of_the_clock_is_redone_once(run, stored, caplog):
    """The picture now waits at this reset for audio that outlasts it."""
    source, out = stored / "reset.flv", stored / "reset.nut"
    interrupt(source, out, 14)
    assert "the work from 0:00.93 on will be redone" in caplog.text
    said = run(source, out, *PLAIN)
    assert "with 0:03" in said and "redone" not in said
    run(source, whole := stored / "whole.nut", *PLAIN)
    assert listing(out)["video"] == listing(whole)["video"]
    assert read_video(out).numbers == list(range(15))
    assert read_beeps(out) == read_beeps(whole)


def test_a_job_keeps_its_pixel_format_though_its_filters_now_change_it(run, stored):
    flags = "--deinterlace", "off", "--filters", "ffmpeg='format=gray'"
    said = run(stored / "plain.mkv", out := stored / "grey.y4m", *flags)
    assert "resuming" in said
    video = read_video(out)
    assert (video.pix_fmt, video.numbers) == ("yuv420p", list(range(8)))
    assert (video.lumas[-1].min(), video.lumas[-1].max()) == pytest.approx((40, 210), abs=1)


@pytest.fixture
def revision_1(tmp_path):
    return shutil.copytree(ROOT / "tests/stored/revision-1", tmp_path / "stored")


def test_a_job_of_the_default_method_resumes(run, revision_1):
    source, flags = revision_1 / "in.mkv", ("--scale", 2, "--codec", "ffv1")
    said = run(source, out := revision_1 / "default.mkv", *flags)
    assert "with 0:00.32 already done" in said and "vidsr 0.1.0 began this job" in said
    run(source, whole := revision_1 / "whole.mkv", *flags)
    video = read_video(out)
    assert video.numbers == list(range(12)) and video.times == read_video(whole).times
    for resumed, fresh in zip(video.lumas[8:], read_video(whole).lumas[8:], strict=True):
        assert metrics.psnr(resumed, fresh) > 30


def test_a_job_keeps_its_range_and_says_so(run, revision_1):
    said = run(revision_1 / "full.avi", out := revision_1 / "prores.mov", *PLAIN, "--codec=prores")
    assert "resuming" in said and "began at full range" in said
    assert np.ptp([luma.max() for luma in read_video(out).lumas[1:]]) < 12  # of 1023


def test_a_job_resumes_though_its_profile_has_gained_settings(run, revision_1):
    flags = "--profile=hd", "--size=32x16"
    assert "resuming" in run(revision_1 / "full.avi", out := revision_1 / "hd.mp4", *PLAIN, *flags)
    assert read_video(out).numbers == list(range(8))


@pytest.fixture
def revision_2(tmp_path, monkeypatch):
    monkeypatch.delattr("vidsr.jobs.surveying.survey")  # what was found is stored
    return shutil.copytree(ROOT / "tests/stored/revision-2", tmp_path / "stored")


def test_a_job_that_skips_blanks_resumes(run, revision_2):
    said = run(revision_2 / "tape.mkv", out := revision_2 / "out.y4m", *PLAIN, "--skip-blank")
    assert "resuming" in said and read_video(out).numbers == list(range(8))


def test_a_split_resumes(run, revision_2):
    run(revision_2 / "tape.mkv", out := revision_2 / "split", *PLAIN, "--split")
    assert [read_video(path).numbers for path in sorted(out.iterdir())] == [
        [0, 1, 2, 3],
        [4, 5, 6, 7],
    ]
