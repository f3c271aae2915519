"""Containers, codecs and names; and what is on the disk when a job ends, well or badly."""

import functools
import gc
import os
import signal
import subprocess
import sys
import threading
import time
import tracemalloc
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest
from support.videos import PLAIN, Audio, numbered, read_video, write_video

import vidsr
from vidsr.core import progress
from vidsr.filters.basic.lanczos import Lanczos
from vidsr.jobs import job
from vidsr.media.write import atomic

convert = functools.partial(vidsr.convert, method="lanczos", deinterlace="off")
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX names, limits and signals")


@pytest.fixture
def source(tmp_path):
    return write_video(
        tmp_path / "in.mkv", numbered(6), pix_fmt="yuv422p", audio_tracks=[Audio("ac3")]
    )


def refused(run, source, *arguments, status):
    """Check that the command says one line and leaves nothing. Return the line."""
    before = sorted(source.parent.rglob("*"))
    (line,) = run(source, *arguments, *PLAIN, "--quiet", status=status).splitlines()
    assert sorted(source.parent.rglob("*")) == before
    return line


@pytest.mark.parametrize(
    "name, asked, codec, pix_fmt",
    [
        ("OUT.MP4", None, "h264", "yuv420p"),
        ("out.Mkv", None, "h264", "yuv420p"),
        ("out.MOV", None, "h264", "yuv420p"),
        ("out.WebM", None, "vp9", "yuv420p"),
        ("out.Y4M", None, "rawvideo", "yuv422p"),
        ("out.mp4", "H265", "hevc", "yuv420p"),
        ("out.mkv", "av1", "av1", "yuv420p"),
        ("out.mp4", "vp9", "vp9", "yuv420p"),
        ("out.mov", "prores", "prores", "yuv422p10le"),
        ("out.mkv", "ffv1", "ffv1", "yuv422p"),
        ("out.ts", "mpeg2video", "mpeg2video", "yuv422p"),
    ],
)
def test_containers_and_codecs_go_by_plain_names(source, run, name, asked, codec, pix_fmt):
    run(
        source,
        out := source.with_name(name),
        *PLAIN,
        "--scale",
        2,
        *["--codec", asked] * bool(asked),
    )
    video = read_video(out)
    assert (video.codec, video.pix_fmt, video.numbers) == (codec, pix_fmt, list(range(6)))
    assert not video.interlaced
    if name.lower().endswith(("mp4", "mov")):
        assert out.read_bytes().index(b"moov") < out.read_bytes().index(b"mdat")


def test_options_reach_the_encoder(source, run):
    options = ("--encoder-option", "pix_fmt=yuv444p10le", "--encoder-option", "x264-params=ref=7")
    run(source, out := source.with_name("out.mkv"), *PLAIN, "--crf", 31, *options)
    assert read_video(out).pix_fmt == "yuv444p10le"
    assert b" ref=7 " in out.read_bytes()
    assert b" crf=31.0 " in out.read_bytes()
    assert [picture.key_frame for picture in read_video(out).pictures].count(True) < 6


@pytest.mark.parametrize(
    "name, flags, words",
    [
        ("out.mp4", "--encoder-option presett=slow", "did you mean 'preset'"),
        ("out.mp4", "--encoder-option preset=sloow", "preset"),
        ("out.mp4", "--encoder-option x264-params=nosuch=1", "nosuch"),
        ("out.mp4", "--codec hevc --encoder-option x265-params=nosuch=1", "nosuch"),
        ("out.mp4", "--encoder-option pix_fmt=rgb24", "cannot store"),
        ("out.mp4", "--codec h246", "did you mean 'h264'"),
        ("out.mp4", "--codec aac", "no video codec"),
        ("out.mp4", "--codec prores", "MP4 cannot hold prores"),
        ("out.mov", "--codec vp9", "MOV cannot hold vp9"),
        ("out.webm", "--codec h264", "WebM cannot hold h264"),
        ("out.y4m", "--codec ffv1", "y4m cannot hold ffv1"),
        ("out.mkv", "--codec ffv1 --crf 20", "--crf has no effect"),
        ("out.mkv", "--crf 60", "at most 51"),
        ("out.xyz", "", "end it in .mp4"),
        ("out.png", "", "%04d.png"),
    ],
)
def test_what_cannot_be_encoded_fails_at_once(source, run, monkeypatch, name, flags, words):
    monkeypatch.delattr(job, "processed")
    assert words in refused(run, source, source.with_name(name), *flags.split(), status=2)


