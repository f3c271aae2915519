"""Every frame comes out once, at its own time, and the audio stays with it."""

import itertools
from fractions import Fraction

import av
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.videos import PLAIN, Audio, numbered, read_beeps, read_video, write_video

from vidsr.media.read import timing

STEP = Fraction(1, 25)


def rewritten(path, target, change):
    """Copy a file, letting `change(number, packet)` spoil the picture's packets."""
    with av.open(path) as old, av.open(target, "w") as new:
        copies = [new.add_stream_from_template(stream, opaque=True) for stream in old.streams]
        numbers = itertools.count()
        for packet in old.demux():
            if packet.size:
                if packet.stream.type == "video":
                    change(next(numbers), packet)
                packet.stream = copies[packet.stream_index]
                new.mux(packet)
    return target


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.webm", "out.mov"])
def test_a_variable_rate_keeps_its_times_and_its_sync(tmp_path, run, output):
    times = [Fraction(n, 30) for n in range(30)] + [1 + Fraction(n, 10) for n in range(20)]
    source = write_video(
        tmp_path / "in.mp4",
        numbered(50),
        codec="libx264",
        rate=10,
        times=times,
        audio_tracks=[Audio(seconds=3, beeps=[2.5])],
    )
    run(source, tmp_path / output, *PLAIN, "--scale", 2)
    video = read_video(tmp_path / output)
    assert video.numbers == list(range(50))
    assert video.times == pytest.approx(times, abs=0.0006)
    assert read_beeps(tmp_path / output) == pytest.approx([2.5], abs=0.003)
    with av.open(tmp_path / output) as container:
        assert container.duration / av.time_base == pytest.approx(3, abs=0.03)


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize(
    "name, codec, picture, audio",
    [
        ("in.mkv", "aac", 0, 0.5),
        ("in.mkv", "pcm_s16le", 0.52, 0),
        ("in.mkv", "pcm_s16le", 0, 0.5),
        ("in.ts", "aac", 10, 10.2),
        ("in.ts", "ac3", 95443, 95443),  # the 33-bit clock wraps
    ],
)
def test_tracks_that_start_apart_stay_apart(tmp_path, run, name, codec, picture, audio, output):
    source = write_video(
        tmp_path / name,
        numbered(40),
        codec="libx264",
        times=[Fraction(str(picture)) + n * STEP for n in range(40)],
        audio_tracks=[Audio(codec, start=audio, seconds=2, beeps=[picture + 1])],
    )
    run(source, tmp_path / output, *PLAIN)
    video = read_video(tmp_path / output)
    assert video.numbers == list(range(40))
    assert video.times[0] == pytest.approx(max(0, picture - audio), abs=0.025)
    assert read_beeps(tmp_path / output) == pytest.approx([video.times[25]], abs=0.004)


@pytest.mark.parametrize("count", [1, 2, 3, 25])
@pytest.mark.parametrize("name", ["in.mp4", "in.mkv", "in.h264", "in.avi", "in.ts"])
def test_no_frame_is_lost_with_or_without_a_count(tmp_path, run, name, count):
    options = {"x264-params": "bframes=3:b-adapt=0:scenecut=0"}
    source = write_video(tmp_path / name, numbered(count), codec="libx264", options=options)
    run(source, tmp_path / "out.mp4", *PLAIN, "--scale", 2)
    video = read_video(tmp_path / "out.mp4")
    assert video.numbers == list(range(count))
    assert video.times == [n * STEP for n in range(count)]


def test_times_in_milliseconds_become_even_in_mp4(tmp_path, run):
    source = write_video(tmp_path / "in.mkv", numbered(40), rate=timing.NTSC)
    run(source, tmp_path / "out.mp4", *PLAIN)
    assert read_video(tmp_path / "out.mp4").times == [n / timing.NTSC for n in range(40)]


def test_times_that_are_stored_in_decoding_order_are_sorted(tmp_path, run):
    def number(n, packet):
        packet.pts = packet.dts = 40 * n

    options = {"x264-params": "bframes=7:b-adapt=0:scenecut=0"}
    audio = write_video(tmp_path / "a.mkv", numbered(40), codec="libx264", options=options)
    run(rewritten(audio, tmp_path / "in.mkv", number), tmp_path / "out.mkv", *PLAIN)
    video = read_video(tmp_path / "out.mkv")
    assert (video.numbers, video.times) == (list(range(40)), [n * STEP for n in range(40)])


