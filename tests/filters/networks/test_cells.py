import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from vidsr.filters.networks import cells


@settings(derandomize=True, deadline=None, max_examples=30)
@given(st.integers(1, 5), st.integers(1, 4), st.integers(1, 40), st.booleans())
def test_pack(count, rows, columns, mirrored):
    random = np.random.default_rng(0)
    steps = random.choice([-0.5, 0.25, 2], count)
    planes = (random.integers(-200, 200, (count, 2 * rows, 2 * columns)) + 0.3) * steps[
        :, None, None
    ]
    codes = np.rint(planes / steps[:, None, None]).clip(-127, 127)[:, :: -1 if mirrored else 1]
    padded = np.pad(codes, ((0, 0), (1, 1), (1, 1))) + 128
    expected = padded.reshape(count, rows + 1, 2, columns + 1, 2).transpose(1, 3, 0, 2, 4)
    found = cells.pack(planes.astype(np.float32), steps, mirrored)
    assert_array_equal(found, expected.reshape(rows + 1, columns + 1, -1))


@pytest.mark.parametrize("down, across, first", [(2, 2, 0), (4, 2, 0), (8, 8, 0), (4, 4, 16)])
def test_unfold(down, across, first):
    random = np.random.default_rng(0)
    codes = random.integers(0, 256, (3, 19, first + down * across), np.uint8)
    gains, steps = random.random((3, 19), np.float32), random.random(down, np.float32)
    values = (codes[..., first:] - 128.0).reshape(3, 19, down, across)
    expected = (values * gains[..., None, None] * steps[:, None]).swapaxes(1, 2)
    found = cells.unfold(codes, steps, gains, across, first)
    assert_allclose(found, expected.reshape(found.shape), rtol=1e-5)


def test_activity():
    detail, gain = np.random.default_rng(0).uniform(-0.2, 0.2, (2, 6, 22)).astype(np.float32) ** 3
    total = (abs(detail) + abs(gain)).reshape(3, 2, 11, 2).sum((1, 3))
    assert_allclose(cells.activity(detail, gain), (total / 0.02 - 0.1).clip(0, 1), atol=1e-5)
