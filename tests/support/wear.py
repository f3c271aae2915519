"""What a worn tape and a deck without a time-base corrector do to pictures."""

from dataclasses import dataclass
from fractions import Fraction

import cv2
import numpy as np
from support.scans import texture

from vidsr.core import registry
from vidsr.core.frame import Frame
from vidsr.core.stage import Window

BLACK = 16


@dataclass(frozen=True)
class Deck:
    """Lengths are in pixels, heights in lines of a field, and amounts are deviations."""

    softness: float = 1.0
    noise: float = 2.5
    jitter: float = 0.0
    jitter_memory: float = 0.0  # correlation from one line to the next
    sway: float = 0.0
    sway_lines: float = 10.0
    sway_memory: float = 0.0  # correlation from one field to the next
    bend: float = 0.0  # of the first line, the same in every field
    head_switch: int = 0  # lines at the bottom that start far too late
    borders: tuple[int, int] = (0, 0)
    streaks: float = 0.0  # in each field
    gain: float = 0.0
    level: float = 0.0


def shifted(plane, right):
    y, x = np.indices(plane.shape, np.float32)
    x -= np.reshape(right, (-1, 1)).astype(np.float32)
    return cv2.remap(plane, x, y, cv2.INTER_LANCZOS4, borderMode=cv2.BORDER_REPLICATE)


def _remembering(steps, memory):
    """Return a first-order autoregression along the first axis, as strong as `steps`."""
    for n in range(1, len(steps)):
        steps[n] = memory * steps[n - 1] + np.sqrt(1 - memory**2) * steps[n]
    return steps


def line_timing(random, deck, fields, lines):
    """Return how far right each line of each field lies."""
    jitter = _remembering(random.standard_normal((lines, fields)), deck.jitter_memory).T
    waves = random.normal(0, 1 / deck.sway_lines, (fields, 12, 1)) * np.arange(lines)
    sway = np.cos(waves + random.uniform(0, 2 * np.pi, (fields, 12, 1))).sum(axis=1) / 6**0.5
    timing = deck.jitter * jitter + deck.sway * _remembering(sway, deck.sway_memory)
    timing += deck.bend * np.exp(-np.arange(lines) / 6)
    if deck.head_switch:
        timing[:, -deck.head_switch :] += np.linspace(12, 26, deck.head_switch)
    return timing


def add_streaks(random, field, count):
    """Draw bars, comets and bursts of noise, white or black, one to three lines high."""
    for _ in range(count):
        y, x = random.integers(field.shape)
        streak = field[y : y + random.choice([1, 1, 1, 2, 3]), x : x + random.integers(8, 140)]
        along = np.linspace(0, 1, streak.shape[1])
        level = random.choice([240, 215, 20])
        shape = random.integers(3)
        if shape == 2:
            level = level + random.normal(0, 25, streak.shape)
        streak += (level - streak) * (np.exp(-3 * along) if shape == 1 else 1)


def dusty(pictures, count, seed=0):
    """Return `pictures` with `count` dark or bright specks on each."""
    random = np.random.default_rng(seed)
    out = []
    for picture in pictures:
        cover = np.zeros(picture.shape, np.float32)
        for y, x in random.integers(picture.shape, size=(count, 2)).tolist():
            axes = random.integers(1, 5, 2).tolist()
            cv2.ellipse(cover, (x, y), axes, random.uniform(0, 180), 0, 360, 1, -1)
        cover = cv2.GaussianBlur(cover, (0, 0), 0.6)
        out.append(np.rint(picture + cover * (random.choice([20.0, 235.0]) - picture)))
    return [picture.astype(np.uint8) for picture in out]


def played(pictures, deck, seed=0):
    """Return each picture as a field would show it, in both its even and its odd rows.

    Decks that differ in wear alone give the same noise.
    """
    noises, timings, streaks, gains = np.random.default_rng(seed).spawn(4)
    timing = line_timing(timings, deck, len(pictures), (len(pictures[0]) + 1) // 2)
    out = []
    for picture, lines in zip(pictures, timing, strict=True):
        luma = np.array(picture, np.float32)
        left, right = deck.borders
        luma[:, :left] = luma[:, luma.shape[1] - right :] = BLACK
        luma = cv2.GaussianBlur(luma, (0, 1), deck.softness)
        gain, level = gains.standard_normal(2) * (deck.gain, deck.level)
        luma += np.float32(gain) * (luma - BLACK) + np.float32(level)
        noise = cv2.GaussianBlur(noises.standard_normal(luma.shape, np.float32), (0, 1), 0.7)
        luma = shifted(luma + deck.noise * noise / noise.std(), lines.repeat(2)[: len(luma)])
        for parity in (0, 1):
            add_streaks(streaks, luma[parity::2], streaks.poisson(deck.streaks))
        out.append(np.rint(luma).clip(0, 255).astype(np.uint8))
    return out


def scene(count, pan=(0.0, 0.0), shake=0.0, size=(128, 256), seed=0):
    """Return a textured wall, as seen by a camera that pans (across, down) and shakes."""
    rows, columns = size
    wall = np.float32(texture(seed, columns + 160, rows + 160, blur=2.0, low=20, high=220))
    places = 80 + np.outer(np.arange(count) - count / 2, pan)
    places += shake * np.random.default_rng(seed).standard_normal((count, 2))
    flags = cv2.INTER_LANCZOS4 | cv2.WARP_INVERSE_MAP
    moves = (np.array([[1, 0, x], [0, 1, y]]) for x, y in places)
    return [cv2.warpAffine(wall, move, (columns, rows), flags=flags) for move in moves]


def boxes(width, height):
    """Return a still of overlapping boxes, in which a motion search finds many false matches."""
    random, wall = np.random.default_rng(1), np.full((height, width), 128, np.uint8)
    for size in np.sort(random.pareto(1.2, width * height // 150) * 4 + 3)[::-1].clip(0, 50):
        x, y = random.integers(width), random.integers(height)
        wall[y : y + int(size * random.uniform(0.5, 2)), x : x + int(size)] = random.integers(
            30, 230
        )
    return cv2.GaussianBlur(wall, (0, 0), 0.7)


def repaired(pictures, name, first=0, **options):
    """Return what a stage makes of fields that begin with parity `first`; with None, of frames.

    Each picture's own rows come back, and the stage's effect alone: no cuts, and no rounding.
    """
    frames = [
        Frame(
            (np.float32(picture),),
            Fraction(n, 25),
            parity=None if first is None else (first + n) % 2,
        )
        for n, picture in enumerate(pictures)
    ]
    return own_rows([f.luma for f in processed(frames, registry.create(name, options))], first)


def processed(frames, stage):
    starts = [max(n - stage.reach, 0) for n in range(len(frames))]
    windows = (Window(frames[s : n + stage.reach + 1], n - s) for n, s in enumerate(starts))
    return [stage.process(window) for window in windows]


def own_rows(pictures, first=0):
    if first is None:
        return np.float32(pictures)
    return np.float32([picture[(first + n) % 2 :: 2] for n, picture in enumerate(pictures)])


def error(fields, truth):
    """Return the mean squared difference, away from the sides."""
    return float(np.mean((fields - truth)[..., 16:-16] ** 2))
