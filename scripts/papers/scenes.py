"""Drawn footage with its truth. Pictures are grey, float32, from 0 to 255."""

import textwrap
from dataclasses import dataclass

import cv2
import numpy as np

from vidsr.core.frame import Array

_WORDS = (
    "A camera that trembles sees the same page through a slightly different grid in every frame. "
    "Each of these 30 views is too coarse to read, but together they fix the shape of Q, 8 and g. "
)
_FINE = 3  # scenes are drawn this many times finer than their truth
_MARGIN = 24


@dataclass(frozen=True)
class Clip:
    frames: list[Array]
    truths: list[Array]


def page(width: int, height: int, line: int = 20, fine: int = _FINE) -> Array:
    """Return dark lettering on paper, `fine` times as large as `width`, `height` and `line`."""
    picture = np.full((height * fine, width * fine), 225, np.uint8)
    size = line * fine / 42
    lines = textwrap.wrap(_WORDS * (1 + width * height // (40 * line**2)), 3 * width // line)
    for number, text in enumerate(lines[: height // line], 1):
        place = 3 * fine, round((number - 0.25) * line * fine)
        font, stroke = cv2.FONT_HERSHEY_SIMPLEX, max(round(2.2 * size), 1)
        cv2.putText(picture, text, place, font, size, 30, stroke, cv2.LINE_AA)
    return picture.astype(np.float32)


def shapes(width: int, height: int, seed: int = 0, grain: float = 8) -> Array:
    """Return discs, boxes and labels under a soft texture, drawn finely."""
    random = np.random.default_rng(seed)
    picture = np.full((height * _FINE, width * _FINE), 120, np.uint8)
    for number in range(width * height // 1500 + 3):
        x, y, size, ink = (
            int(n) for n in random.uniform((0, 0, 25, 40), (*picture.shape[::-1], 110, 215))
        )
        if number % 2:
            cv2.circle(picture, (x, y), size, ink, -1)
        else:
            corners = cv2.boxPoints(((x, y), (2.5 * size, 1.4 * size), random.uniform(0, 180)))
            cv2.fillConvexPoly(picture, corners.astype(np.int32), ink)
        if number % 5 == 0:
            label, font = f"No {random.integers(1000)}", cv2.FONT_HERSHEY_SIMPLEX
            cv2.putText(picture, label, (x - size, y), font, 1.5, (ink + 100) % 200 + 25, 4)
    texture = random.normal(0, grain, (height // 4 + 1, width // 4 + 1)).astype(np.float32)
    return picture + cv2.resize(texture, picture.shape[::-1], interpolation=cv2.INTER_CUBIC)


def view(scene: Array, x: float, y: float, degrees: float = 0) -> Array:
    """Return what a camera moved by (x, y) sees of a finely drawn scene, inside its margin."""
    height, width = (side - 2 * _MARGIN * _FINE for side in scene.shape)
    matrix = cv2.getRotationMatrix2D((scene.shape[1] / 2, scene.shape[0] / 2), degrees, 1)
    matrix[:, 2] -= (np.array([x, y]) + _MARGIN) * _FINE
    moved = cv2.warpAffine(scene, matrix, (width, height), borderMode=cv2.BORDER_REFLECT)
    return shrunk(moved, _FINE)


def backdrop(kind: str, width: int, height: int) -> Array:
    """Return a "page" or "shapes" with room for a camera of this size to move over it."""
    size = width + 2 * _MARGIN, height + 2 * _MARGIN
    return page(*size) if kind == "page" else shapes(*size)


def shaken(scene: Array, count: int, turn: float = 0.3) -> list[Array]:
    """Return a hand-held camera's views of a `backdrop`."""
    random = np.random.default_rng(1)
    return [view(scene, *random.uniform(-5, 5, 2), random.normal(0, turn)) for _ in range(count)]


def panned(scene: Array, count: int, x: float, y: float) -> list[Array]:
    return [view(scene, x * (n - count // 2), y * (n - count // 2)) for n in range(count)]


def crossed(views: list[Array], speed: float, at: int) -> list[Array]:
    """Return `views` with a marked disc that passes their middle in the view numbered `at`."""
    height, width = views[0].shape
    radius, results = min(height, width) / 7, []
    ys, xs = np.mgrid[:height, :width]
    for number, view in enumerate(views):
        x, y = xs - width / 2 - speed * (number - at), ys - height / 2
        cover = np.clip(radius - np.hypot(x, y), 0, 1)
        disc = 70 + 40 * np.tanh(3 * np.sin(x / 3 + y / 5))
        results.append((view + cover * (disc - view)).astype(np.float32))
    return results


def shrunk(picture: Array, scale: int) -> Array:
    """Return the mean of each square of `scale` pixels: a uniform blur, then decimation."""
    size = picture.shape[1] // scale, picture.shape[0] // scale
    return cv2.resize(picture, size, interpolation=cv2.INTER_AREA)


def filmed(truths: list[Array], scale: int, noise: float = 2) -> Clip:
    random = np.random.default_rng(2)
    small = [shrunk(truth, scale) for truth in truths]
    noisy = [np.rint(each + random.normal(0, noise, each.shape)).clip(0, 255) for each in small]
    return Clip([each.astype(np.float32) for each in noisy], truths)


def nine_phases(width: int = 222, height: int = 120) -> Clip:
    """Return Protter and Elad's first test: two-tone text at every whole-pixel shift under 3."""
    sheet = np.where(page(width, height, 17, fine=1) < 128, np.float32(25), np.float32(230))
    return filmed([np.roll(sheet, shift, (0, 1)) for shift in np.ndindex(3, 3)], 3)


def street(count: int = 12, width: int = 240, height: int = 180) -> Clip:
    """Return a slow pan with a passing object, at a third of its size."""
    return filmed(
        crossed(panned(backdrop("shapes", width, height), count, 0.9, 0.4), -2.2, count // 2), 3
    )
