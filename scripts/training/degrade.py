"""From a clean clip to the file that a user might bring."""

import math
from dataclasses import dataclass, replace

import cv2
import numpy as np
from numpy.random import Generator

from vidsr.analysis.damage import Damage
from vidsr.analysis.sharpness import Edges, measure_edges
from vidsr.core.frame import Array

from . import film, optics, tape
from .clips import SIZE, Clip, halved
from .compression import Codec, choose_codec, compress
from .scenes import log_uniform

HISTORIES = ("clean", "sharp", "soft", "tape", "enlarged")


@dataclass(frozen=True)
class Recording:
    clip: Clip
    """With the truths that restoring should give."""
    planes: list[Array]
    """Y, U and V as stored, each (time, rows, columns). Interlaced frames are top field first."""
    subsampling: tuple[int, int]
    interlaced: bool
    damage: Damage
    """What an analysis would find, with its errors, but for the grain."""
    clean_colour: Array
    """The true U and V of the clip's centre, less 128: as stored, unless that is 4:1:1."""
    noise: float | None = None
    """What a user who overestimates the noise would give."""


def degrade(random: Generator, clip: Clip, interlaced: bool, history: str) -> Recording:
    """Return `clip` as it is stored after one of the `HISTORIES`."""
    copy = _Copy(random, clip, interlaced, history)
    if history == "soft" or (history in ("tape", "enlarged") and random.random() < 0.2):
        copy.soften()
    copy.add_noise()
    if history in ("soft", "enlarged") and random.random() < 0.3:
        copy.filter(optics.sharpener(random))
    if history == "soft" and not interlaced:
        if random.random() < 0.2:
            copy.add_dirt()
        elif random.random() < 0.1:
            copy.filter(optics.line_doubler(random))
    if history == "tape":
        copy.play_tape()
    if history == "enlarged":
        copy.shrink_and_enlarge()
    if history not in ("clean", "sharp") and random.random() < 0.1:
        copy.luma, copy.clip = film.with_title(random, copy.luma, copy.clip)
    return copy.stored()


