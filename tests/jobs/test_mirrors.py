"""A video whose display matrix mirrors it is previewed, cropped and masked as players show it."""

import cv2
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from vidsr.core.frame import Format
from vidsr.filters.masks.mask import read_mask
from vidsr.media.display import Display
from vidsr.planning.geometry import shown_margins
from vidsr.planning.planner import plan
from vidsr.settings import Settings

STORED = np.arange(12 * 16).reshape(12, 16)
# A player moves (x, y) to (a x + c y, b x + d y).
MATRICES = [
    (-1, 0, 0, 1),
    (1, 0, 0, -1),
    (0, 1, 1, 0),
    (0, -1, -1, 0),
    (0, 1, -1, 0),
    (-1, 0, 0, -1),
]


def as_players_show(picture, a, b, c, d):
    y, x = np.indices(picture.shape)
    across, down = a * x + c * y, b * x + d * y
    shown = np.empty((np.ptp(down) + 1, np.ptp(across) + 1), int)
    shown[down - down.min(), across - across.min()] = picture
    return shown


@pytest.mark.parametrize("matrix", MATRICES)
def test_the_picture_and_the_crop_follow_the_matrix(matrix):
    a, b, c, d = (n << 16 for n in matrix)
    display, shown = Display((a, b, 0, c, d, 0, 0, 0, 1 << 30)), as_players_show(STORED, *matrix)
    assert_array_equal(display.shown(STORED), shown)

    turn = {"rotation": display.rotation, "mirrored": display.mirrored}
    asked = Settings(crop=(1, 2, 3, 4), method="lanczos", deinterlace="off")
    (crop,) = plan(asked, Format(width=16, height=12), **turn).stages
    left, top, right, bottom = (crop.options[n] for n in ("left", "top", "right", "bottom"))
    assert_array_equal(display.shown(STORED[top:-bottom, left:-right]), shown[2:-4, 1:-3])
    assert shown_margins((left, top, right, bottom), **turn) == (1, 2, 3, 4)


@pytest.mark.parametrize("matrix", MATRICES)
def test_a_mask_follows_the_matrix(tmp_path, matrix):
    a, b, c, d = (n << 16 for n in matrix)
    display, logo = Display((a, b, 0, c, d, 0, 0, 0, 1 << 30)), STORED < 5
    path = str(tmp_path / "mask.png")
    cv2.imwrite(path, np.uint8(255 * as_players_show(logo, *matrix)))
    asked = Settings(mask=path, method="lanczos", deinterlace="off")
    turn = {"rotation": display.rotation, "mirrored": display.mirrored}
    stages = plan(asked, Format(width=16, height=12), **turn).stages
    (given,) = (spec.options for spec in stages if spec.name == "inpaint")
    marks = read_mask(path, (16, 12), given.get("rotation", 0), given.get("mirrored", False))
    assert_array_equal(marks, logo)
