"""Thumbnails of good pictures, and the same as poor light, cameras and age leave them."""

from collections import Counter
from pathlib import Path

import av
import cv2
import numpy as np
from numpy.random import Generator

from vidsr.analysis.colour_statistics import LUMA, THUMBNAIL, colour_statistics
from vidsr.core.frame import Array

FAULTS = {"none": 0.3, "levels": 0.2, "cast": 0.26, "dyes": 0.1, "both": 0.14}
"""The share of each among the examples. That of "none" sets how shy the estimator is."""
PIXELS = 40
"""How many of each example's pixels the loss compares."""
_SIDE = 192
_LARGEST_SET = 25  # pictures: a larger set of one kind, such as studio portraits, counts as this


def read_pictures(folder: Path) -> tuple[list[str], list[Array], Array]:
    """Return names, small R'G'B' pictures, and how often each should be drawn."""
    names, pictures, weights = [], [], []
    paths = sorted(path for path in folder.rglob("*") if path.suffix not in ("", ".tsv", ".md"))
    sets = Counter(path.stem.split("_")[0] for path in paths)
    for path in paths:
        with av.open(str(path)) as container:
            picture = next(container.decode(video=0)).to_ndarray(format="rgb24")
            is_video = container.streams.video[0].codec_context.name not in ("png", "mjpeg", "webp")
        scale = _SIDE / np.sqrt(picture.shape[0] * picture.shape[1])
        small = cv2.resize(picture, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        names.append(path.stem)
        pictures.append(small.astype(np.float32) / 255)
        share = min(1, _LARGEST_SET / sets[path.stem.split("_")[0]])
        weights.append(share * (1.5 if is_video else 1))
    return names, pictures, np.array(weights)


def examples(pictures: list[Array], weights: Array, count: int, seed: int) -> dict[str, Array]:
    """Return statistics, and some pixels before and after the fault, for `count` examples."""
    random, rows = np.random.default_rng(seed), []
    people = [person for person in map(_cut_out, pictures) if person is not None]
    drawn = random.choice(len(pictures), (count, 2), p=weights / weights.sum())
    faults = random.choice(len(FAULTS), count, p=list(FAULTS.values()))
    for (first, second), fault in zip(drawn, faults, strict=True):
        good = _scene(pictures[first], pictures[second], people, random)
        name = list(FAULTS)[fault]
        if name == "none" and random.random() < 0.08:
            good = _night(good, random)
        seen = _spoiled(good, name, random)
        some = random.integers(0, THUMBNAIL[0] * THUMBNAIL[1], PIXELS)
        pixels = (picture.reshape(-1, 3)[some] for picture in (seen, good))
        rows.append((colour_statistics(_with_date(seen, random)), *pixels))
    statistics, seen, good = (np.array(column, np.float32) for column in zip(*rows, strict=True))
    return {"statistics": statistics, "seen": seen, "good": good, "fault": faults}


def _view(picture: Array, random: Generator) -> Array:
    rows, columns = (int(side * random.uniform(0.5, 1)) for side in picture.shape[:2])
    top, left = (random.integers(0, n + 1) for n in np.subtract(picture.shape[:2], (rows, columns)))
    part = picture[top : top + rows, left : left + columns]
    return cv2.resize(part, THUMBNAIL, interpolation=cv2.INTER_AREA)


def _cut_out(picture: Array) -> Array | None:
    """Return a portrait against a plain, bright wall with an alpha channel. Else return None."""
    rows, columns = picture.shape[:2]
    corners = picture[: rows // 3, np.r_[: columns // 16, -(columns // 16) : 0]].reshape(-1, 3)
    wall, (red, green, blue) = np.median(corners, axis=0), picture[rows // 2, columns // 2]
    if corners.std() > 0.03 or wall.min() < 0.7 or not red > green > blue:
        return None
    return np.dstack([picture, np.clip(np.abs(picture - wall).max(axis=2) * 12 - 0.7, 0, 1)])


def _add_backdrop(scene: Array, random: Generator) -> None:
    """Paint a wall or a sky of one strong colour over much of the scene."""
    hsv = np.float32(
        [[[random.uniform(0, 360), random.uniform(0.35, 0.9), random.uniform(0.4, 1)]]]
    )
    shading = cv2.resize(random.uniform(0.7, 1, random.integers(2, 16, 2)), THUMBNAIL)
    rows = random.integers(THUMBNAIL[1] // 3, THUMBNAIL[1] * 4 // 5)
    scene[:rows] = shading[:rows, :, None] * cv2.cvtColor(hsv, cv2.COLOR_HSV2RGB)


def _add_person(scene: Array, person: Array, random: Generator) -> None:
    rows, columns = random.integers(12, THUMBNAIL[1]), random.integers(12, THUMBNAIL[1])
    small = cv2.resize(person, (columns, rows), interpolation=cv2.INTER_AREA)
    top, left = (random.integers(0, n) for n in np.subtract(scene.shape[:2], (rows, columns)))
    part, colour = scene[top : top + rows, left : left + columns], small[..., :3]
    part += small[..., 3:] * (random.uniform(0.7, 1.1) * colour ** random.uniform(1, 1.5) - part)


def _scene(picture: Array, other: Array, people: list[Array], random: Generator) -> Array:
    """Vary a picture in ways that leave it right, so that few pictures teach many scenes."""
    scene = _view(picture, random)
    if random.random() < 0.35:
        columns = random.integers(8, THUMBNAIL[0] // 2)
        scene[:, :columns] = _view(other, random)[:, :columns]
    if random.random() < 0.25:
        scene = scene[..., random.permutation(3)]
    if random.random() < 0.12:
        _add_backdrop(scene, random)
    if people and random.random() < 0.35:
        if random.random() < 0.15:  # a stage or a studio, which is dark behind the people
            scene[: random.integers(24, THUMBNAIL[1])] *= random.uniform(0, 0.2)
        for index in random.integers(0, len(people), random.integers(1, 4)):
            _add_person(scene, people[index], random)
    luma = (scene @ LUMA)[..., None]
    saturation = 0 if random.random() < 0.03 else random.uniform(0.55, 1.15)
    scene = np.clip(luma + saturation * (scene - luma), 0, 1) ** random.uniform(0.88, 1.15)
    # A camera exposes for what is in view, so a part of a photograph would be brighter.
    white = max(float(scene.max()), 0.6)
    gain = white ** -random.uniform(0, 1) * random.uniform(
        0.95, random.choice([1.08, 1.3], p=[0.8, 0.2])
    )
    black = random.uniform(-0.02, 0.025)
    return np.clip(black + (1 - black) * gain * scene, 0, 1).astype(np.float32)


def _night(scene: Array, random: Generator) -> Array:
    night = scene ** random.uniform(1.5, 3)
    night *= min(1, random.uniform(0.03, 0.1) / (night.mean() + 1e-3))
    for _ in range(random.integers(0, 8)):
        x, y = (random.integers(0, side) for side in THUMBNAIL)
        night[y : y + 2, x : x + 2] = random.uniform(0.4, 1) * np.array([1, 0.9, 0.7])
    return night


def _spoiled(good: Array, fault: str, random: Generator) -> Array:
    black, gain, gamma = np.zeros(3), np.ones(3), np.ones(3)
    if fault in ("cast", "both"):
        # Most lights lie between amber and blue. Tubes and tapes add green or magenta.
        angle = random.choice([0, np.pi]) + random.normal(0, 0.35)
        if random.random() < 0.45:
            angle = random.uniform(0, 2 * np.pi)
        size = random.uniform(0.06, 0.34)
        tint = 0.6 * np.sin(angle) * np.array([-0.67, 1.33, -0.67])
        gain = np.exp(size * (np.cos(angle) * np.array([0.85, 0.15, -1.1]) + 0.8 * tint))
        # The camera exposes for luma, or keeps the strongest channel from clipping.
        gain /= gain.max() if random.random() < 0.6 else gain @ LUMA
        if random.random() < 0.3:
            black = random.uniform(0, 0.04, 3)
    if fault in ("levels", "both"):
        kind = random.choice(["dark", "flat", "murky"], p=[0.42, 0.36, 0.22])
        if kind == "dark":
            gain = gain * random.uniform(0.42, 0.85)
            black = black + random.choice([0, random.uniform(0, 0.08)], p=[0.7, 0.3])
        elif kind == "flat":
            lifted = random.uniform(0.04, 0.22)
            black, gain = black + lifted, gain * (random.uniform(0.72, 1) - lifted)
        else:
            gamma, gain = gamma * random.uniform(1.25, 1.8), gain * random.uniform(0.8, 1)
    if fault == "dyes":
        black = random.uniform(0, 0.08) + random.uniform(0, 0.18, 3)
        gain, gamma = random.uniform(0.72, 1, 3) - black, np.exp(random.normal(0, 0.07, 3))
    seen = black + gain * good ** gamma.astype(np.float32)
    if fault in ("cast", "both") and random.random() < 0.4:
        # Windows and lamps overload every channel, so they are white under any cast.
        overload = np.clip((good.min(axis=2, keepdims=True) - 0.8) / 0.15, 0, 1)
        seen += overload * (seen.max(axis=2, keepdims=True) - seen)
    return np.clip(seen, 0, 1).astype(np.float32)


def _with_date(seen: Array, random: Generator) -> Array:
    """Burn in lettering now and then, or add a lamp. They are as bright whatever the fault."""
    if random.random() > 0.2:
        return seen
    seen, columns = seen.copy(), random.integers(3, 20)
    patch = seen[-5:-3, 4 : 4 + columns]
    patch += (0.95 - patch) * random.uniform(0.2, 1, (2, columns, 1)).astype(np.float32)
    return seen
