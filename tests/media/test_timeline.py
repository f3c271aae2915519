"""All tracks share one timeline, across clock resets and long gaps."""

from fractions import Fraction

import numpy as np
import pytest
from support.joining import join, remux, write_part
from support.videos import PLAIN, Audio, Subtitles, read_beeps, read_packets, read_video

from vidsr.media.read import demuxing
from vidsr.media.read.source import Source

FAST = (*PLAIN, "--encoder-option", "preset=superfast")
BEEP = Audio(seconds=2, beeps=[1])


def assert_closed_up(out, parts=3):
    video = read_video(out)
    assert video.numbers == list(range(10 * parts))
    assert np.diff(video.times) == pytest.approx(0.2, abs=0.1)
    assert read_beeps(out) == pytest.approx(video.times[5::10], abs=0.004)


@pytest.mark.parametrize("name", ["in.flv", "in.mkv", "in.ts", "in.mp4"])
def test_a_clock_reset_is_closed_up_in_every_track(tmp_path, run, name):
    path = join(tmp_path / name, [BEEP] * 2)
    said = run(path, out := tmp_path / "out.mkv", *FAST)
    assert "warning" not in said
    video = read_video(out)
    assert video.numbers == list(range(20))
    # Each part's audio is where it was against that part's picture.
    part = write_part(tmp_path / f"part{path.suffix}", BEEP)
    lag = read_beeps(part)[0] - float(read_video(part).times[0])
    assert read_beeps(out) == pytest.approx([time + lag for time in video.times[::10]], abs=0.025)
    assert video.times[-1] - video.times[0] == pytest.approx(3.8, abs=0.1)


def test_a_clock_reset_is_closed_up_in_a_pipe(tmp_path, run, piped):
    run(piped(join(tmp_path / "in.flv", [BEEP] * 3)), out := tmp_path / "out.mkv", *FAST)
    assert_closed_up(out)


@pytest.mark.parametrize("is_large", [False, True])
@pytest.mark.parametrize("name", ["in.flv", "in.mkv"])
def test_a_range_after_a_reset_has_the_frames_of_the_whole(tmp_path, monkeypatch, name, is_large):
    if is_large:
        monkeypatch.setattr(demuxing, "_SMALL_FILE", 0)
    with Source(join(tmp_path / name, [BEEP] * 2, seconds=3)) as source:
        whole = [(frame.time, frame.luma.tobytes()) for frame in source.frames()]
        part = [(frame.time, frame.luma.tobytes()) for frame in source.frames(whole[25][0])]
        assert (len(whole), part) == (30, whole[25:])
        assert source.duration == pytest.approx(6, abs=0.3)


def test_matroska_files_that_ffmpeg_does_not_reach_are_named(tmp_path, run):
    said = run(join(tmp_path / "in.mkv", [BEEP] * 3), tmp_path / "out.mkv", *FAST)
    assert "is 3 files end to end" in said


def test_subtitles_follow_a_reset(tmp_path, run):
    cues = [Subtitles(cues=[(0, 0.2, "first"), (1.8, 1.9, "last")])]
    run(join(tmp_path / "in.mkv", [BEEP] * 2, subtitles=cues), out := tmp_path / "out.mkv", *FAST)
    times, found = read_video(out).times, read_packets(out, subtitles=0)
    assert [cue[0] for cue in found] == pytest.approx([times[n] for n in (0, 9, 10, 19)], abs=0.002)


@pytest.mark.parametrize("name", ["in.ts", "in.flv"])
def test_the_picture_waits_at_a_reset_for_audio_that_outlasts_it(tmp_path, run, name):
    path = join(tmp_path / name, [Audio(seconds=4, beeps=[3.5]), BEEP])
    said = run(path, out := tmp_path / "out.mkv", *FAST)
    assert "warning" not in said
    times = read_video(out).times
    assert read_beeps(out) == pytest.approx([times[0] + 3.5, times[15]], abs=0.004)


@pytest.mark.parametrize(
    "name, in_audio_too, gap", [("in.ts", False, 12), ("in.ts", True, 0), ("in.mkv", True, 12)]
)
def test_a_long_gap_keeps_the_sync(tmp_path, run, name, in_audio_too, gap):
    def keep(packet):
        is_inside = 1.99 < packet.pts * packet.time_base < 13.99
        return not is_inside or (packet.stream_index and not in_audio_too)

    audio = Audio("mp2", seconds=16, beeps=[1, 15], rate=32000)
    whole = write_part(tmp_path / "a.mkv", audio, seconds=16)
    assert "warning" not in run(remux(whole, tmp_path / name, keep), tmp_path / "out.mkv", *FAST)
    video = read_video(tmp_path / "out.mkv")
    assert video.times[10] - video.times[9] == pytest.approx(0.2 + gap, abs=0.05)
    beeps = read_beeps(tmp_path / "out.mkv")
    assert beeps == pytest.approx([video.times[5], video.times[15]], abs=0.02)


def test_transcoded_audio_keeps_the_sync_across_hours(tmp_path, run):
    def delay(packet):
        if packet.pts >= 1000:
            packet.pts, packet.dts = packet.pts + 5_000_000, packet.dts + 5_000_000
        return True

    audio = Audio("pcm_s16le", seconds=2, beeps=[1.4], chunk=4800)
    whole = write_part(tmp_path / "a.mkv", audio, times=[Fraction(n, 5) for n in range(10)])
    run(
        remux(whole, tmp_path / "in.mkv", lambda p: p.dts is None or delay(p)),
        tmp_path / "out.webm",
        *PLAIN,
    )
    assert read_beeps(tmp_path / "out.webm") == pytest.approx([5001.4], abs=0.004)


def test_overlapping_subtitles_keep_their_times_in_mp4(tmp_path, run):
    cues = (1, 8, "SIGN"), (2, 3, "hello"), (2, 2.5, "you"), (7, 9, "there")
    path = write_part(tmp_path / "in.mkv", None, 10, rate=1, subtitles=[Subtitles(cues=cues)])
    assert run(path, tmp_path / "out.mp4", *FAST).count("warning") == 1
    shown = [
        (round(time, 3), round(time + duration, 3), data[2 : 2 + data[1]].decode().split())
        for time, duration, data in read_packets(tmp_path / "out.mp4", subtitles=0)
        if len(data) > 2
    ]
    assert shown == [
        (1, 2, ["SIGN"]),
        (2, 2.5, ["SIGN", "hello", "you"]),
        (2.5, 3, ["SIGN", "hello"]),
        (3, 7, ["SIGN"]),
        (7, 8, ["SIGN", "there"]),
        (8, 9, ["there"]),
    ]
