"""A job that is made in segments equals one that is made in one piece."""

import gc
import itertools
import os
import tracemalloc
from fractions import Fraction

import av
import numpy as np
import pytest
from support import scans
from support.segmented import interrupt, listing, names, work_folder
from support.videos import PLAIN, Audio, Subtitles, drifting, numbered, read_video, write_video

import vidsr
from vidsr.jobs import job
from vidsr.jobs.segments import grid
from vidsr.media.read.source import Source
from vidsr.planning.request import validate
from vidsr.settings import commands

COUNT = 50
OPEN_GOP = {"x264-params": "keyint=12:scenecut=0:open-gop=1:bframes=3:b-adapt=0"}
MPEG = {"codec": "mpeg2video", "options": {"g": "12", "bf": "2", "qmax": "3"}}
UNEVEN = list(itertools.accumulate(Fraction(n % 5 * 3 + 2, 200) for n in range(COUNT)))
GAPPED = [Fraction(n, 25) + 5 * (n > 20) for n in range(COUNT)]
AUDIO = [Audio("mp2", seconds=2, beeps=[0.5, 1.4])]
MOMENTS = [scans.moment(n) for n in range(2 * COUNT)]
# name: (pictures, how they are written, frames that come out)
KINDS = {
    "open.mp4": (drifting(COUNT), {"codec": "libx264", "options": OPEN_GOP}, COUNT),
    "uneven.mkv": (drifting(COUNT), {"times": UNEVEN}, COUNT),
    "gapped.mkv": (drifting(COUNT), {"times": GAPPED}, COUNT),
    "fields.ts": (scans.interlace(MOMENTS), {**MPEG, "field_order": "tff"}, 2 * COUNT),
    "film.vob": (
        scans.telecine(MOMENTS[:40]),
        {**MPEG, "field_order": "tff", "rate": scans.NTSC},
        40,
    ),
}


def write_kind(folder, name):
    pictures, how, _ = KINDS[name]
    options = dict(how.get("options", {}))
    return write_video(folder / name, pictures, **how | {"options": options}, audio_tracks=AUDIO)


def convert_apart(source, output, **keywords):
    """Make every other segment by itself, as workers and resumed jobs do."""
    folder = interrupt(source, output, 35, **keywords)
    for path in sorted(folder.glob("*.segment"))[::2]:
        path.unlink()
    return vidsr.convert(source, output, **keywords)


@pytest.mark.parametrize("name", KINDS)
def test_there_are_no_seams(tmp_path, name):
    source = write_kind(tmp_path, name)
    asked = {"method": "lanczos", "deinterlace": "auto", "codec": "ffv1"}
    vidsr.convert(source, tmp_path / "whole.mkv", **asked)
    vidsr.convert(source, tmp_path / "straight.mkv", segment_seconds=0.28, **asked)
    last = convert_apart(source, tmp_path / "apart.mkv", segment_seconds=0.13, **asked)
    whole = listing(tmp_path / "whole.mkv")
    assert len(whole["video"]) == last.frames == KINDS[name][2]
    assert listing(tmp_path / "straight.mkv") == whole
    assert listing(tmp_path / "apart.mkv") == whole
    assert names(tmp_path) == sorted([name, "whole.mkv", "straight.mkv", "apart.mkv"])


def test_the_default_method_has_no_seams(tmp_path):
    fields = scans.interlace(drifting(44))
    source = write_video(tmp_path / "in.mkv", fields, field_order="tff")
    asked = {"method": "fuse", "scale": 2, "deinterlace": "tff", "codec": "ffv1"}
    vidsr.convert(source, tmp_path / "whole.mkv", **asked)
    convert_apart(source, tmp_path / "apart.mkv", segment_seconds=0.14, **asked)
    assert listing(tmp_path / "apart.mkv") == listing(tmp_path / "whole.mkv")


@pytest.mark.parametrize("end", [1.5, 1.33, 99])
def test_a_range_is_cut_alike(tmp_path, run, end):
    tracks = {"audio_tracks": AUDIO, "subtitles": [Subtitles()]}
    source = write_video(tmp_path / "in.mkv", numbered(COUNT), **tracks)
    flags = *PLAIN, "--codec", "ffv1", "--start", 0.3, "--end", end
    run(source, tmp_path / "whole.mkv", *flags)
    run(source, tmp_path / "parts.mkv", *flags, "--segment-seconds", 0.4)
    assert listing(tmp_path / "parts.mkv") == listing(tmp_path / "whole.mkv")


@pytest.mark.parametrize(
    "output, codec",
    [("a.mp4", "h264"), ("a.ts", "h264"), ("a.mp4", "hevc"), ("a.webm", "vp9"), ("a.mkv", "av1")],
)
def test_lossy_segments_play_and_seek(tmp_path, run, output, codec):
    source = write_video(tmp_path / "in.mkv", drifting(31, 64, 64))
    run(source, out := tmp_path / output, *PLAIN, "--codec", codec, "--segment-seconds", 0.4)
    video = read_video(out)
    assert video.numbers == list(range(31))
    assert set(np.diff(video.times)) == {Fraction(1, 25)}
    with av.open(out) as container:
        packets = [packet for packet in container.demux() if packet.size]
    stamps = [packet.dts for packet in packets if packet.dts is not None]
    assert stamps == sorted(set(stamps))
    keyframes = [packet.pts * packet.time_base for packet in packets if packet.is_keyframe]
    assert keyframes == video.times[::10]
    with Source(out) as joined:
        lumas = [frame.luma for frame in joined.frames(Fraction(23, 25))]
    np.testing.assert_array_equal(lumas, video.lumas[23:])


