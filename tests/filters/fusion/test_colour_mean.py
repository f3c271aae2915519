"""The kernel that averages colour, against the same written with whole planes."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_allclose

from vidsr.filters.fusion.kernels import colour_mean
from vidsr.filters.motion.view import PAD


def test_the_mean_weighs_each_neighbour_by_its_mismatch():
    random = np.random.default_rng(0)
    views = random.normal(128, 3, (4, 3, 8 + 2 * PAD, 12 + 2 * PAD)).astype(np.float32)
    shifts = [(1, 0, -1), (-2, 1, 1), (0, -1, 2)]
    flows = [[np.full((2, 3, 2), (dx, dy)) for dy in downs] for dx, *downs in shifts]
    found = np.empty((colour_mean.PLANES, 8, 12), np.float32)
    colour_mean.average_colour(list(views), flows, (20, 50), 2, found)

    def part(plane, dx, dy):
        return plane[PAD + dy : PAD + dy + 8, PAD + dx : PAD + dx + 12]

    weights, changes = [], []
    for view, (dx, dy, luma_dy) in zip(views[1:], shifts, strict=True):
        luma = part(view[0], dx, luma_dy) - part(views[0, 0], 0, 0)
        colour = np.array([part(view[n], dx, dy) - part(views[0, n], 0, 0) for n in (1, 2)])
        wrong = luma**2 / 20 + (colour**2).sum(0) / 50
        tiles = cv2.resize(wrong, (3, 2), interpolation=cv2.INTER_AREA).repeat(4, 0).repeat(4, 1)
        weights.append([1 / (1 + ((wrong + tiles) / 2) ** 2)])
        changes.append(colour)
    weights, changes = np.array(weights), np.array(changes)
    total = weights.sum(0) + 1
    mean = (weights * changes).sum(0) / total
    adjacent = (weights * changes)[:2].sum(0) / (weights[:2].sum(0) + 0.2)
    stddev = np.sqrt(4 + (weights * changes**2).sum((0, 1)) / 4) / total
    assert_allclose(found, [*mean, *adjacent, *stddev], atol=1e-3)


def test_a_neighbour_that_left_the_picture_counts_for_nothing():
    views = np.random.default_rng(0).normal(128, 1, (2, 3, 4 + 2 * PAD, 4 + 2 * PAD)).astype("f4")
    found = np.empty((colour_mean.PLANES, 4, 4), np.float32)
    colour_mean.average_colour(list(views), [[np.full((1, 1, 2), 1e6)] * 2], (20, 50), 0, found)
    assert not found.any()


@pytest.mark.parametrize("field", [False, True])
def test_halve_flow(field):
    flow = np.random.default_rng(0).normal(0, 3, (6, 38, 2)).astype(np.float32)
    small = cv2.resize(flow, (19, 6 if field else 3), interpolation=cv2.INTER_AREA)
    small *= 0.5, 1 if field else 0.5
    colour, luma = colour_mean.halve_flow(flow, field, 0.5)
    assert_allclose([colour, luma], [small - (0, 0.5), small], atol=1e-5)


def test_split_corners():
    luma = np.random.default_rng(0).random((6, 70), np.float32)
    corners, small = colour_mean.split_corners(luma)
    assert_allclose(corners, [luma[y::2, x::2] for y, x in np.ndindex(2, 2)])
    assert_allclose(small, corners.mean(0), rtol=1e-6)
