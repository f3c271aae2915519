"""Any range of time has the frames of the whole."""

import itertools
from fractions import Fraction

import av
import numpy as np
import pytest
from support.videos import (
    PLAIN,
    Audio,
    Subtitles,
    drifting,
    numbered,
    read_beeps,
    read_packets,
    read_video,
    write_video,
)

from vidsr.media.read import decoding
from vidsr.media.read.source import Source

COUNT = 130
OPEN_H264 = {"x264-params": "keyint=12:scenecut=0:open-gop=1:bframes=3:b-adapt=0"}
WITH_B_FRAMES = {"g": "12", "bf": "2", "sc_threshold": "1000000000"}
UNEVEN = list(itertools.accumulate(Fraction(n % 5 * 3 + 2, 200) for n in range(COUNT)))
KINDS = {
    "open.mp4": {"codec": "libx264", "options": OPEN_H264},
    "open.mkv": {"codec": "libx264", "options": OPEN_H264, "rate": Fraction(30000, 1001)},
    "open.ts": {"codec": "libx264", "options": OPEN_H264},
    "open.flv": {"codec": "libx264", "options": OPEN_H264},
    "open.avi": {"codec": "libx264", "options": OPEN_H264},
    "bare.h264": {"codec": "libx264", "options": OPEN_H264},
    "uneven.mp4": {"codec": "libx264", "options": OPEN_H264, "times": UNEVEN},
    "refresh.mkv": {"codec": "libx264", "options": {"intra-refresh": "1", "g": "10"}},
    "hevc.mp4": {"codec": "libx265", "options": {"x265-params": "keyint=12:pools=none"}},
    "disc.vob": {"codec": "mpeg2video", "options": WITH_B_FRAMES, "rate": Fraction(30000, 1001)},
    "bare.m2v": {"codec": "mpeg2video", "options": WITH_B_FRAMES},
    "divx.avi": {"codec": "mpeg4", "options": WITH_B_FRAMES},
    "painted.mov": {"codec": "qtrle", "pix_fmt": "rgb24"},
    "raw.y4m": {},
}


def listing(frames):
    return [(f.time, f.duration, f.luma.tobytes()) for f in frames]


def write_kind(path):
    lumas = drifting(COUNT)
    if path.name == "painted.mov":
        lumas = [av.VideoFrame.from_ndarray(np.dstack([luma] * 3)) for luma in lumas]
    return write_video(path, lumas, **KINDS[path.name])


def check_ranges(source, firsts):
    whole = listing(source.frames())
    for first in firsts:
        end = whole[first + 3][0] if first + 3 < len(whole) else None
        part = list(source.frames(whole[first][0], end, 2))
        assert listing(part) == whole[max(0, first - 2) : first + 5], first
        assert listing(f for f in part if not f.context) == whole[first : first + 3]
    return whole


@pytest.mark.parametrize("name", KINDS)
def test_a_range_has_the_frames_and_times_of_the_whole(tmp_path, name):
    with Source(write_kind(tmp_path / name)) as source:
        whole = check_ranges(source, [0, 1, 11, 59, 60, 61, 70, 95, COUNT - 1])
        steps = [1 / Fraction(KINDS[name].get("rate", 25))] * (COUNT - 1)
        steps = np.diff(UNEVEN) if "times" in KINDS[name] else steps
        assert [duration for _, duration, _ in whole[:-1]] == pytest.approx(steps, abs=1e-3)
        sample = source.sample(Fraction(2), 5)
        first = [luma for _, _, luma in whole].index(sample[0].luma.tobytes())
        assert [f.luma.tobytes() for f in sample] == [w[2] for w in whole[first : first + 5]]


@pytest.mark.parametrize("name", ["open.mp4", "open.ts", "bare.h264", "disc.vob", "divx.avi"])
def test_a_range_is_all_that_is_decoded(tmp_path, name, monkeypatch):
    decoded, decode = [], decoding.decode
    with Source(write_kind(tmp_path / name)) as source:
        monkeypatch.setattr(
            decoding, "decode", lambda *a: (decoded.append(1) or item for item in decode(*a))
        )
        assert len(list(source.frames(Fraction(4), Fraction(41, 10)))) == 3
    assert len(decoded) < 50