def test_raw_video_keeps_time_across_segments_and_is_not_held_twice(tmp_path, run, monkeypatch):
    source, out, held = write_kind(tmp_path, "gapped.mkv"), tmp_path / "parts.y4m", []
    run(source, whole := tmp_path / "whole.y4m", *PLAIN)
    monkeypatch.setattr(
        os, "fsync", lambda _: held.append(sum(p.stat().st_size for p in tmp_path.glob("*/*.*")))
    )
    assert "125 frames were repeated" in run(source, out, *PLAIN, "--segment-seconds", 0.2)
    assert out.read_bytes() == whole.read_bytes()
    assert 1 < max(held) / out.stat().st_size < 1.1


def test_numbered_pictures_come_and_go_in_segments(tmp_path, run):
    source = write_video(tmp_path / "in.mkv", numbered(12))
    run(source, tmp_path / "whole/%02d.png", *PLAIN)
    run(tmp_path / "whole/%02d.png", tmp_path / "parts/%02d.png", *PLAIN, "--segment-seconds", 0.2)
    assert names(tmp_path / "parts") == names(tmp_path / "whole")
    assert listing(tmp_path / "parts/%02d.png") == listing(tmp_path / "whole/%02d.png")


def test_warnings_are_told_once(tmp_path, run):
    planes = [(luma, luma, luma, luma) for luma in numbered(COUNT)]
    source = write_video(tmp_path / "in.mkv", planes, pix_fmt="yuva444p")
    source.write_bytes(source.read_bytes()[: source.stat().st_size * 2 // 3])
    whole = run(source, tmp_path / "out.mp4", *PLAIN).splitlines()
    parts = run(source, tmp_path / "out.mp4", *PLAIN, "-y", "--segment-seconds", 0.2).splitlines()
    assert parts == whole
    assert "transparency" in whole[-2] and "cut short" in whole[-1]


@pytest.mark.parametrize("count, rate, is_long", [(50, 25, False), (100, 2, True)])
def test_only_a_long_job_has_segments_by_default(tmp_path, count, rate, is_long):
    source, out = write_video(tmp_path / "in.mkv", numbered(count), rate=rate), tmp_path / "out.nut"
    seen = []
    vidsr.convert(
        source, out, method="lanczos", progress=lambda _: seen.append(work_folder(out).exists())
    )
    assert any(seen) == is_long
    assert read_video(out).numbers == list(range(count))
    assert names(tmp_path) == ["in.mkv", "out.nut"]


@pytest.mark.parametrize(
    "size, asked, frames",
    [
        ((64, 48), {}, 750),
        ((720, 480), {"scale": 2}, 600),
        ((720, 480), {"scale": 4}, 150),
        ((720, 480), {"preset": "best"}, 120),
        ((1920, 1080), {}, 100),
        ((1920, 1080), {"preset": "best"}, 30),
    ],
)
def test_costly_jobs_get_short_segments(tmp_path, size, asked, frames):
    request = validate({"deblur": "none", "deinterlace": "off", **asked}, commands.CONVERT)
    with Source(write_video(tmp_path / "in.y4m", numbered(1, *size))) as source:
        prepared = job.prepare(source, tmp_path / "out.mp4", request, overwrite=False)
    assert grid.usual_seconds(prepared) * 25 == frames


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (["out.mkv", "--segment-seconds", "0"], "more than 0"),
        (["out.mkv", "--segment-seconds", "soon"], "must be seconds"),
        (["out.mkv", "--segment-seconds", "1", "--start", "9"], "no frame from 0:09.00"),
        (["out.mkv", "--segment-seconds", "0.1", "--start", "0.37", "--end", "0.39"], "no frame"),
        (["out.mkv", "--cluster", "many"], "must be local, or a scheduler"),
        ([os.devnull, "--segment-seconds", "1"], "not a pipe"),
        ([os.devnull, "--cluster", "local"], "not a pipe"),
    ],
)
def test_wrong_usage_leaves_nothing(tmp_path, run, monkeypatch, arguments, cause):
    monkeypatch.chdir(tmp_path)
    source = write_video(tmp_path / "in.mkv", numbered(10))
    assert cause in run(source, *arguments, *PLAIN, status=2).splitlines()[-1]
    assert names(tmp_path) == ["in.mkv"]


@pytest.mark.skipif(not os.access("/proc/self/fd", os.R_OK), reason="needs /proc")
def test_memory_and_open_files_do_not_grow_with_the_length(tmp_path):
    def peaks(count):
        source, files = write_video(tmp_path / "in.mkv", numbered(count)), [0]

        def watch(_):
            files[0] = max(files[0], len(os.listdir("/proc/self/fd")))  # noqa: PTH208

        asked = {"method": "lanczos", "deinterlace": "off", "segment_seconds": 1}
        gc.collect()
        tracemalloc.start()
        vidsr.convert(source, tmp_path / "out.nut", overwrite=True, progress=watch, **asked)
        _, memory = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return memory, files[0]

    (memory, files), (later_memory, later_files) = peaks(250), peaks(750)
    assert later_files <= files
    assert later_memory < memory + 200_000  # the frames would be 2.3 MB


@pytest.mark.parametrize("name", ["é 50% 日本.mkv", "n" * 250 + ".mkv"])
def test_any_name_can_have_segments(tmp_path, run, name):
    source = write_video(tmp_path / "in.mkv", numbered(10))
    run(source, tmp_path / name, *PLAIN, "--segment-seconds", 0.2)
    assert read_video(tmp_path / name).numbers == list(range(10))
    assert names(tmp_path) == sorted(["in.mkv", name])
