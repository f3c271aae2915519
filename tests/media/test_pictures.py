"""Shape, colour, depth and orientation carry over, from any pixel format."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from av.video.format import names
from support.videos import PLAIN, filtered, numbered, picture_of, read_video, write_video

from vidsr.core.frame import FieldOrder, Layout, Siting
from vidsr.media import native
from vidsr.media.display import Display
from vidsr.media.pictures import Unpacker, format_of, to_picture
from vidsr.media.read.source import Source

BARS = np.array(
    [(191, 191, 0), (0, 191, 191), (0, 191, 0), (191, 0, 191), (191, 0, 0), (0, 0, 191)]
)
HDR10 = "master-display=G(13250,34500)B(7500,3000)R(34000,16000)WP(15635,16450)L(10000000,50)"


def bars(width, height):
    rgb = np.tile(BARS[np.arange(width) * len(BARS) // width], (height, 1, 1))
    return av.VideoFrame.from_ndarray(rgb.astype(np.uint8))


def colours(picture):
    """Return the bars as a player shows them: by the tags."""
    rgb = picture.to_ndarray(format="rgb24")
    return rgb[len(rgb) // 2, ((np.arange(len(BARS)) + 0.5) * rgb.shape[1] / len(BARS)).astype(int)]


def noise(pix_fmt, width=64, height=48):
    picture = av.VideoFrame(width, height, pix_fmt)
    random, levels = np.random.default_rng(0), 1 << picture.format.components[0].bits
    return tuple(random.integers(0, levels, (p.height, p.width)) for p in picture.planes)


def test_this_pyav_has_the_structures_that_are_expected():
    assert native.is_available()


def test_every_pixel_format_that_can_be_made_keeps_its_colours():
    tried = 0
    for name in sorted(name for name in names if av.VideoFormat(name).components):  # not hardware
        try:
            picture = bars(48, 8).reformat(format=name)
            expected = colours(picture)
        except (av.FFmpegError, ValueError):
            continue
        format = format_of(picture)
        frame = Unpacker(format).frame(picture, Fraction(0), Fraction(1))
        assert [plane.shape for plane in frame.planes] == format.plane_shapes(), name
        assert format.bits >= min(16, picture.format.components[0].bits), name
        assert colours(to_picture(frame, format)) == pytest.approx(expected, abs=8), name
        tried += 1
    assert tried > 150


@pytest.mark.parametrize("order", ["tff", "bff"])
def test_packed_fields_keep_their_order_and_their_samples(order):
    planes = noise("yuv422p")
    picture = filtered(picture_of(planes, "yuv422p").reformat(format="uyvy422"), "setfield", order)
    frame = Unpacker(format_of(picture)).frame(picture, Fraction(0), Fraction(1))
    assert frame.field_order is FieldOrder(order)
    for found, expected in zip(frame.planes, planes, strict=True):
        np.testing.assert_array_equal(found, expected)


def test_a_picture_that_is_stored_upside_down_is_read_upright():
    luma = noise("gray")[0]
    picture = filtered(picture_of(luma, "gray"), "vflip", None)
    frame = Unpacker(format_of(picture)).frame(picture, Fraction(0), Fraction(1))
    np.testing.assert_array_equal(frame.luma, luma[::-1])


@pytest.mark.parametrize(
    "pix_fmt",
    [
        "yuv420p",
        "yuv411p",
        "yuv410p",
        "yuv422p10le",
        "yuva444p16le",
        "gray",
        "gray12le",
        "gbrp10le",
    ],
)
def test_with_no_stage_samples_and_tags_are_unchanged(tmp_path, run, pix_fmt):
    planes = noise(pix_fmt, 65, 49)
    tags = {"color_primaries": 1, "color_trc": 1}
    tags |= (
        {"colorspace": 0, "color_range": 2}
        if "gbr" in pix_fmt
        else {"colorspace": 1, "color_range": 1}
    )
    source = write_video(tmp_path / "in.mkv", [planes], pix_fmt=pix_fmt, tags=tags)
    run(source, tmp_path / "out.mkv", *PLAIN, "--codec", "ffv1")
    video = read_video(tmp_path / "out.mkv")
    assert (video.pix_fmt, video.colour) == (pix_fmt, read_video(source).colour)
    for found, expected in zip(video.planes[0], planes, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("output, codec", [("out.mkv", "ffv1"), ("out.mov", "png")])
def test_rgb_with_alpha_is_kept_exactly(tmp_path, run, output, codec):
    rgba = np.dstack(noise("gbrap")).astype(np.uint8)
    picture = av.VideoFrame.from_ndarray(rgba, "rgba")
    source = write_video(tmp_path / "in.mov", [picture], codec="png", pix_fmt="rgba")
    run(source, tmp_path / output, *PLAIN, "--codec", codec)
    found = read_video(tmp_path / output).pictures[0].to_ndarray(format="rgba")
    np.testing.assert_array_equal(found, rgba)


@pytest.mark.parametrize("output, codec", [("out.webm", "vp9"), ("out.mov", "prores")])
def test_alpha_is_kept_where_it_fits_and_named_where_not(tmp_path, run, output, codec):
    luma, half = numbered(1)[0], np.full((24, 32), 128)
    source = write_video(tmp_path / "in.mkv", [(luma, half, half, luma)] * 2, pix_fmt="yuva420p")
    assert "transparency" not in run(source, tmp_path / output, *PLAIN, "--codec", codec)
    with Source(tmp_path / output) as kept:
        alpha = kept.peek(2)[1].planes[3] >> kept.format.bits - 8
    assert np.abs(alpha.astype(int) - luma).mean() < 3
    assert run(source, tmp_path / "out.mp4", *PLAIN).count("transparency is left out") == 1


def test_a_palette_and_grey_keep_their_look(tmp_path, run):
    palette = np.zeros((256, 4), np.uint8)
    palette[:, 0], palette[: len(BARS), 1:] = 255, BARS
    indices = np.tile(np.arange(96, dtype=np.uint8) // 16, (32, 1))
    indexed = av.VideoFrame.from_ndarray((indices, palette), "pal8")
    grey = bars(96, 32).reformat(format="gray")
    for picture in (indexed, grey):
        name, expected = picture.format.name, colours(picture)
        source = write_video(tmp_path / f"{name}.mov", [picture], codec="png", pix_fmt=name)
        assert "warning" not in run(source, tmp_path / f"{name}.mp4", *PLAIN, "--scale", 2)
        video = read_video(tmp_path / f"{name}.mp4")
        assert video.pix_fmt in ("yuv420p", "yuvj420p")
        assert colours(video.pictures[0]) == pytest.approx(expected, abs=4)


@pytest.mark.parametrize(
    "output, codec",
    [
        ("o.mp4", "h264"),
        ("o.mkv", "h264"),
        ("o.mkv", "ffv1"),
        ("o.mov", "prores"),
        ("o.webm", "vp9"),
        ("o.y4m", "rawvideo"),
        ("o.nut", "ffv1"),
        ("o.ts", "h264"),
    ],
)
def test_an_aspect_that_only_the_container_holds_is_kept(tmp_path, run, output, codec):
    source = write_video(tmp_path / "in.mkv", numbered(9, 108, 48), sar=Fraction(32, 27))
    run(source, tmp_path / output, *PLAIN, "--scale", 2, "--codec", codec)
    video = read_video(tmp_path / output)
    assert (video.width, video.height, video.sar) == (216, 96, Fraction(32, 27))


def test_square_pixels_grow_an_axis(tmp_path, run):
    source = write_video(tmp_path / "in.mkv", numbered(1, 90, 72), sar=Fraction(64, 45))
    run(source, tmp_path / "out.mp4", *PLAIN, "--scale", 2, "--square-pixels")
    video = read_video(tmp_path / "out.mp4")
    assert (video.width, video.height, video.sar) == (256, 144, 1)


def test_untagged_sd_keeps_its_colours_in_hd(tmp_path, run):
    planes = read_video(write_video(tmp_path / "a.y4m", [bars(720, 480)])).planes
    source = write_video(tmp_path / "in.mkv", planes)
    assert read_video(source).colour[:3] == (2, 2, 2)
    assert "taken as BT.601" in run(source, tmp_path / "out.mp4", *PLAIN, "--scale", 2)
    video = read_video(tmp_path / "out.mp4")
    assert video.colour == (6, 6, 6, 1)
    assert colours(video.pictures[0]) == pytest.approx(BARS, abs=3)


@pytest.mark.parametrize("matrix", ["ITU601", "ITU709"])
def test_rgb_output_uses_the_matrix_of_the_input(tmp_path, run, matrix):
    picture = bars(96, 32).reformat(format="yuv420p", dst_colorspace=matrix, dst_color_range=1)
    source = write_video(tmp_path / "in.mkv", [picture], tags={"colorspace": picture.colorspace})
    for suffix in ("png", "jpg"):
        run(source, tmp_path / f"%d.{suffix}", *PLAIN)
        found = read_video(tmp_path / f"1.{suffix}").pictures[0]
        assert colours(found) == pytest.approx(BARS, abs=8)


@pytest.mark.parametrize(
    "codec, pix_fmt, tag, flags, expected",
    [
        ("mjpeg", "yuvj422p", 2, (), 2),
        ("ffv1", "yuv420p", 2, (), 2),
        ("ffv1", "yuv422p", 1, (), 1),
        ("ffv1", "yuv422p", 1, ("--input-range", "full"), 2),
        ("mjpeg", "yuvj420p", 2, ("--input-range", "limited"), 1),
    ],
)
def test_the_range_is_kept_and_never_squeezed(tmp_path, run, codec, pix_fmt, tag, flags, expected):
    ramp = np.tile(np.arange(256), (16, 1))
    source = write_video(
        tmp_path / "in.mkv", [ramp], codec=codec, pix_fmt=pix_fmt, tags={"color_range": tag}
    )
    run(source, tmp_path / "out.mp4", *PLAIN, "--crf", 0, *flags)
    video = read_video(tmp_path / "out.mp4")
    assert video.colour[3] == expected
    np.testing.assert_array_equal(video.lumas, read_video(source).lumas)


@pytest.mark.parametrize(
    "output, codec, transfer",
    [
        ("o.mp4", None, 16),
        ("o.mkv", None, 18),
        ("o.webm", None, 16),
        ("o.mp4", "h264", 16),
        ("o.mkv", "ffv1", 16),
        ("o.mov", "prores", 16),
    ],
)
def test_hdr_keeps_its_depth_tags_and_metadata(tmp_path, run, output, codec, transfer):
    ramp = np.tile(np.arange(400, 528), (64, 1))
    source = write_video(
        tmp_path / "in.mp4",
        [ramp],
        codec="libx265",
        pix_fmt="yuv420p10le",
        options={"x265-params": f"lossless=1:{HDR10}:max-cll=1000,400"},
        tags={"colorspace": 9, "color_primaries": 9, "color_trc": transfer, "color_range": 1},
    )
    said = run(source, tmp_path / output, *PLAIN, "--scale", 2, *["--codec", codec] * bool(codec))
    video = read_video(tmp_path / output)
    assert "warning" not in said
    assert video.colour == (9, 9, transfer, 1)
    assert len(np.unique(video.lumas[0])) > 50  # 8 bits would leave 32
    display, original = Display.of(video.pictures[0]), Display.of(read_video(source).pictures[0])
    assert display.light_level == (1000, 400)
    assert display.mastering == pytest.approx(original.mastering, abs=1e-4)


def test_lost_depth_is_named(tmp_path, run):
    source = write_video(tmp_path / "in.mkv", [noise("yuv420p16le")], pix_fmt="yuv420p16le")
    assert "16-bit picture as 10-bit" in run(source, tmp_path / "out.mp4", *PLAIN)


@pytest.mark.parametrize("output", ["out.mp4", "out.mkv"])
@pytest.mark.parametrize("turn", [(90, False), (180, False), (270, False), (0, True), (90, True)])
def test_a_turn_is_copied_and_the_samples_are_not_turned(tmp_path, run, turn, output):
    def matrix(path):
        return struct.unpack("9i", bytes(read_video(path).pictures[0].side_data["DISPLAYMATRIX"]))

    source = write_video(
        tmp_path / "in.mp4",
        numbered(1, first=5),
        codec="libx264",
        prepare=lambda _, stream: stream.set_display_rotation(*turn),
    )
    run(source, tmp_path / output, *PLAIN, "--scale", 2)
    video = read_video(tmp_path / output)
    assert (video.width, video.numbers) == (128, [5])
    assert matrix(tmp_path / output) == matrix(source)


@pytest.mark.parametrize("scale, size", [(2, (130, 98)), (3, (196, 148))])
def test_an_odd_size_keeps_every_edge_and_its_shape(tmp_path, run, scale, size):
    luma = np.pad(np.full((47, 63), 30), 1, constant_values=220)
    source = write_video(tmp_path / "in.mkv", [luma])
    assert "{}x{}".format(*size) in run(source, tmp_path / "out.mp4", *PLAIN, "--scale", scale)
    video = read_video(tmp_path / "out.mp4")
    found = video.lumas[0]
    assert (video.width, video.height) == size
    assert video.sar * video.width / video.height == Fraction(65, 49)
    assert min(edge.min() for edge in (found[0], found[-1], found[:, 0], found[:, -1])) > 170


@pytest.mark.parametrize("size", [(1, 1), (2, 2), (3, 1), (5, 7)])
@pytest.mark.parametrize("output", ["out.mp4", "out.webm", "out.y4m", "out.nut"])
def test_tiny_pictures_work(tmp_path, run, size, output):
    source = write_video(tmp_path / "in.y4m", [np.full(size[::-1], 90)] * 2)
    run(source, tmp_path / output, *PLAIN, "--scale", 3)
    assert np.mean(read_video(tmp_path / output).lumas, axis=(1, 2)) == pytest.approx(
        [90] * 2, abs=2
    )


def test_a_size_and_format_that_change_midway_become_the_first(tmp_path, run):
    parts = [
        write_video(tmp_path / "a.h264", lumas, codec="libx264", pix_fmt=pix_fmt).read_bytes()
        for lumas, pix_fmt in [(numbered(5), "yuv420p"), (numbered(5, 120, 90, 5), "yuv444p")]
    ]
    (source := tmp_path / "in.h264").write_bytes(b"".join(parts))
    assert "changes size or shape at 0:00.20" in run(
        source, tmp_path / "out.mkv", *PLAIN, "--scale", 2
    )
    video = read_video(tmp_path / "out.mkv")
    assert video.numbers == list(range(10))
    assert {luma.shape for luma in video.lumas} == {(96, 128)}


def test_an_aspect_that_changes_midway_is_named(tmp_path, run):
    parts = [
        write_video(tmp_path / "a.h264", numbered(5), codec="libx264", sar=sar).read_bytes()
        for sar in (Fraction(12, 11), Fraction(16, 11))
    ]
    (source := tmp_path / "in.h264").write_bytes(b"".join(parts))
    assert "changes size or shape at 0:00." in run(source, tmp_path / "out.mkv", *PLAIN)


@pytest.mark.parametrize("output", ["out.mkv", "out.y4m"])
def test_the_siting_of_chroma_is_read_and_written(tmp_path, run, output):
    options = {"chroma_sample_location": "topleft"}
    source = write_video(tmp_path / "in.mp4", numbered(1), codec="libx264", options=options)
    run(source, tmp_path / output, *PLAIN)
    with Source(tmp_path / output) as written:
        assert (written.format.layout, written.format.siting) == (Layout.YUV, Siting.TOPLEFT)


@pytest.mark.parametrize("left, top", [(4, 2), (3, 1)])
def test_crop_removes_the_edges_and_chroma_stays_in_place(tmp_path, run, left, top):
    luma = noise("gray")[0]
    rows, columns = np.mgrid[:24, :32]
    source = write_video(tmp_path / "in.mkv", [(luma, 20 + 6 * columns, 20 + 6 * rows)])
    run(source, tmp_path / "out.mkv", *PLAIN, "--codec", "ffv1", "--crop", f"{left},{top},5,8")
    y, u, v = read_video(tmp_path / "out.mkv").planes[0]
    np.testing.assert_array_equal(y, luma[top:-8, left:-5])
    assert (u[5, 5], v[5, 5]) == (50 + 3 * left, 50 + 3 * top)
    assert "leaves nothing" in run(source, tmp_path / "b.mkv", "--crop", "32,0,32,0", status=2)
