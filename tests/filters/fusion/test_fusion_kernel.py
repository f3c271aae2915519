"""The fusion kernel against kriging written out for one pixel at a time."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from vidsr.analysis.noise import estimate_noise
from vidsr.filters.fusion.gathering import sample_grid
from vidsr.filters.fusion.kernels import fusion, motion_mean
from vidsr.filters.fusion.kernels.aliasing import FIELDS, FRAMES, aliasing
from vidsr.filters.fusion.kernels.grain import spatial_noise
from vidsr.filters.motion.view import PAD, make_view
from vidsr.filters.resampling.lanczos import resample


def lanczos(distance):
    return np.sinc(distance) * np.sinc(distance / 3) * (abs(distance) < 3)


def catmull_rom(distance):
    d = abs(distance)
    return np.select([d < 1, d < 2], [1.5 * d**3 - 2.5 * d**2 + 1, -(d - 1) * (d - 2) ** 2 / 2])


def tile_at(plane, place, response):
    rows, columns = (
        response(PAD + start + np.arange(4)[:, None] - np.arange(side))
        for start, side in zip(place, plane.shape, strict=True)
    )
    return (rows / rows.sum(1)[:, None]) @ plane @ (columns / columns.sum(1)[:, None]).T


def krige_tile(current, others, shifts, partners, noise, corner):
    """Return the fused values, their deviations and the relaxed values, each (phase, 4, 4)."""
    model = FRAMES if current.parity is None else FIELDS
    phases = np.array([(0, 0), (0, 0.5), (0.5, 0), (0.5, 0.5)]) * (-1 if current.parity else 1, 1)
    across, down = aliasing(current, model)[:, corner[0] :, corner[1] :][:, :4, :4]
    power = 2 * noise**2 + 0.1

    def blend(change):
        return model.pointwise * change**2 + (1 - model.pointwise) * np.mean(change**2)

    guide = tile_at(current.guide, corner, catmull_rom)
    changes = [
        tile_at(view.guide, corner + shift, catmull_rom) - guide
        for view, shift in zip(others, shifts, strict=True)
    ]
    errors = []
    for n, (like, unlike) in enumerate(partners):
        wrong = blend(changes[n])
        if like >= 0:
            explained = blend(changes[n] - changes[like]) + blend(changes[unlike])
            wrong = np.minimum(wrong, explained) + 0.005 * wrong
        wrong = np.maximum(wrong - model.forgiven_noise * noise**2, 0)
        wrong = model.distrust * wrong + wrong**2 / (across + down + power)
        errors.append((wrong + 0.001 * (across + down)) * (1 + model.ageing * (n // 2)))

    def variogram(apart, pixel):
        share = np.array([model.overtone_down, model.overtone_across])
        like = (1 - share) * np.cos(2 * np.pi * apart) + share * np.cos(4 * np.pi * apart)
        both = (across[pixel] + down[pixel]) * model.alias_diagonal
        return (1 - like) @ [down[pixel], across[pixel]] + both * (1 - like.prod(-1))

    results = np.empty((3, 4, 4, 4))
    offsets, count = np.array([(0, 0), *shifts]), len(others) + 1
    for index, phase in enumerate(phases):
        seen = np.array(
            [
                tile_at(view.samples, corner + offset + phase, lanczos)
                for view, offset in zip([current, *others], offsets, strict=True)
            ]
        )
        for pixel in np.ndindex(4, 4):
            for trust, slot in ((1, 0), (0.1, 2)):
                own_error = power + np.array([0, *(trust * error[pixel] for error in errors)])
                # Ordinary kriging: the weights sum to 1, by a Lagrange multiplier.
                system = np.ones((count + 1, count + 1))
                system[-1, -1] = 0
                system[:-1, :-1] = variogram(offsets[:, None] - offsets, pixel) - np.diag(own_error)
                wanted = np.append(variogram(offsets + phase, pixel), 1)
                weights = np.linalg.solve(system, wanted)
                results[slot, index][pixel] = weights[:-1] @ seen[:, pixel[0], pixel[1]]
                if trust == 1:
                    results[1, index][pixel] = np.sqrt(weights @ wanted)
    return results


@pytest.mark.parametrize("parity", [None, 0, 1])
@pytest.mark.parametrize("noise", [0, 3])
def test_fusion_matches_kriging(parity, noise):
    random = np.random.default_rng(0)
    scene = random.uniform(90, 160, (13, 10))
    current, *others = (
        make_view(scene + random.normal(0, 2, scene.shape), parity) for _ in range(5)
    )
    flows = random.integers(-30, 30, (4, *current.tiles, 2)) / 64
    partners = [fusion.NO_PARTNERS] * 4
    if parity is not None:
        partners[:2] = (1, 2), (0, 3)
    steps, codes = np.full(16, 0.1), np.empty((16, 4 * current.tiles[0], 12), np.uint8)
    grid = fusion.fuse_views(current, others, list(flows), partners, noise, steps, codes)
    for i, j in [(0, 0), (1, 2)]:
        tile = np.s_[:, 4 * i : 4 * i + 4, 4 * j : 4 * j + 4]
        shifts, corner = flows[:, i, j, ::-1], np.array([4 * i, 4 * j])
        fused, stddev, relaxed = krige_tile(current, others, shifts, partners, noise, corner)
        found = (codes[tile] - 128.0) * 0.1
        assert_allclose(grid[tile], fused, atol=0.02)
        own = current.samples[PAD:, PAD:][tile[1:]]
        assert_allclose(found[fusion.GAIN], fused[0] - own, atol=0.07)
        stddevs = found[[fusion.SAMPLE_STDDEV, *range(fusion.STDDEV, fusion.RELAXED_DELTA)]]
        assert_allclose(stddevs, stddev.clip(0, 12.7), atol=0.07)
        deltas = found[fusion.RELAXED_DELTA : fusion.SAMPLE_STDDEV]
        assert_allclose(deltas, (relaxed - fused).clip(-12.7, 12.7), atol=0.1)


def test_motion_out_of_the_picture_falls_back_to_the_current_frame():
    current, other = map(make_view, np.random.default_rng(0).uniform(0, 255, (2, 8, 8)))
    far = np.full((2, 2, 2), 1e6)
    partners, codes = [fusion.NO_PARTNERS] * 2, np.empty((8, 8, 8), np.uint8)
    grid = fusion.fuse_views(current, [other] * 2, [far, -far], partners, 1, np.ones(8), codes)
    assert_allclose(grid[0], current.inner(current.samples))


def test_aliasing():
    view = make_view(np.random.default_rng(0).uniform(0, 255, (12, 72)))
    squares = np.diff(view.samples, 2, 1)[PAD:-PAD, PAD - 1 : 1 - PAD] ** 2
    expected = cv2.GaussianBlur(squares, (7, 7), 1.5) * 0.012
    assert_allclose(aliasing(view, FIELDS)[0], expected, rtol=1e-4)
    squares = np.diff(view.samples, 2, 0)[PAD - 1 : 1 - PAD, PAD:-PAD] ** 2
    expected = cv2.GaussianBlur(squares, (7, 7), 1.5) * 0.03
    assert_allclose(aliasing(view, FIELDS)[1], expected, rtol=1e-4)


@pytest.mark.parametrize("streaks", [False, True])
@pytest.mark.parametrize("shape", [(3, 3), (200, 232)])
def test_a_views_noise_is_that_of_its_picture(shape, streaks):
    noise = np.random.default_rng(0).normal(128, 4, shape).astype(np.float32)
    picture = cv2.blur(noise, (3, 1))
    expected = estimate_noise(picture, streaks)
    assert spatial_noise(make_view(picture), streaks) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize("parity", [None, 0, 1])
@pytest.mark.parametrize("shape", [(7, 19), (14, 38), (7, 50), (30, 19), (5, 8)])
def test_the_grid_is_sampled_as_the_fine_picture_that_its_phases_make(parity, shape):
    view = make_view(np.zeros((7, 19)), parity)
    grid = np.random.default_rng(0).random((4, 4 * view.tiles[0], 20), np.float32)
    phases = grid[:, : view.shape[0], :19].reshape(2, 2, -1, 19)[:: -1 if parity else 1]
    fine = phases.transpose(2, 0, 3, 1).reshape(-1, 38)[: 14 if parity is None else 7]
    fine = fine[:: 2 if shape[0] == 7 and parity is None else 1, :: 2 if shape[1] == 19 else 1]
    steps, density = np.divide((7, 19), shape), np.divide(fine.shape, (7, 19))
    expected = resample(fine, shape, tuple((steps - 1) / 2 * density), tuple(steps * density))
    assert_allclose(sample_grid(grid, view, (7, 19), shape), expected, atol=1e-5)


def test_the_mean_and_median_match_their_reference():
    random, tolerance = np.random.default_rng(0), 300.0
    current, *others = (make_view(random.normal(128, 15, (16, 20))) for _ in range(7))
    shifts = random.integers(-100, 100, (6, 2)) / 64
    flows = [np.full((*current.tiles, 2), shift[::-1], np.float32) for shift in shifts]
    found = motion_mean.mean_and_median(current, others, flows, tolerance)
    for corner in np.array([(4, 4), (8, 12)]):
        own = tile_at(current.samples, corner, catmull_rom)
        seen = np.array(
            [
                tile_at(view.samples, corner + shift, catmull_rom)
                for view, shift in zip(others, shifts, strict=True)
            ]
        )
        squared, share = (seen - own) ** 2, motion_mean.POINTWISE
        wrong = share * squared + (1 - share) * squared.mean((1, 2), keepdims=True)
        weights = 1 / (1 + (wrong / tolerance) ** 2)
        mean = (own + (weights * seen).sum(0)) / (1 + weights.sum(0))
        expected = mean, np.median([own, *seen[:4]], axis=0)
        assert_allclose(found[:, corner[0] :, corner[1] :][:, :4, :4], expected, atol=0.01)
