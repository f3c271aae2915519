"""What the picture carries: its crop, aspect and fields, and captions and bitmap subtitles."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from support.joining import remux
from support.videos import PLAIN, Subtitles, numbered, read_packets, read_video, write_video

from vidsr.core.frame import FieldOrder
from vidsr.media.read.source import Source
from vidsr.media.write.captions import with_captions

NTSC = Fraction(30000, 1001)
FAST = ("--method", "lanczos", "--encoder-option", "preset=superfast")


def with_clean_aperture(path, width, height):
    """Add a centred `clap` box to a MOV file's video."""
    data = bytearray(path.read_bytes())
    moov = data.rindex(b"moov")
    for name in b"moov trak mdia minf stbl stsd avc1".split():
        at = data.index(name, moov) - 4
        size = int.from_bytes(data[at : at + 4])
        data[at : at + 4] = (size + 40).to_bytes(4)
    header = 86  # of a video sample's description
    data[at + header : at + header] = struct.pack(
        ">I4s8I", 40, b"clap", width, 1, height, 1, 0, 1, 0, 1
    )
    path.write_bytes(data)
    return path


@pytest.mark.parametrize(
    "pix_fmt, left, top, order, expected",
    [
        ("yuv420p", 4, 8, None, FieldOrder.PROGRESSIVE),
        ("yuv420p", 1, 3, None, FieldOrder.PROGRESSIVE),
        ("yuv422p", 8, 3, "bff", FieldOrder.TFF),
        ("yuv420p", 0, 2, "tff", FieldOrder.TFF),
    ],
)
def test_a_containers_crop_is_applied(tmp_path, pix_fmt, left, top, order, expected):
    luma = np.random.default_rng(0).integers(16, 236, (48, 64))
    down = 2 if pix_fmt == "yuv420p" else 1
    ramp = 40 + np.add.outer(np.arange(0, 48, down), np.arange(0, 64, 2))
    path = write_video(
        tmp_path / "in.mov",
        [(luma, ramp, ramp)],
        codec="libx264",
        options={"qp": "0"},
        pix_fmt=pix_fmt,
        field_order=order,
    )
    width, height = 64 - 2 * left, 48 - 2 * top
    with Source(with_clean_aperture(path, width, height)) as source:
        (frame,) = source.frames()
        assert (source.format.width, source.format.height) == (width, height)
    np.testing.assert_array_equal(frame.luma, luma[top : top + height, left : left + width])
    assert frame.field_order is expected
    rows, columns = frame.planes[1].shape
    moved = frame.planes[1].astype(int) - ramp[:rows, :columns]
    assert moved[2:-2, 2:-2].mean() == pytest.approx(left + top, abs=0.3)


@pytest.mark.parametrize(
    "flags, shape, warns",
    [
        ((), Fraction(4, 3), True),
        (("--start", 1.2, "--end", 1.6), Fraction(4, 3), False),
        (("--end", 0.8), Fraction(16, 9), False),
        (("--start", 0.2, "--end", 1.2), Fraction(16, 9), True),
    ],
)
@pytest.mark.parametrize("name", ["in.ts", "in.mkv"])
def test_the_output_has_the_aspect_that_the_range_mostly_has(
    tmp_path, run, name, flags, shape, warns
):
    data = b""
    for count, sar in (25, Fraction(4, 3)), (50, Fraction(1)):
        times = [Fraction(n + (26 if data else 0), 25) for n in range(count)]
        part = write_video(
            tmp_path / "a.ts",
            numbered(count),
            codec="mpeg2video",
            sar=sar,
            times=times,
            time_base=Fraction(1, 25),
        )
        data += part.read_bytes()
    part.write_bytes(data)
    path = remux(part, tmp_path / name, lambda _: True)
    said = run(path, tmp_path / "out.nut", *PLAIN, *flags)
    video = read_video(tmp_path / "out.nut")
    assert video.sar * video.width / video.height == shape
    assert ("changes size or shape at 0:0" in said) == warns


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_a_codec_without_flags_has_the_field_order_that_its_container_states(tmp_path, order):
    path = write_video(tmp_path / "in.mkv", numbered(2), codec="libvpx", field_order=order)
    with Source(path) as source:
        assert {frame.field_order for frame in source.frames()} == {FieldOrder(order)}


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_hevc_fields_are_woven_to_full_height(tmp_path, order):
    frames = np.random.default_rng(0).integers(16, 236, (24, 64, 64))
    first = int(order == "bff")
    fields = [frame[parity::2] for frame in frames for parity in (first, 1 - first)]
    options = {"preset": "ultrafast", "x265-params": f"interlace={order}:lossless=1:keyint=7"}
    path = write_video(tmp_path / "in.mkv", fields, codec="libx265", rate=50, options=options)
    with Source(path) as source:
        assert (source.format.height, source.format.sample_aspect, source.rate) == (64, 1, 25)
        found, later = list(source.frames()), list(source.frames(Fraction(20, 25)))
    assert [(f.time * 25, f.field_order.value) for f in found] == [(n, order) for n in range(24)]
    np.testing.assert_array_equal([frame.luma for frame in found], frames)
    np.testing.assert_array_equal([frame.luma for frame in later], frames[20:])


def with_parity(byte):
    return byte | (byte.bit_count() + 1) % 2 << 7


