"""From a clean clip to the file that a user might bring."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.analysis.damage import Damage
from vidsr.core.frame import Array

from . import tape
from .clips import Clip, halved
from .compression import choose_codec, compress
from .scenes import log_uniform


@dataclass(frozen=True)
class Recording:
    planes: list[Array]
    """Y, U and V as stored, each (time, rows, columns). Interlaced frames are top field first."""
    subsampling: tuple[int, int]
    interlaced: bool
    damage: Damage
    """What an analysis would find, with its errors."""
    clean_colour: Array
    """The true U and V of the clip's centre, less 128: as stored, unless that is 4:1:1."""
    harmed: bool
    noise: float | None = None
    """What a user who overestimates the noise would give."""


def _noise(random: Generator, shape: tuple[int, ...], clump: tuple[float, float]) -> Array:
    noise = random.standard_normal(shape, np.float32)
    if not any(clump):
        return noise
    rows = cv2.GaussianBlur(noise.reshape(-1, shape[-1]), (0, 0), clump[0], sigmaY=clump[1])
    return np.asarray(rows.reshape(shape) / rows.std())


def _add_camera_noise(
    random: Generator, luma: Array, colour: Array, deviation: float
) -> tuple[Array, Array]:
    kind, size = random.random(), random.uniform(0.4, 0.8)
    # Film grain is clumped, and an analogue camera's noise is drawn out along the lines.
    clump = (0, 0) if kind < 0.65 else (size, size) if kind < 0.88 else (2 * size, 0.1)
    grain = _noise(random, luma.shape, clump) * (0.7 if any(clump) else 1)
    if random.random() < 0.25:  # low light: the shadows are noisiest
        grain *= (1 - luma / 256).clip(0.5, 1.5)
    if random.random() < 0.7:
        size = random.uniform(0.3, 2.2)
        blotches = _noise(random, colour.shape, (size, size) if size > 0.5 else (0, 0))
        colour = colour + min(deviation * random.uniform(0.3, 1.2), 8) * blotches
    return luma + deviation * grain, colour


def _subsampled(random: Generator, colour: Array, subsampling: tuple[int, int]) -> Array:
    sharpness = random.uniform(0.3, 0.9)
    if subsampling == (4, 1):
        return halved(colour, -1, True, sharpness)
    return halved(colour, -2, False, sharpness) if subsampling == (2, 2) else colour


def _stored(plane: Array, interlaced: bool) -> Array:
    stored = np.rint(plane + 128).clip(0, 255).astype(np.uint8)
    if interlaced:
        stored[::2, 1::2] = stored[1::2, 1::2]
    return stored[::2].copy() if interlaced else stored


def _deinterlaced(pictures: Array) -> Array:
    """Return the pictures with half of their rows interpolated, as a simple deinterlacer would."""
    pictures = pictures.copy()
    pictures[..., 1:-1:2, :] = (pictures[..., :-2:2, :] + pictures[..., 2::2, :]) / 2
    return pictures


def degrade(random: Generator, clip: Clip, interlaced: bool, taped: bool, harm: float) -> Recording:
    """Return `clip` as stored. `harm` is the chance that it has noise or compression too."""
    harmed = random.random() < harm
    compressed = harmed and (taped or random.random() < 0.72)
    coarsest = 8 if taped else 13 if interlaced else 18
    codec = choose_codec(random, interlaced, coarsest) if compressed else None
    subsampling = (2, 1) if random.random() < (0.45 if taped else 0.1) else (2, 2)
    subsampling = codec.subsampling if codec else subsampling
    luma, colour = clip.luma.astype(np.float32), clip.colour.astype(np.float32)

    seed = random.integers(1 << 30)
    truth = colour[clip.centre]
    if subsampling == (2, 2):
        truth = _subsampled(np.random.default_rng(seed), truth, subsampling)
    if random.random() < (0.25 if taped else 0.05 * harmed * interlaced):
        luma, colour = tape.cross_talk(random, luma, colour)
    colour = _subsampled(np.random.default_rng(seed), colour, subsampling)

    deviation, damage = 0.0, Damage()
    if taped:
        luma = tape.play_luma(random, luma)
        colour, delay, droop = tape.play_colour(random, colour, subsampling)
        delay += random.normal(0, 0.45)
        droop = droop * random.uniform(0.6, 1.1) + random.normal(0, 0.2)
        damage = Damage(tape=True, colour_delay=delay, colour_droop=droop)
        if not interlaced and random.random() < 0.4:
            luma = _deinterlaced(luma)
    if harmed and random.random() < (0.15 if taped else 0.6 if compressed else 1):
        deviation = log_uniform(random, 0.7, 8) if compressed else random.uniform(1, 9)
    elif clip.kind == "aliased" and random.random() < 0.35:
        deviation = random.uniform(1, 3)
    if deviation:
        luma, colour = _add_camera_noise(random, luma, colour, deviation)

    planes = [_stored(plane, interlaced) for plane in (luma, colour[:, 0], colour[:, 1])]
    if codec:
        first = choose_codec(random, interlaced, coarsest)
        hidden = 0.0
        if random.random() < 0.15 and first.subsampling == subsampling:
            planes, hidden = compress(planes, first, _offset(random, 0.5))
        offset = _offset(random, 0.08)
        planes, quantiser = compress(planes, codec, offset)
        quantiser = max(quantiser, hidden * random.uniform(0.3, 1)) * random.lognormal(0, 0.2)
        if random.random() > 0.04:  # sometimes neither the decoder nor the picture tells
            damage = replace(damage, quantiser=min(quantiser, 31))
            if codec.name != "libx264" and random.random() > 0.05:
                damage = replace(damage, grid_y=-offset[0] % 16, grid_x=-offset[1] % 16)
    told = deviation + log_uniform(random, 2, 25) if harmed and random.random() < 0.04 else None
    return Recording(planes, subsampling, interlaced, damage, truth, harmed or taped, told)


def _offset(random: Generator, chance: float) -> tuple[int, int]:
    if random.random() < chance:
        return 4 * int(random.integers(4)), 4 * int(random.integers(4))
    return 0, 0
