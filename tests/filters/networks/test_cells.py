import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support.cells import channels_last, random_codes

from vidsr.filters.networks import cells


def test_encode():
    plane = np.random.default_rng(0).uniform(-40, 40, (5, 37)).astype(np.float32).round(1) + 0.01
    out = np.empty(plane.shape, np.uint8)
    for limit in (np.inf, 12):
        cells.encode(plane, 0.25, out, limit)
        assert_array_equal(out, np.rint(plane.clip(-limit, limit) * 4).clip(-127, 127) + 128)
    assert [cells.code_of(value, 0.25) for value in (-99, 0, 1.2, 99)] == [1, 128, 133, 255]


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 5), st.integers(1, 4), st.integers(1, 70), st.booleans(), st.booleans())
def test_pack(count, rows, columns, mirrored, negated):
    codes = random_codes(count, rows, columns, 60)
    values = codes[:, :: -1 if mirrored else 1] - 128.0
    values[-1] *= -1 if negated else 1
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1))) + 128
    expected = padded.reshape(count, rows + 1, 2, columns + 1, 2).transpose(1, 3, 0, 2, 4)
    found = cells.pack(cells.packing(codes, mirrored, [count - 1] * negated))
    assert_array_equal(found, expected.reshape(rows + 1, columns + 1, -1))


@pytest.mark.parametrize("mirrored", [False, True])
@pytest.mark.parametrize("down, across, first", [(2, 2, 0), (4, 2, 0), (8, 8, 0), (4, 4, 16)])
def test_unfold(down, across, first, mirrored):
    random = np.random.default_rng(0)
    words = random.integers(0, 1 << 32, (3, (first + down * across) // 4, 22), np.uint32)
    gains, steps = random.random((3, 19), np.float32), random.random(down, np.float32)
    values = (channels_last(words, 19)[..., first:] - 128.0).reshape(3, 19, down, across)
    picture = (values * steps[:, None]).swapaxes(1, 2).reshape(3 * down, -1)
    picture = picture[:: -1 if mirrored else 1] * gains.repeat(down, 0).repeat(across, 1)
    expected = picture[:-1, :-1]
    arguments = words, steps, gains, across, expected.shape
    assert_allclose(cells.unfold(*arguments, first=first, mirrored=mirrored), expected, rtol=1e-5)
    onto = random.random(expected.shape, np.float32)
    found = cells.unfold(*arguments, first=first, mirrored=mirrored, onto=onto)
    assert_allclose(found, expected + onto, atol=1e-4)


def test_activity():
    planes = np.random.default_rng(0).uniform(-0.2, 0.2, (3, 6, 42)).astype(np.float32) ** 3
    detail, after, before = planes
    total = (abs(detail) + abs(after - before)).reshape(3, 2, 21, 2).sum((1, 3))
    found = cells.activity(detail, after, np.pad(before, 3), 3)
    assert_allclose(found, (total / 0.02 - 0.1).clip(0, 1), atol=1e-5)


@pytest.mark.parametrize("across", [2, 4, 8])
def test_unfold_takes_away_the_pattern_that_seven_cells_share(across):
    random = np.random.default_rng(0)
    codes = random.integers(90, 160, (2, 1, across**2)) + random.integers(0, 9, (2, 21, across**2))
    words = np.ascontiguousarray(codes.astype(np.uint8).view(np.uint32).swapaxes(1, 2))
    arguments = words, np.ones(across), np.ones((2, 21), np.float32), across
    shape = 2 * across, 21 * across - 1
    plain = cells.unfold(*arguments, shape)
    taps = np.convolve(np.ones(across) / across, [0.5, 0.5])
    for row, found in zip(plain, cells.unfold(*arguments, shape, smooth=True), strict=True):
        pattern = np.pad(row - np.convolve(row, taps, "same"), 3 * across)
        alike = np.array([pattern[n * across :][: len(row)] for n in range(7)])
        shared = alike.min(0).clip(0) + alike.max(0).clip(None, 0)
        assert_allclose(found, row - shared, atol=1e-3)
