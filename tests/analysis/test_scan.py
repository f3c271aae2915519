"""Files in, files out: the scan, its one line, and `vidsr probe`."""

import json
from fractions import Fraction

import av
import numpy as np
import pytest
from support import ROOT
from support.scans import NTSC, interlace, moment, moment_of, telecine
from support.videos import read_video, write_video

from vidsr import cli

CLIPS = ROOT / "clips"
PLAIN = ("--method", "lanczos", "--codec", "ffv1")
MPEG2 = {"codec": "mpeg2video", "options": {"qmin": "3", "qmax": "3", "bf": "2"}}
MOMENTS = [moment(n) for n in range(24)]


@pytest.fixture
def probe(capsys):
    def probe(path, *flags):
        assert cli.main(["probe", str(path), *flags]) == 0
        printed = capsys.readouterr().out
        return json.loads(printed) if "--json" in flags else printed

    return probe


def assert_shows(path, numbers, rate):
    video = read_video(path)
    assert [moment_of(luma) for luma in video.lumas] == list(numbers)
    expected = [float(n / Fraction(rate)) for n in range(len(video.times))]
    assert [float(time) for time in video.times] == pytest.approx(expected, abs=0.0011)
    assert video.rate == rate
    assert not video.interlaced


@pytest.mark.parametrize("flag", [None, "tff", "bff"])
@pytest.mark.parametrize("order", ["tff", "bff"])
def test_a_tape_gives_a_frame_for_each_field(tmp_path, run, order, flag):
    tape = write_video(tmp_path / "in.mkv", interlace(MOMENTS, order), field_order=flag, **MPEG2)
    said = run(tape, tmp_path / "out.mkv", *PLAIN)
    assert_shows(tmp_path / "out.mkv", range(24), 50)
    assert said.count("scan:") == 1
    assert {"tff": "top field first", "bff": "bottom field first"}[order] in said
    assert ("warning: scan:" in said) == (flag != order)


def test_single_rate_and_off(tmp_path, run):
    frames = interlace(MOMENTS)
    tape = write_video(tmp_path / "in.mkv", frames, field_order="tff")
    run(tape, tmp_path / "single.mkv", "--single-rate", *PLAIN)
    assert_shows(tmp_path / "single.mkv", range(0, 24, 2), 25)
    assert "scan:" not in run(tape, tmp_path / "off.mkv", "--deinterlace", "off", *PLAIN)
    np.testing.assert_array_equal(read_video(tmp_path / "off.mkv").lumas, frames)


@pytest.mark.parametrize("suffix", [".mkv", ".ts"])
def test_a_disc_gives_its_film_frames(tmp_path, run, suffix):
    disc = tmp_path / f"in{suffix}"
    write_video(disc, telecine(MOMENTS), rate=NTSC, field_order="tff", **MPEG2)
    assert "warning" not in run(disc, tmp_path / "out.mkv", *PLAIN)
    assert_shows(tmp_path / "out.mkv", range(24), Fraction(24000, 1001))