class _Copy:
    """A clip on its way to a file. Values are floats, less 128."""

    def __init__(self, random: Generator, clip: Clip, interlaced: bool, history: str) -> None:
        self.random, self.clip, self.interlaced, self.history = random, clip, interlaced, history
        self.codec = self._chosen_codec()
        self.subsampling = (
            (2, 1) if random.random() < (0.4 if history == "tape" else 0.1) else (2, 2)
        )
        if history == "enlarged":
            self.subsampling = 2, 2
        if self.codec:
            self.subsampling = self.codec.subsampling
        self.damage, self.deviation = Damage(), 0.0
        self.chart = optics.chart(random, SIZE)
        self.luma, colour = clip.luma.astype(np.float32), clip.colour.astype(np.float32)

        sharpness, self.clean_colour = random.uniform(0.3, 0.9), colour[clip.centre]
        if random.random() < (0.25 if history == "tape" else 0.03 if interlaced else 0):
            self.luma, colour = tape.cross_talk(random, self.luma, colour)
        if self.subsampling == (4, 1):
            colour = halved(colour, -1, True, sharpness)
        if self.subsampling == (2, 2):
            colour = halved(colour, -2, False, sharpness)
            self.clean_colour = halved(self.clean_colour, -2, False, sharpness)
        self.colour = colour

    def _chosen_codec(self) -> Codec | None:
        random, history, interlaced = self.random, self.history, self.interlaced
        chance = {"clean": 0, "sharp": 0.8, "soft": 0.8, "enlarged": 0.8}.get(history, 0.85)
        if random.random() >= (0.35 if history == "tape" and interlaced else chance):
            return None
        if history == "sharp":
            return choose_codec(random, interlaced, 13 if interlaced else 20)
        if interlaced:
            return choose_codec(random, interlaced, 9)
        name = "libx264" if history == "enlarged" or random.random() < 0.7 else ""
        return choose_codec(random, interlaced, 28 if random.random() < 0.12 else 14, name)

    def filter(self, change: optics.Filter) -> None:
        self.luma, self.chart = change(self.luma), change(self.chart)

    def soften(self) -> None:
        random = self.random
        across, down = optics.lens(random, self.interlaced)
        lens = optics.separable(across, down)
        if random.random() < 0.06:  # the user asks to keep the softness
            truths = {1: lens(self.clip.truths[1].astype(np.float32))}
            self.luma, self.clip = lens(self.luma), replace(self.clip, truths=truths)
            return
        self.filter(lens)
        if random.random() < 0.7:
            width = 1 / (across.max() * (2 * np.pi) ** 0.5)
            taps = (optics.gaussian(width / n) for n in self.subsampling)
            self.colour = optics.separable(*taps)(self.colour)

    def add_noise(self) -> None:
        random, history = self.random, self.history
        if history == "clean":
            is_noisy = self.clip.kind == "aliased" and random.random() < 0.35
            self.deviation = random.uniform(1, 3) if is_noisy else 0.0
        elif history == "sharp" and not self.codec:
            self.deviation = random.uniform(1, 9)
        elif random.random() < {"sharp": 0.6, "soft": 0.9, "tape": 0.15}.get(history, 0.7):
            self.deviation = log_uniform(random, 0.7, 5 if history == "enlarged" else 8)
            if history == "soft" and random.random() < 0.25:
                self.deviation = random.uniform(4, 10)
        if not self.deviation:
            return
        is_coarse = history == "soft" or random.random() < 0.2
        kind, size = random.random(), random.uniform(0.4, 1.5 if is_coarse else 0.8)
        # Film grain is clumped, and an analogue camera's noise is drawn out along the lines.
        clump = (0.0, 0.0) if kind < (0.2 if is_coarse else 0.75) else (size, size)
        if kind > 0.92:
            clump = 1.5 * size, 0.1
        grain = _noise(random, self.luma.shape, clump)
        if is_coarse and random.random() < 0.2:  # fine grain on top of coarse
            grain = 0.8 * grain + 0.6 * random.standard_normal(grain.shape, np.float32)
        shading = random.random()
        if shading < 0.2:  # low light: the shadows are noisiest
            grain *= (1 - self.luma / 256).clip(0.5, 1.5)
        elif shading < 0.4:  # film: the middle greys are
            grain *= (1.15 - (self.luma / 130) ** 2).clip(0.3)
        self.luma = self.luma + self.deviation * grain
        if random.random() < 0.7:
            size = random.uniform(0.3, 2.2)
            blotches = _noise(random, self.colour.shape, (size, size) if size > 0.5 else (0, 0))
            self.colour = self.colour + min(self.deviation * random.uniform(0.3, 1.2), 8) * blotches

    def add_dirt(self) -> None:
        self.damage = replace(self.damage, dirt=True)
        self.luma = film.with_dirt(self.random, self.luma)

    def play_tape(self) -> None:
        random = self.random
        pitch = (
            1.0 if random.random() < 0.55 else random.uniform(1.1, 1.5 if self.interlaced else 2)
        )
        response, add_noise = tape.deck(random, pitch)
        self.filter(response)
        self.luma = add_noise(self.luma)
        self.colour, delay, droop = tape.play_colour(random, self.colour, self.subsampling, pitch)
        if random.random() < 0.93:  # or else it is not recognised
            delay += random.normal(0, 0.45)
            droop = droop * random.uniform(0.6, 1.1) + random.normal(0, 0.2)
            self.damage = replace(self.damage, tape=True, colour_delay=delay, colour_droop=droop)
        if not self.interlaced and random.random() < 0.65:
            doubler = optics.line_doubler(random)
            self.filter(doubler)
            self.colour = doubler(self.colour) if random.random() < 0.6 else self.colour

    def shrink_and_enlarge(self) -> None:
        """Make it a small, compressed copy, and enlarge that again."""
        random = self.random
        side, enlarger = 8 * int(random.integers(8, 16)), int(random.choice(optics.ENLARGERS))
        small = [
            optics.resized(each, (side // n, side // n), cv2.INTER_AREA)
            for each, n in ((self.luma, 1), (self.colour, 2), (self.chart, 1))
        ]
        codec = choose_codec(random, False, 14, str(random.choice(["mpeg4", "libx264", "h263p"])))
        if random.random() < 0.8:
            planes = compress(_stored(*small[:2], False), codec, (0, 0))[0]
            small[:2] = planes[0] - np.float32(128), np.stack(planes[1:], 1) - np.float32(128)
        self.luma, self.colour, self.chart = (
            optics.resized(each, (SIZE // n, SIZE // n), enlarger)
            for each, n in zip(small, (1, 2, 1), strict=True)
        )

    def stored(self) -> Recording:
        random, damage = self.random, self.damage
        planes = _stored(self.luma, self.colour, self.interlaced)
        if self.codec:
            planes, damage = self._compressed(planes, self.codec)
        if self.history not in ("clean", "tape") and random.random() < 0.04:
            damage = replace(damage, tape=True, colour_delay=random.normal(0.3, 0.5))
        rows = np.ascontiguousarray(self.chart[0, :: 2 if self.interlaced else 1])
        errors = np.exp(random.normal(0, 0.045) + random.normal(0, 0.04, 2))
        if random.random() < 0.08:  # the whole scene is softer or sharper than its best edges say
            errors *= log_uniform(random, 0.75, 1.5)
        # The chart shows neither the halos that the truth itself has, nor what compression blurs.
        own_halos = random.uniform(0, 0.07) * random.uniform(0.4, 1.2, 2)
        if random.random() < 0.55:
            own_halos[:] = 0
        smear = random.uniform(0, 0.02) * min(damage.quantiser, 12)
        charted = measure_edges(rows, 0, self.interlaced)
        across, down = (
            Edges(
                math.sqrt((found.width * error) ** 2 + smear),
                max(found.overshoot * random.uniform(0.3, 1.1) + random.normal(0, 0.015), 0) + halo,
            )
            for (found, _), error, halo in zip(charted, errors, own_halos, strict=True)
        )
        is_overstated = self.history != "clean" and random.random() < 0.03
        return Recording(
            self.clip,
            planes,
            self.subsampling,
            self.interlaced,
            replace(damage, across=across, down=down),
            self.clean_colour,
            self.deviation + log_uniform(random, 2, 25) if is_overstated else None,
        )

    def _compressed(self, planes: list[Array], codec: Codec) -> tuple[list[Array], Damage]:
        random, damage, hidden = self.random, self.damage, 0.0
        first = choose_codec(random, self.interlaced, 12)
        if random.random() < 0.12 and first.subsampling == self.subsampling:
            planes, earlier = compress(planes, first, _offset(random, 0.5))
            hidden = float(np.median(earlier)) * random.uniform(0.3, 1)
        offset, factor = _offset(random, 0.08), 1.0
        is_reducible = self.history != "sharp" and codec.name == "libx264" and not self.interlaced
        if is_reducible and random.random() < (0.6 if self.history == "enlarged" else 0.25):
            # It was compressed at a larger size, from which vidsr has reduced it.
            factor, shapes = int(random.integers(10, 15)) / 8, [p.shape[1:] for p in planes]
            sizes = [(int(rows * factor), int(columns * factor)) for rows, columns in shapes]
            planes = [
                optics.resized(p, n, cv2.INTER_CUBIC) for p, n in zip(planes, sizes, strict=True)
            ]
            planes, quantisers = compress(planes, codec, (0, 0))
            planes = [
                optics.resized(p, n, cv2.INTER_CUBIC) for p, n in zip(planes, shapes, strict=True)
            ]
        else:
            planes, quantisers = compress(planes, codec, offset)
        if random.random() < 0.05:  # neither the decoder nor the picture tells
            return planes, damage
        usual = float(np.median(quantisers))
        quantiser = max(usual / factor, hidden) * random.lognormal(0, 0.2)
        own = quantisers[self.clip.centre // (2 if self.interlaced else 1)] / usual
        damage = replace(damage, quantiser=min(quantiser, 31), own_quantiser=float(own))
        if codec.name != "libx264" and random.random() > 0.08:
            damage = replace(damage, grid_y=-offset[0] % 16, grid_x=-offset[1] % 16)
        return planes, damage


def _noise(random: Generator, shape: tuple[int, ...], clump: tuple[float, float]) -> Array:
    noise = random.standard_normal(shape, np.float32)
    if not any(clump):
        return noise
    rows = cv2.GaussianBlur(noise.reshape(-1, shape[-1]), (0, 0), clump[0], sigmaY=clump[1])
    return np.asarray(rows.reshape(shape) / rows.std())


def _stored(luma: Array, colour: Array, interlaced: bool) -> list[Array]:
    planes = [np.rint(p + 128).clip(0, 255).astype("u1") for p in (luma, *colour.swapaxes(0, 1))]
    if not interlaced:
        return planes
    for plane in planes:
        plane[::2, 1::2] = plane[1::2, 1::2]
    return [plane[::2].copy() for plane in planes]


def _offset(random: Generator, chance: float) -> tuple[int, int]:
    if random.random() < chance:
        return 4 * int(random.integers(4)), 4 * int(random.integers(4))
    return 0, 0
