import av
import numpy as np
import pytest
from support.colours import scene, stored
from support.segmented import PLAIN
from support.videos import read_video, write_video

import vidsr
from vidsr import Format, Frame, Window
from vidsr.filters.basic.colorspace import Colorspace
from vidsr.filters.basic.kernels import colour_spaces

NTSC = {"colorspace": 6, "color_primaries": 6, "color_trc": 6, "color_range": 1}
HD = (1, 1, 1, 1)
GREEN_BAR = (112, 72, 58)


def converted(tmp_path, colour, tags, pix_fmt="yuv420p", **settings):
    """Return the output, and the one level of each of its planes."""
    shapes = [(16, 32), *[(8, 16) if pix_fmt == "yuv420p" else (16, 32)] * 2]
    planes = [np.full(shape, level, np.uint8) for shape, level in zip(shapes, colour, strict=True)]
    source = write_video(tmp_path / "in.mkv", [planes] * 2, pix_fmt=pix_fmt, tags=tags)
    output = tmp_path / "out.mkv"
    vidsr.convert(source, output, overwrite=True, **(PLAIN | {"codec": "ffv1"} | settings))
    video = read_video(output)
    kind = "u1" if video.pix_fmt == "yuv420p" else "<u2"
    rows = (np.frombuffer(plane, kind)[: plane.width] for plane in video.pictures[0].planes)
    return video, [np.unique(row).item() for row in rows]


@pytest.mark.parametrize(
    ("colour", "tags", "expected"),
    [
        (GREEN_BAR, {"colorspace": 6}, [133, 63, 52]),  # the same bar in BT.709
        ((77, 128, 128), NTSC, [77, 128, 128]),
        ((250, 128, 128), NTSC, [250, 128, 128]),
        ((255, 128, 128), {"colorspace": 5, "color_range": 2}, [235, 128, 128]),
        (GREEN_BAR, {"colorspace": 1}, list(GREEN_BAR)),
    ],
)
def test_colours_are_converted_and_tagged(tmp_path, colour, tags, expected):
    video, found = converted(tmp_path, colour, tags, colorspace="BT709", scale=2)
    assert (found, video.colour) == (expected, HD)


@pytest.mark.parametrize("primaries", [5, 6, 9])
def test_primaries_agree_with_ffmpeg_whose_tags_are_kept(tmp_path, primaries):
    tags, colour = NTSC | {"color_primaries": primaries}, (120, 100, 150)
    _, ours = converted(tmp_path, colour, tags, colorspace="bt709")
    video, theirs = converted(tmp_path, colour, tags, after="ffmpeg='colorspace=bt709'")
    assert video.colour == HD and ours == pytest.approx(theirs, abs=1) and ours != list(colour)


def test_an_ffmpeg_stage_changes_the_format(tmp_path):
    video, found = converted(tmp_path, GREEN_BAR, NTSC, after="ffmpeg='format=yuv422p10le'")
    assert (video.pix_fmt, found, video.colour) == ("yuv422p10le", [448, 288, 232], (6, 6, 6, 1))


def test_arrays_keep_their_form_through_such_a_stage():
    grey = np.full((16, 16, 3), 90, np.uint8)
    (result,) = vidsr.enhance([grey], method="lanczos", after="ffmpeg='format=yuv420p10le'")
    assert result.dtype == np.uint8 and result == pytest.approx(grey, abs=1)


def test_rgb_becomes_bt709_at_any_size(tmp_path):
    green = np.zeros((16, 32, 3), np.uint8) + np.uint8([0, 191, 0])
    source = write_video(
        tmp_path / "in.mov", [av.VideoFrame.from_ndarray(green)], codec="png", pix_fmt="rgb24"
    )
    vidsr.convert(source, tmp_path / "out.mp4", colorspace="bt709", crf=0, **PLAIN)
    video = read_video(tmp_path / "out.mp4")
    assert video.colour == HD and video.lumas[0][0, 0] == 133


def test_hdr_is_refused_only_when_it_would_be_converted(tmp_path):
    hdr = {"colorspace": 9, "color_primaries": 9, "color_trc": 16}
    with pytest.raises(vidsr.SettingsError, match=r"HDR \(PQ\)"):
        converted(tmp_path, GREEN_BAR, hdr, colorspace="bt709")
    assert not (tmp_path / "out.mkv").exists()
    assert converted(tmp_path, GREEN_BAR, hdr)[0].colour[:3] == (9, 9, 16)


def test_the_kernel_matches_its_formula():
    planes = np.random.default_rng(0).uniform(-0.2, 1.2, (3, 5, 33)).astype(np.float32)
    gamut, size = np.eye(4), np.abs(planes)
    gamut[:3, :3] = colour_spaces.to_bt709_primaries(9)
    assert gamut[0, :3] == pytest.approx([1.6605, -0.5876, -0.0728], abs=1e-4)
    light = np.where(size < 0.08124, size / 4.5, ((size + 0.0993) / 1.0993) ** (1 / 0.45))
    mixed = np.tensordot(gamut[:3, :3], np.sign(planes) * light, 1)
    size = np.abs(mixed)
    signal = np.where(size < 0.018054, size * 4.5, 1.0993 * size**0.45 - 0.0993)
    colour_spaces.through_light(planes, np.eye(4), gamut, np.eye(4))
    np.testing.assert_allclose(planes, np.sign(mixed) * signal, atol=1e-4)


def test_converting_on_the_chroma_grid_is_within_a_level_of_converting_each_pixel():
    format = Format(width=96, height=64, matrix=6, primaries=6, split=True)
    planes = [plane.astype(np.float32) for plane in stored(scene(1)[0], format)]
    coarse, fine = Colorspace(), Colorspace()
    coarse.configure(format), fine.configure(format)
    fine._converts_coarsely = False
    found, expected = (each.process(Window([Frame(tuple(planes))], 0)) for each in (coarse, fine))
    for ours, theirs, before in zip(found.planes, expected.planes, planes, strict=True):
        assert 0 < np.abs(ours - theirs).max() < 1 < np.abs(ours - before).max()
