"""Damaged, hostile and oversized inputs give what can be had, or one clear error."""

import struct
import zlib
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import ROOT
from support.videos import PLAIN, Audio, drifting, numbered, read_beeps, read_video, write_video

import vidsr

CLIPS = sorted(p for p in (ROOT / "clips").glob("*.*") if p.suffix != ".md")
CODECS = {"mp4": "libx264", "mkv": "libx264", "ts": "mpeg2video", "avi": "mjpeg", "y4m": ""}


def write_whole(path):
    suffix = path.suffix[1:]
    return write_video(
        path,
        drifting(100),
        codec=CODECS[suffix],
        pix_fmt="yuvj420p" if suffix == "avi" else "yuv420p",
        options={"g": "10", "bf": "0"},
        audio_tracks=[Audio("mp2", seconds=4, beeps=[1, 3.6])] * (suffix != "y4m"),
        container_options={
            "mp4": {"movflags": "faststart"},
            "mkv": {"cluster_time_limit": "400"},
        }.get(suffix),
    )


def place_of(path, number):
    with av.open(path) as container:
        return [(p.pos, p.size) for p in container.demux(video=0) if p.size][number]


@pytest.mark.parametrize("suffix", CODECS)
def test_a_file_that_is_cut_short_gives_its_frames_and_says_where(tmp_path, run, suffix):
    path = write_whole(tmp_path / f"in.{suffix}")
    place, size = place_of(path, 50)
    path.write_bytes(path.read_bytes()[: place + size * 2 // 3])
    said = run(path, out := tmp_path / "out.mkv", *PLAIN)
    video = read_video(out)
    assert video.numbers[:50] == list(range(50))
    assert len(video.numbers) <= 51
    assert any(f" 0:0{time}" in said.partition("warning")[2] for time in ("1.9", "2.0"))
    if suffix != "y4m":
        assert read_beeps(out) == pytest.approx([video.times[25]], abs=0.015)


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts"])
def test_frames_after_a_hole_are_kept_in_sync(tmp_path, run, suffix):
    path = write_whole(tmp_path / f"in.{suffix}")
    data, start, end = bytearray(path.read_bytes()), place_of(path, 42)[0], place_of(path, 48)[0]
    data[start:end] = bytes(end - start)
    path.write_bytes(data)
    said = run(path, out := tmp_path / "out.mkv", *PLAIN)
    assert "damaged near 0:01." in said
    video = read_video(out)
    assert (video.numbers[:41], video.numbers[-40:]) == (list(range(41)), list(range(60, 100)))
    assert video.times[-1] - video.times[0] == pytest.approx(3.96, abs=0.002)
    assert read_beeps(out)[-1] == pytest.approx(video.times[-10], abs=0.015)


def huge_png():
    def chunk(kind, data):
        return (
            struct.pack(">I", len(data)) + kind + data + struct.pack(">I", zlib.crc32(kind + data))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 15000, 15000, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunk(b"IDAT", zlib.compress(bytes(99)))
        + chunk(b"IEND", b"")
    )


@pytest.mark.parametrize(
    "name, data, words",
    [
        ("in.mp4", None, "cannot read in.mp4"),
        ("in.mp4", b"", "is empty"),
        ("in.mp4", b"not a film\n" * 99, "not a video"),
        ("in.txt", b"not a film\n" * 999, "not a video"),
        ("in.mp4", b"\0\0\0\x10ftypisom\0\0\0\0\0\0\1\0mdat", "index cannot be read"),
        ("in.y4m", b"YUV4MPEG2 W64 H48 F25:1\n", "no picture"),
        ("in.y4m", b"YUV4MPEG2 W12000 H12000 F25:1\nFRAME\n", "the limit is"),
        ("in.y4m", b"YUV4MPEG2 W900000 H900000 F25:1\nFRAME\n", "the limit is"),
        ("in.png", huge_png(), "the limit"),
        ("in.mp4", b"ffconcat version 1.0\nfile other.ts\n", "playlist"),
        (
            "in.m3u8",
            b"#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nother.ts\n#EXT-X-ENDLIST\n",
            "playlist",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_video_is_refused_in_one_line(tmp_path, run, monkeypatch, name, data, words):
    monkeypatch.chdir(tmp_path)
    write_video("other.ts", numbered(9), codec="mpeg2video")
    if data is not None:
        Path(name).write_bytes(data)
    (line,) = run(name, "out.mp4", *PLAIN, status=1).splitlines()
    assert words in line
    assert {path.name for path in tmp_path.iterdir()} <= {name, "other.ts"}


def test_audio_alone_is_refused(tmp_path, run):
    header = struct.pack(
        "<4sI8sIHHIIHH4sI", b"RIFF", 836, b"WAVEfmt ", 16, 1, 1, 8000, 8000, 1, 8, b"data", 800
    )
    (path := tmp_path / "in.wav").write_bytes(header + bytes(800))
    assert "has no video, only audio" in run(path, tmp_path / "out.mp4", status=1)


def test_an_output_past_the_limit_is_refused(tmp_path, run):
    source = write_video(tmp_path / "in.mkv", numbered(1, 4096, 16))
    assert "the limit is" in run(source, tmp_path / "out.mkv", *PLAIN, "--scale", 8, status=2)


@pytest.mark.parametrize("seed", range(16))
def test_a_damaged_clip_gives_a_result_or_a_clean_error(tmp_path, seed):
    random, clip = np.random.default_rng(seed), CLIPS[seed % len(CLIPS)]
    data = bytearray(clip.read_bytes())
    for _ in range(random.integers(1, 30)):
        place, size = int(len(data) * random.random() ** 3), int(2 ** random.uniform(0, 11))
        data[place : place + size] = random.bytes(size * random.choice([0, 1, 1, 1]))
    (path := tmp_path / clip.name).write_bytes(data[: int(len(data) * random.uniform(0.3, 1.5))])
    out = tmp_path / random.choice(["out.mp4", "out.mkv"])
    fast = {"preset": "ultrafast"}
    try:
        done = vidsr.convert(path, out, method="lanczos", deinterlace="off", encoder_options=fast)
    except vidsr.InputError as error:
        assert "\n" not in str(error)
        assert list(tmp_path.iterdir()) == [path]
    else:
        times = read_video(out).times
        assert len(times) == done.frames
        assert times == sorted(times)


@settings(derandomize=True, max_examples=30, deadline=None, database=None, phases=[Phase.generate])
@given(
    pix_fmt=st.sampled_from(
        ["yuv420p", "yuv411p", "yuv422p10le", "yuva444p", "yuv440p12le", "gray"]
    ),
    size=st.tuples(st.integers(2, 40), st.integers(2, 40)),
    steps=st.lists(st.integers(5, 400), min_size=1, max_size=8),
    aspect=st.sampled_from([Fraction(1), Fraction(8, 9), Fraction(64, 45)]),
    colour=st.tuples(*[st.sampled_from([1, 6, 9])] * 2, st.sampled_from([1, 6]), st.integers(1, 2)),
    chain=st.sampled_from(
        ["lanczos", "crop=left=1,lanczos", "lanczos,ffmpeg=hflip", "cuts,lanczos"]
    ),
    scale=st.sampled_from([1, 1.5, 2, 3]),
    output=st.sampled_from([("out.mp4", "h264"), ("out.mkv", "h264"), ("out.mkv", "ffv1")]),
    skipped=st.integers(0, 3),
)
def test_any_video_keeps_its_frames_times_and_tags(
    tmp_path_factory, pix_fmt, size, steps, aspect, colour, chain, scale, output, skipped
):
    folder, (width, height) = tmp_path_factory.mktemp("any"), size
    times = [Fraction(int(time), 1000) for time in np.cumsum(steps)]
    shift = av.VideoFormat(pix_fmt).components[0].bits - 8
    levels = [40 + 20 * n for n in range(len(times))]
    source = write_video(
        folder / "in.mkv",
        [np.full((height, width), level << shift) for level in levels],
        options={"level": "1"},
        pix_fmt=pix_fmt,
        times=times,
        sar=aspect,
        tags=dict(
            zip(["colorspace", "color_primaries", "color_trc", "color_range"], colour, strict=True)
        ),
    )
    skipped %= len(times)
    vidsr.convert(
        source,
        out := folder / output[0],
        filters=chain,
        scale=scale,
        deinterlace="off",
        start=times[skipped] - times[0],
        codec=output[1],
    )
    video = read_video(out)
    bits = video.pictures[0].format.components[0].bits
    assert [luma.mean() / (1 << bits - 8) for luma in video.lumas] == pytest.approx(
        levels[skipped:], abs=2
    )
    assert video.times == pytest.approx([t - times[skipped] for t in times[skipped:]], abs=0.002)
    assert video.colour == colour
    shape = read_video(source).sar * (width - ("crop" in chain)) / height
    # Matroska leaves out an aspect that changes the width by less than half a pixel.
    assert video.sar * video.width == pytest.approx(shape * video.height, abs=0.5)
