"""What the default method does to pictures."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.scans import as_frames, through
from support.shots import noisy, restored, score, shot, stage
from support.videos import read_video, write_video

from vidsr.core.frame import Format, Siting

DOUBLE = stage("fuse", scale=2)
PRESETS = ["fast", "default", "best"]


@pytest.mark.parametrize("deblur", ["tv", "learned"])
def test_fusion_beats_lanczos_and_the_single_frame(deblur):
    pictures, truths = shot(7)
    fused = score(restored(pictures, DOUBLE, deblur), truths)
    assert fused > score(restored(pictures, stage("lanczos", scale=2)), truths) + 4
    assert fused > score(restored(pictures, stage("fuse", scale=2, radius=0), deblur), truths) + 2


def test_noise_is_measured_and_averaged_away():
    clean = [cv2.GaussianBlur(picture, (0, 0), 1) for picture in shot(9)[0]]
    pictures = noisy(clean, 6)
    measured = score(restored(pictures, "fuse"), clean)
    assert measured > score(pictures, clean) + 3
    assert measured > score(restored(pictures, stage("fuse", noise=0)), clean) + 2


def test_fields_beat_the_row_interpolation():
    pictures, _ = shot(8, shake=3)
    alone = score(restored(pictures, stage("fuse", radius=0), fields=True), pictures)
    assert score(restored(pictures, "fuse", fields=True), pictures) > alone + 3


@pytest.mark.parametrize("fields", [False, True])
def test_a_cut_leaves_no_ghost(fields):
    first = shot(5)[0]
    second = [255 - picture // 2 for picture in shot(5, seed=3)[0]]
    joined = restored(first + second, DOUBLE, "learned", fields=fields)
    assert_array_equal(joined[:5], restored(first, DOUBLE, "learned", fields=fields))


@pytest.mark.parametrize("fields", [False, True])
def test_a_fast_object_leaves_no_ghost(fields):
    pictures, truths = (
        [cv2.blur(p, (n, n)) // 2 for p in ps] for ps, n in zip(shot(6), (5, 10), strict=True)
    )
    for n, picture in enumerate(pictures):
        picture[24:40, 15 * n : 15 * n + 8] = 250
    for n, out in enumerate(restored(pictures, DOUBLE, "learned", fields=fields)):
        assert out[56:72, 30 * n + 4 : 30 * n + 12].min() > 230
        error = abs(out.astype(int) - truths[n])
        error[38:90, max(0, 30 * n - 8) : 30 * n + 24] = 0
        assert error[8:-8, 8:-8].max() < 16


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("fields", [False, True])
@pytest.mark.parametrize("scale", [1, 2])
def test_a_frozen_input_gives_a_frozen_output(preset, fields, scale):
    (picture,) = noisy(shot(1)[0], 3)
    out = restored(
        [picture] * 6, stage("fuse", scale=scale, preset=preset), "learned", fields=fields
    )
    assert_array_equal(out, [out[0]] * 6)
    if fields and scale == 1:
        assert_array_equal(out[0], picture)


def test_a_still_area_is_woven_beside_a_moving_one():
    pictures, _ = shot(8)
    for picture in pictures:
        picture[:, :48] = pictures[0][:, :48]
    for out in restored(pictures, "fuse", "learned", fields=True):
        assert_array_equal(out[:, :40], pictures[0][:, :40])


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    size=st.tuples(st.integers(1, 70), st.integers(1, 70)),
    count=st.integers(1, 4),
    scale=st.sampled_from([1, 1.1, 1.5, 2, 2.25, 3, 8]),
    preset=st.sampled_from(PRESETS),
    fields=st.booleans(),
    deblur=st.sampled_from(["tv", "learned", stage("learned", denoise=0.5)]),
)
def test_any_size_and_length_keeps_its_level(size, count, scale, preset, fields, deblur):
    pictures = noisy(np.full((count, *size), 100), 1)
    out = restored(pictures, stage("fuse", scale=scale, preset=preset), deblur, fields=fields)
    assert np.shape(out) == (count, round(size[0] * scale), round(size[1] * scale))
    assert_allclose(out, 100, atol=9)


@pytest.mark.parametrize("fields", [False, True])
@pytest.mark.parametrize("size", [(48, 32), (48, 36), (72, 48), (96, 64), (144, 96), (240, 160)])
def test_the_picture_is_not_shifted(fields, size):
    def slope(width, height, time):
        y, x = (np.indices((height, width)) + 0.5) / [[[height]], [[width]]]
        return (20 + 100 * x + 100 * y + time / 4) * 256

    pictures = [slope(48, 32, n).astype(np.uint16) for n in range(4)]
    method = stage("fuse", width=size[0], height=size[1], radius=0)
    inner = np.s_[size[1] // 4 : -size[1] // 4, size[0] // 4 : -size[0] // 4]
    for n, out in enumerate(restored(pictures, method, fields=fields, bits=16)):
        assert abs(np.mean((out - slope(*size, n))[inner])) < 0.05 * 256


@pytest.mark.parametrize("siting", list(Siting))
@pytest.mark.parametrize("scale", [1.5, 2])
def test_chroma_keeps_its_siting(siting, scale):
    def slope(side):
        x, y = ((2 * np.arange(side // 2) + 0.5 + place) / side for place in siting.value)
        return 256 * (20 + 150 * x + 70 * y[:, None])

    planes = np.zeros((32, 32), np.uint16), *[slope(32).astype(np.uint16)] * 2
    format = Format(width=32, height=32, bits=16, siting=siting)
    (out,) = through(as_frames([planes]), stage("lanczos", scale=scale), format=format)
    error = out.planes[1] - slope(round(32 * scale))
    assert abs(error[6:-6, 6:-6].mean()) < 0.05 * 256


def test_threads_never_change_the_pixels(run, tmp_path):
    source = write_video(tmp_path / "in.mkv", noisy(shot(10)[0], 2))
    for threads in (1, 3):
        run(source, tmp_path / f"{threads}.y4m", "--scale", 2, "--threads", threads)
    assert len(read_video(tmp_path / "1.y4m").lumas) == 10
    assert (tmp_path / "1.y4m").read_bytes() == (tmp_path / "3.y4m").read_bytes()
