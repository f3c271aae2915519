"""What the default method does to footage that is soft, grainy, copied or blown up."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.colours import FORMATS, off_tape, processed, scene, stored
from support.scans import as_frames, interlace, through
from support.shots import restored, score, stage
from support.videos import read_video, write_video

from vidsr.analysis.sharpness import measure_edges
from vidsr.core.frame import Format, Frame, Layout

SIZE = 192, 144
YUV = FORMATS["420"]


def boxes(count, scale=1):
    """A pan over sharp, slanted boxes."""
    random, page = np.random.default_rng(0), np.full((640, 900), 120, np.uint8)
    for _ in range(90):
        box = random.uniform(0, 900, 2), random.uniform(50, 170, 2), random.uniform(-12, 12)
        cv2.fillConvexPoly(page, cv2.boxPoints(box).astype(int), int(random.integers(40, 215)))
    views = (page[n : n + 576, 3 * n : 3 * n + 768] for n in range(count))
    size = SIZE[0] * scale, SIZE[1] * scale
    return [cv2.resize(view, size, interpolation=cv2.INTER_AREA) for view in views]


def filmed(pictures, blur, grain=1.0, clump=0.3):
    random, result = np.random.default_rng(1), []
    for picture in pictures:
        noise = cv2.GaussianBlur(random.standard_normal(picture.shape), (0, 0), clump)
        soft = cv2.GaussianBlur(picture.astype(float), (0, 0), blur)
        result.append(np.rint(soft + grain * noise / noise.std()).astype(np.uint8))
    return result


def width(picture):
    return measure_edges(picture.astype(np.float32))[0].edges.width


def damages(frames, format, **options):
    return [
        each.props["damage"] for each in through(frames, stage("measure", **options), format=format)
    ]


@pytest.mark.parametrize("preset", ["fast", "default"])
@pytest.mark.parametrize("fields", [False, True])
def test_a_soft_lens_is_undone(preset, fields):
    truths = boxes(6)
    soft = filmed(truths, 0.9)
    out = restored(soft, stage("fuse", preset=preset), "learned", fields=fields)
    assert score(out, truths) > score(soft, truths) + 2
    assert width(out[3]) < 0.8 * width(soft[3])


def test_no_softness_leaves_a_soft_picture_soft():
    soft = filmed(boxes(6), 0.9)
    out = restored(soft, stage("measure", softness=0), "fuse", "learned")
    assert width(out[3]) > 0.88 * width(soft[3])


def test_coarse_grain_is_removed():
    truths = boxes(9)
    grainy = filmed(truths, 0.3, grain=6, clump=1.1)
    assert score(restored(grainy, "fuse", "learned"), truths) > score(grainy, truths) + 5


def test_halos_are_lowered():
    soft = [picture.astype(float) for picture in filmed(boxes(6), 0.9)]
    ringing = [
        (p + 1.2 * (p - cv2.GaussianBlur(p, (0, 1), 2))).clip(0, 255).astype("u1") for p in soft
    ]
    before, after = (
        measure_edges(pictures[3].astype(np.float32))[0].edges.overshoot
        for pictures in (ringing, restored(ringing, "fuse", "learned"))
    )
    assert after < before / 2 and before > 0.08


def test_a_blown_up_picture_is_restored_at_its_own_size_and_its_title_stays_sharp():
    truths = boxes(5, scale=3)
    large = [cv2.resize(p, None, None, 3, 3, cv2.INTER_CUBIC) for p in filmed(boxes(5), 0.5)]
    for picture in (*large, *truths):
        picture[380:420, 30:150] = 40
        picture[386:414:4, 36:144] = 220
    format = Format(width=576, height=432, layout=Layout.GREY)
    rows, columns = damages(as_frames(large), format)[2].native_size
    assert 144 <= rows <= 260 and 192 <= columns <= 340
    out = restored(large, "fuse", "learned")
    assert score(out, truths) > score(large, truths) + 1
    title = np.s_[386:412, 44:136]
    assert np.abs(out[2][title].astype(int) - truths[2][title]).mean() < 12


@pytest.mark.parametrize("blur", [0.4, 1.0])
def test_sharpening_steepens_edges_and_adds_next_to_no_halo(blur):
    pictures = filmed(boxes(4), blur)
    plain, crisp = (
        restored(pictures, stage("fuse", scale=2), stage("learned", strength=n))[2] for n in (1, 2)
    )
    assert width(crisp) < 0.85 * width(plain)
    assert (crisp.astype(int) - cv2.dilate(plain, np.ones((9, 9), np.uint8))).max() <= 6


def test_each_shot_is_measured_alone_and_the_same_from_any_start():
    pictures = [*filmed(boxes(14), 1.0), *(255 - p[::-1] for p in filmed(boxes(44), 0.1))]
    frames, format = as_frames(pictures), Format(width=192, height=144, layout=Layout.GREY)
    whole = damages(frames, format, width_across=1.05, width_down=1.05)
    assert {each.across.width for each in whole[:14]} == {1.05}
    assert max(each.across.width for each in whole[14:]) < 0.65
    assert damages(frames[19:], format, width_across=1.05, width_down=1.05)[20:] == whole[39:]


def test_the_quantiser_follows_the_stretch():
    frames = as_frames(boxes(1) * 55)
    frames = [each.with_props(quantiser=20.0 if n < 25 else 2.0) for n, each in enumerate(frames)]
    found = damages(frames, Format(width=192, height=144, layout=Layout.GREY), quantiser=20)
    assert [each.quantiser for each in found] == [20] * 25 + [2] * 30


def test_digital_video_after_tape_keeps_its_colour_in_place():
    clean = scene(5, size=(288, 216))
    pictures = [*off_tape(clean), *([300 - 2 * y[::-1], u[::-1], v[::-1]] for y, u, v in clean)]
    frames = as_frames([stored(picture, YUV) for picture in pictures])
    format = Format(width=288, height=216)
    found = damages(frames, format, tape=True, colour_delay=4, width_across=1.5)
    assert [each.colour_delay for each in found] == [4] * 5 + [0] * 5
    assert all(
        each.tape
        for each in damages(frames, format, tape=True, fixed_source=True, width_across=1.5)
    )


@pytest.mark.parametrize("lit", [range(4, 9), range(4, 5)])
def test_a_change_in_the_lights_colour_is_no_noise(lit):
    pictures = [
        [y, u + 25 * (n in lit), v - 9 * (n in lit)] for n, (y, u, v) in enumerate(scene(9))
    ]
    results = processed(pictures, YUV, "fuse", "learned")
    means = [[plane.mean() for plane in each[1:]] for each in results]
    assert_allclose(means, [[plane.mean() for plane in each[1:]] for each in pictures], atol=1)


def test_stretched_fields_are_deinterlaced_at_the_named_size(run, tmp_path):
    moments = [np.tile(128 + 70 * np.sin((np.arange(128) + 4 * n) / 5), (96, 1)) for n in range(16)]
    woven = interlace([picture.astype(np.uint8) for picture in moments])
    large = [cv2.resize(picture, (288, 216), interpolation=cv2.INTER_CUBIC) for picture in woven]
    source = write_video(tmp_path / "in.mkv", large)
    run(source, tmp_path / "out.y4m", "--native-size", "128x96", "--preset", "fast")
    lumas = read_video(tmp_path / "out.y4m").lumas
    assert np.shape(lumas) == (16, 216, 288)
    assert lumas[8][20:-20].std(axis=0).mean() < 2
    said = run(source, tmp_path / "no.y4m", "--native-size", "720x480", status=2)
    assert "720x480 is larger than the picture, which is 288x216" in said


def test_reducing_gives_back_the_rows_that_were_stretched():
    rows = np.random.default_rng(0).integers(70, 180, (48, 1)).repeat(32, 1).astype(np.uint8)
    frame = Frame((cv2.resize(rows, (64, 108), interpolation=cv2.INTER_CUBIC),))
    format = Format(width=64, height=108, layout=Layout.GREY)
    (out,) = through([frame], stage("reduce", columns=32, rows=48), format=format)
    assert_allclose(out.luma, rows, atol=8)
    assert_array_equal(out.luma, out.luma[:, :1].repeat(32, 1))


@pytest.mark.parametrize("fields", [False, True])
def test_the_rounding_of_a_soft_clean_picture_is_not_brought_out(fields):
    slope = np.add.outer(np.arange(150) * 0.05, np.arange(210) * 0.03)
    slope += cv2.GaussianBlur(np.random.default_rng(0).normal(0, 6, slope.shape), (0, 0), 4)
    haze = [np.rint(30 + slope[n : n + 144, n : n + 192]).astype(np.uint8) for n in range(6)]
    steps = stage("measure", softness=0.9), "fuse", "learned", stage("merge", dither=False)
    out = restored(haze, *steps, fields=fields)
    pictures = (each[3].astype(np.float32) for each in (haze, out))
    before, after = ((p - cv2.GaussianBlur(p, (0, 0), 2.5))[8:-8, 8:-8].std() for p in pictures)
    assert after < 1.15 * before
