"""Short clips of moving layers, as a camera of low resolution would see them, with their truth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.core.frame import Array

from .textures import NEUTRAL, smooth_noise, tinted, write_words

FINE = 4
"""Layers are drawn this many times finer than the clip."""
MARGIN = 20


@dataclass(frozen=True)
class Scene:
    frames: Array
    """The clean clip, (time, rows, columns, 3), holding Y, U − 128 and V − 128."""
    centre: int
    truths: dict[int, Array]
    """The frame `centre`, by scale."""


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
    tripod_chance: float = 0.25
    hold_chance: float = 0.02
    """That each picture is shown two or three times."""


ORDINARY = Style()
CRISP = Style(zoom=(0.7, 1.6), layers=(1, 1, 2, 2), grain=1.0, halo_chance=0.5)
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
)
"""Sharp footage that was made small, where fusion has the most to recover."""
SOFT = Style(zoom=(1.3, 3.2), pace=(0.15, 5), optics=(0.8, 1.9), halo_chance=0.3, grain=1.5)
"""Video as cameras give it, with little aliasing."""
ANIMATED = replace(
    CRISP,
    zoom=(1.1, 3.5),
    grain=0.0,
    halo_chance=0.0,
    defocus_chance=0.0,
    bend_chance=0.2,
    tripod_chance=0.5,
    hold_chance=0.35,
)


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def shrinking_kernel(random: Generator, style: Style, factor: int = FINE) -> Array:
    """Return a sensor's or scaler's response on the fine grid, centred between two taps."""
    at = np.abs(np.arange(-3 * factor, 3 * factor) + 0.5) / factor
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
    taps = np.trim_zeros(taps)
    return np.asarray(taps / taps.sum(), np.float32)


def _halve(fine: Array) -> Array:
    at = (np.arange(-8, 8) + 0.5) / 2
    taps = np.sinc(at) * np.sinc(at / 4)
    taps /= taps.sum()
    return cv2.sepFilter2D(fine, -1, taps, taps, anchor=(7, 7))[::2, ::2]


def regrading(random: Generator, level: float) -> Array:
    """Return a change of contrast, brightness, hue and saturation, for a picture near `level`."""
    gain = log_uniform(random, 0.5, 1.4)
    hue = random.normal(0, 0.3 if random.random() < 0.6 else 2)
    cos, sin = np.array([np.cos(hue), np.sin(hue)]) * gain * log_uniform(random, 0.6, 1.4)
    lift = random.uniform(70, 170) - gain * level
    return np.array([[gain, 0, 0, lift], [0, cos, -sin, 0], [0, sin, cos, 0]], np.float32)


def _surface(random: Generator, texture: Array, side: int, style: Style) -> Array:
    """Return a turned and zoomed piece of `texture`, with its own tone curve."""
    quarters = random.choice(4, p=[0.4, 0.1, 0.4, 0.1])
    angle = 90 * quarters + random.normal(0, 3 if random.random() < 0.7 else 40)
    centre = tuple(random.uniform(0.25, 0.75) * n for n in texture.shape[1::-1])
    zoom = log_uniform(random, *style.zoom)
    warp = cv2.getRotationMatrix2D(centre, angle, zoom)
    warp[:, 2] += side / 2 - np.array(centre)
    piece = cv2.warpAffine(texture, warp, (side, side), None, cv2.INTER_CUBIC, cv2.BORDER_REFLECT)
    piece = cv2.transform(piece, regrading(random, float(piece[::8, ::8, 0].mean())))
    np.clip(piece[..., 0], 5, 250, out=piece[..., 0])
    return piece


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
        cell, amount = log_uniform(random, 6, 50), log_uniform(random, 0.03, 0.5) * speed**0.5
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
        write_words(random, letters, x, y, random.uniform(1, 4), (255, 0, 0))
        return letters.astype(np.float32) / 255
    cell = log_uniform(random, 40, 250)
    blobs = smooth_noise(random, (side, side), cell) + 0.15 * smooth_noise(random, (side, side), 30)
    return np.clip((blobs - random.uniform(0, 1)) * cell / 1.5, 0, 1).astype(np.float32)


def draw_scene(
    random: Generator, textures: Sequence[Array], size: int, times: Array, style: Style
) -> Scene:
    """Draw frames of `size` pixels a side at `times`."""
    soft = random.choice(style.softness)
    side = (size + 2 * MARGIN) * FINE
    response = shrinking_kernel(random, style)
    anchor = (len(response) // 2 - 1,) * 2
    tripod = random.random() < style.tripod_chance
    shake = random.normal(0, 0 if tripod else log_uniform(random, 0.02, 0.6), (len(times), 2))
    shake = shake - shake[times == 0]
    pace = log_uniform(random, *style.pace)
    optics = soft * log_uniform(random, *style.optics)
    optics *= 2.5 if random.random() < style.defocus_chance else 1
    shutter = random.choice(style.shutters)
    sharpened = style.halo_chance and random.random() < style.halo_chance
    halo = random.uniform(1.2, 3, 2) if sharpened else None
    boost = 0.0 if halo is None else random.uniform(0.2, 1)
    grid = (np.mgrid[:size, :size].astype(np.float32) + MARGIN) * FINE + FINE / 2 - 1
    frames, fine = np.zeros((len(times), size, size, 3), "f4"), np.zeros((side, side, 3), "f4")

    def film(seen: Array, paths: Array) -> Array:
        y, x = (np.concatenate(grid[axis] - FINE * paths[:, axis]) for axis in (0, 1))
        shots = cv2.remap(seen, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_REFLECT)
        return shots.reshape(*frames.shape[:3], -1)

    for layer in range(random.choice(style.layers)):
        overlay = layer > 0 and random.random() < 0.12
        at_rest = overlay or (tripod and not layer)
        speed = 0.0 if at_rest else pace * log_uniform(random, 0.5, 3 if layer else 1.5)
        paths = _paths(random, size, times, speed, shake * (not overlay), style)
        if overlay:
            paint = np.zeros_like(fine) + (tinted(random, random.uniform(20, 235), 35) - NEUTRAL)
        else:
            paint = _surface(random, textures[random.integers(len(textures))], side, style)
        paint = paint.astype(np.float32, copy=False)
        if layer:  # the fourth channel is how much of the layer covers those behind it
            cover = _cover(random, side, overlay)
            paint = cv2.merge([*(plane * cover for plane in cv2.split(paint)), cover])
        velocity = np.diff(paths[:, :, size // 2, size // 2], axis=0).mean(axis=0)
        focus = 0.7 if overlay else optics * log_uniform(random, 0.8, 1.3)
        taps = (2 * int(2.5 * focus + 1) + 1,) * 2
        paint = cv2.GaussianBlur(_smear(paint, velocity * FINE * shutter), taps, focus)
        if halo is not None and not layer:
            luma = cv2.extractChannel(paint, 0)
            luma += boost * (luma - cv2.GaussianBlur(luma, (0, 0), halo[0], sigmaY=halo[1]))
            paint[..., 0] = luma.clip(2, 253)
        seen = cv2.sepFilter2D(paint, -1, response, response, anchor=anchor)
        shots = film(seen, paths)
        if speed and random.random() < 0.2:  # ripples and glints: the surface itself changes
            drift = random.normal(0, 3, (2, 1, 1)).astype(np.float32)
            change = np.tanh(np.abs(times) * log_uniform(random, 0.03, 0.5)).astype("f4")
            other = film(seen, paths + drift * np.sign(times)[:, None, None, None].astype("f4"))
            shots += change[:, None, None, None] * (other - shots)
        fine, frames = (_over(paint, fine), _over(shots, frames)) if layer else (paint, shots)

    inner = slice(MARGIN * FINE, -MARGIN * FINE)
    half = slice(MARGIN * 2, -MARGIN * 2)
    truths = {FINE: fine[inner, inner].copy(), 2: _halve(fine)[half, half].copy()}
    if style.grain:
        lumas = {scale: truth[..., 0] for scale, truth in truths.items()}
        _add_grain(random, frames[..., 0], lumas, times, most=style.grain)
    _vary_light(random, frames, times)
    centre = int(-times[0])
    if random.random() < style.hold_chance:
        held = int(random.choice([2, 2, 3]))
        shown = (times + random.integers(held)) // held * held
        frames = frames[(shown + centre).clip(0, len(times) - 1)]
    if random.random() < 0.06:
        _add_bar(random, frames, truths)
    return Scene(frames, centre, {1: frames[centre], **truths})


def _over(layer: Array, behind: Array) -> Array:
    return np.asarray(layer[..., :3] + (1 - layer[..., 3:]) * behind)


def _add_grain(
    random: Generator, frames: Array, truths: dict[int, Array], times: Array, most: float
) -> None:
    """Add the faint grain that belongs to a picture and is not there to be removed."""
    amount = log_uniform(random, 0.2, most)
    for frame, time in zip(frames, times, strict=True):
        grain = cv2.GaussianBlur(random.standard_normal(truths[2].shape, np.float32), (3, 3), 0.6)
        grain *= 2 * amount
        frame += cv2.resize(grain, frame.shape, interpolation=cv2.INTER_AREA)
        if time == 0:
            for truth in truths.values():
                truth += cv2.resize(grain, truth.shape, interpolation=cv2.INTER_CUBIC)


def _vary_light(random: Generator, frames: Array, times: Array) -> None:
    gain = 1 + random.normal(0, 0.003, len(times))
    kind = random.random()
    if kind < 0.06:  # a fade
        gain += times * random.normal(0, 0.04)
    elif kind < 0.1:  # a flash, here or nearby
        gain[np.abs(times - random.integers(-2, 3)) < 0.5] *= random.uniform(1.2, 1.8)
    frames *= (gain / gain[times == 0])[:, None, None, None].astype(np.float32)


def _add_bar(random: Generator, frames: Array, truths: dict[int, Array]) -> None:
    width, upright = int(random.integers(6, 30)), random.random() < 0.5
    for scale, picture in [(1, frames), *truths.items()]:
        (picture.swapaxes(-2, -3) if upright else picture)[..., : width * scale, :, :] = 16, 0, 0
