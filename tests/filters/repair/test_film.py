"""Dirt and scratches go, and what only looks like them stays."""

import cv2
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.scans import as_frames
from support.wear import Deck, dusty, error, played, processed, scene

from vidsr.filters.repair.dust import Dust
from vidsr.filters.repair.scratches import Scratches


def reel(count=5, pan=(2, 1)):
    return np.float32(played([picture / 2 + 70 for picture in scene(count, pan)], Deck()))


def through(stage, pictures):
    return np.float32([frame.luma for frame in processed(as_frames(np.float32(pictures)), stage)])


DIRT = {
    "blotch": lambda p: cv2.ellipse(p, (120, 60), (24, 17), 30, 0, 360, 20, -1),
    "hair": lambda p: cv2.ellipse(p, (120, 60), (40, 25), 0, 20, 230, 30, 1),
    "faint": lambda p: cv2.subtract(p, cv2.circle(np.zeros_like(p), (120, 60), 4, 18, -1), p),
}


@pytest.mark.parametrize("shown", [1, 3])
@pytest.mark.parametrize("kind", DIRT)
def test_dirt_of_any_size_and_contrast_is_filled(kind, shown):
    clean = reel()
    worn = np.float32(dusty(clean, 3))
    worn[2] = clean[2]
    DIRT[kind](worn[2])
    marked = worn[2] != clean[2]
    mended = through(Dust(), worn.repeat(shown, axis=0))[2 * shown : 3 * shown]
    before, after = (np.mean((each - clean[2])[..., marked] ** 2) for each in (worn[2], mended))
    assert after < before / 8


def test_a_bird_a_blink_and_a_hand_stay():
    pictures = reel(7, (0, 0))
    for n, picture in enumerate(pictures):
        x, y, wing = 20 + 14 * n, 25 + 2 * n, (-4, 0, 4, 0)[n % 4]
        cv2.polylines(picture, [np.int32([(x - 7, y + wing), (x, y), (x + 7, y + wing)])], 0, 20, 2)
        cv2.circle(picture, (200, 40), 16, 170, -1)
        if n != 3:
            cv2.ellipse(picture, (200, 40), (5, 3), 0, 0, 360, 30, -1)
        hand = 120 + round(45 * np.sin(1.3 * n)), 85
        cv2.circle(cv2.line(picture, (120, 127), hand, 215, 7), hand, 7, 215, -1)
    assert np.abs(through(Dust(), pictures) - pictures).max() < 10


def test_only_a_dirty_stretch_is_marked_as_such():
    clean = reel(14)
    frames = processed(as_frames(np.float32([*dusty(clean[:7], 8), *clean[7:]])), Dust())
    marks = [frame.props.get("dirt") for frame in frames]
    assert marks[:6] == [True] * 6 and marks[9:] == [None] * 5


def line(column, contrast, width=0.8):
    return np.float32(contrast * np.exp(-0.5 * ((np.arange(256) - column) / width) ** 2))


@pytest.mark.parametrize("pan, wander", [((2, 1), 0), ((0, 0), 1.2), ((0, 0), 0)])
def test_scratches_are_removed(pan, wander):
    clean = reel(9, pan) + np.linspace(-25, 25, 128, dtype=np.float32)[:, None]
    places = wander * np.random.default_rng(0).standard_normal((2, 9))
    worn = clean + [(line(80 + a, 25) + line(170 + b, -20, 1.2))[None] for a, b in places.T]
    assert error(through(Scratches(), worn), clean) < error(worn, clean) / 5


@pytest.mark.parametrize("pan, speed", [(0, 0), (0.6, 0.6), (0.3, 0.7), (3, 3), (0, 2)])
def test_a_pole_stays(pan, speed):
    pictures = reel(9, (pan, 0)) + np.linspace(-25, 25, 128, dtype=np.float32)[:, None]
    for n, picture in enumerate(pictures):
        picture += line(130 - speed * n, 1, 1.1) * (40 - picture)
    np.testing.assert_array_equal(through(Scratches(), pictures), pictures)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.integers(1, 110), st.integers(1, 110), st.integers(1, 6), st.sampled_from([1, 2, 4]))
def test_any_size_keeps_its_shape(width, height, count, subsampling):
    random, frames = np.random.default_rng(0), []
    for _ in range(count):
        luma = np.float32(random.normal(100, 3, (height, width)))
        luma[:, min(width // 2 + random.integers(3), width - 1)] += 40
        luma[random.integers(height) :, random.integers(width) :][:4, :4] = 230
        frames.append((luma, *[luma[::subsampling, ::subsampling].copy()] * 2))
    for stage in (Dust(), Scratches()):
        for frame, planes in zip(processed(as_frames(frames), stage), frames, strict=True):
            assert [p.shape for p in frame.planes] == [p.shape for p in planes]
            assert np.isfinite(frame.luma).all()
