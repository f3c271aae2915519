"""Drawn stretches of a tape. Each function returns a list of (Y, U, V) in 4:2:0."""

import cv2
import numpy as np
from support.videos import drifting

BLUE, BLACK, SKY = (41, 240, 110), (16, 128, 128), (119, 180, 94)


def _planes(luma, u=128, v=128):
    luma = np.clip(np.round(luma), 0, 255).astype(np.uint8)
    shape = luma.shape[0] // 2, luma.shape[1] // 2
    return luma, np.full(shape, u, np.uint8), np.full(shape, v, np.uint8)


def screen(count, colour, size=(96, 72), noise=0.0, text=None, at=(0.08, 0.17), rise=0.0):
    """A flat colour, perhaps with `text` whose lower left corner is `at`, and rises each frame."""
    random, (width, height), frames = np.random.default_rng(1), size, []
    for n in range(count):
        luma = np.full((height, width), colour[0], np.uint8)
        if text:
            corner = round(at[0] * width), round((at[1] - n * rise) * height)
            cv2.putText(luma, text, corner, 0, height / 400, 230, max(1, height // 140))
        frames.append(_planes(luma + random.normal(0, noise, luma.shape), *colour[1:]))
    return frames


def snow(count, size=(96, 72), streak=0.0):
    random, frames = np.random.default_rng(2), []
    for _ in range(count):
        noise = random.normal(0, 1, size[::-1])
        noise = cv2.GaussianBlur(noise, (15, 1), streak) if streak else noise
        frames.append(_planes(110 + 40 * noise / noise.std()))
    return frames


def scene(count, size=(96, 72), grain=3.0, contrast=40.0, level=120.0, speed=1, noise=0.0):
    """Texture that moves by `speed` pixels a frame."""
    random, (width, height) = np.random.default_rng(3), size
    texture = cv2.GaussianBlur(random.normal(0, 1, (height, width + count * speed)), (0, 0), grain)
    texture = level + contrast * texture / texture.std()
    views = (texture[:, n * speed : n * speed + width] for n in range(count))
    return [_planes(view + random.normal(0, noise, view.shape)) for view in views]


def recording(first, count):
    """Frames of 96 by 72 that show their numbers."""
    return [_planes(luma) for luma in drifting(first + count, 96, 72)[first:]]
