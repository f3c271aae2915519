import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support.shots import noisy, restored, score, shot, stage

from vidsr import SettingsError
from vidsr.filters.fusion.presets import PRESETS


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("fields", [False, True])
def test_the_network_improves_on_the_fusion(preset, fields):
    pictures, truths = shot(6, shake=3)
    method = stage("fuse", scale=2, preset=preset)
    plain = score(restored(pictures, method, fields=fields), truths)
    assert score(restored(pictures, method, "learned", fields=fields), truths) > plain + 1


@pytest.mark.parametrize("fields", [False, True])
def test_denoise_sets_how_much_grain_is_kept(fields):
    clean = [cv2.GaussianBlur(picture, (0, 0), 1.5) for picture in shot(6)[0]]
    pictures = noisy(clean, 5)
    kept, half, removed = (
        restored(pictures, "fuse", stage("learned", denoise=share), fields=fields)
        for share in (0, 0.5, 1)
    )
    assert score(kept, clean) + 1 < score(half, clean) < score(removed, clean) - 0.5
    real_rows = np.s_[1 :: 2 if fields else 1]
    assert_array_equal(kept[3][real_rows], pictures[3][real_rows])


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("fields", [False, True])
def test_black_bars_stay_flat(preset, fields):
    pictures = noisy(shot(5)[0], 4)
    for picture in pictures:
        picture[:, :20] = 16
    out = restored(pictures, stage("fuse", scale=2, preset=preset), "learned", fields=fields)
    assert_array_equal(np.array(out)[..., :28], 16)


@pytest.mark.parametrize("preset", PRESETS)
def test_a_soft_edge_gets_no_halo(preset):
    places = np.arange(64) - 32 + np.arange(5)[:, None, None] * 0.3 + np.arange(48)[:, None] * 0.1
    pictures = list(np.rint(125 + 75 * np.tanh(places / 2)).astype(np.uint8))
    out = restored(pictures, stage("fuse", scale=3, preset=preset), "learned")
    assert_allclose(out, 125, atol=75 + 4)


def test_deep_samples_give_the_same_picture():
    pictures, _ = shot(3)
    chain = stage("fuse", scale=2), "learned"
    deep = restored([picture.astype(np.uint16) * 4 for picture in pictures], *chain, bits=10)
    assert_allclose(np.minimum(np.array(deep) / 4, 255), restored(pictures, *chain), atol=0.7)


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("fields", [False, True])
def test_an_overstated_noise_draws_no_pattern_in_flat_areas(preset, fields):
    pictures = noisy(np.full((6, 48, 64), 100), 1)
    out = restored(
        pictures, stage("fuse", scale=2, preset=preset, noise=40), "learned", fields=fields
    )
    assert np.std(out[3][8:-8, 8:-8]) < 0.7


def test_keeping_a_tapes_grain_keeps_its_sharpening():
    clean = [cv2.GaussianBlur(picture, (0, 0), 0.8) for picture in shot(7)[0]]
    played = noisy([cv2.GaussianBlur(picture, (0, 1), 1.3) for picture in clean], 3)
    kept, removed = (
        restored(played, stage("fuse", tape=True), stage("learned", denoise=share))
        for share in (0, 1)
    )
    assert score(played, clean) + 0.3 < score(kept, clean) < score(removed, clean)
    assert np.std(kept[3].astype(float) - removed[3]) > 1.5


def test_an_unknown_device_is_refused_with_the_known_ones():
    with pytest.raises(SettingsError, match=r"no device 'abacus'.*cpu"):
        restored(shot(1)[0], "fuse", stage("learned", device="abacus"))


@pytest.mark.parametrize("before", [["lanczos"], ["fuse", "tv"]])
def test_learned_says_that_it_needs_fuse(before):
    with pytest.raises(SettingsError, match="straight after"):
        restored(shot(1)[0], *before, "learned")


@pytest.mark.parametrize("fields", [False, True])
def test_the_negative_of_a_clip_gives_nearly_the_negative_of_its_result(fields):
    pictures, _ = shot(6, shake=3)
    method = stage("fuse", scale=2, preset="best")
    plain, result = (
        np.array(restored(pictures, method, *deblur, fields=fields), float)
        for deblur in ([], ["learned"])
    )
    negative = restored([255 - picture for picture in pictures], method, "learned", fields=fields)
    assert np.std(255 - np.array(negative) - result) < np.std(result - plain) / 3


@pytest.mark.parametrize("scale", [1, 2, 3])
def test_a_thin_horizontal_line_gets_no_dots(scale):
    picture = np.full((48, 96), 200, np.uint8)
    picture[20] = 30
    method = stage("fuse", scale=scale, quantiser=6)
    out = np.array(restored([picture] * 6, method, "learned", fields=True), float)
    assert np.ptp(out[..., 32 * scale : 64 * scale], axis=-1).max() <= 1
