"""Short clips of moving layers, as a camera of low resolution would see them, with their truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .textures import smooth_noise, write_words

FINE = 4
"""Layers are drawn this many times finer than the clip."""
MARGIN = 20


@dataclass(frozen=True)
class Scene:
    frames: Array
    """The clean clip, (time, rows, columns)."""
    truths: dict[int, Array]
    """The frame at time 0, by scale."""


@dataclass(frozen=True)
class Style:
    """The ranges that a kind of footage draws from."""

    zoom: tuple[float, float] = (0.75, 2.4)
    pace: tuple[float, float] = (0.1, 3.5)
    optics: tuple[float, float] = (0.4, 1.6)
    softness: tuple[float, ...] = (1.0, 1.0, 1.7)
    shutters: tuple[float, ...] = (0, 0.25, 0.5)
    layers: tuple[int, ...] = (1, 2, 2, 3)
    grain: float = 2.0
    defocus_chance: float = 0.15
    bend_chance: float = 0.65
    halo_chance: float = 0.0
    bicubic_chance: float = 0.58
    box_chance: float = 0.22
    harm: float = 1.0
    """Scales the chances of tape blur, noise and compression."""


ORDINARY = Style()
CRISP = Style(zoom=(0.7, 1.6), layers=(1, 1, 2, 2), grain=1.0, halo_chance=0.5, harm=0.6)
"""Like studio footage: finer, calmer, and often sharpened by the camera."""
ALIASED = replace(
    CRISP,
    pace=(0.08, 1.5),
    optics=(0.3, 0.7),
    softness=(1.0,),
    shutters=(0, 0, 0.25),
    defocus_chance=0.0,
    bend_chance=0.45,
    bicubic_chance=0.55,
    box_chance=0.45,
    harm=0.0,
)
"""Sharp footage that was made small, where fusion has the most to recover."""


def _log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _shrinking_kernel(random: Generator, style: Style) -> Array:
    """Return a sensor's or scaler's response on the fine grid, centred between two taps."""
    at = np.abs(np.arange(-3 * FINE, 3 * FINE) + 0.5) / FINE
    kind = random.random()
    if kind < style.bicubic_chance:
        a = random.uniform(-0.65, -0.4)
        near, far = ((a + 2) * at - a - 3) * at**2 + 1, a * (((at - 5) * at + 8) * at - 4)
        taps = np.where(at < 1, near, np.where(at < 2, far, 0))
    elif kind < style.bicubic_chance + style.box_chance:
        taps = (at < 0.5) * 1.0
    elif kind < 0.88:
        taps = np.sinc(at) * np.sinc(at / 3)
    else:
        taps = np.exp(-0.5 * (at / random.uniform(0.22, 0.42)) ** 2)
    return np.asarray(taps / taps.sum(), np.float32)


def _halve(fine: Array) -> Array:
    at = (np.arange(-8, 8) + 0.5) / 2
    taps = np.sinc(at) * np.sinc(at / 4)
    taps /= taps.sum()
    return cv2.sepFilter2D(fine, -1, taps, taps, anchor=(7, 7))[::2, ::2]


def _surface(random: Generator, texture: Array, side: int, style: Style) -> Array:
    """Return a turned and zoomed piece of `texture`, with its own tone curve."""
    angle = 90 * random.integers(4) + random.normal(0, 3 if random.random() < 0.7 else 40)
    centre = tuple(random.uniform(0.25, 0.75) * n for n in texture.shape[::-1])
    zoom = _log_uniform(random, *style.zoom)
    warp = cv2.getRotationMatrix2D(centre, angle, zoom)
    warp[:, 2] += side / 2 - np.array(centre)
    piece = cv2.warpAffine(texture, warp, (side, side), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
    gain = _log_uniform(random, 0.4, 1.5) * (-1 if random.random() < 0.2 else 1)
    return np.clip((piece - piece.mean()) * gain + random.uniform(60, 180), 5, 250).astype("f4")


def _paths(
    random: Generator, size: int, times: Array, speed: float, common: Array, style: Style
) -> Array:
    """Return a layer's displacement at each time and pixel, (time, 2, rows, columns)."""
    t = times[:, None, None, None].astype(np.float32)
    velocity = random.normal(0, speed, 2) * random.choice([1, 1, 0.1], 2)
    place = np.mgrid[:size, :size].astype(np.float32) - size / 2
    linear = np.einsum("ab,bij->aij", random.normal(0, 0.002 * speed, (2, 2)), place)
    paths = t * (velocity[:, None, None] + linear).astype(np.float32)
    paths += t * t * random.normal(0, speed / 15, (2, 1, 1)).astype(np.float32)
    if speed and random.random() < style.bend_chance:  # faces, cloth, leaves, water
        cell, amount = _log_uniform(random, 6, 50), _log_uniform(random, 0.03, 0.5) * speed**0.5
        amount = min(amount, cell / 25)
        pace = random.uniform(0.2, 1.0)
        for wave in (np.sin(t * pace) / pace, (1 - np.cos(t * pace)) / pace):
            paths += amount * wave * [smooth_noise(random, (size, size), cell) for _ in range(2)]
    return np.asarray(paths + common[:, :, None, None], np.float32)