@pytest.mark.parametrize("name", ["in.mkv", "in.ts"])
@pytest.mark.parametrize("error", [1, 3, 3000])
def test_one_wrong_time_moves_no_frame(tmp_path, run, name, error):
    def spoil(n, packet):
        packet.pts += round(error / packet.time_base) * (n == 20)

    audio_tracks = [Audio("mp2", seconds=2, beeps=[1.6])]
    audio = write_video(
        tmp_path / f"a{name}", numbered(50), codec="mpeg2video", audio_tracks=audio_tracks
    )
    run(rewritten(audio, tmp_path / name, spoil), tmp_path / "out.mkv", *PLAIN)
    video = read_video(tmp_path / "out.mkv")
    assert video.numbers == list(range(50))
    assert np.diff(video.times) == pytest.approx(0.04, abs=0.001)
    assert read_beeps(tmp_path / "out.mkv") == pytest.approx([video.times[40]], abs=0.015)


def test_a_stream_that_begins_between_keyframes_stays_in_sync(tmp_path, run):
    options = {"x264-params": "keyint=25:scenecut=0"}
    audio_tracks = [Audio(seconds=3, beeps=[2])]
    path = write_video(
        tmp_path / "in.ts",
        numbered(75),
        codec="libx264",
        options=options,
        audio_tracks=audio_tracks,
    )
    data = path.read_bytes()
    path.write_bytes(data[len(data) // 188 // 6 * 188 :])
    assert "warning" not in run(path, tmp_path / "out.mp4", *PLAIN)
    video = read_video(tmp_path / "out.mp4")
    assert video.numbers == list(range(25, 75))
    assert read_beeps(tmp_path / "out.mp4") == pytest.approx([video.times[25]], abs=0.003)


def test_the_rate_of_a_bare_stream_can_be_given(tmp_path, run):
    source = write_video(tmp_path / "in.h264", numbered(60), codec="libx264")
    run(source, tmp_path / "out.mp4", *PLAIN, "--input-rate", 10, "--start", 5)
    video = read_video(tmp_path / "out.mp4")
    assert (video.numbers, video.times) == (
        list(range(50, 60)),
        [Fraction(n, 10) for n in range(10)],
    )


def test_y4m_repeats_frames_to_keep_a_variable_rate_in_time(tmp_path, run):
    times = [n * STEP for n in (*range(20), 22, 23)]
    source = write_video(tmp_path / "in.mkv", numbered(22), times=times)
    assert "2 frames were repeated" in run(source, tmp_path / "out.y4m", *PLAIN)
    assert read_video(tmp_path / "out.y4m").numbers == [*range(20), 19, 19, 20, 21]


def repaired(stamps):
    stamped = (timing.Stamped(n, None if s is None else s * STEP) for n, s in enumerate(stamps))
    return list(timing.with_durations(timing.in_order(stamped, STEP)))


@pytest.mark.parametrize(
    "stamps, expected",
    [
        ([0, 1, 3, 2, 4], [0, 1, 2, 3, 4]),
        ([0, 1, 1, 3, 4], [0, 1, 2, 3, 4]),
        ([0, 1, 1, 2, 3], [0, 1, 1.5, 2, 3]),
        ([0, None, None, 3, None], [0, 1, 2, 3, 4]),
        ([None, None, 7, 8], [5, 6, 7, 8]),
        ([0, 1, 900, 3, 4], [0, 1, 2, 3, 4]),
        ([900, 1, 2, 3], [0, 1, 2, 3]),
        ([500, 0, 502, 503], [500, 501, 502, 503]),
        ([500, 501, 502, 503, 0, 1], [500, 501, 502, 503, 504, 505]),
        ([0, 1, 900, 901], [0, 1, 900, 901]),
    ],
)
def test_wrong_stamps_are_mended(stamps, expected):
    assert [item.time / STEP for item in repaired(stamps)] == expected


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.none() | st.integers(-5, 60), max_size=20))
def test_any_stamps_give_each_picture_once_and_in_order(stamps):
    items = repaired(stamps)
    assert [item.picture for item in items] == list(range(len(stamps)))
    assert all(item.duration > 0 for item in items)
    assert all(a.time + a.duration == b.time for a, b in itertools.pairwise(items))


@pytest.mark.parametrize("last_is_off", [False, True])
@pytest.mark.parametrize("phase", [2, 3])
def test_three_and_two_fields_become_two_and_a_half(phase, last_is_off):
    steps = [phase, 5 - phase] * 5 + [5 - phase if last_is_off else phase]
    times = [count / (2 * timing.NTSC) for count in (0, *itertools.accumulate(steps))]
    assert timing.pulldown_phase(times) == phase
    items = timing.with_durations(timing.Timed(None, time, STEP) for time in times)
    assert [item.time for item in timing.evened(items, phase)] == [
        n / timing.FILM for n in range(12)
    ]
