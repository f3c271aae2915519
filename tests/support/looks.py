"""Draws coloured rooms and shaking cameras, for grading and stabilising."""

import functools
from fractions import Fraction

import cv2
import numpy as np
from support.scans import as_frames

from vidsr.core.frame import Format, Layout

RATE = Fraction(25)
COLOUR = Format(width=96, height=72, subsampling=(1, 1))
CAMERA = Format(width=192, height=144, layout=Layout.GREY)
TO_RGB = np.array([[1, 0, 1.402], [1, -0.344136, -0.714136], [1, 1.772, 0]]) / (219, 224, 224)
ZERO = np.array([16, 128, 128])
SKIN = np.array([0.8, 0.6, 0.5])


@functools.cache
def room(seed=0):
    """Return well-lit R'G'B': grey, white, black and coloured things, and a face in the middle."""
    random = np.random.default_rng(seed)
    picture = np.full((72, 96, 3), 0.55)
    for n in range(90):
        grey = (0.02, 0.97)[n % 2] if n >= 82 else random.uniform(0.15, 0.85)
        colour = grey * (random.uniform(0.6, 1.25, 3) if n % 2 and n < 82 else np.ones(3))
        x, y, width, height = random.integers((0, 0, 5, 5), (90, 66, 20, 16))
        shade = np.linspace(1, 0.85, height)[: 72 - y, None, None]
        picture[y : y + height, x : x + width] = colour * shade
    cv2.circle(picture, (48, 36), 8, SKIN.tolist(), -1)
    return cv2.GaussianBlur(picture, (0, 0), 0.6).clip(0, 1)


def coloured_frames(pictures):
    """Return frames of `COLOUR` for pictures in R'G'B'."""
    stored = [np.rint(rgb @ np.linalg.inv(TO_RGB).T + ZERO).clip(0, 255) for rgb in pictures]
    return as_frames([tuple(cv2.split(yuv.astype(np.uint8))) for yuv in stored], rate=RATE)


def rgb_of(frame):
    return (np.dstack(frame.planes) - ZERO) @ TO_RGB.T


@functools.cache
def wall(seed=0):
    random = np.random.default_rng(seed)
    octaves = [
        cv2.resize(random.normal(size=(n, 2 * n)), (480, 240), interpolation=2) for n in (6, 50)
    ]
    return (128 + 28 * sum(octaves)).clip(40, 230).astype(np.float32)


def shaking(count, pixels, alike=1.5, seed=0):
    """Return a path: x and y in pixels, and roll in radians. It stays `alike` for some frames."""
    noise = np.random.default_rng(seed).normal(size=(count, 3))
    path = cv2.GaussianBlur(noise, (1, 0), 0, sigmaY=alike)
    return path / path.std(axis=0) * (pixels, pixels, pixels / 400)


def filmed(path, seed=0, scene=None):
    """Return the 8-bit lumas of `CAMERA` along `path`."""
    lumas, random = [], np.random.default_rng(seed)
    for x, y, roll in path:
        matrix = cv2.getRotationMatrix2D((95.5, 71.5), np.degrees(roll), 1)
        matrix[:, 2] += 60 + x, 48 + y
        flags = cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP
        seen = cv2.warpAffine(
            wall(seed) if scene is None else scene, matrix, (192, 144), flags=flags
        )
        lumas.append(np.rint(seen + random.normal(0, 1.5, seen.shape)).astype(np.uint8))
    return lumas
