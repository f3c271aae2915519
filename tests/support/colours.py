"""Draws a moving scene in colour, stores it in any format, and damages it."""

import functools
from dataclasses import replace

import cv2
import numpy as np
from support.scans import as_frames, through

from vidsr.core.frame import Format, Layout
from vidsr.filters.basic.kernels.samples import yuv_to_rgb

_FINE = 4
FORMATS = {
    "420": Format(width=0, height=0),
    "422": Format(width=0, height=0, subsampling=(2, 1)),
    "411": Format(width=0, height=0, subsampling=(4, 1)),
    "444": Format(width=0, height=0, subsampling=(1, 1)),
    "rgb": Format(width=0, height=0, subsampling=(1, 1), layout=Layout.RGB, full_range=True),
    "420p10": Format(width=0, height=0, bits=10),
}


@functools.cache
def _page(width, height):
    random = np.random.default_rng(0)
    page = np.full(((height + 32) * _FINE, (width + 32) * _FINE, 3), 128, np.uint8)
    for _ in range(page.size // 4000):
        x, y = (int(random.integers(side)) for side in page.shape[1::-1])
        ink = int(random.integers(70, 190)), *map(int, random.integers(100, 156, 2))
        axes = tuple(map(int, random.integers(8, 50, 2)))
        cv2.ellipse(page, (x, y), axes, int(random.integers(180)), 0, 360, ink, -1, cv2.LINE_AA)
    texture = cv2.GaussianBlur(random.normal(0, 25, page.shape[:2]), (0, 0), 2.5)
    return cv2.GaussianBlur(page + texture[..., None] * [1, 0, 0], (0, 0), 1).astype(np.float32)


def scene(count, scale=1, size=(96, 64)):
    """Return pictures of float Y, U and V, all at `scale` times `size`."""
    (width, height), page = size, _page(*size)
    places = 16 * _FINE + np.random.default_rng(0).integers(-6, 7, (count, 2))
    views = [page[y : y + height * _FINE, x : x + width * _FINE] for y, x in places]
    shape = width * scale, height * scale
    return [list(cv2.split(cv2.resize(v, shape, interpolation=cv2.INTER_AREA))) for v in views]


def with_colour_noise(pictures, deviation):
    random = np.random.default_rng(1)

    def blotches(shape):
        noise = cv2.GaussianBlur(random.standard_normal(shape, np.float32), (0, 0), 1.5)
        return deviation * noise / noise.std()

    return [[y, *(plane + blotches(plane.shape) for plane in colour)] for y, *colour in pictures]


def off_tape(pictures, delay=4, grey=False):
    """Soft and streaky along the lines, with colour that is smeared and late."""
    random = np.random.default_rng(2)

    def played(plane, blur, noise, length):
        streaks = cv2.GaussianBlur(random.standard_normal(plane.shape, np.float32), (0, 1), length)
        return cv2.GaussianBlur(plane, (0, 1), blur) + noise * streaks / streaks.std()

    def colour(plane):
        return np.full_like(plane, 128) if grey else played(np.roll(plane, delay, 1), 3.5, 2.5, 5)

    return [[played(y, 1.3, 3.5, 1.1), colour(u), colour(v)] for y, u, v in pictures]


def stored(picture, format):
    """Return the planes as `format` holds them, with colour sited left."""
    if format.layout is Layout.RGB:
        planes = yuv_to_rgb(*picture)
    else:
        across, down = format.subsampling
        planes = [picture[0]]
        for plane in picture[1:]:
            plane = cv2.blur(plane, (across | 1, 1))[:, ::across]
            planes.append(plane.reshape(-1, down, plane.shape[1]).mean(axis=1))
    return tuple(
        np.rint(plane.clip(0, 255) * 2 ** (format.bits - 8)).astype(
            "u1" if format.bits == 8 else "u2"
        )
        for plane in planes
    )


def processed(pictures, format, *specs, fields=False):
    """Return the planes that `specs` make of `pictures`. With `fields`, each lends only one."""
    height, width = pictures[0][0].shape
    frames = as_frames([stored(picture, format) for picture in pictures])
    format = replace(format, width=width, height=height)
    if fields:
        frames = [replace(frame, parity=n % 2) for n, frame in enumerate(frames)]
        for frame in frames:
            for plane in frame.planes:
                plane[1 - frame.parity :: 2] = 0
        format = replace(format, offers=frozenset({"fields"}))
    return [frame.planes for frame in through(frames, *specs, format=format)]


def colour_error(results, truths, format):
    """Return the RMS error of colour in 8-bit levels, away from the edges."""
    errors = []
    for result, truth in zip(results, truths, strict=True):
        error = [a.astype(float) - b for a, b in zip(result, stored(truth, format), strict=True)]
        if format.layout is Layout.RGB:
            error = [error[1], error[0] - error[1], error[2] - error[1]]
        errors += [plane[4:-4, 4:-4] for plane in error[1:]]
    return np.sqrt(np.mean(np.square(errors))) / 2 ** (format.bits - 8)
