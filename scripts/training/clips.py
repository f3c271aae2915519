"""The training set: each drawn scene, stored once as frames and once as fields."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .degrade import degrade, tape_blur
from .scenes import ALIASED, CRISP, ORDINARY, Style, draw_scene
from .textures import drawing, interior, photographs

SIZE = 128
REACH = 7
BATCH = 50
"""Scenes in one file of the cache. They share a few drawings."""
FIRST_ALIASED = 4000
"""Ordinary and crisp batches take turns up to this scene."""


@dataclass(frozen=True)
class Clip:
    frames: Array
    woven: Array
    """The same moments as interlaced frames, top field first, degraded on their own."""
    centre: int
    """The frame, and the field, that `truths` show."""
    truths: dict[int, Array]

    @property
    def clean(self) -> bool:
        """Nothing but rounding was done to `frames`."""
        return bool(np.abs(self.frames[self.centre] - 128.0 - self.truths[1]).mean() < 0.3)

    def held(self, random: Generator) -> "Clip":
        """Return the clip with its frames at a standstill, where fusion has nothing to add."""
        noise = random.normal(0, random.uniform(0, 0.5), self.frames.shape)
        return replace(self, frames=np.rint(self.truths[1] + noise + 128).clip(0, 255))


def _times(random: Generator) -> Array:
    """An even number of moments around 0, which may be anywhere in a group of pictures."""
    before, after, kind = REACH + int(random.integers(6)), REACH, random.random()
    if kind < 0.12:
        before = int(random.integers(4))
    elif kind < 0.24:
        after = int(random.integers(4))
    elif kind < 0.26:
        before, after = int(random.integers(2)), 0
    return np.arange(-before, after + 1 + (before + after + 1) % 2)


def draw_clip(random: Generator, textures: list[Array], style: Style) -> Clip:
    times = _times(random)
    scene = draw_scene(random, textures, SIZE, times, style)
    if random.random() < 0.08 * style.harm:
        tape_blur(scene.frames, scene.truths, random.uniform(0.6, 1.6))
    filmed = scene.frames
    if style is ALIASED and random.random() < 0.4:
        filmed = filmed + random.normal(0, random.uniform(1, 3), filmed.shape)
    return Clip(
        degrade(random, filmed, interlaced=False, harm=style.harm),
        degrade(random, filmed, interlaced=True, harm=style.harm),
        int(-times[0]),
        {scale: (truth - 128).astype(np.float16) for scale, truth in scene.truths.items()},
    )


def style_of(index: int) -> Style:
    return ALIASED if index >= FIRST_ALIASED else (ORDINARY, CRISP)[index // BATCH % 2]


def _textures(random: Generator, style: Style) -> list[Array]:
    if style is ALIASED:
        return [drawing(random)] * 5 + [interior(random)] * 5
    if style is CRISP:
        return [interior(random) for _ in range(2)] * 6
    return [drawing(random) for _ in range(2)] * 4


def clips(folder: Path, seed: int, count: int) -> Iterator[Clip]:
    """Yield `count` clips, drawing those that `folder` does not hold yet. Truths are less 128."""
    folder.mkdir(parents=True, exist_ok=True)
    photos = cache(photographs)
    for first in range(0, count, BATCH):
        size = min(BATCH, count - first)
        path = folder / f"clips-{seed}-{first}-{size}.pickle"
        if not path.exists():
            random, style = np.random.default_rng([seed, first]), style_of(first)
            textures = photos() + _textures(random, style)
            batch = [draw_clip(random, textures, style) for _ in range(size)]
            path.with_suffix(".part").write_bytes(pickle.dumps(batch))
            path.with_suffix(".part").replace(path)
        yield from pickle.loads(path.read_bytes())
