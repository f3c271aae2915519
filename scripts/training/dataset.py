"""The examples that each network is trained on.

A quarter of the scenes are cut from real shots. The others are photographs and drawn shapes, grids,
stripes, cartoons and lettering, in up to three layers that drift, shake, bend and cover each other.
Some have a tripod, overlays, bars, fades, flashes or held frames. `degrade` then records them:

- Optics: soft, glowing and defocused lenses of up to 2 pixels, motion blur, sharpeners, several
  sensors, line doublers, and small copies that were compressed and enlarged, with sharp titles.
- Noise: white, streaky or in clumps, of up to 10 levels; blotches of colour; dirt and flicker.
- Compression: the real encoders of MPEG-1, -2 and -4, H.263, H.264, MJPEG and DV, some twice, and
  some cropped off their grid.
- Tape: filters that halve at 1.6 to 4.5 MHz, sharpeners, echoes, late and smeared colour, dot crawl
  and rainbows, and later deinterlacing and compression.

The evidence comes from the product's own fusion. A network is told the grain as the product
measures it, and the edges of a chart that went through the same filters. What it is told has the
errors that measuring has, and is sometimes nothing, or far too much noise.
"""

import itertools
import pickle
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .clips import BATCH, clips
from .degrade import Recording, degrade
from .examples import Example, colour_example, luma_example
from .plans import Plan

SCENES = 4800


class Way(NamedTuple):
    """A way to record scenes."""

    share: float
    """How many recordings there are for each scene."""
    interlaced: bool
    histories: dict[str, float]
    """The chance of each."""


WAYS = {
    "frames": Way(1.5, False, {"sharp": 0.2, "soft": 0.42, "tape": 0.24, "enlarged": 0.14}),
    "fields": Way(1.0, True, {"sharp": 0.14, "soft": 0.26, "tape": 0.6}),
    "sharp-frames": Way(1.5, False, {"clean": 0.6, "sharp": 0.4}),
    "sharp-fields": Way(1.0, True, {"clean": 0.4, "sharp": 0.6}),
}


@dataclass(frozen=True)
class Source:
    work: Path
    seed: int
    scenes: int
    footage: Path | None

    def recordings(self, name: str) -> Iterator[Recording]:
        """Yield damaged clips, making those that `work` does not hold yet."""
        way, count = WAYS[name], round(self.scenes * WAYS[name].share)
        rounds = (clips(self.work, self.seed, self.scenes, self.footage) for _ in itertools.count())
        scenes = itertools.chain.from_iterable(rounds)
        for first in range(0, count, BATCH):
            batch = list(itertools.islice(scenes, min(BATCH, count - first)))
            path = self.work / f"{name}-{self.seed}-{first}-{len(batch)}.pickle"
            if not path.exists():
                random = np.random.default_rng([self.seed, first, list(WAYS).index(name)])
                chosen = random.choice(list(way.histories), len(batch), p=[*way.histories.values()])
                made = [
                    _without_frames(degrade(random, clip, way.interlaced, history))
                    for clip, history in zip(batch, chosen, strict=True)
                ]
                path.with_suffix(".part").write_bytes(pickle.dumps(made))
                path.with_suffix(".part").replace(path)
            yield from pickle.loads(path.read_bytes())


def _without_frames(recording: Recording) -> Recording:
    """Return it with only the truths of its clip, which saves most of its size on disk."""
    clip, nothing = recording.clip, np.empty(0)
    truths = {scale: truth.astype("f2") for scale, truth in clip.truths.items()}
    return replace(recording, clip=replace(clip, luma=nothing, colour=nothing, truths=truths))


@dataclass(frozen=True)
class Pool:
    examples: list[Example]
    cumulative: np.ndarray
    """The chance of drawing each example, or an earlier one."""

    def draw(self, random: np.random.Generator) -> Example:
        return self.examples[
            int(self.cumulative.searchsorted(random.random() * self.cumulative[-1]))
        ]


def _examples(plan: Plan, source: Source) -> Iterator[tuple[Example, Recording]]:
    random = np.random.default_rng(source.seed)
    for scan in ("frames", "fields") if plan.kind == "colour" else (plan.kind,):
        recordings = source.recordings(scan if plan.general else f"sharp-{scan}")
        for index, recording in enumerate(recordings):
            if plan.kind == "colour":
                example: Example | None = colour_example(
                    random, recording, plan.preset, plan.general
                )
            elif recording.damage.quantiser >= plan.least_quantiser:
                # The largest corrections would take most of the memory.
                scales = [scale for scale in plan.tails if scale < 4 or index % 2 == 0]
                example = luma_example(random, recording, plan.preset, plan.general, scales)
            else:
                continue
            if example:
                yield example, recording


def _weight(kind: str, scale: int) -> float:
    """Real footage counts for more, and so do the scenes that have most to teach at a scale."""
    if kind in ("animated", "striped"):
        return 0.45
    if kind == "soft":
        return 1.0 if scale == 1 else 0.6
    return {"filmed": 1.4, "aliased": 0.8}.get(kind, 1.0)


def pools(plan: Plan, source: Source) -> dict[int, Pool]:
    """Return what a network draws its pieces from, by scale."""
    found = [(example, recording.clip.kind) for example, recording in _examples(plan, source)]
    result = {}
    for scale in plan.tails:
        usable = [(example, kind) for example, kind in found if scale in example.corrections]
        chances = np.cumsum([_weight(kind, scale) for _, kind in usable])
        result[scale] = Pool([example for example, _ in usable], chances)
    return result
