"""The examples that each network is trained on."""

import pickle
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from vidsr.filters.networks.network import network_name

from .clips import BATCH, Clip, clips
from .degrade import Recording, degrade
from .examples import Example, colour_example, luma_example

SCENES = 6400
# The share of the scenes that is recorded in each way, and the chance of noise or compression.
_WAYS = {
    "frames": (0.75, 1.0),
    "frames-clean": (1.0, 0.0),
    "fields": (0.5, 1.0),
    "fields-clean": (0.6, 0.0),
    "frames-tape": (0.25, 0.7),
    "fields-tape": (0.6, 0.3),
}
# By scale, the chance that a piece is of a clean recording.
_CLEAN = {
    "frames": {1: 0.1, 2: 0.7, 4: 0.8},
    "fields": {1: 0.45, 2: 0.35},
    "colour": {1: 0.3, 2: 0.35},
}


@dataclass(frozen=True)
class Source:
    work: Path
    seed: int
    scenes: int
    footage: Path | None

    def recordings(self, way: str) -> Iterator[tuple[Clip, Recording]]:
        """Yield clips with their damaged versions, making those that `work` does not hold yet."""
        share, harm = _WAYS[way]
        count = min(self.scenes, -(-int(self.scenes * share + 1) // BATCH) * BATCH)
        scenes = clips(self.work, self.seed, count, self.footage)
        for first in range(0, count, BATCH):
            batch = list(islice(scenes, BATCH))
            path = self.work / f"{way}-{self.seed}-{first}-{len(batch)}.pickle"
            if not path.exists():
                random = np.random.default_rng([self.seed, first, list(_WAYS).index(way)])
                made = [degrade(random, c, "fields" in way, "tape" in way, harm) for c in batch]
                path.with_suffix(".part").write_bytes(pickle.dumps(made))
                path.with_suffix(".part").replace(path)
            yield from zip(batch, pickle.loads(path.read_bytes()), strict=True)


@dataclass(frozen=True)
class Pool:
    examples: list[Example]
    cumulative: np.ndarray
    """The chance of drawing each example, or an earlier one."""

    def draw(self, random: np.random.Generator) -> Example:
        return self.examples[
            int(self.cumulative.searchsorted(random.random() * self.cumulative[-1]))
        ]


def _examples(name: str, way: str, source: Source, scales: list[int]) -> list[tuple[Example, str]]:
    (preset, kind, *_), found = name.split("-"), []
    for index, (clip, recording) in enumerate(source.recordings(way)):
        if network_name(preset, kind, recording.damage) != name:
            continue
        if kind == "colour":
            # `best` has no network of its own for colour.
            shown = "best" if preset == "default" and index % 6 == 5 else preset
            example = colour_example(clip, recording, shown)
        else:
            # The largest corrections would take most of the memory.
            kept = [n for n in scales if n < 4 or ("clean" in way or index % 2 == 0)]
            example = luma_example(clip, recording, preset, kept)
        if example:
            found.append((example, clip.kind))
    return found


def _weight(kind: str, way: str, scale: int) -> float:
    """Real footage counts for more, and so do the scenes that have most to teach at a scale."""
    if kind == "aliased":
        return 1.5 if scale > 1 and "clean" in way else 0.6
    if kind in ("animated", "striped"):
        return 1.0 if way == "fields-clean" and kind == "striped" else 0.5
    return {"filmed": 1.3, "soft": 1.2 if scale == 1 else 0.7}.get(kind, 1.0)


def pools(name: str, source: Source, scales: list[int]) -> dict[int, Pool]:
    """Return what the network `name` draws its pieces from, by scale."""
    kind = name.split("-")[1]
    endings = ["-tape"] if name.endswith("-tape") else ["", "-clean"]
    endings = [""] if name.endswith("-coarse") else endings
    scans = ["frames", "fields"] if kind == "colour" else [kind]
    ways = {s + end: _examples(name, s + end, source, scales) for s in scans for end in endings}
    result = {}
    for scale in scales:
        examples, chances = [], []
        for way, found in ways.items():
            if not (usable := [pair for pair in found if scale in pair[0].corrections]):
                continue
            weights = np.array([_weight(scene, way, scale) for _, scene in usable])
            share = _CLEAN[kind][scale] if "clean" in way else 1 - _CLEAN[kind][scale]
            share *= 0.4 if way == "frames-tape" else 1
            examples += [example for example, _ in usable]
            chances += list(weights / weights.sum() * share)
        result[scale] = Pool(examples, np.cumsum(chances))
    return result