def test_soft_telecine_is_timed_evenly(tmp_path, run, probe):
    times = [(5 * n // 2) / (2 * NTSC) for n in range(24)]
    disc = write_video(tmp_path / "in.mkv", MOMENTS, rate=NTSC, times=times, codec="libx264")
    assert probe(disc, "--json")["scan"] == "telecine"
    run(disc, tmp_path / "out.mkv", *PLAIN)
    assert_shows(tmp_path / "out.mkv", range(24), Fraction(24000, 1001))


@pytest.mark.parametrize("frames", [interlace(MOMENTS), telecine(MOMENTS)], ids=["tff", "3:2"])
def test_a_range_holds_the_frames_of_the_whole(tmp_path, run, frames):
    source = write_video(tmp_path / "in.mkv", frames, rate=30, field_order="tff")
    run(source, tmp_path / "whole.mkv", *PLAIN)
    run(source, tmp_path / "part.mkv", "--start", "0.11", "--end", "0.32", *PLAIN)
    whole = read_video(tmp_path / "whole.mkv")
    inside = [y for y, time in zip(whole.lumas, whole.times, strict=True) if 0.11 <= time < 0.32]
    np.testing.assert_array_equal(read_video(tmp_path / "part.mkv").lumas, inside)


def test_probe_names_the_pattern_and_its_rate(tmp_path, probe):
    frames = telecine(MOMENTS, "bff", "2332")
    tape = write_video(tmp_path / "in.mkv", frames, rate=NTSC, field_order="bff", **MPEG2)
    facts = probe(tape, "--json")
    assert (facts["cadence"], facts["film_rate"]) == ("2:3:3:2", "24000/1001")
    assert "2:3:3:2 telecine, 23.976 pictures a second" in facts["scan_details"]


def test_a_short_test_card_is_progressive(tmp_path, run):
    graph = av.filter.Graph()
    card = graph.add("testsrc2", "s=160x96:r=25:d=0.4"), graph.add("pad", "160:128:0:16:green")
    graph.link_nodes(*card, graph.add("buffersink")).configure()
    lumas = [graph.vpull().to_ndarray(format="yuv420p")[:128] for _ in range(10)]
    said = run(write_video(tmp_path / "in.mkv", lumas), tmp_path / "out.mkv", *PLAIN)
    assert "scan: progressive" in said
    np.testing.assert_array_equal(read_video(tmp_path / "out.mkv").lumas, lumas)


def test_a_long_file_is_not_judged_by_its_opening(tmp_path, probe):
    fields = [moment(abs(n % 100 - 50))[:24, :128] for n in range(1000)]
    tape = write_video(tmp_path / "in.mkv", fields[:30] + interlace(fields, "bff"))
    facts = probe(tape, "--json")
    assert (facts["scan"], facts["scan_flagged"]) == ("bff", "progressive")


@pytest.mark.parametrize(
    "name, scan, rate",
    [
        ("lettering.mp4", "progressive", "25/1"),
        ("street.mp4", "progressive", "25/1"),
        ("interlaced.mkv", "tff", "50/1"),
        ("telecine.mkv", "telecine", "24000/1001"),
    ],
)
def test_the_sample_clips_are_what_they_say(probe, name, scan, rate):
    facts = probe(CLIPS / name, "--json")
    assert (facts["scan"], facts["output"]["rate"]) == (scan, rate)


@pytest.mark.parametrize("pix_fmt, gain", [("yuv420p", 1), ("yuv422p10le", 4)])
def test_probe_reports_the_facts(tmp_path, probe, pix_fmt, gain):
    noise = np.random.default_rng(0).normal(120, 4, (10, 96, 128)) * gain
    tags = {"colorspace": 1, "color_primaries": 1, "color_trc": 1, "color_range": 2}
    lumas = list(noise.astype(np.uint16))
    path = write_video(tmp_path / "in.mkv", lumas, pix_fmt=pix_fmt, sar="4/3", tags=tags)
    facts = probe(path, "--json", "--scale", "2", "--method", "lanczos")
    expected = {"width": 128, "height": 96, "rate": "25/1", "duration": 0.4, "range": "full"}
    expected |= {"sample_aspect": "4:3", "display_aspect": "16:9", "matrix": "bt709"}
    assert {key: facts[key] for key in expected} == expected
    assert facts["noise"] == pytest.approx(4, rel=0.15)
    assert (facts["output"]["width"], facts["output"]["height"]) == (256, 192)
    assert "lanczos" in facts["output"]["stages"]
    assert f"128x96 {pix_fmt}" in probe(path)


def test_probe_names_a_bad_input_in_one_line(tmp_path, run):
    (tmp_path / "notes.mp4").write_text("not a video")
    said = run("probe", tmp_path / "notes.mp4", status=1)
    assert "notes.mp4" in said
    assert said.count("\n") == 1
