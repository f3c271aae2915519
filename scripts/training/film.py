"""What is left of a film's wear once it has been repaired, and titles that are laid over it."""

from dataclasses import replace

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .clips import SIZE, Clip
from .scenes import log_uniform
from .textures import smooth_noise, write_words


def with_dirt(random: Generator, luma: Array) -> Array:
    """Return `luma` (time, rows, columns), less 128, with specks, hairs and a little flicker."""
    luma, count, flicker = luma.copy(), log_uniform(random, 0.4, 6), random.uniform(0, 0.012)
    for picture in luma:
        picture *= 1 + flicker * smooth_noise(random, picture.shape, 90)
        picture += random.normal(0, 60 * flicker)
        for _ in range(random.poisson(count)):
            cover, place = np.zeros(picture.shape, np.uint8), random.integers(len(picture), size=2)
            if random.random() < 0.2:
                path = place + np.cumsum(random.normal(random.normal(0, 2, 2), 1.5, (6, 2)), axis=0)
                cv2.polylines(cover, [path.astype(np.int32)], False, 255, 1, cv2.LINE_AA)
            else:
                axes = [int(log_uniform(random, 0.7, 4)) for _ in range(2)]
                cv2.ellipse(cover, place.tolist(), axes, random.uniform(0, 180), 0, 360, 255, -1)
            opacity = cv2.GaussianBlur(cover / np.float32(255), (0, 0), random.uniform(0.4, 1.2))
            shade = -110 if random.random() < 0.6 else 110
            picture += log_uniform(random, 0.12, 1) * opacity * (shade - picture)
    return luma


def with_title(random: Generator, luma: Array, clip: Clip) -> tuple[Array, Clip]:
    """Return `luma` and the truths of `clip` with lettering that is sharp, whatever they are."""
    letters = np.zeros((4 * SIZE, 4 * SIZE), np.uint8)
    for _ in range(2):
        x, y = (int(n) for n in random.integers(SIZE // 4, 3 * SIZE, 2))
        write_words(random, letters, x, y, random.uniform(1.5, 4), (255, 0, 0))
    ink, fine = float(random.choice([-105, 100, 100])), letters / np.float32(255)
    fine = cv2.GaussianBlur(fine, (0, 0), random.uniform(0.5, 1.4))

    def titled(pictures: Array) -> Array:
        cover = cv2.resize(fine, pictures.shape[-2:], interpolation=cv2.INTER_AREA)
        return np.asarray(pictures + cover * (ink - pictures), np.float32)

    return titled(luma), replace(clip, truths={n: titled(p) for n, p in clip.truths.items()})
