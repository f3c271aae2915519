"""Analysis decodes little, and only once, without missing what a video holds."""

import gc
import tracemalloc

import cv2
import numpy as np
import pytest
from support.scans import as_frames, interlace, moments, telecine
from support.videos import read_video, write_video
from support.wear import scene

from vidsr.analysis.borders import find_borders
from vidsr.analysis.sampler import Sampler
from vidsr.analysis.samples import take_samples
from vidsr.core.frame import Format, Layout
from vidsr.media.pictures import Unpacker
from vidsr.media.read.source import Source
from vidsr.planning.examining import analyse
from vidsr.settings import Settings

ONE_GROUP = {"codec": "libx264", "options": {"x264-params": "scenecut=0"}}
SHORT_GROUPS = {"codec": "mpeg2video", "options": {"g": "12", "qmax": "2"}}


@pytest.fixture
def analysed(tmp_path, monkeypatch):
    """Return the findings for some pictures, and the times of all frames that were looked at."""

    def analysed(pictures, settings=None, in_full=False, **how):
        times, unpack = [], Unpacker.frame

        def noting(self, picture, time, duration):
            times.append(time)
            return unpack(self, picture, time, duration)

        with Source(write_video(tmp_path / "in.mkv", pictures, **how)) as source:
            monkeypatch.setattr(Unpacker, "frame", noting)
            return analyse(source, settings or Settings(), in_full=in_full), times

    return analysed


def pan(count):
    return [np.uint8(picture) for picture in scene(count, (1, 0.3))]


@pytest.mark.parametrize("count, most", [(30, 30), (120, 48)])
def test_few_frames_are_looked_at(analysed, count, most):
    found, times = analysed(pan(count), rate=24, **SHORT_GROUPS)
    assert found.scan.verdict == "progressive" and found.damage.quantiser
    assert len(times) <= most + 1


def test_a_few_runs_confirm_a_short_interlaced_video(analysed):
    found, times = analysed(interlace(pan(160), "tff"), field_order="tff", **SHORT_GROUPS)
    assert found.scan.verdict == "tff" and len(times) <= 31


@pytest.mark.parametrize("place", [0, 30, 60])
def test_a_part_that_is_not_as_flagged_is_noticed(analysed, place):
    pictures = interlace(pan(160), "tff")
    pictures[place : place + 20] = pan(20)
    found, _ = analysed(pictures, field_order="tff", **SHORT_GROUPS)
    assert found.scan.verdict == "mixed"


def test_combing_far_from_the_only_keyframe_is_noticed(analysed):
    pictures = pan(200)
    found, _ = analysed(pictures[:40] + interlace(pictures[40:], "tff"), **ONE_GROUP)
    assert found.scan.share("tff") == pytest.approx(2 / 3, abs=0.05)


@pytest.mark.parametrize("how", [ONE_GROUP, SHORT_GROUPS])
def test_one_repeat_a_second_is_noticed(analysed, how):
    found, _ = analysed(telecine(moments(range(120)), pattern="2" * 17 + "4" + "2" * 6), **how)
    assert found.scan.repeated_frames and found.scan.film_rate == 24


def test_a_job_measures_only_what_it_uses(analysed):
    plain = Settings(method="lanczos")
    found, _ = analysed(pan(12), plain, **SHORT_GROUPS)
    assert found.wear and found.borders and not found.noise and not found.damage.quantiser
    found, _ = analysed(pan(12), plain, in_full=True, **SHORT_GROUPS)
    assert found.noise and found.damage.quantiser


def test_the_samples_are_freed_without_a_collection(analysed):
    gc.collect()
    gc.disable()
    try:
        analysed(pan(60), **SHORT_GROUPS)
        assert not [each for each in gc.get_objects() if type(each) is Sampler]
    finally:
        gc.enable()


def sampled(path):
    with Source(path) as source:
        return take_samples(Sampler(source)).runs


@pytest.mark.parametrize("how", [ONE_GROUP, SHORT_GROUPS])
def test_a_lossless_copy_gives_the_same_samples(tmp_path, how):
    first = write_video(tmp_path / "in.mkv", pan(130), **how)
    copy = write_video(tmp_path / "copy.avi", read_video(first).lumas, codec="ffvhuff")
    own, copied = ([f.luma for run in sampled(path) for f in run] for path in (first, copy))
    np.testing.assert_array_equal(own, copied)
    assert len(own) == 48


def test_runs_are_lengthened_past_repeats(tmp_path):
    runs = sampled(write_video(tmp_path / "in.mkv", [p for p in pan(60) for _ in range(2)]))
    assert {len({frame.luma.tobytes() for frame in run}) for run in runs} == {6}


def test_a_recording_is_found_between_blue_screen_and_snow(tmp_path):
    def coloured(luma, u):
        return luma, np.full((64, 128), u, np.uint8), np.full((64, 128), 120, np.uint8)

    blue = cv2.putText(np.full((128, 256), 45, np.uint8), "PLAY", (20, 30), 0, 0.8, 235, 2)
    snow = np.random.default_rng(0).integers(16, 216, (100, 128, 256), np.uint8)
    tape = [coloured(blue, 235)] * 120 + [coloured(p, 128) for p in [*pan(40), *snow]]
    runs = sampled(write_video(tmp_path / "in.mkv", tape))
    assert len(runs) >= 3
    assert all(120 <= frame.time * 25 < 160 for run in runs for frame in run)


def test_finding_borders_takes_little_memory():
    pictures = np.full((48, 480, 720), 16, np.uint8)
    pictures[:, 60:-60, 12:-12] = 120
    tracemalloc.start()
    found = find_borders([as_frames(pictures)], Format(width=720, height=480, layout=Layout.GREY))
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert found.margins == (12, 60, 12, 60)
    assert peak < 2 * pictures.nbytes
