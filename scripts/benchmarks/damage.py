"""Ways to damage one picture of float Y, U and V in 4:2:0. Training uses none of these models."""

from collections.abc import Callable
from typing import TypeAlias

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

Picture: TypeAlias = list[Array]
Damage: TypeAlias = Callable[[Picture, Generator, int], Picture]
"""Takes a picture, a source of noise, and the picture's number."""


def _blurred(plane: Array, across: float, down: float) -> Array:
    size = (0 if across else 1, 0 if down else 1)
    return cv2.GaussianBlur(plane, size, across or 1, sigmaY=down or 1)


def _noise(random: Generator, shape: tuple[int, ...], across: float, down: float) -> Array:
    noise = _blurred(random.standard_normal(shape, np.float32), across, down)
    return np.asarray(noise / noise.std())


def _delayed(plane: Array, pixels: Array | float) -> Array:
    """Move each line right."""
    rows, columns = np.indices(plane.shape, np.float32)
    columns -= np.reshape(pixels, (-1, 1)).astype(np.float32)
    return cv2.remap(plane, columns, rows, cv2.INTER_LANCZOS4, None, cv2.BORDER_REPLICATE)


def lens(deviation: float) -> Damage:
    def softened(picture: Picture, random: Generator, number: int) -> Picture:
        widths = deviation, deviation / 2, deviation / 2
        return [_blurred(plane, n, n) for plane, n in zip(picture, widths, strict=True)]

    return softened


def shrink(scale: int, box: bool = False) -> Damage:
    def along_rows(plane: Array, siting: float) -> Array:
        at = np.abs(np.arange(-2 * scale, 3 * scale) - (scale - 1) * siting) / scale
        near, far = 1 + at * at * (1.5 * at - 2.5), (1 - at) * (at - 2) ** 2 / 2
        taps = (
            ((0.5 - at) * scale + 0.5).clip(0, 1)
            if box
            else np.select([at < 1, at < 2], [near, far])
        )
        anchor = 2 * scale, 0
        smooth = cv2.filter2D(
            plane, -1, taps[None] / taps.sum(), None, anchor, 0, cv2.BORDER_REFLECT
        )
        return np.ascontiguousarray(smooth[:, ::scale].T)

    def shrunk(picture: Picture, random: Generator, number: int) -> Picture:
        sitings = 0.5, 0.25, 0.25  # colour lies left
        return [along_rows(along_rows(p, at), 0.5) for p, at in zip(picture, sitings, strict=True)]

    return shrunk


def noise(luma: float, colour: float = 0, clump: float = 0) -> Damage:
    def noisy(picture: Picture, random: Generator, number: int) -> Picture:
        y, *others = picture
        blotchy = (plane + colour * _noise(random, plane.shape, 1.2, 1.2) for plane in others)
        return [y + luma * _noise(random, y.shape, clump, clump), *blotchy]

    return noisy


def tape(picture: Picture, random: Generator, number: int) -> Picture:
    """A colour-under deck: soft luma with halos and an echo, and late, smeared colour."""
    luma = _blurred(picture[0], 1.1, 0)
    luma += 0.45 * (luma - _blurred(luma, 2, 0))
    luma += 0.08 * (_delayed(luma, 3) - _delayed(luma, 5)) + 3 * _noise(random, luma.shape, 0.9, 0)
    played = [luma]
    for plane in picture[1:]:
        plane = _blurred(plane, 2, 0)
        plane[2:] = 0.75 * plane[2:] + 0.25 * plane[:-2]
        played.append(_delayed(plane + 3 * _noise(random, plane.shape, 3.5, 0), 1.5))
    return played


def tape_wear(picture: Picture, random: Generator, number: int) -> Picture:
    """Lines that jitter and sway, flicker, and drop-outs."""
    rows, columns = picture[0].shape
    late = random.normal(0, 0.5, rows) + 0.7 * _noise(random, (1, 20 * rows), 16, 0)[0, :rows]
    luma = _delayed(16 + (picture[0] - 16) * np.float32(random.normal(1, 0.015)), late)
    for _ in range(random.poisson(4e-5 * luma.size)):
        top, left, length = random.integers(rows), random.integers(columns), random.integers(6, 90)
        streak = luma[
            top : top + random.choice([1, 3, 5], p=[0.7, 0.2, 0.1]) : 2, left : left + length
        ]
        strength = np.minimum(3 - 3 * np.arange(streak.shape[1]) / length, 1)
        streak += strength * ((235 if random.random() < 0.7 else 16) - streak)
    # A row of colour belongs to two lines of one field.
    colour_late = late.reshape(-1, 2, 2).mean(axis=1).ravel() / 2
    return [luma, *(_delayed(plane, colour_late) for plane in picture[1:])]


def film(picture: Picture, random: Generator, number: int) -> Picture:
    """Grain, uneven flicker, specks, and two scratches that wander."""
    luma, shape = picture[0], picture[0].shape
    mottle = cv2.resize(random.normal(0, 0.02, (3, 4)), shape[::-1], interpolation=cv2.INTER_CUBIC)
    luma = (16 + (luma - 16) * (random.normal(1, 0.02) + mottle)).astype(np.float32)
    luma += 5 * (1.2 - np.abs(luma - 120) / 140).clip(0.4, 1) * _noise(random, shape, 1, 1)
    for _ in range(random.poisson(8e-5 * luma.size)):
        centre, axes = random.integers(shape[::-1]).tolist(), random.integers(1, 4, 2).tolist()
        cover = cv2.ellipse(
            np.zeros(shape, np.float32), centre, axes, random.uniform(0, 180), 0, 360, 1, -1
        )
        luma += _blurred(cover, 0.7, 0.7) * ((25 if random.random() < 0.7 else 230) - luma)
    for place, depth in ((0.25, -22), (0.6, 18)):
        distance = np.arange(shape[1]) - place * shape[1] - 2 * np.sin(0.4 * number + 9 * place)
        luma += (depth * np.exp(-0.6 * distance**2)).astype(np.float32)
    return [luma, *(plane + 2.5 * _noise(random, plane.shape, 1, 1) for plane in picture[1:])]


def line_doubled(picture: Picture, random: Generator, number: int) -> Picture:
    doubled = [plane.copy() for plane in picture]
    for plane in doubled:
        plane[1:-1:2] = (plane[:-2:2] + plane[2::2]) / 2
    return doubled
