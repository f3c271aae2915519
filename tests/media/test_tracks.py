"""Audio, subtitles, chapters, attachments and tags: copied, else converted, else named."""

from fractions import Fraction

import av
import numpy as np
import pytest
from av.stream import Disposition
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


def tracks(path, kind):
    with av.open(path) as container:
        return [
            (stream.codec_context.codec.canonical_name, stream.language, stream.disposition)
            for stream in container.streams
            if stream.type == kind
        ]


def payloads(path, **which):
    return [data for _, _, data in read_packets(path, **which)]


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv", "out.mov"])
def test_audio_is_copied_packet_for_packet_with_its_flags(tmp_path, run, output):
    audio_tracks = [
        Audio(beeps=[0.2], tags={"language": "eng"}, disposition=Disposition(0)),
        Audio(beeps=[0.6], tags={"language": "jpn"}, disposition=Disposition.default),
    ]
    source = write_video(
        tmp_path / "in.mp4", numbered(25), codec="libx264", audio_tracks=audio_tracks
    )
    assert "warning" not in run(source, out := tmp_path / output, *PLAIN)
    assert tracks(out, "audio") == tracks(source, "audio")
    assert read_video(out).times[0] == 0
    for track, beep in enumerate([0.2, 0.6]):
        assert payloads(out, audio=track) == payloads(source, audio=track)
        assert read_beeps(out, track) == pytest.approx([beep], abs=0.002)


@pytest.mark.parametrize(
    "name, audio, output, codec",
    [
        ("in.mkv", Audio("aac"), "out.webm", "opus"),
        ("in.mkv", Audio("ac3", layout="5.1(side)"), "out.webm", "opus"),
        ("in.mkv", Audio("pcm_u8", rate=8000), "out.mp4", "aac"),
        ("in.mkv", Audio("flac"), "out.mov", "pcm_s24le"),
        ("in.vob", Audio("pcm_dvd", layout="stereo"), "out.mkv", "flac"),
    ],
)
def test_only_audio_that_does_not_fit_is_converted(tmp_path, run, name, audio, output, codec):
    audio.beeps = [0.4]
    source = write_video(tmp_path / name, numbered(25), codec="mpeg2video", audio_tracks=[audio])
    out = tmp_path / output
    assert f"converted to {codec}" in run(source, out, *PLAIN)
    assert tracks(out, "audio")[0][0] == codec
    assert read_beeps(out) == pytest.approx([read_video(out).times[10]], abs=0.003)


def test_wma_is_converted_beside_a_track_that_is_copied(tmp_path, run):
    source = write_video(
        tmp_path / "in.wmv", numbered(25), codec="wmv2", audio_tracks=[Audio("wmav2"), Audio("mp2")]
    )
    assert "aac for MP4: audio track 1 (wmav2)" in run(source, tmp_path / "out.mp4", *PLAIN)
    assert [codec for codec, _, _ in tracks(tmp_path / "out.mp4", "audio")] == ["aac", "mp3"]
    assert "warning" not in run(source, tmp_path / "out.mkv", *PLAIN)
    assert payloads(tmp_path / "out.mkv", audio=0) == payloads(source, audio=0)


def test_a_gap_in_converted_audio_becomes_silence(tmp_path, run):
    whole = write_video(
        tmp_path / "a.mkv",
        numbered(75),
        audio_tracks=[Audio("pcm_s16le", seconds=3, beeps=[0.2, 2.5])],
    )
    with av.open(whole) as old, av.open(source := tmp_path / "in.mkv", "w") as new:
        copies = [new.add_stream_from_template(stream, opaque=True) for stream in old.streams]
        for packet in old.demux():
            if packet.size and not (packet.stream_index == 1 and 500 < packet.pts < 2000):
                packet.stream = copies[packet.stream_index]
                new.mux(packet)
    run(source, out := tmp_path / "out.mp4", *PLAIN)
    assert read_beeps(out) == pytest.approx([0.2, 2.5], abs=0.003)
    assert np.diff([time for time, _, _ in read_packets(out, audio=0)]).max() < 0.025