def _smear(picture: Array, travel: Array) -> Array:
    """Return `picture` as seen while it moves by `travel` (y, x) pixels."""
    half = int(min(np.abs(travel).max() / 2, 5) + 0.5)
    if not half:
        return picture
    streak = np.zeros((2 * half + 1,) * 2, np.uint8)
    end = np.rint(travel[::-1] / np.abs(travel).max() * half).astype(int)
    cv2.line(streak, half - end, half + end, 1)
    return cv2.filter2D(picture, -1, streak / streak.sum())


def _cover(random: Generator, side: int, overlay: bool) -> Array:
    if overlay:
        letters = np.zeros((side, side), np.uint8)
        x, y = (int(v) for v in random.integers(side // 8, side * 3 // 4, 2))
        write_words(random, letters, x, y, random.uniform(1, 3), 255)
        return letters.astype(np.float32) / 255
    cell = _log_uniform(random, 40, 250)
    blobs = smooth_noise(random, (side, side), cell) + 0.15 * smooth_noise(random, (side, side), 30)
    return np.clip((blobs - random.uniform(0, 1)) * cell / 1.5, 0, 1).astype(np.float32)


def draw_scene(
    random: Generator, textures: Sequence[Array], size: int, times: Array, style: Style
) -> Scene:
    """Draw frames of `size` pixels a side at `times`."""
    soft = random.choice(style.softness)
    side = (size + 2 * MARGIN) * FINE
    response = _shrinking_kernel(random, style)
    anchor = (len(response) // 2 - 1,) * 2
    tripod = random.random() < 0.25
    shake = random.normal(0, 0 if tripod else _log_uniform(random, 0.02, 0.6), (len(times), 2))
    shake = shake - shake[times == 0]
    pace = _log_uniform(random, *style.pace)
    optics = soft * _log_uniform(random, *style.optics)
    optics *= 2.5 if random.random() < style.defocus_chance else 1
    shutter = random.choice(style.shutters)
    sharpened = style.halo_chance and random.random() < style.halo_chance
    halo = random.uniform(1.2, 3, 2) if sharpened else None
    boost = 0.0 if halo is None else random.uniform(0.2, 1)
    grid = (np.mgrid[:size, :size].astype(np.float32) + MARGIN) * FINE + FINE / 2 - 1
    frames, fine = np.zeros((len(times), size, size), np.float32), np.zeros((side, side), "f4")

    def film(picture: Array, paths: Array) -> Array:
        seen = cv2.sepFilter2D(picture, -1, response, response, anchor=anchor)
        y, x = (np.concatenate(grid[axis] - FINE * paths[:, axis]) for axis in (0, 1))
        shots = cv2.remap(seen, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        return shots.reshape(frames.shape)

    for layer in range(random.choice(style.layers)):
        overlay = layer > 0 and random.random() < 0.12
        at_rest = overlay or (tripod and not layer)
        speed = 0.0 if at_rest else pace * _log_uniform(random, 0.5, 3 if layer else 1.5)
        paths = _paths(random, size, times, speed, shake * (not overlay), style)
        cover = _cover(random, side, overlay) if layer else np.ones_like(fine)
        if overlay:
            paint = cover * float(random.choice([20, 235]))
        else:
            paint = cover * _surface(random, textures[random.integers(len(textures))], side, style)
        velocity = np.diff(paths[:, :, size // 2, size // 2], axis=0).mean(axis=0)
        focus = 0.7 if overlay else optics * _log_uniform(random, 0.8, 1.3)
        paint, cover = (
            cv2.GaussianBlur(_smear(p, velocity * FINE * shutter), (0, 0), focus)
            for p in (paint, cover)
        )
        if halo is not None and not layer:
            paint += boost * (paint - cv2.GaussianBlur(paint, (0, 0), halo[0], sigmaY=halo[1]))
            paint = paint.clip(2, 253)
        fine += paint - cover * fine
        shots, shown = film(paint, paths), film(cover, paths) if layer else 1
        if speed and random.random() < 0.2:  # ripples and glints: the surface itself changes
            drift = random.normal(0, 3, (2, 1, 1)).astype(np.float32)
            change = np.tanh(np.abs(times) * _log_uniform(random, 0.03, 0.5))[:, None, None]
            other = film(paint, paths + drift * np.sign(times)[:, None, None, None].astype("f4"))
            shots += change * (other - shots) * shown
        frames += shots - shown * frames

    inner = slice(MARGIN * FINE, -MARGIN * FINE)
    half = slice(MARGIN * 2, -MARGIN * 2)
    truths = {FINE: fine[inner, inner], 2: _halve(fine)[half, half]}
    _add_grain(random, frames, truths, times, most=style.grain)
    _vary_light(random, frames, times)
    truths[1] = frames[times == 0][0]
    if random.random() < 0.1:
        _add_bar(random, frames, truths)
    return Scene(frames, truths)


def _add_grain(
    random: Generator, frames: Array, truths: dict[int, Array], times: Array, most: float
) -> None:
    """Add the faint grain that belongs to a picture and is not there to be removed."""
    amount = _log_uniform(random, 0.2, most)
    for frame, time in zip(frames, times, strict=True):
        grain = cv2.GaussianBlur(random.standard_normal(truths[2].shape, np.float32), (3, 3), 0.6)
        grain *= 2 * amount
        frame += cv2.resize(grain, frame.shape, interpolation=cv2.INTER_AREA)
        if time == 0:
            for scale, truth in truths.items():
                truths[scale] = truth + cv2.resize(
                    grain, truth.shape, interpolation=cv2.INTER_CUBIC
                )


def _vary_light(random: Generator, frames: Array, times: Array) -> None:
    gain = 1 + random.normal(0, 0.003, len(times))
    kind = random.random()
    if kind < 0.06:  # a fade
        gain += times * random.normal(0, 0.04)
    elif kind < 0.1:  # a flash, here or nearby
        gain[np.abs(times - random.integers(-2, 3)) < 0.5] *= random.uniform(1.2, 1.8)
    frames *= (gain / gain[times == 0])[:, None, None].astype(np.float32)


def _add_bar(random: Generator, frames: Array, truths: dict[int, Array]) -> None:
    width, upright = int(random.integers(6, 30)), random.random() < 0.5
    for scale, picture in [(1, frames), *truths.items()]:
        (picture.swapaxes(-1, -2) if upright else picture)[..., : width * scale, :] = 16
