"""Drawn pictures to build scenes from: (rows, columns, 3), holding Y, U − 128 and V − 128."""

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

SIZE = 768
NEUTRAL = np.array([0, 128, 128], np.float32)
Ink = tuple[float, float, float]


def tinted(random: Generator, luma: float, saturation: float) -> Ink:
    """Return a colour of this brightness. Few colours are both vivid and very dark or light."""
    room = min(luma, 255 - luma) / 128 + 0.25
    u, v = np.clip(128 + random.laplace(0, saturation * room, 2), 20, 236)
    return float(luma), float(u), float(v)


def _shrunk(picture: Array) -> Array:
    small = cv2.resize(picture.astype(np.float32), (SIZE, SIZE), interpolation=cv2.INTER_AREA)
    return np.asarray(small - NEUTRAL)


def smooth_noise(random: Generator, shape: tuple[int, int], cell: float) -> Array:
    """Return noise of deviation near 1 that varies over about `cell` pixels."""
    coarse = random.standard_normal([int(side / cell) + 2 for side in shape], np.float32)
    return cv2.resize(coarse, shape[::-1], interpolation=cv2.INTER_CUBIC)


def clouds(random: Generator, shape: tuple[int, int], slope: float) -> Array:
    """Return noise of deviation 1 with detail at every size; more `slope` makes it smoother."""
    total = sum(smooth_noise(random, shape, 1.7**n) * 1.7 ** (n * slope) for n in range(1, 9))
    return np.asarray(total / np.std(total), np.float32)


def write_words(random: Generator, picture: Array, x: int, y: int, size: float, ink: Ink) -> None:
    font, weight = int(random.choice([0, 2, 3, 4, 6])), max(1, int(size * random.uniform(1, 3)))
    for line in range(random.integers(1, 5)):
        words = "".join(
            map(chr, random.choice([32] * 12 + [*range(48, 123)], random.integers(3, 18)))
        )
        cv2.putText(picture, words, (x, y + int(line * size * 34)), font, size, ink, weight, 16)


def _draw_grid(random: Generator, picture: Array, x: int, y: int, size: float, ink: Ink) -> None:
    """Railings, windows, tiles: the regular patterns that alias most."""
    pitch = random.uniform(7, 30)
    tilt = random.normal(0, 0.08) if random.random() < 0.6 else random.uniform(0, np.pi)
    turns = [[0], [np.pi / 2], [0, np.pi / 2]][random.integers(3)]
    for angle in tilt + np.array(turns):
        along = np.array([np.cos(angle), np.sin(angle)])
        across = np.array([along[1], -along[0]])
        thickness = max(1, int(pitch * random.uniform(0.1, 0.6)))
        for offset in np.arange(-size, size, pitch * random.uniform(1, 1.5)):
            ends = [((x, y) + offset * across + side * size * along) * 16 for side in (-1, 1)]
            cv2.line(picture, *(end.astype(int) for end in ends), ink, thickness, cv2.LINE_AA, 4)


def _draw_shape(random: Generator, picture: Array, x: int, y: int, size: float, ink: Ink) -> Array:
    """Draw a filled ellipse, box or blob, and return its outline."""
    kind, squash = random.random(), random.uniform(0.1, 1)
    upright = kind < 0.3 and random.random() < 0.6
    angle = (
        random.normal(0, 0.06) + np.pi / 2 * random.integers(2) if upright else random.uniform(0, 7)
    )
    if kind < 0.3:
        points = np.array([(1, 1), (1, -1), (-1, -1), (-1, 1)], float)
    else:
        turn = np.linspace(0, 2 * np.pi, int(min(12 + size, 80)), endpoint=False)
        bulge = 1 + (kind > 0.6) * 0.3 * np.sin(turn * random.integers(2, 6) + random.uniform(0, 7))
        points = np.stack([np.cos(turn) * bulge, np.sin(turn) * bulge], axis=1)
    cos, sin = np.cos(angle), np.sin(angle)
    points = points * (size, size * squash) @ np.array([[cos, sin], [-sin, cos]]) + (x, y)
    outline = (points * 16).astype(np.int32)
    cv2.fillPoly(picture, [outline], ink, cv2.LINE_AA, 4)
    return outline


def _draw_stripes(random: Generator, picture: Array, x: int, y: int, size: float, ink: Ink) -> None:
    """Blinds, steps and weatherboards: nearly horizontal lines, finer than a field resolves."""
    pitch, tilt = random.uniform(14, 36), random.normal(0, 0.04)
    converging, weight = random.normal(0, 0.2), max(1, int(pitch * random.uniform(0.2, 0.5)))
    for offset in np.arange(-size, size, pitch):
        ends = [
            np.array([x + side * size, y + offset * (1 + side * converging) + side * size * tilt])
            for side in (-1, 1)
        ]
        cv2.line(picture, *((end * 16).astype(int) for end in ends), ink, weight, cv2.LINE_AA, 4)


