import math

import cv2
import numpy as np
import pytest

from vidsr.core.errors import SettingsError
from vidsr.metrics import ben, bep, psnr, ssim


def step_and_stripes():
    """One lone edge between columns 19 and 20, and crowded ones from column 50."""
    truth = np.full((40, 90), 50.0)
    truth[:, 20:] = 200
    truth[:, 50:80] = np.tile([50] * 3 + [200] * 3, 5)
    return truth


def test_psnr_of_a_known_error():
    truth = np.full((4, 6), 10, np.uint8)
    assert psnr(truth - 5, truth) == pytest.approx(20 * math.log10(255 / 5))
    assert psnr(truth + 5, truth, peak=1023) == pytest.approx(20 * math.log10(1023 / 5))
    assert psnr(truth, truth) == math.inf


def test_ssim_matches_its_definition():
    rng = np.random.default_rng(0)
    truth = rng.uniform(0, 255, (13, 14))
    picture = 0.7 * truth + rng.normal(20, 30, truth.shape)
    bell = np.exp(-(np.arange(-5, 6) ** 2) / (2 * 1.5**2))
    weights = np.outer(bell, bell).ravel()
    scores = []
    for y, x in np.ndindex(3, 4):
        pair = [each[y : y + 11, x : x + 11].ravel() for each in (picture, truth)]
        a, b = np.average(pair, axis=1, weights=weights)
        (aa, ab), (_, bb) = np.cov(pair, aweights=weights, ddof=0)
        top = (2 * a * b + 2.55**2) * (2 * ab + 7.65**2)
        scores.append(top / ((a * a + b * b + 2.55**2) * (aa + bb + 7.65**2)))
    assert ssim(picture, truth) == pytest.approx(np.mean(scores))


@pytest.mark.parametrize("shape", [(1, 1), (2, 30), (16, 16, 3)])
def test_ssim_of_equal_pictures_is_one(shape):
    truth = np.random.default_rng(0).integers(0, 256, shape)
    assert ssim(truth, truth) == pytest.approx(1)


def test_blur_shows_in_bep_and_ringing_in_ben():
    truth = step_and_stripes()
    blurred, ringing = cv2.blur(truth, (3, 3)), truth.copy()
    ringing[:, [16, 23]] += 20
    assert bep(blurred, truth) == pytest.approx(2 * 50**2 / 3)
    assert ben(blurred, truth) == 0
    assert bep(ringing, truth) == 0
    assert ben(ringing, truth) == pytest.approx(2 * 20**2 / 10)


def test_crowded_edges_are_not_basic():
    truth = step_and_stripes()
    picture = truth.copy()
    picture[:, 40:] = 0
    assert bep(picture, truth) == ben(picture, truth) == 0
    assert math.isnan(bep(picture[:, 45:], truth[:, 45:]))
    assert math.isnan(ben(np.ones((9, 9)), np.zeros((9, 9))))


@pytest.mark.parametrize("metric", [psnr, ssim, bep, ben])
def test_unequal_shapes_are_refused(metric):
    with pytest.raises(SettingsError, match=r"\(4, 1\).*\(4, 4\)"):
        metric(np.zeros((4, 1)), np.zeros((4, 4)))
