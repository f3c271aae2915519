import cv2
import numpy as np
import pytest
from papers import bench, scenes
from papers.plain_nlm import plain_fusion
from support.videos import read_video, write_video

from vidsr.filters.masks.holes import interpolate
from vidsr.filters.masks.mask import read_mask
from vidsr.metrics import psnr

LOGO = np.zeros((64, 96), bool)
LOGO[26:38, 40:54] = True


def saved(path, picture):
    cv2.imencode(path.suffix, picture)[1].tofile(path)
    return path


@pytest.fixture
def mask(tmp_path):
    return saved(tmp_path / "mask é.png", LOGO * np.uint8(255))


def test_a_pan_uncovers_what_a_logo_hides(run, tmp_path, mask):
    views = scenes.panned(scenes.backdrop("shapes", 96, 64), 15, 2.3, 0.4)
    truths = [(np.uint8(v), *[np.uint8(scenes.shrunk(c, 2)) for c in (v, 255 - v)]) for v in views]
    holes = LOGO, LOGO[::2, ::2], LOGO[::2, ::2]
    marked = [tuple(np.where(h, 235, p) for p, h in zip(t, holes, strict=True)) for t in truths]
    source, output = write_video(tmp_path / "in.mkv", marked), tmp_path / "out.mkv"
    run(source, output, "--mask", mask, "--method", "lanczos", "--codec", "ffv1")
    for found, truth, hole in zip(read_video(output).planes[7], truths[7], holes, strict=True):
        np.testing.assert_array_equal(found[~hole], truth[~hole])
        filled, smooth = (
            psnr(p[hole][None], truth[hole][None])
            for p in (found, interpolate(np.float32(truth), hole))
        )
        assert filled > smooth + 6


def test_without_motion_it_is_equation_4_19(tmp_path):
    frames = np.random.default_rng(0).uniform(100, 140, (3, 12, 14)).astype(np.float32)
    holes = np.random.default_rng(1).random((12, 14)) < 0.2
    path = saved(tmp_path / "mask.png", holes * np.uint8(255))
    chain = f"inpaint=mask='{path}':motion=off:patch=5:search=2:iterations=1"
    y = np.array([interpolate(frame, holes) for frame in frames])
    masks = np.array([~holes] * 3)
    z = plain_fusion(y[1], y, masks, y, current=1, scale=1, patch=5, search=2, sigma=3)
    (found,) = bench.run(chain, frames, [1])
    np.testing.assert_allclose(found, np.where(holes, z, frames[1]), atol=0.51)


@pytest.mark.parametrize("fields", [False, True])
def test_nothing_under_the_mask_reaches_the_output(tmp_path, run, mask, fields):
    lumas, results = scenes.panned(scenes.backdrop("shapes", 96, 64), 3, 1, 0), []
    for level in (16, 235):
        marked = [np.uint8(np.where(LOGO, level, luma)) for luma in lumas]
        source, output = write_video(tmp_path / f"{level}.mkv", marked), tmp_path / f"{level}.y4m"
        scan = ["--deinterlace", "tff" if fields else "off"]
        run(source, output, "--mask", mask, "--method", "lanczos", *scan)
        results.append(read_video(output).lumas)
    np.testing.assert_array_equal(*results)


ON, NONE = LOGO * np.uint8(255), np.zeros(LOGO.shape, np.uint8)


@pytest.mark.parametrize(
    ("name", "picture"),
    [
        ("grey.png", ON),
        ("ones.png", ON // 255),
        ("deep.tif", ON * np.uint16(257)),
        ("red.png", np.dstack([NONE, NONE, ON])),
        ("opaque.png", np.dstack([ON, ON, ON, ~NONE])),
        ("black on clear.png", np.dstack([NONE, NONE, NONE, ON])),
        ("white on clear.png", np.dstack([~NONE, ~NONE, ~NONE, ON // 2])),
        ("lossy.jpg", ON),
    ],
)
def test_every_kind_of_mask_marks_the_same_pixels(tmp_path, name, picture):
    path = saved(tmp_path / name, picture)
    np.testing.assert_array_equal(read_mask(str(path), (96, 64), 0), LOGO)


@pytest.mark.parametrize("rotation", [90, 180, 270])
def test_a_mask_is_drawn_on_what_a_player_shows(tmp_path, rotation):
    path = saved(tmp_path / "mask.png", np.rot90(ON, rotation // 90).copy())
    np.testing.assert_array_equal(read_mask(str(path), (96, 64), rotation), LOGO)


def test_bad_masks_are_refused_in_one_line(run, tmp_path, mask):
    source, output = write_video(tmp_path / "in.mkv", [NONE[:32, :48]]), tmp_path / "out.mkv"
    (tmp_path / "text.png").write_text("no picture")
    for path, status, words in [
        (mask, 2, "is 96x64, but the video is 48x32"),
        (saved(tmp_path / "white.png", ~NONE[:32, :48]), 2, "marks every pixel"),
        (tmp_path / "text.png", 1, "is not a picture"),
        (tmp_path / "missing.png", 1, "No such file"),
    ]:
        assert words in run(source, output, "--mask", path, "--quiet", status=status)
        assert not output.exists()
