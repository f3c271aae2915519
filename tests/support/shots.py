"""Draws a shaking shot at twice the size, with its truth, and runs stages over it."""

import functools

import cv2
import numpy as np
from support.scans import as_frames, through

from vidsr.core.chain import StageSpec
from vidsr.core.frame import Format, Frame, Layout
from vidsr.metrics import psnr

WIDTH, HEIGHT = 96, 64
_FINE = 4


@functools.cache
def _page(seed):
    random = np.random.default_rng(seed)
    size = (HEIGHT + 32) * _FINE, (WIDTH + 32) * _FINE
    page = cv2.resize(random.integers(60, 200, (7, 9), np.uint8), size[::-1])
    for y in range(30, size[0], 30):
        words = "".join(map(chr, random.integers(65, 123, 40)))
        cv2.putText(page, words, (0, y), 0, 0.9, int(random.choice([20, 235])), 2, cv2.LINE_AA)
    return cv2.GaussianBlur(page, (0, 0), 0.8)


def shot(count, seed=0, shake=4):
    """Return `count` pictures, and the same at twice the size."""
    places = 16 * _FINE + np.random.default_rng(seed).integers(-shake, shake + 1, (count, 2))
    views = [_page(seed)[y : y + HEIGHT * _FINE, x : x + WIDTH * _FINE] for y, x in places]
    return tuple(
        [cv2.resize(view, (WIDTH * n, HEIGHT * n), interpolation=cv2.INTER_AREA) for view in views]
        for n in (1, 2)
    )


def noisy(pictures, deviation):
    noise = np.random.default_rng(1).normal(0, deviation, np.shape(pictures))
    return list(np.rint(pictures + noise).clip(0, 255).astype(np.uint8))


def stage(name, **options):
    return StageSpec(name, options)


def restored(pictures, *specs, fields=False, bits=8):
    """Return the lumas that `specs` make. With `fields`, each picture lends only one field."""
    height, width = pictures[0].shape
    frames = as_frames(pictures)
    if fields:
        frames = [_as_field(frame, n % 2) for n, frame in enumerate(frames)]
    format = Format(width=width, height=height, layout=Layout.GREY, bits=bits)
    return [frame.luma for frame in through(frames, *specs, format=format)]


def _as_field(frame, parity):
    luma = frame.luma.copy()
    if len(luma) > 1:
        luma[1 - parity :: 2] = 0
    return Frame((luma,), frame.time, frame.duration, parity=parity)


def score(pictures, truths):
    return np.mean(
        [psnr(a[6:-6, 6:-6], b[6:-6, 6:-6]) for a, b in zip(pictures, truths, strict=True)]
    )