@pytest.mark.parametrize(
    "name, codec, output, written",
    [
        ("in.mp4", "mov_text", "out.mkv", "subrip"),
        ("in.mp4", "mov_text", "out.mp4", "mov_text"),
        ("in.mkv", "ass", "out.mkv", "ass"),
        ("in.mkv", "ass", "out.mp4", "mov_text"),
        ("in.mkv", "subrip", "out.mov", "mov_text"),
        ("in.mkv", "subrip", "out.webm", "webvtt"),
    ],
)
def test_text_subtitles_keep_their_words_and_times(tmp_path, run, name, codec, output, written):
    cues = (0.2, 0.5, "héllo"), (0.6, 0.9, "日本語")
    subtitles = [Subtitles(codec, cues, {"language": "fra"})]
    source = write_video(tmp_path / name, numbered(25), codec="libx264", subtitles=subtitles)
    said = run(source, out := tmp_path / output, *PLAIN)
    assert ("converted" in said) == (codec != written)
    assert tracks(out, "subtitle")[0][:2] == (written, "fra")
    shown = [cue for cue in read_packets(out, subtitles=0) if len(cue[2]) > 2]
    for (time, duration, data), (start, end, text) in zip(shown, cues, strict=True):
        assert (time, time + duration) == pytest.approx((start, end))
        assert text.encode() in data


def test_bitmap_subtitles_are_copied_or_named(tmp_path, run):
    subtitles = [Subtitles("hdmv_pgs_subtitle", [(0.2, 0.2, "\x16\x00\x00")])]
    source = write_video(tmp_path / "in.mkv", numbered(25), subtitles=subtitles)
    said = run(source, tmp_path / "out.mp4", *PLAIN)
    assert "subtitle track 1 (hdmv_pgs_subtitle); .mkv" in said
    run(source, tmp_path / "out.mkv", *PLAIN)
    assert read_packets(tmp_path / "out.mkv", subtitles=0) == read_packets(source, subtitles=0)


def test_attachments_are_copied_or_named(tmp_path, run):
    def attach(container, _):
        container.add_attachment("fönt.ttf", "font/ttf", b"glyphs")

    source = write_video(
        tmp_path / "in.mkv", numbered(2), subtitles=[Subtitles("ass")], prepare=attach
    )
    run(source, tmp_path / "out.mkv", *PLAIN)
    with av.open(tmp_path / "out.mkv") as container:
        (font,) = container.streams.attachments
        assert (font.name, font.mimetype, font.data) == ("fönt.ttf", "font/ttf", b"glyphs")
    assert "attachment fönt.ttf" in run(source, tmp_path / "out.mp4", *PLAIN)


def test_chapters_and_tags_go_from_mkv_to_mp4_and_back(tmp_path, run):
    titles = ["Début", "two", "三"]

    def describe(container, stream):
        container.metadata.update(title="Été = 1; a\\b", TAPE="7")
        stream.metadata["language"] = "ita"
        container.set_chapters(
            [
                {"id": n, "start": 8 * n, "end": 8 * n + 8, "metadata": {"title": title}}
                | {"time_base": Fraction(1, 25)}
                for n, title in enumerate(titles)
            ]
        )

    source = write_video(tmp_path / "in.mkv", numbered(24), prepare=describe)
    source.write_bytes(source.read_bytes().replace("Été".encode(), b"\xc9t\xe9  "))  # Latin-1
    for output in (tmp_path / "out.mp4", tmp_path / "out.mkv"):
        assert "warning" not in run(source, output, *PLAIN)
        source = output
        with av.open(output) as container:
            chapters = container.chapters()
            assert [chapter["metadata"]["title"] for chapter in chapters] == titles
            assert [c["start"] * c["time_base"] * 25 for c in chapters] == [0, 8, 16]
            assert (container.metadata["title"], container.metadata["TAPE"]) == (
                "Été   = 1; a\\b",
                "7",
            )
            assert container.streams.video[0].language == "ita"