@pytest.mark.parametrize("suffix", ["ts", "vob"])
@pytest.mark.parametrize("restart", [0, 5000])
def test_recordings_that_were_joined_play_on_in_sync(tmp_path, run, suffix, restart):
    parts = [
        write_video(
            tmp_path / f"{first}.{suffix}",
            numbered(50, first=first),
            codec="mpeg2video",
            options=WITH_B_FRAMES,
            times=[start + Fraction(n, 25) for n in range(50)],
            time_base=Fraction(1, 25),
            audio_tracks=[Audio("mp2", start=start, seconds=1.95, beeps=[start + 1])],
        ).read_bytes()
        for first, start in [(0, 10), (50, 10 + restart)]
    ]
    (joined := tmp_path / f"joined.{suffix}").write_bytes(b"".join(parts))
    run(joined, tmp_path / "out.mkv", *PLAIN, "--codec", "ffv1")
    video = read_video(tmp_path / "out.mkv")
    assert video.numbers == list(range(100))
    assert np.diff(video.times) == pytest.approx(0.04, abs=0.002)
    expected = [video.times[25], video.times[75]]
    assert read_beeps(tmp_path / "out.mkv") == pytest.approx(expected, abs=0.015)
    with Source(joined) as source:
        check_ranges(source, [47, 50, 80])
        assert source.duration == pytest.approx(4, abs=0.05)


@pytest.mark.parametrize("suffix, audio", [("mkv", "pcm_s16le"), ("mp4", "aac")])
@pytest.mark.parametrize("output", ["out.mkv", "out.mp4"])
def test_start_and_end_cut_every_track_alike(tmp_path, run, suffix, audio, output):
    cues = (1, 2, "before"), (3, 3.6, "across"), (3.9, 6, "late"), (7, 8, "after")
    marks = [(0, 2, "one"), (2, 3.8, "two"), (3.8, 10, "three")]

    def add_chapters(container, _):
        container.set_chapters(
            [
                {"id": n, "start": int(a * 10), "end": int(b * 10), "metadata": {"title": title}}
                | {"time_base": Fraction(1, 10)}
                for n, (a, b, title) in enumerate(marks, 1)
            ]
        )

    source = write_video(
        tmp_path / f"in.{suffix}",
        numbered(250),
        codec="libx264",
        options={"g": "50", "preset": "veryfast"},
        audio_tracks=[Audio(audio, seconds=10, beeps=[1, 3.72, 5], rate=16000, chunk=16000)],
        subtitles=[Subtitles("subrip" if suffix == "mkv" else "mov_text", cues)],
        prepare=add_chapters,
    )
    run(source, out := tmp_path / output, *PLAIN, "--start", "3.3", "--end", "0:04.1")
    video = read_video(out)
    assert video.numbers == list(range(83, 103))
    assert video.times == pytest.approx([n / 25 for n in range(20)], abs=0.001)
    assert read_beeps(out) == pytest.approx([0.4], abs=0.005)
    assert sum(read_packets(out, audio=0)[-1][:2]) == pytest.approx(0.8, abs=0.07)
    shown = [cue for cue in read_packets(out, subtitles=0) if len(cue[2]) > 2]
    assert [time for cue in shown for time in cue[:2]] == pytest.approx([0, 0.28, 0.58, 0.22])
    with av.open(out) as container:
        chapters = [
            (c["metadata"]["title"], c["start"] * c["time_base"]) for c in container.chapters()
        ]
    assert chapters == [("two", 0), ("three", pytest.approx(0.5, abs=0.03))]


@pytest.mark.parametrize("name", ["in.mp4", "in.ts"])
def test_a_late_range_finds_its_audio(tmp_path, run, name):
    audio_tracks = [Audio("mp2", seconds=50, beeps=[46], rate=16000)]
    source = write_video(
        tmp_path / name, numbered(100), codec="libx264", rate=2, audio_tracks=audio_tracks
    )
    run(source, out := tmp_path / "out.mkv", *PLAIN, "--start", 44.9, "--end", 47)
    assert read_video(out).numbers == [90, 91, 92, 93]
    assert read_beeps(out) == pytest.approx([1], abs=0.035)


def test_a_range_with_no_frame_is_refused(tmp_path, run):
    source = write_video(tmp_path / "in.mkv", numbered(10))
    said = run(source, tmp_path / "out.mkv", *PLAIN, "--start", "60", status=2)
    assert "no frame from 1:00.00 on; it ends at 0:00.40" in said
    assert list(tmp_path.iterdir()) == [source]
