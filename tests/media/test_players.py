"""Outputs that players and editors read as they are meant."""

import re
from fractions import Fraction

import av
import numpy as np
import pytest
from support.joining import remux
from support.videos import PLAIN, Audio, numbered, read_beeps, read_video, write_video

from vidsr.core.frame import Format
from vidsr.media import native
from vidsr.media.display import Display
from vidsr.media.read.source import Source
from vidsr.media.write.codecs import choose_codec
from vidsr.media.write.containers import MP4
from vidsr.settings import Encoding

HD = (*PLAIN, "--profile", "hd", "--size", "64x48")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("pix_fmt", ["yuv420p", "gray"])
@pytest.mark.parametrize("flags", [("--codec", "prores"), ("--codec", "mpeg2video"), HD])
def test_full_range_becomes_limited_where_no_flag_is_heeded(run, pix_fmt, flags):
    luma = np.tile(np.repeat(np.uint8([0, 255]), 32), (48, 1))
    write_video("in.mkv", [luma] * 2, pix_fmt=pix_fmt, tags={"color_range": 2})
    run("in.mkv", "out.mov", *PLAIN, *flags)
    video = read_video("out.mov")
    gain = 4 if "10" in video.pix_fmt else 1
    assert video.lumas[0][24, [8, 56]] / gain == pytest.approx([16, 235], abs=1)
    assert video.colour[3] != 2


def test_pal_prores_has_quicktimes_codes(run):
    write_video("in.mkv", numbered(1, 720, 576))
    run("in.mkv", "out.mov", *PLAIN, "--codec", "prores")
    assert read_video("out.mov").colour[:3] == (6, 5, 1)


@pytest.mark.parametrize("siting, first_row, first_column", [("topleft", 0, 0), ("center", 1, 1)])
def test_bt709_is_sited_left(run, siting, first_row, first_column):
    def ramps(row, column):
        """U rises by 4 for each luma row, and V for each column. The offsets are in half pixels."""
        y, x = np.mgrid[:16, :16]
        return 64 + 8 * y + 2 * row, 64 + 8 * x + 2 * column

    planes = np.full((32, 32), 128), *ramps(first_row, first_column)
    tags = {"colorspace": 1, "color_primaries": 1, "color_trc": 1}
    write_video("in.mkv", [planes], tags=tags, options={"chroma_sample_location": siting})
    run("in.mkv", "out.mkv", *PLAIN, "--colorspace", "bt709", "--codec", "ffv1")
    with av.open("out.mkv") as container:
        assert native.chroma_location(container.streams.video[0]) == 1
    for found, expected in zip(read_video("out.mkv").planes[0][1:], ramps(1, 0), strict=True):
        np.testing.assert_allclose(found[4:-4, 4:-4], expected[4:-4, 4:-4], atol=0.5)


@pytest.mark.parametrize(
    "size, rate, level",
    [((1920, 1080), 25, "4.1"), ((1920, 1080), 60, "4.2"), ((3840, 2160), 50, "5.2")],
)
def test_the_level_suits_the_size_and_the_rate(size, rate, level):
    format = Format(width=size[0], height=size[1], rate=Fraction(rate))
    codec = choose_codec(Encoding(tv_limits=True), MP4, format)
    options = codec.all_options(format, Display(), prompt=False)
    assert options["level"] == level and {"maxrate", "bufsize"} < options.keys()


def test_hd_states_its_level_and_its_true_rate(run):
    write_video("in.vob", numbered(6), codec="mpeg2video")
    run("in.vob", "out.mp4", *HD)
    with av.open(remux("out.mp4", "out.h264", lambda _: True)) as bare:
        context = bare.streams.video[0].codec_context
        assert (context.framerate, context.level) == (25, 41)


@pytest.mark.parametrize(
    "codec, layout, expected",
    [
        ("libmp3lame", "stereo", 2),
        ("ac3", "quad", 5),
        ("ac3", "2.1", 6),
        ("aac", "quad", 5),
        ("flac", "6.1", 6),
    ],
)
def test_hd_has_aac_in_a_standard_layout(run, codec, layout, expected):
    audio = Audio(codec, seconds=0.4, beeps=[0.2], layout=layout)
    write_video("in.mkv", numbered(10), audio_tracks=[audio])
    run("in.mkv", "out.mp4", *HD)
    with av.open("out.mp4") as container:
        context = container.streams.audio[0].codec_context
        assert (context.name, context.extradata[1] >> 3 & 15) == ("aac", expected)
    assert read_beeps("out.mp4") == pytest.approx([0.2], abs=0.03)


@pytest.mark.parametrize("codec, name", [("mp2", "out.mp4"), ("aac", "out.mp4"), ("mp2", "o.mkv")])
def test_copied_audio_that_may_not_play_gets_a_note(run, codec, name):
    write_video("in.mkv", numbered(5), audio_tracks=[Audio(codec, seconds=0.2)])
    said = run("in.mkv", name, *PLAIN)
    assert ("--audio compatible" in said) == ((codec, name) == ("mp2", "out.mp4"))


def test_matroskas_timecode_is_recounted(run):
    def tag(container, _):
        container.metadata["timecode"] = "10:00:00:20"

    write_video("in.mkv", numbered(4), field_order="tff", prepare=tag)
    run("in.mkv", "out.mkv", "--method", "lanczos", "--deinterlace", "tff")
    with av.open("out.mkv") as container:
        assert container.metadata["TIMECODE"] == "10:00:00:40"


def test_a_dvds_captions_are_due_one_pair_a_frame():
    rate, options = Fraction(30000, 1001), {"g": "15", "sc_threshold": "1000000000"}
    path = write_video("in.m2v", numbered(30), codec="mpeg2video", rate=rate, options=options)
    burst = b"\0\0\1\xb2CC\x01\xf8\x9e" + b"\xff\xc1\xc2\xfe\x80\x80" * 15
    group = re.compile(rb"(?s)\x00\x00\x01\xb8.{4}")
    path.write_bytes(group.sub(lambda header: header[0] + burst, path.read_bytes()))
    with Source(path) as source, source.captions(5 / rate) as feed:
        counts = [len(feed.before(source.origin + n / rate)) for n in range(6, 31)]
    assert counts == [2] * 25


def test_a_y4m_over_the_limit_is_not_called_damaged(run, tmp_path):
    with (tmp_path / "in.y4m").open("wb") as file:
        file.write(b"YUV4MPEG2 W9000 H9000 F25:1 Ip Cmono\nFRAME\n")
        file.truncate(file.tell() + 9000 * 9000)
    assert "the limit is" in run("in.y4m", "out.mkv", status=1)
