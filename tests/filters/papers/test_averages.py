"""The methods of Krylov and Nasonov, and shift-and-add, against their equations."""

import cv2
import numpy as np
import pytest
from papers import registered, scenes
from papers.bench import mean_psnr, run

from vidsr.core import registry
from vidsr.filters.deblur.kernels.deconvolution import fit_inverse, gaussian
from vidsr.filters.motion.registration import translation
from vidsr.filters.papers.kernels.averages import gaussian_average, median_average
from vidsr.filters.papers.kernels.placement import Canvas, Exposure, Motion

SHAPE = 7, 19


def scatter(count, levels=256):
    random = np.random.default_rng(0)
    places = random.uniform(-0.5, (SHAPE[1] - 0.5, SHAPE[0] - 0.5), (count, 2))
    return np.column_stack([places, random.integers(levels, size=count)]).astype(np.float32)


def for_each_pixel(samples, average, shape=SHAPE):
    """Return `average(values, squared distances)` at every pixel."""
    xs, ys, values = np.float64(samples).T
    pixels = [average(values, (xs - j) ** 2 + (ys - i) ** 2) for i, j in np.ndindex(shape)]
    return np.reshape(pixels, shape)


def gauss_average(sigma):
    return lambda values, squared: np.average(values, weights=np.exp(-squared / (2 * sigma**2)))


@pytest.mark.parametrize("sigma", [0.7, 1.2, 3.0])
def test_gaussian_average_is_equation_3(sigma):
    samples = scatter(400)
    expected = for_each_pixel(samples, gauss_average(sigma))
    np.testing.assert_allclose(gaussian_average(samples, SHAPE, (sigma, sigma)), expected, atol=0.2)


@pytest.mark.parametrize(("count", "levels"), [(0, 2), (12, 256), (400, 256), (400, 3)])
def test_medians_are_as_the_paper_defines_them(count, levels):
    samples, sigma, radius = scatter(count, levels), 1.2, 2.4

    def plain(values, squared):
        near = values[squared < radius**2]
        return np.median(near) if near.size else np.nan

    def weighted(values, squared):
        pairs = sorted(zip(values, squared, strict=True))
        pairs = [(w, np.exp(-d / (2 * sigma**2))) for w, d in pairs if d < radius**2]
        c = [weight for _, weight in pairs]
        halfway = (m for m in range(len(c)) if sum(c[:m]) <= sum(c) / 2 < sum(c[: m + 1]))
        return next((pairs[m][0] for m in halfway), np.nan)

    for average, sharpness in ((plain, 0.0), (weighted, radius**2 / (2 * sigma**2))):
        found = median_average(samples, SHAPE, (radius, radius), sharpness)
        np.testing.assert_array_equal(found, for_each_pixel(samples, average))


@pytest.mark.parametrize("inexact", [False, True])
def test_gauss_places_samples_by_their_motion(monkeypatch, inexact):
    monkeypatch.setattr("vidsr.filters.papers.registered._PART", 8)  # makes seams to cross
    frames = np.random.default_rng(0).uniform(0, 255, (3, 6, 7)).astype(np.float32)
    shifts = [(0, 0), (0.3, -0.2), (-0.4, 0.1)]
    stage = registry.create("gauss", {"scale": 3, "inexact": inexact})
    stage.configure(registered.grey_format(frames[0]))
    exposures = [
        Exposure(f, None, Motion(translation(*s))) for f, s in zip(frames, shifts, strict=True)
    ]
    samples = [
        [(3 * (j - x) + 1, 3 * (i - y) + 1, frame[i, j]) for i, j in np.ndindex(6, 7)]
        for frame, (x, y) in zip(frames, shifts, strict=True)
    ]
    sets = samples if inexact else [np.concatenate(samples)]
    expected = np.mean([for_each_pixel(s, gauss_average(0.4 * 8**0.5), (18, 21)) for s in sets], 0)
    found = stage.paint(exposures, Canvas.over((6, 7), (18, 21)))
    np.testing.assert_allclose(found, expected, atol=0.5)


@pytest.mark.parametrize("average", ["median", "mean"])
def test_shift_and_add_interleaves_nine_phases(average):
    sheet = cv2.blur(scenes.page(120, 66, 22, fine=1), (3, 3))
    frames = [np.roll(sheet, shift, (0, 1))[1::3, 1::3].copy() for shift in np.ndindex(3, 3)]
    (found,) = run(f"shift-add=scale=3:radius=8:average={average}", frames, [0])
    np.testing.assert_allclose(found[3:-3, 3:-3], sheet[3:-3, 3:-3], atol=0.51)


def test_the_adaptive_filter_minimises_equation_10():
    pictures, blur = (
        [scenes.shrunk(scenes.shapes(40, 30, seed), 3) for seed in (0, 1)],
        gaussian(1.1),
    )

    def convolved(rows, taps):
        return [np.convolve(np.pad(row, len(taps) // 2, "reflect"), taps, "valid") for row in rows]

    rows = np.concatenate(pictures)
    pairs = [np.abs(np.arange(-3, 4)) == distance for distance in range(4)]
    terms = np.transpose([np.ravel(convolved(convolved(rows, blur), pair)) for pair in pairs])
    c = np.linalg.lstsq(terms, rows.ravel())[0]
    np.testing.assert_allclose(fit_inverse(pictures, 1.1, 3, 0), c @ pairs, rtol=0.01, atol=0.01)


def test_noise_tempers_the_adaptive_filter():
    pictures = [scenes.shrunk(scenes.shapes(40, 30), 3)]
    gains = [np.linalg.norm(fit_inverse(pictures, 1.1, 3, noise)) for noise in (0, 2, 8)]
    assert gains[0] > 2 * gains[1] > 2 * gains[2]


def test_unsharp_is_the_papers_formula():
    v = np.random.default_rng(0).uniform(100, 150, (20, 20)).astype(np.float32)
    blurred = cv2.GaussianBlur(v, (11, 11), 1.2)
    (found,) = run("unsharp=sigma=1.2:strength=1.5", [v])
    np.testing.assert_allclose(found, 2.5 * (v - blurred) + blurred, atol=0.51)


@pytest.mark.parametrize("deblur", ["adaptive", "unsharp"])
def test_gauss_with_a_deblur_beats_lanczos(deblur):
    clip = scenes.filmed(scenes.shaken(scenes.backdrop("shapes", 128, 96), 7), 2)
    chains = f"gauss=scale=2,{deblur}", "gauss=scale=2", "lanczos=scale=2"
    sharp, *others = (mean_psnr(run(c, clip.frames, [3]), clip.truths[3:4], 6) for c in chains)
    assert sharp > max(others) + 0.5


def test_with_wrong_motion_bep_ranks_weighted_median_median_gauss():
    rows = registered.wrong_motion({}).rows
    assert rows["weighted"][0] < rows["median"][0] < rows["gauss"][0]