def drawing(random: Generator) -> Array:
    """Overlapping shapes of all sizes, with lettering and grids: nature, or a town."""
    side = 2 * SIZE
    smallest = np.exp(random.uniform(np.log(4), np.log(30)))
    built, saturation = random.choice([0.02, 0.1, 0.35]), random.uniform(2, 12)
    tone = 120 + 40 * smooth_noise(random, (side, side), 400)
    contrast = random.uniform(15, 50) * np.exp(0.5 * smooth_noise(random, (side, side), 300))
    picture = np.full((side, side, 3), 128, np.uint8)
    picture[..., 0] = tone.clip(0, 255)
    for chance in random.random(int(min(1.2e6 / smallest**2, 12000))):
        size = min(smallest / np.sqrt(chance + 1e-6), 260)
        x, y = (int(v) for v in random.integers(0, side, 2))
        luma = min(max(tone[y, x] + contrast[y, x] * random.normal(), 0), 255)
        ink = tinted(random, luma, saturation)
        kind = random.random() / built if size > 22 else 9
        if kind < 0.4:
            ink = tinted(random, random.uniform(0, 255), 2 * saturation)
            write_words(random, picture, x, y, random.uniform(0.7, 4), ink)
        elif kind < 1:
            _draw_grid(random, picture, x, y, 2 * size, ink)
        else:
            outline = _draw_shape(random, picture, x, y, size, ink)
            if random.random() < 0.08:
                weight = int(random.integers(2, 8))
                cv2.polylines(picture, [outline], True, (ink[0] / 4, 128, 128), weight, 16, 4)
    # Real edges wander, and real surfaces have shading and a texture of their own.
    y, x = np.mgrid[:SIZE, :SIZE].astype(np.float32)
    wander = random.uniform(0, 0.4 if built > 0.3 else 2.5)
    x, y = (axis + wander * clouds(random, x.shape, 0.5) for axis in (x, y))
    flat = cv2.remap(_shrunk(picture), x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
    roughness = random.uniform(1, 12) * np.exp(0.7 * np.sin(flat[..., 0] / random.uniform(5, 20)))
    flat[..., 0] += roughness * clouds(random, x.shape, random.uniform(0, 0.7))
    return flat


def interior(random: Generator) -> Array:
    """Long, clean edges and thin lines on smooth surfaces: rooms, buildings, clothes, captions."""
    picture = np.full((2 * SIZE, 2 * SIZE, 3), 128, np.uint8)
    smallest, contrast = np.exp(random.uniform(np.log(10), np.log(40))), random.uniform(30, 70)
    saturation = random.uniform(3, 18)
    for chance in random.random(int(6e5 / smallest**2)):
        size = min(smallest / np.sqrt(chance + 1e-6), 500)
        x, y = (int(v) for v in random.integers(0, 2 * SIZE, 2))
        ink = tinted(random, min(max(random.normal(120, contrast), 10), 245), saturation)
        kind = random.random()
        if kind < 0.05:
            write_words(random, picture, x, y, random.uniform(1, 5), ink)
        elif kind < 0.08:
            _draw_grid(random, picture, x, y, 2 * size, ink)
        elif kind < 0.3:
            axes = (int(size * random.uniform(3, 20)), int(size * random.uniform(0, 4)))
            tilt = random.uniform(0, 360) if random.random() < 0.6 else random.normal(0, 3)
            weight = int(random.uniform(1.5, 4) ** 2)
            cv2.ellipse(picture, (x, y), axes, tilt, 70, 110, ink, weight, cv2.LINE_AA)
        else:
            _draw_shape(random, picture, x, y, size, ink)
    flat = _shrunk(picture)
    luma = flat[..., 0]
    roughness = random.uniform(0.5, 4) * np.exp(np.sin(luma / random.uniform(5, 20)))
    flat *= 1 + 0.15 * clouds(random, luma.shape, 1.2)[..., None]
    luma += roughness * clouds(random, luma.shape, 0.2)
    return flat


def cartoon(random: Generator, stripes: int = 0) -> Array:
    """Flat, vivid shapes with dark outlines, and coloured lettering."""
    picture = np.empty((2 * SIZE, 2 * SIZE, 3), np.uint8)
    picture[:] = tinted(random, random.uniform(60, 230), 20)
    weight = int(random.integers(5, 18))
    for chance in random.random(int(random.integers(15, 80))):
        size = min(50 / np.sqrt(chance + 1e-6), 500)
        x, y = (int(v) for v in random.integers(0, 2 * SIZE, 2))
        ink = tinted(random, random.uniform(30, 235), 28)
        if random.random() < 0.2:
            write_words(random, picture, x, y, random.uniform(2.5, 8), ink)
        else:
            outline = _draw_shape(random, picture, x, y, size, ink)
            if random.random() < 0.8:
                cv2.polylines(picture, [outline], True, (25, 128, 128), weight, cv2.LINE_AA, 4)
    for _ in range(stripes):
        x, y = (int(v) for v in random.integers(0, 2 * SIZE, 2))
        ink = tinted(random, random.choice([20, 60, 190, 235]), 5)
        _draw_stripes(random, picture, x, y, random.uniform(100, 300), ink)
    return _shrunk(picture)
