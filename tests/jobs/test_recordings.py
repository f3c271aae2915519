"""A whole tape: blanks left out, chapters, and a file for each recording."""

import threading
from pathlib import Path

import av
import pytest
from support.segmented import interrupt, listing, names
from support.tapes import BLACK, BLUE, recording, screen, snow
from support.videos import (
    PLAIN,
    Audio,
    Subtitles,
    numbered,
    read_beeps,
    read_packets,
    read_video,
    write_video,
)

import vidsr
from vidsr.jobs import surveying

EDITED = (*PLAIN, "--skip-blank", "--chapters", "auto")


@pytest.fixture(scope="module")
def tape(tmp_path_factory):
    """At ten frames a second: recordings from 1 to 3 s and from 4.5 to 6 s, each with a beep."""
    frames = [*screen(10, BLUE, text="PLAY"), *recording(0, 20), *snow(15), *recording(20, 15)]
    cues = (0.2, 0.6, "blank"), (2.5, 4.0, "first"), (5.0, 5.5, "second")
    return write_video(
        tmp_path_factory.mktemp("tape") / "tape.mkv",
        [*frames, *screen(20, BLACK)],
        rate=10,
        audio_tracks=[Audio("pcm_s16le", seconds=8, beeps=[2, 3.5, 5], rate=8000, chunk=5600)],
        subtitles=[Subtitles(cues=cues)],
    )


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def chapters(path):
    with av.open(path) as container:
        return [float(each["start"] * each["time_base"]) for each in container.chapters()]


def test_probe_lists_recordings_and_blanks(tape, probe):
    facts = probe(tape, "--recordings", *PLAIN)
    assert [(each["start"], each["end"]) for each in facts["recordings"]] == [(1, 3), (4.5, 6)]
    assert [each["kind"] for each in facts["blanks"]] == ["blue", "snow", "black"]


def test_blanks_are_left_out_with_all_in_step(tape, run):
    said = run(tape, "out.mkv", *EDITED)
    assert "snow from 0:03.00 to 0:04.50" in said and "warning" not in said
    video = read_video("out.mkv")
    assert video.numbers == list(range(35))
    assert list(map(float, video.times)) == pytest.approx([n / 10 for n in range(35)])
    assert read_beeps("out.mkv") == pytest.approx([1, 2.5], abs=0.002)
    assert read_packets("out.mkv", subtitles=0) == [(1.5, 0.5, b"first"), (2.5, 0.5, b"second")]
    assert chapters("out.mkv") == [0, 2]


def test_the_profile_home_skips_blanks_and_marks_recordings(tape, run):
    run(tape, "out.mp4", *PLAIN, "--profile", "home", "--size", "96x72")
    assert len(read_video("out.mp4").lumas) == 35 and chapters("out.mp4") == [0, 2]


def test_a_range_may_begin_and_end_in_blanks(tape, run):
    run(tape, "out.mp4", *EDITED, "--start", 4.35, "--end", 6.2)
    assert read_video("out.mp4").numbers == list(range(20, 35))
    assert read_beeps("out.mp4") == pytest.approx([0.5], abs=0.005)
    assert "holds no recording" in run(tape, "none.mp4", *EDITED, "--end", 1, status=1)


@pytest.mark.parametrize("seconds", [0.5, 0.7])
def test_it_resumes_without_another_pass(tape, run, monkeypatch, seconds):
    run(tape, "whole.mkv", *EDITED, "--codec", "ffv1")
    interrupt(tape, Path("out.mkv"), 15, skip_blank=True, codec="ffv1", segment_seconds=seconds)
    monkeypatch.delattr(surveying, "survey")
    assert "resuming" in run(tape, "out.mkv", *EDITED, "--codec", "ffv1")
    assert listing("out.mkv") == listing("whole.mkv") and chapters("out.mkv") == [0, 2]


def test_black_with_sound_stays(run):
    frames = [*recording(0, 5), *screen(20, BLACK)]
    audio = Audio("pcm_s16le", seconds=2.5, beeps=[1.4, 1.5, 1.6], rate=8000)
    run(write_video("in.mkv", frames, rate=10, audio_tracks=[audio]), "out.mkv", *EDITED)
    assert len(read_video("out.mkv").lumas) == 25


def test_a_pipe_is_converted_whole_with_a_warning(run, piped, tmp_path):
    source = write_video(tmp_path / "in.y4m", screen(12, BLUE))
    assert "--skip-blank is left out" in run(piped(source), "out.mkv", *EDITED)
    assert len(read_video("out.mkv").lumas) == 12


def test_splitting_goes_on_where_it_stopped(tape, run, monkeypatch):
    cancel = threading.Event()

    def stop_after_one(progress):
        if progress.done:
            cancel.set()

    with pytest.raises(vidsr.Cancelled):
        vidsr.convert(
            tape,
            "out",
            split=True,
            method="lanczos",
            deinterlace="off",
            progress=stop_after_one,
            cancel=cancel,
        )
    monkeypatch.delattr(surveying, "survey")
    assert "1 converted, 1 skipped" in run(tape, "out", "--split", *PLAIN)
    assert names(Path("out")) == ["tape-001.mp4", "tape-002.mp4"]
    assert read_video("out/tape-001.mp4").numbers == list(range(20))
    assert read_video("out/tape-002.mp4").numbers == list(range(20, 35))
    assert read_beeps("out/tape-002.mp4") == pytest.approx([0.5], abs=0.005)
    assert "must be a folder" in run(tape, "out.mp4", "--split", status=2)


def test_a_file_gets_its_largest_size_and_each_recording_its_own(run):
    def part(first, size, rate):
        frames = numbered(15, *size, first=first)
        return write_video("part.vob", frames, codec="mpeg2video", rate=rate).read_bytes()

    Path("in.vro").write_bytes(
        part(0, (64, 48), 25) + part(15, (128, 96), 25) + part(30, (128, 96), 30)
    )
    assert "changes size" in run("in.vro", "out.mkv", *PLAIN)
    assert read_video("out.mkv").width == 128
    run("in.vro", "out/", "--split", *PLAIN)
    videos = [read_video(Path("out", name)) for name in names(Path("out"))]
    assert [(each.width, round(each.rate)) for each in videos] == [(64, 25), (128, 25), (128, 30)]
    assert [n for each in videos for n in each.numbers] == read_video("out.mkv").numbers