def captioned(path, codec="mpeg2video", late=0):
    """Write 30 frames that show HELLO from the 10th to the 20th. Return it, and what is sent."""
    pairs = [b"\x14\x20", b"\x14\x70", b"HE", b"LL", b"O\0"]
    pairs = dict(enumerate(pairs, 5)) | {10: b"\x14\x2f", 20: b"\x14\x2c"}
    sent = [b"\xfc" + bytes(map(with_parity, pairs.get(n, bytes(2)))) for n in range(30)]
    plain = write_video(
        path.with_stem("plain"), numbered(30), codec=codec, rate=NTSC, options={"bf": "2"}
    )
    with av.open(plain) as old, av.open(path, "w") as new:
        stream = new.add_stream_from_template(old.streams[0], opaque=True)
        for packet in filter(lambda each: each.size, old.demux()):
            number = round((packet.pts - old.streams[0].start_time) * packet.time_base * NTSC)
            triplets = [sent[number], b"\xfd\x80\x80"] if number >= late else []
            copy = av.Packet(
                with_captions(bytes(packet), old.streams[0].codec.canonical_name, triplets)
            )
            copy.pts, copy.dts, copy.time_base = packet.pts, packet.dts, packet.time_base
            copy.stream, copy.is_keyframe = stream, packet.is_keyframe
            new.mux(copy)
    return path, sent[late:]


def first_field_captions(path):
    video = read_video(path)
    data = [bytes(picture.side_data.get("A53_CC") or b"") for picture in video.pictures]
    return [
        (time - video.times[0], each[at : at + 3])
        for time, each in zip(video.times, data, strict=True)
        for at in range(0, len(each), 3)
        if each[at] == 0xFC
    ]


@pytest.mark.parametrize(
    "output, flags, late",
    [
        ("out.mp4", ("--deinterlace", "off"), 0),
        ("out.mkv", ("--deinterlace", "off", "--segment-seconds", 0.3), 4),
        ("out.ts", ("--deinterlace", "tff"), 0),
        ("out.mkv", ("--film", "3:2"), 0),
        ("out.mp4", ("--deinterlace", "off", "--codec", "hevc"), 0),
    ],
)
def test_captions_come_out_whole_in_order_and_on_time(tmp_path, run, output, flags, late):
    path, sent = captioned(tmp_path / "in.ts", late=late)
    assert "captions" not in run(path, tmp_path / output, *FAST, *flags).partition("warning")[
        2
    ].replace(str(tmp_path), "")
    times, triplets = zip(*first_field_captions(tmp_path / output), strict=True)
    assert list(triplets) == sent
    assert times == pytest.approx([n / NTSC for n in range(late, 30)], abs=0.042)


def test_captions_come_through_a_pipe(tmp_path, run, piped):
    path, sent = captioned(tmp_path / "in.ts", "libx264")
    run(piped(path), tmp_path / "out.mp4", *FAST, "--deinterlace", "off")
    assert [triplet for _, triplet in first_field_captions(tmp_path / "out.mp4")] == sent


def test_captions_become_text_beside_a_codec_that_has_no_place_for_them(tmp_path, run):
    path, _ = captioned(tmp_path / "in.ts")
    said = run(path, tmp_path / "out.mkv", *PLAIN, "--codec", "ffv1")
    assert said.count("warning") == said.count("subtitles for MKV: closed captions") == 1
    ((time, duration, text),) = read_packets(tmp_path / "out.mkv", subtitles=0)
    assert (time, duration) == pytest.approx((10 / NTSC, 10 / NTSC), abs=0.02)
    assert b"HELLO" in text
    assert "in y4m: closed captions" in run(path, tmp_path / "out.y4m", *PLAIN)


@pytest.mark.parametrize("at", [0, 9])
def test_dvd_subtitles_are_found_however_late_and_keep_their_canvas(tmp_path, run, at):
    picture = "\0\x0a\0\x04\0\0\0\x04\x01\x7f"  # its size, and one command
    path = write_video(
        tmp_path / "in.vob",
        numbered(240),
        codec="mpeg2video",
        subtitles=[Subtitles("dvd_subtitle", [(at, at + 1, picture)])],
    )
    said = run(path, out := tmp_path / "out.mkv", *FAST, "--deinterlace", "off", "--scale", 2)
    assert "warning" not in said
    ((time, _, data),) = read_packets(out, subtitles=0)
    assert (time, data) == (
        pytest.approx(read_video(out).times[25 * at], abs=0.001),
        picture.encode(),
    )
    assert b"size: 64x48\n" in out.read_bytes()


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("is_damaged", [False, True])
def test_a_cover_is_judged_by_its_bytes(tmp_path, run, output, is_damaged):
    cover = write_video(tmp_path / "c.png", numbered(1), codec="png", pix_fmt="gray").read_bytes()

    def attach(container, _):
        container.add_attachment("cover.jpg", "image/jpeg", cover[:12] if is_damaged else cover)

    said = run(
        write_video(tmp_path / "in.mkv", numbered(3), prepare=attach), tmp_path / output, *PLAIN
    )
    assert ("cannot be decoded: cover cover.jpg" in said) == is_damaged
    assert (cover in (tmp_path / output).read_bytes()) != is_damaged
    assert read_video(tmp_path / output).numbers == [0, 1, 2]


@pytest.mark.parametrize(
    "output, flags, expected",
    [
        ("out.mkv", ("--codec", "ffv1"), "bff"),
        ("out.mp4", (), "bff"),
        ("out.y4m", (), "bff"),
        ("out.mov", ("--codec", "prores", "--crop", "0,1,0,3"), "tff"),
        ("out.mp4", ("--scale", 2), "progressive"),
    ],
)
def test_video_that_is_left_woven_keeps_its_flag(tmp_path, run, output, flags, expected):
    path = write_video(tmp_path / "in.mkv", numbered(3), field_order="bff")
    run(path, tmp_path / output, *PLAIN, *flags)
    with Source(tmp_path / output) as source:
        assert {frame.field_order.value for frame in source.frames()} == {expected}
