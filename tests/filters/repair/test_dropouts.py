import cv2
import numpy as np
import pytest
from support.wear import Deck, dusty, error, own_rows, played, repaired, scene, shifted

from vidsr.core.frame import Frame
from vidsr.core.stage import Window
from vidsr.filters.repair.dropouts import Dropouts


@pytest.mark.parametrize("first", [0, 1, None])
@pytest.mark.parametrize("pan", [(0, 0), (3.3, 1.2)])
def test_streaks_are_filled(pan, first):
    pictures = scene(8, pan)
    worn, truth = played(pictures, Deck(streaks=2)), own_rows(played(pictures, Deck()), first)
    assert (
        error(repaired(worn, "dropouts", first), truth) < error(own_rows(worn, first), truth) / 15
    )


def test_dust_is_filled():
    clean = played([picture / 2 + 70 for picture in scene(8, (2, 1), size=(288, 352))], Deck())
    worn, truth = dusty(clean, 6), np.float32(clean)
    assert error(repaired(worn, "dust", None), truth) < error(np.float32(worn), truth) / 5


def ball(picture, n):
    cv2.ellipse(picture, (20 + 30 * n, 40 + 6 * n), (8, 3), 0, 0, 360, 240, -1)


def rain(picture, n):
    for x, y in np.random.default_rng(n).integers(picture.shape[::-1], size=(25, 2)).tolist():
        cv2.line(picture, (x, y), (x + 3, y + 26), 230, 1)


def confetti(picture, n):
    random = np.random.default_rng(0)
    places = random.integers((60, 10), (190, 60), (10, 2)) + n * random.integers(
        (-8, 4), 9, (10, 2)
    )
    for x, y in places:
        picture[y : y + 4, x : x + 7] = 240


def flash(picture, n):
    picture += 70 * (n == 3)


def subtitle(picture, n):
    if n >= 3:
        cv2.putText(picture, "THE END - FIN", (40, 110), 0, 0.7, 240, 2)


@pytest.mark.parametrize("name, first", [("dropouts", 0), ("dust", None)])
@pytest.mark.parametrize("draw", [ball, rain, confetti, flash, subtitle])
def test_real_things_stay(draw, name, first):
    wall = [np.uint8(picture / 2 + 20) for picture in scene(7, (1, 0))]
    pictures = [picture.copy() for picture in wall]
    for n, picture in enumerate(pictures):
        draw(picture, n)
    shown = played(pictures, Deck())
    changed = np.abs(repaired(shown, name, first) - own_rows(shown, first)) > 10
    drawn = own_rows(pictures, first) != own_rows(wall, first)
    # Where several overlap, they make a shape that no other picture has.
    assert changed.sum() <= (0.05 * drawn.sum() if draw in (rain, confetti) else 0)


def test_colour_is_filled_under_a_streak_and_nowhere_else():
    frames = [
        Frame((np.float32(luma), *np.full((2, 64, 128), 90, np.float32)), parity=n % 2)
        for n, luma in enumerate(played(scene(5), Deck()))
    ]
    luma, blue, red = frames[2].planes
    luma[40, 100:160], blue[20, 50:80], red[50, 50:80] = 240, 128, 128
    _, mended_blue, mended_red = Dropouts().process(Window(frames, 2)).planes
    np.testing.assert_allclose(mended_blue, 90, atol=0.1)
    np.testing.assert_array_equal(mended_red, red)


LOSSES = {
    "flat": lambda field: np.full_like(field, 200),
    "black": lambda field: np.full_like(field, 16),
    "noise": lambda field: np.random.default_rng(0).integers(16, 236, field.shape, np.uint8),
    "torn": lambda field: shifted(field, np.arange(len(field)) // 2 % 24 * 2.5),
}


@pytest.mark.parametrize("first, lost", [(0, [3]), (0, [2, 3]), (None, [3])])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_lost_field_is_filled(loss, first, lost):
    sound = played(scene(7, (2, 0.5)), Deck())
    worn = [LOSSES[loss](field) if n in lost else field for n, field in enumerate(sound)]
    assert error(repaired(worn, "dropouts", first), own_rows(sound, first)) < 5