def test_an_output_is_replaced_only_when_asked_and_the_input_never(source, run):
    (out := source.with_name("out.mkv")).write_text("older")
    assert "--overwrite" in refused(run, source, out, status=1)
    assert out.read_text() == "older"
    run(source, out, *PLAIN, "--overwrite")
    assert read_video(out).numbers == list(range(6))
    (link := source.with_name("link.mkv")).hardlink_to(source)
    for name in (source, link, source.parent / ".." / source.parent.name / source.name):
        assert "is the input" in refused(run, source, name, "--overwrite", status=1)


def test_a_place_that_cannot_be_written_is_refused(source, run):
    assert "does not exist" in refused(run, source, source.parent / "no" / "out.mp4", status=1)
    assert "cannot write" in refused(run, source, source.with_name("n" * 300 + ".mp4"), status=1)
    (folder := source.with_name("locked")).mkdir(0o500)
    if not os.access(folder, os.W_OK):
        assert "Permission denied" in refused(run, source, folder / "out.mp4", status=1)


@pytest.mark.parametrize("name", ["out.mp4", "out.y4m", "new/%d.png"])
def test_a_failing_stage_leaves_nothing(source, run, monkeypatch, name):
    def fail(_, window):
        return 1 / 0 if window[0].time > 0.1 else process(_, window)

    process = Lanczos.process
    monkeypatch.setattr(Lanczos, "process", fail)
    before = list(source.parent.iterdir())
    said = run(source, source.parent / name, *PLAIN, "--scale", 2, status=1)
    assert "lanczos failed at 0.12 s" in said.splitlines()[-1]
    assert list(source.parent.iterdir()) == before


def test_the_earliest_failure_is_reported_though_a_later_one_comes_first(source, run, monkeypatch):
    third_began = threading.Event()

    def fail(_, window):
        if window[0].time == 0:
            third_began.wait(0.5)
        elif window[0].time > 0.05:
            third_began.set()
        return 1 / 0

    monkeypatch.setattr(Lanczos, "process", fail)
    said = run(source, source.with_name("out.y4m"), *PLAIN, "--scale", 2, "--threads", 2, status=1)
    assert "lanczos failed at 0.00 s" in said.splitlines()[-1]


def test_the_name_appears_last_and_a_cancelled_job_keeps_the_older_file(source):
    seen, cancel = [], threading.Event()
    out = source.with_name("out.mp4")
    last = convert(source, out, progress=lambda p: seen.append((p.frames, out.exists())))
    assert seen == [*((n, False) for n in range(7)), (6, True)]
    assert (last.frames, last.total_frames, last.seconds, last.done) == (
        6,
        6,
        pytest.approx(0.24),
        True,
    )
    older = out.read_bytes()
    with pytest.raises(vidsr.Cancelled):
        convert(source, out, overwrite=True, progress=lambda _: cancel.set(), cancel=cancel)
    assert out.read_bytes() == older
    assert sorted(source.parent.iterdir()) == [source, out]


def test_the_estimates_leave_out_the_start_up(monkeypatch):
    ticks = iter([0, 60, 60, 60, 60.5, 61])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(ticks)))
    meter = progress.Meter(None, 4.0, 100)
    *_, last = (meter.update(count, count / 25, 1000 * count) for count in range(1, 6))
    assert (last.elapsed, last.fps, last.remaining, last.total_bytes) == (61, 2, 47.5, 100_000)


def test_lossy_output_depends_neither_on_threads_nor_on_stale_memory(tmp_path, run):
    scene = np.random.default_rng(0).integers(60, 200, (200, 300))
    grain = (np.random.default_rng(n).integers(0, 9, (48, 64)) for n in range(40))
    lumas = [scene[n : n + 48, n : n + 64] + noise for n, noise in enumerate(grain)]
    source = write_video(tmp_path / "in.mkv", lumas)
    run(source, first := tmp_path / "a.mp4", *PLAIN, "--threads", 1)
    command = [sys.executable, "-m", "vidsr", source, tmp_path / "b.mp4", *PLAIN, "--threads", "3"]
    # glibc then fills new memory with this byte.
    subprocess.run(command, env=os.environ | {"MALLOC_PERTURB_": "77"}, check=True)
    np.testing.assert_array_equal(read_video(first).lumas, read_video(tmp_path / "b.mp4").lumas)


@posix  # Windows cannot remove an open file, and leaves it to the next run
def test_a_process_that_cannot_unwind_still_leaves_nothing(source):
    def leave(_):
        atomic.discard_unfinished()
        assert list(source.parent.iterdir()) == [source]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        convert(source, source.with_name("out.mp4"), progress=leave)


