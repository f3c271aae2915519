"""Edges and grain are measured as they were drawn."""

import math

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from vidsr.analysis.grain import measure_grain
from vidsr.analysis.native_size import native_size
from vidsr.analysis.sharpness import Edges, measure_edges
from vidsr.analysis.texture import measure_texture


def squares(across=0.0, down=0.0, size=(240, 320)):
    """Slanted squares, whose edges are 0.4 wide before that blur."""
    y, x = np.indices((4 * size[0], 4 * size[1])) / 4
    fine = (70 + 110 * (((x + 0.07 * y) // 41 + (y - 0.07 * x) // 47) % 2)).astype(np.float32)
    fine = cv2.GaussianBlur(fine, (0, 0), 4 * across + 0.01, sigmaY=4 * down + 0.01)
    return cv2.resize(fine, size[::-1], interpolation=cv2.INTER_AREA)


def noise(deviation, clump=0, seed=0, size=(240, 320)):
    white = np.random.default_rng(seed).standard_normal(size, np.float32)
    grain = cv2.GaussianBlur(white, (0, 0), clump) if clump else white
    return deviation * grain / grain.std()


def widths(picture):
    found = measure_texture(picture, None, field=False)
    return found.across.edges.width, found.down.edges.width


@pytest.mark.parametrize("blur", [(0, 0), (0.7, 0.7), (1.2, 0.3), (2.5, 1.5)])
@pytest.mark.parametrize("deviation", [0, 4])
def test_each_axis_gets_its_own_width(blur, deviation):
    found = widths(squares(*blur) + noise(deviation))
    assert found == pytest.approx([math.hypot(each, 0.4) for each in blur], rel=0.2)


def test_a_field_is_measured_in_the_frames_rows():
    _, down = measure_edges(squares(0, 1.5)[::2].copy(), field=True)
    assert down.edges.width == pytest.approx(1.5, rel=0.15)


@pytest.mark.parametrize("sharp", ["title", "bars", "blocks"])
def test_what_is_laid_over_a_soft_picture_does_not_count(sharp):
    picture = squares(1.1, 1.1)
    if sharp == "title":
        lettering = cv2.putText(np.zeros(picture.shape, "u1"), "1994 JUL", (20, 220), 0, 1, 255, 2)
        picture[lettering > 0] = 235
    elif sharp == "bars":
        picture[:, :30] = picture[:25] = picture[:, -30:] = picture[-25:] = 16
    else:
        picture += np.random.default_rng(0).normal(0, 5, (30, 40)).repeat(8, 0).repeat(8, 1)
    assert min(widths(picture)) > 0.95


def test_halos_are_measured_on_the_axis_that_has_them():
    soft = squares(0.8, 0.8)
    sharpened = soft + (soft - cv2.GaussianBlur(soft, (0, 1), 2))
    across, down = measure_edges(sharpened)
    assert across.edges.overshoot == pytest.approx((sharpened.max() - 180) / 110, abs=0.04)
    assert down.edges.overshoot < 0.02 > measure_edges(soft)[0].edges.overshoot


def test_a_blank_picture_says_nothing():
    assert [each.confidence for each in measure_edges(100 + noise(1))] == [0, 0]


def test_white_noise_fills_the_octaves_evenly_and_coarse_grain_does_not():
    white, coarse = (
        measure_grain(128 + noise(4, clump), 128 + noise(4, clump, seed=1)) for clump in (0, 1.2)
    )
    assert white == pytest.approx((4, 4, 4), rel=0.12)
    assert coarse.coarse > coarse.middle > 3 * coarse.fine


def test_texture_that_moves_with_the_picture_is_no_grain():
    cloth = 128 + noise(12, 1.5, size=(240, 330))
    assert measure_grain(cloth[:, :320].copy(), None).middle > 10
    assert measure_grain(cloth[:, :320].copy(), cloth[:, 3:323].copy()).middle < 2.5


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.integers(1, 150), st.integers(1, 150), st.booleans(), st.sampled_from([0, 60]))
def test_any_size_gives_finite_amounts(rows, columns, field, contrast):
    pair = (128 + contrast * np.random.default_rng(0).random((2, rows, columns))).astype("f4")
    found = measure_texture(*pair, field)
    assert np.isfinite([*found.across.edges, *found.down.edges, *found.grain]).all()


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 4000), st.integers(1, 4000), st.floats(0.3, 20), st.booleans())
def test_the_native_size_is_smaller_but_not_tiny(rows, columns, width, field):
    if size := native_size((rows, columns), Edges(width), Edges(width), field):
        assert width > 0.9 and (size[0] == rows or not field)
        assert min(rows, 80) <= size[0] <= rows and min(columns, 80) <= size[1] <= columns
