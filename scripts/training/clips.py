"""The clean scenes of the training set, made once and kept on disk."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .footage import Footage
from .scenes import ALIASED, ANIMATED, CRISP, ORDINARY, SOFT, Scene, draw_scene
from .textures import cartoon, drawing, interior

SIZE = 128
REACH = 7
BATCH = 50
"""Scenes in one file of the cache. They are of one kind, and share a few pictures."""
STYLES = {
    "ordinary": ORDINARY,
    "crisp": CRISP,
    "aliased": ALIASED,
    "soft": SOFT,
    "animated": ANIMATED,
    "striped": CRISP,
}
_TURNS = (
    *("ordinary", "filmed", "aliased", "crisp", "soft", "filmed", "animated", "aliased"),
    *("ordinary", "filmed", "crisp", "soft", "aliased", "filmed", "striped", "crisp"),
)


@dataclass(frozen=True)
class Clip:
    """Half-precision values, less 128. Colour is 4:2:2, sited left, with U and V in front."""

    kind: str
    luma: Array
    colour: Array
    """(time, 2, rows, columns)."""
    centre: int
    """The frame that the truths show."""
    truths: dict[int, Array]
    """Luma by scale. A filmed clip lacks the larger ones."""
    doubled_colour: Array | None
    """The 4:2:0 colour of the truth at twice the size."""


def halved(planes: Array, axis: int, sited: bool, sharpness: float = 0.5) -> Array:
    """Return every other sample of an axis, on the first of each pair or between the two.

    The filter is a cubic. A `sharpness` of 0 is soft, and 1 rings.
    """
    at = np.abs(np.arange(-3, 5) - (0 if sited else 0.5)) / 2
    a = -sharpness
    near, far = ((a + 2) * at - a - 3) * at**2 + 1, a * (((at - 5) * at + 8) * at - 4)
    taps = np.where(at < 1, near, np.where(at < 2, far, 0))
    side = planes.shape[axis]
    matrix = np.zeros((side // 2, side), np.float32)
    for offset, tap in enumerate(taps / taps.sum(), -3):
        matrix[np.arange(side // 2), (np.arange(0, side, 2) + offset).clip(0, side - 1)] += tap
    planes = np.ascontiguousarray(planes, np.float32)
    return np.asarray(planes @ matrix.T if axis == -1 else matrix @ planes)


def _clip_of(random: Generator, scene: Scene, kind: str) -> Clip:
    # Colour has often been through a subsampled format before, and some footage has none.
    blur = random.uniform(0.3, 0.9) if random.random() < 0.35 else 0
    saturation = float(random.random() > 0.03)

    def colour_of(picture: Array, scale: int) -> Array:
        planes = np.ascontiguousarray(picture[..., 1:])
        planes = cv2.GaussianBlur(planes, (0, 0), blur * scale) if blur else planes
        return planes.transpose(2, 0, 1) * saturation

    colour = np.array([colour_of(frame, 1) for frame in scene.frames])
    doubled = None
    if 2 in scene.truths:
        doubled = halved(halved(colour_of(scene.truths[2], 2), -1, True), -2, False).astype("f2")
    return Clip(
        kind,
        (scene.frames[..., 0] - 128).astype("f2"),
        halved(colour, -1, True, random.uniform(0.4, 1)).astype("f2"),
        scene.centre,
        {scale: (truth[..., 0] - 128).astype("f2") for scale, truth in scene.truths.items()},
        doubled,
    )


def _times(random: Generator) -> Array:
    """An even number of moments around 0, which may be anywhere in a group of pictures."""
    before, after, kind = REACH + int(random.integers(4)), REACH, random.random()
    if kind < 0.12:
        before = int(random.integers(4))
    elif kind < 0.24:
        after = int(random.integers(4))
    elif kind < 0.26:
        before, after = int(random.integers(2)), 0
    return np.arange(-before, after + 1 + (before + after + 1) % 2)


def _textures(random: Generator, kind: str, footage: Footage) -> list[Array]:
    if kind in ("animated", "striped"):
        return [cartoon(random, stripes=14 * (kind == "striped")) for _ in range(6)]
    drawn = [interior(random) if kind == "crisp" or random.random() < 0.4 else drawing(random)]
    return footage.textures(random, 22) + drawn * (10 if kind in ("crisp", "aliased") else 4)


def _batch(random: Generator, kind: str, size: int, footage: Footage) -> list[Clip]:
    if kind == "filmed" and footage.shots:
        return [_clip_of(random, footage.scene(random, SIZE), kind) for _ in range(size)]
    kind = "soft" if kind == "filmed" else kind
    textures = _textures(random, kind, footage)
    scenes = (draw_scene(random, textures, SIZE, _times(random), STYLES[kind]) for _ in range(size))
    return [_clip_of(random, scene, kind) for scene in scenes]


def clips(work: Path, seed: int, count: int, folder: Path | None) -> Iterator[Clip]:
    """Yield `count` clips, making those that `work` does not hold yet with the footage `folder`."""
    work.mkdir(parents=True, exist_ok=True)
    footage = cache(lambda: Footage.read(folder))
    for first in range(0, count, BATCH):
        size = min(BATCH, count - first)
        path = work / f"clips-{seed}-{first}-{size}.pickle"
        if not path.exists():
            kind = _TURNS[first // BATCH % len(_TURNS)]
            batch = _batch(np.random.default_rng([seed, first]), kind, size, footage())
            path.with_suffix(".part").write_bytes(pickle.dumps(batch))
            path.with_suffix(".part").replace(path)
        yield from pickle.loads(path.read_bytes())