def test_a_cover_is_kept_and_is_not_taken_for_the_video(tmp_path, run):
    cover = write_video(tmp_path / "c.png", numbered(1, 200, 200), codec="png", pix_fmt="gray")

    def attach(container, _):
        container.add_attachment("cover.png", "image/png", cover.read_bytes())

    source = write_video(tmp_path / "in.mkv", numbered(3), prepare=attach)
    for output in (tmp_path / "out.mp4", tmp_path / "out.mkv"):
        assert "warning" not in run(source, output, *PLAIN)
        source = output
        assert read_video(output).numbers == [0, 1, 2]
        assert tracks(output, "video")[1][2] & Disposition.attached_pic
        assert payloads(output, video=1) == [cover.read_bytes()]
    assert "only video stream 0" in run(source, tmp_path / "b.mkv", "--stream", 1, status=2)


def test_stream_picks_among_videos(tmp_path, run):
    def second(container, _):
        stream = container.add_stream("ffv1", 25, width=64, height=48, pix_fmt="gray")
        return stream.encode(av.VideoFrame.from_ndarray(numbered(1, first=9)[0], "gray"))

    source = write_video(tmp_path / "in.mkv", numbered(3), prepare=second)
    assert "video track 1 (ffv1); --stream" in run(source, tmp_path / "a.mkv", *PLAIN)
    run(source, tmp_path / "b.mkv", *PLAIN, "--stream", 1)
    assert [read_video(tmp_path / name).numbers for name in ("a.mkv", "b.mkv")] == [[0, 1, 2], [9]]


def test_audio_that_outlasts_the_picture_is_kept_and_is_no_damage(tmp_path, run):
    source = write_video(tmp_path / "in.mkv", numbered(5), audio_tracks=[Audio(seconds=3)])
    assert "warning" not in run(source, tmp_path / "out.mkv", *PLAIN)
    assert payloads(tmp_path / "out.mkv", audio=0) == payloads(source, audio=0)


def test_tracks_are_interleaved_with_the_picture(tmp_path, run):
    audio_tracks, subtitles = (
        [Audio("mp2", seconds=40, rate=16000)],
        [Subtitles(cues=[(39, 40, "end")])],
    )
    source = write_video(
        tmp_path / "in.mkv", numbered(80), rate=2, audio_tracks=audio_tracks, subtitles=subtitles
    )
    run(source, tmp_path / "out.mkv", *PLAIN)
    with av.open(tmp_path / "out.mkv") as container:
        times = [
            float(packet.pts * packet.time_base) for packet in container.demux() if packet.size
        ]
    assert (np.maximum.accumulate(times) - times).max() < 4


@pytest.mark.parametrize(
    "name, flags, expected",
    [
        ("out.mp4", (), ["ac3", "mp3", "aac"]),  # MP4 has one tag for MP2 and MP3
        ("out.mp4", ("--audio", "compatible"), ["aac"] * 3),
        ("out.mp4", ("--profile", "hd", "--size", "64x48"), ["aac"] * 3),
        ("out.mkv", ("--audio", "compatible"), ["ac3", "mp2", "aac"]),
    ],
)
def test_compatible_audio_is_what_any_player_takes_in_mp4(tmp_path, run, name, flags, expected):
    tracks = [Audio(codec, beeps=[0.5]) for codec in ("ac3", "mp2", "aac")]
    source = write_video(tmp_path / "in.mkv", numbered(25), audio_tracks=tracks)
    run(source, out := tmp_path / name, *PLAIN, *flags)
    with av.open(out) as written:
        assert [
            each.codec_context.codec.canonical_name for each in written.streams.audio
        ] == expected
    for track in range(3):
        assert read_beeps(out, track) == pytest.approx(read_beeps(source, track), abs=0.003)