def test_a_file_that_takes_the_name_meanwhile_is_kept_and_so_is_the_work(source):
    out = source.with_name("out.mp4")
    with pytest.raises(vidsr.OutputError, match="appeared during the job"):
        convert(source, out, progress=lambda _: out.write_text("mine"))
    assert out.read_text() == "mine"
    assert read_video(next(source.parent.glob("out.*.mp4"))).numbers == list(range(6))


@posix
@pytest.mark.parametrize("name", ["out.mp4", "out.mkv", "out.y4m", "%d.png"])
@pytest.mark.parametrize("room", [10, 3000])
def test_a_full_disk_gives_one_line_and_leaves_nothing(tmp_path, run, name, room):
    import resource

    noise = np.random.default_rng(0).integers(0, 255, (9, 96, 128))
    source = write_video(tmp_path / "in.y4m", list(noise))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        line = refused(run, source, tmp_path / name, status=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert line.endswith(f"cannot write {tmp_path / name}: File too large")


@posix
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_a_job_that_waits_for_input(tmp_path, number):
    data = write_video(tmp_path / "in.y4m", numbered(6)).read_bytes()
    command = [sys.executable, "-m", "vidsr", "-", tmp_path / "out.mp4", *PLAIN]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(data)
        process.stdin.flush()
        assert b"->" in process.stderr.readline()
        time.sleep(0.1)
        process.send_signal(number)
        assert process.wait(30) in (-number, 128 + number)
        assert process.stderr.read() == b"vidsr: interrupted\n"
    assert [path.name for path in tmp_path.iterdir()] == ["in.y4m"]


def test_memory_does_not_grow_with_the_length(tmp_path):
    def peak(count):
        audio_tracks = [Audio("mp2", seconds=count / 25, rate=16000)]
        path = write_video(tmp_path / f"{count}.mkv", numbered(count), audio_tracks=audio_tracks)
        gc.collect()
        tracemalloc.start()
        convert(path, tmp_path / "out.nut", overwrite=True)
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(1000) < peak(400) + 60_000


POSIX_NAMES = "12:30 a", "concat:in", "http:in", "a\udcffb", "a\nb"


@pytest.mark.parametrize(
    "name",
    ["видео 日本語 é 50%", "-x", "%d", *(pytest.param(each, marks=posix) for each in POSIX_NAMES)],
)
def test_a_name_is_only_a_name(source, run, monkeypatch, name):
    monkeypatch.chdir(source.parent)
    write_video(f"{name}.mkv", numbered(2, first=7))
    run(f"{name}.mkv", f"{name}.mp4", *PLAIN)
    assert read_video(f"{name}.mp4").numbers == [7, 8]


def test_names_work_in_the_c_locale(source):
    named = source.rename(source.with_name("видео 日本語.mkv"))
    environment = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "vidsr", named, named.with_suffix(".mp4"), *PLAIN]
    subprocess.run(command, env=environment, check=True, capture_output=True)
    assert read_video(named.with_suffix(".mp4")).numbers == list(range(6))


@pytest.mark.parametrize("suffix", ["png", "TIF", "jpg"])
def test_pictures_go_out_and_come_in(source, run, suffix):
    pattern = source.parent / "100% %d" / f"50% %03d.{suffix}"
    assert "audio track 1 (ac3)" in run(source, pattern, *PLAIN)
    assert sorted(p.name for p in pattern.parent.iterdir()) == [
        f"50% 00{n}.{suffix}" for n in range(1, 7)
    ]
    assert "--overwrite" in refused(run, source, pattern, status=1)
    assert "is the input" in run(pattern, pattern, *PLAIN, "--overwrite", status=1)
    (pattern.parent / f"50% 001.{suffix}").unlink()
    (pattern.parent / f"50% 005.{suffix}").unlink()
    said = run(pattern, out := source.with_name("out.mp4"), *PLAIN, "--input-rate", 12)
    assert f"50% 005.{suffix} is missing" in said
    video = read_video(out)
    assert (video.numbers, video.times) == ([1, 2, 3], [Fraction(n, 12) for n in range(3)])


def test_deep_pictures_stay_deep(tmp_path, run):
    ramp = np.tile(np.arange(300, 364), (48, 1))
    source = write_video(tmp_path / "in.mkv", [ramp], pix_fmt="yuv420p10le")
    run(source, tmp_path / "%d.png", *PLAIN)
    rgb = read_video(tmp_path / "1.png").pictures[0].to_ndarray(format="rgb48le")
    assert len(np.unique(rgb[..., 1])) == 64
