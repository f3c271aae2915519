"""One channel for both ears, a delay, and another frame rate."""

from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from support.segmented import interrupt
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

from vidsr import SettingsError
from vidsr.settings import Encoding


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def stereo(left, right):
    def add(container, _):
        stream = container.add_stream("pcm_s16le", 8000, layout="stereo")
        samples = np.outer(np.sin(np.arange(1600)), [left, right]).astype(np.int16).reshape(1, -1)
        frame = av.AudioFrame.from_ndarray(samples, "s16", "stereo")
        frame.sample_rate, frame.pts, frame.time_base = 8000, 0, Fraction(1, 8000)
        return stream.encode(frame)

    return write_video("in.mkv", numbered(5), prepare=add)


def peaks(path):
    with av.open(path) as container:
        channels = container.streams.audio[0].channels
        samples = np.hstack([frame.to_ndarray() for frame in container.decode(audio=0)])
    return list(samples.reshape(-1, channels).max(axis=0))


@pytest.mark.parametrize(
    "side, expected", [("left", [8000, 8000]), ("right", [2000, 2000]), ("mono", [5000])]
)
def test_a_channel_goes_to_both_ears(run, side, expected):
    run(stereo(8000, 2000), "out.mkv", *PLAIN, "--audio-channel", side)
    assert peaks("out.mkv") == pytest.approx(expected, abs=3)


@pytest.mark.parametrize(
    "levels, side",
    [((8000, 20), "left"), ((0, 8000), "right"), ((8000, 2000), None), ((20, 0), None)],
)
def test_a_silent_channel_is_pointed_out(run, levels, side):
    said = run(stereo(*levels), "out.mkv", *PLAIN)
    assert f"--audio-channel {side}" in said if side else "silent" not in said


@pytest.mark.parametrize(
    "codec, name",
    [("aac", "out.mp4"), ("aac", "out.mkv"), ("pcm_s16le", "out.mp4"), ("pcm_s16le", "out.mkv")],
)
@pytest.mark.parametrize(
    "flags, heard", [(["0.3"], 0.8), (["-300ms"], 0.2), (["0.3", "--start=0.6"], 0.2)]
)
def test_the_sound_is_shifted(run, codec, name, flags, heard):
    write_video(
        "in.mov",
        numbered(5),
        codec="png",
        pix_fmt="gray",
        rate=5,
        audio_tracks=[Audio(codec, beeps=[0.5])],
    )
    assert "out, " not in run("in.mov", name, *PLAIN, "--audio-delay", *flags)
    start = float(read_video(name).times[0])
    assert read_beeps(name) == pytest.approx([start + heard], abs=0.005)


@pytest.mark.parametrize("given", ["soon", "--1", 21, -21.0, True, float("nan")])
def test_what_is_no_delay_is_refused(given):
    with pytest.raises(SettingsError, match="--audio-delay must be"):
        Encoding(audio_delay=given)


@pytest.mark.parametrize("suffix, rate", [("mkv", 18), ("ts", 60)])
def test_any_file_takes_another_rate_and_all_follows(run, suffix, rate):
    subtitles = [Subtitles(cues=[(0.3, 0.6, "cue")])] if suffix == "mkv" else []
    audio = [Audio("mp2", seconds=1.2, beeps=[0.9])]
    source = write_video(
        f"in.{suffix}",
        numbered(36),
        codec="libx264",
        rate=30,
        audio_tracks=audio,
        subtitles=subtitles,
    )
    stretch = 30 / rate
    interrupt(source, Path("out.mp4"), 20, input_rate=rate, segment_seconds=8 / rate)
    assert "resuming" in run(source, "out.mp4", *PLAIN, "--input-rate", rate)
    video = read_video("out.mp4")
    assert (video.rate, video.numbers) == (rate, list(range(36)))
    assert set(np.diff(video.times)) == {Fraction(1, rate)}
    lead = read_beeps(source)[0] - float(read_video(source).times[0])
    assert read_beeps("out.mp4") == pytest.approx(
        [float(video.times[0]) + lead * stretch], abs=0.005
    )
    if subtitles:
        (cue,) = (each for each in read_packets("out.mp4", subtitles=0) if b"cue" in each[2])
        assert cue[:2] == pytest.approx((0.5, 0.5), abs=0.02)
    run(
        source,
        "part.mp4",
        *PLAIN,
        "--input-rate",
        rate,
        "--start",
        video.times[18] - Fraction(1, 200),
    )
    assert read_video("part.mp4").numbers == list(range(18, 36))
