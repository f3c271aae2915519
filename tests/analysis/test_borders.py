import cv2
import numpy as np
import pytest
from support.scans import as_frames, interlace
from support.wear import BLACK, Deck, played, scene, shifted

from vidsr.analysis.borders import Borders, find_borders
from vidsr.analysis.edges import left_edge
from vidsr.core.frame import Format, Layout


def found(*runs):
    height, width = runs[0][0].shape
    format = Format(width=width, height=height, layout=Layout.GREY)
    return find_borders([as_frames([np.uint8(p) for p in run]) for run in runs], format)


def bright(count=4, seed=0):
    return [picture / 2 + 70 for picture in scene(count, (3, 1), seed=seed)]


def barred(pictures, left=0, top=0, right=0, bottom=0, black=BLACK):
    margins = (top, bottom), (left, right)
    return [np.pad(picture, margins, constant_values=black) for picture in pictures]


@pytest.mark.parametrize("black", [0, 16, 30])
@pytest.mark.parametrize("margins", [(0, 0, 0, 0), (0, 24, 0, 24), (40, 0, 40, 0), (8, 2, 4, 10)])
def test_bars_are_found_exactly(margins, black):
    assert found(barred(bright(), *margins, black=black)).margins == margins


def test_odd_bars_are_rounded_inwards():
    assert found(barred(bright(), 3, 7, 1, 9)).margins == (4, 8, 2, 10)


def test_a_dark_scene_does_not_widen_the_bars():
    night = [np.full((128, 256), 18.0) for _ in range(4)]
    for picture in night:
        picture[40:90, 100:150] = 200
    assert found(night) == Borders()
    assert found([np.full((128, 256), BLACK)] * 4) == Borders()
    runs = [barred(run, top=20, bottom=20) for run in (night, night, bright(), night)]
    assert found(*runs).margins == (0, 20, 0, 20)


def test_a_picture_that_darkens_towards_its_edges_is_whole():
    vignette = np.sin(np.linspace(0, np.pi, 256)) ** 4
    assert found([BLACK + picture * vignette for picture in bright()]) == Borders()


def test_a_scene_that_fills_the_frame_keeps_the_bars_of_the_others():
    full = [cv2.resize(picture, (256, 168)) for picture in bright()]
    assert found(barred(bright(), top=20, bottom=20), full) == Borders()


def test_a_subtitle_in_the_bar_is_kept():
    pictures = [np.uint8(picture) for picture in barred(bright(), top=40, bottom=40)]
    for picture in pictures[2:]:
        cv2.putText(picture, "Hello there", (80, 192), 0, 0.5, 235)
    borders = found(pictures)
    assert borders.top == 40
    assert 8 <= borders.bottom <= 16


def test_caption_data_and_a_drop_out_in_the_bar_are_not():
    pictures = barred(bright(), top=20, bottom=20)
    for picture in pictures:
        picture[0, 20:200:3] = 200
    pictures[1][-8, 50:150] = 235
    assert found(pictures).margins == (0, 20, 0, 20)


def test_a_capture_loses_its_ragged_sides_and_its_head_switch():
    deck = Deck(jitter=0.5, sway=0.5, borders=(9, 6), head_switch=3, bend=4, streaks=1)
    borders = found(interlace(played(bright(16), deck)))
    assert (borders.top, borders.bottom, borders.head_switching) == (0, 6, True)
    assert 11 <= borders.left <= 14
    assert 8 <= borders.right <= 10


def test_the_head_switch_is_found_without_borders():
    borders = found(interlace(played(bright(16), Deck(head_switch=4))))
    assert borders == Borders(bottom=8, head_switching=True)


def test_a_band_of_noise_is_a_head_switch_and_a_ticker_is_not():
    noisy, ticker = played(bright(8), Deck()), played(bright(8), Deck())
    for n in range(8):
        noisy[n][-6:] = np.random.default_rng(n).integers(16, 236, (6, 256))
        ticker[n][-14:] = 200
        cv2.putText(ticker[n], "news " * 12, (-4 * n, 124), 0, 0.4, 30)
    assert found(noisy) == Borders(bottom=6, head_switching=True)
    assert found(ticker) == Borders()


def test_an_edge_is_placed_to_a_fraction_of_a_pixel():
    places = np.random.default_rng(0).uniform(-2, 2, 30)
    picture = cv2.GaussianBlur(np.float32(barred([np.full((30, 60), 120)], 10)[0]), (0, 1), 1.2)
    picture[7] = BLACK
    edge = left_edge(shifted(picture, places), 20)
    seen = np.isfinite(edge.variance)
    assert np.flatnonzero(~seen).tolist() == [7]
    assert np.mean(edge.place[seen] - places[seen]) == pytest.approx(10, abs=0.2)
    assert np.std(edge.place[seen] - places[seen]) < 0.05


@pytest.mark.parametrize("mirror", [False, True])
def test_a_watermark_that_touches_a_bar_goes_with_it(mirror):
    pictures = [np.uint8(picture) for picture in barred(bright(), left=44, right=44)]
    for picture in pictures:
        cv2.putText(picture, "archive.org", (12, 120), 0, 0.6, 200)
    assert found([p[:, ::-1] if mirror else p for p in pictures]).margins == (44, 0, 44, 0)


def test_half_lines_are_removed():
    pictures = barred(bright(), top=4)
    for picture in pictures:
        picture[4, :130] = picture[-1, 110:] = BLACK
    assert found(pictures) == Borders(top=6, bottom=2)


def test_a_band_that_begins_in_the_middle_of_a_line_is_removed_whole():
    pictures = played(bright(8), Deck(borders=(9, 6), head_switch=3))
    for picture in pictures:
        picture[-8:-6, 190:] = picture[-8:-6, 170:-20]
    assert found(pictures).bottom == 8
