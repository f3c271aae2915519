"""The kernels of the default path, each against a plain reference."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support.shots import noisy, shot

from vidsr.analysis.noise import estimate_noise
from vidsr.filters.basic.kernels.samples import quantise
from vidsr.filters.deblur.kernels import total_variation
from vidsr.filters.motion import flow, matching, refinement
from vidsr.filters.motion.view import make_view
from vidsr.filters.resampling.lanczos import resample
from vidsr.filters.resampling.smoothing import smooth

quick = settings(derandomize=True, deadline=None, max_examples=50)
sides = st.integers(1, 40)


def levels(*shape, seed=0):
    return np.random.default_rng(seed).uniform(0, 255, shape).astype(np.float32)


def lanczos_matrix(count, size, first, step):
    taps, matrix = np.arange(-200, 400), np.zeros((size, count))
    for row in range(size):
        distance = (first + step * row - taps) / max(step, 1)
        weights = np.sinc(distance) * np.sinc(distance / 3) * (abs(distance) < 3)
        np.add.at(matrix[row], taps.clip(0, count - 1), weights / weights.sum())
    return matrix


@quick
@given(
    source=st.tuples(sides, sides),
    shape=st.tuples(sides, sides),
    first=st.tuples(*[st.sampled_from([0, -0.5, -0.25, -1 / 3, 0.3, 2])] * 2),
    step=st.tuples(*[st.sampled_from([1, 1 / 2, 1 / 3, 1 / 4, 1 / 8, 2 / 3, 2.5])] * 2),
)
def test_resample(source, shape, first, step):
    plane = levels(*source)
    rows, columns = map(lanczos_matrix, source, shape, first, step)
    expected, onto = rows @ plane @ columns.T, levels(*shape, seed=1)
    assert_allclose(resample(plane, shape, first, step), expected, atol=2e-3)
    assert_allclose(resample(plane, shape, first, step, onto), expected + onto, atol=2e-3)


@quick
@given(
    shape=st.tuples(st.integers(1, 20), st.integers(1, 150)),
    counts=st.tuples(*[st.sampled_from([1, 3, 7, 25])] * 2),
    margin=st.sampled_from([0, 4]),
    channels=st.sampled_from([1, 2]),
    residual=st.booleans(),
)
def test_smooth(shape, counts, margin, channels, residual):
    planes = levels(2, *shape, channels)
    down, across = (tuple(levels(count) / 128 / count) for count in counts)
    padded = np.pad(planes, [(0, 0), *[(count // 2,) * 2 for count in counts], (0, 0)], "reflect")
    patches = np.lib.stride_tricks.sliding_window_view(padded, counts, (1, 2))
    expected = patches @ across @ down
    expected = (planes - expected if residual else expected).reshape(2, shape[0], -1)
    given = np.pad(planes.reshape(expected.shape), [(0, 0), (margin,) * 2, (margin,) * 2])
    found = smooth(given, down, across, residual=residual, margin=margin, channels=channels)
    assert_allclose(found, expected, atol=2e-3)


@pytest.mark.parametrize("bits, gain", [(8, 1), (10, 4), (16, 257)])
def test_quantise(bits, gain):
    plane = levels(9, 37) * 1.5 - 60
    expected = np.floor(plane * np.float32(gain) + 0.5).clip(0, 2**bits - 1)
    assert_allclose(quantise(plane, gain, bits), expected, atol=bits == 16)


@pytest.mark.parametrize("deviation", [2, 6, 12])
def test_noise_is_measured_on_a_smooth_picture(deviation):
    (picture,) = noisy([np.tile(np.linspace(60, 190, 200), (160, 1))], deviation)
    assert estimate_noise(picture) == pytest.approx(deviation, rel=0.15)


@pytest.mark.parametrize("shift", [(0, 0), (0.3, -0.6), (-5.25, 2.5)])
def test_flow_finds_a_known_shift(shift):
    source = cv2.GaussianBlur(shot(1)[1][0].astype(np.float32), (0, 0), 1)
    warp = np.array([[1, 0, shift[0]], [0, 1, shift[1]]], float)
    target = cv2.warpAffine(source, warp, source.shape[::-1], flags=cv2.INTER_LANCZOS4)
    error = abs(flow.dense_flow(source, target)[16:-16, 16:-16] - shift)
    assert np.quantile(error, 0.9) < 0.06


def tile_means(plane):
    return plane.reshape(len(plane) // 4, 4, -1, 4).mean((1, 3))


def test_mismatch_and_equations():
    source, target = make_view(levels(12, 16)), make_view(levels(12, 16, seed=1))
    vectors = np.full((3, 4, 2), (1, -2), np.float32)
    moved = np.roll(target.guide, (2, -1), (0, 1))
    difference = source.inner(moved - source.guide)
    cost = tile_means(difference**2)
    assert_allclose(matching.mismatch(source.guide, target.guide, vectors), cost, rtol=1e-4)
    down, across = (source.inner(slope) * 1.16 for slope in np.gradient(source.guide))
    wanted = across * 1 + down * -2 - difference
    products = [across * across, across * down, down * down, across * wanted, down * wanted]
    systems = [tile_means(product) / (cost + 1.5) for product in products]
    found = refinement.equations(source, target, vectors)
    assert_allclose(found, systems, rtol=1e-3, atol=1e-4)

    matrices = np.moveaxis(found[[0, 1, 1, 2]], 0, -1).reshape(3, 4, 2, 2)
    damping = (0.3 + 0.03 * (found[0] + found[2]))[..., None]
    right = np.moveaxis(found[3:], 0, -1) + damping * vectors
    solved = np.linalg.solve(matrices + damping[..., None] * np.eye(2), right[..., None])
    refinement._solve(found.reshape(5, -1), vectors.reshape(-1))
    assert_allclose(vectors, solved[..., 0], atol=1e-3)


@pytest.mark.parametrize("parities", [(None, None), (0, 1), (1, 0)])
def test_choosing_rest_is_choosing_that_motion(parities):
    source, target = (make_view(levels(24, 36, seed=n), p) for n, p in enumerate(parities))
    rest, moving = matching.at_rest(source, target), levels(*source.tiles, 2) / 255
    cost = matching.mismatch(source.guide, target.guide, rest)
    assert_allclose(matching.mismatch_at_rest(source, target), cost, rtol=1e-4)
    costs = (matching.pooled_mismatch(source, target, each)[..., None] for each in (rest, moving))
    expected = np.where(np.less_equal(*costs), rest, moving)
    assert_allclose(matching.choose_rest(source, target, moving, 1), expected)
    assert 0 < np.mean(expected == rest) < 1


def test_follow_and_pull():
    first, second, third = (levels(5, 7, 2, seed=n) / 16 - 8 for n in range(3))
    y, x = np.indices((5, 7)) + np.rint(np.moveaxis(first, -1, 0)[::-1] / 4).astype(int)
    assert_allclose(flow.follow(first, second), first + second[y.clip(0, 4), x.clip(0, 6)])
    gap = second - first
    weight = 0.9 / (1 + gap**2 @ [16, 1] + 4 * (third**2).sum(-1))
    assert_allclose(flow.pull(first, second, third), first + weight[..., None] * gap, atol=1e-5)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (7, 1), (12, 35)])
def test_tv_reaches_the_minimum_that_plain_descent_does(shape):
    seen, weight = levels(*shape) / 8, 1.5
    taps = total_variation.box_taps(2), total_variation.box_taps(3)
    assert_allclose(taps, [[1 / 4, 1 / 2, 1 / 4], [1 / 3] * 3])

    def blur(plane):
        return cv2.sepFilter2D(plane, -1, *taps, borderType=cv2.BORDER_REFLECT)

    plain = seen.astype(float)
    for _ in range(4000):
        dy, dx = np.diff(plain, axis=0, append=plain[-1:]), np.diff(plain, append=plain[:, -1:])
        length = np.sqrt(dx**2 + dy**2 + total_variation.SOFTNESS**2)
        divergence = np.diff(dy / length, axis=0, prepend=0) + np.diff(dx / length, prepend=0)
        plain -= 0.1 * (2 * blur(blur(plain) - seen) - weight * divergence)
    assert_allclose(total_variation.deconvolve(seen, *taps, weight, 1000), plain, atol=0.02)
