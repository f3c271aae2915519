"""The experiments of "Super-Resolution with Probabilistic Motion Estimation"."""

import time
from collections.abc import Callable, Mapping
from functools import partial

import cv2
import numpy as np

from vidsr.core.frame import Array
from vidsr.filters.papers.kernels.grid import to_fine
from vidsr.filters.papers.kernels.nonlocal_means import Neighbour, Search, fuse

from . import scenes
from .bench import Table, mean_psnr, run
from .plain_nlm import plain_fusion
from .scenes import Clip

BORDER = 15
TEXT_NLM = "nlm=scale=3:patch=31"
TEXT_TV = "tv=weight=0.3:iterations=100"
_PUBLISHED = {"foreman": 35.06, "missamerica": 36.94, "suzie": 34.17}


def text(clips: Mapping[str, Clip]) -> Table:
    clip = clips.get("text") or scenes.nine_phases()
    table = Table(
        "Text at ×3, first frame (dB)", ["vidsr", "paper"], pictures={"truth": clip.truths[0]}
    )
    chains = {
        "Lanczos": ("lanczos=scale=3", 13.84),
        "Lanczos, tv": (f"lanczos=scale=3,{TEXT_TV}", 13.9),
        "shift-add, tv": (f"shift-add=scale=3:radius=8,{TEXT_TV}", 18.4),
        "nlm and tv with no options": ("nlm=scale=3,tv", None),
        "nlm, sigma 7.5, tv": (f"{TEXT_NLM}:sigma=7.5,{TEXT_TV}", 18.48),
        "nlm, variant=paper, sigma 7.5, tv": (
            f"{TEXT_NLM}:sigma=7.5:variant=paper,{TEXT_TV}",
            None,
        ),
    }
    replicated = clip.frames[0].repeat(3, axis=0).repeat(3, axis=1)
    table.add("replication", replicated, mean_psnr([replicated], clip.truths[:1]), 13.47)
    for label, (chain, published) in chains.items():
        results = run(chain, clip.frames, [0])
        table.add(label, results[0], mean_psnr(results, clip.truths[:1]), published)
    return table


def _sequences(title: str, clips: Mapping[str, Clip], chains: Mapping[str, str]) -> Table:
    real = {name: clip for name, clip in clips.items() if name != "text"}
    real = real or {"street": scenes.street()}
    table = Table(f"{title} at ×3, all frames, {BORDER} pixels cropped (dB)", list(real))
    for name, clip in real.items():
        middle = len(clip.frames) // 2
        table.pictures.setdefault("truth", clip.truths[middle])
        for label, chain in chains.items():
            results = run(chain, clip.frames)
            table.add(label, results[middle], mean_psnr(results, clip.truths, BORDER))
        table.add("published with the data", None, _PUBLISHED.get(name))
    return table


def sequences(clips: Mapping[str, Clip]) -> Table:
    chains = {
        "Lanczos": "lanczos=scale=3",
        "nlm, variant=paper, tv": "nlm=scale=3:variant=paper,tv",
        "nlm, tv": "nlm=scale=3,tv",
        "fuse, tv": "fuse=scale=3,tv",
    }
    return _sequences("Sequences", clips, chains)


def learned(clips: Mapping[str, Clip]) -> Table:
    chains = {
        f"fuse, learned, {p}": f"fuse=scale=3:preset={p},learned" for p in ("default", "best")
    }
    chains["stack"] = "stack=scale=3"
    return _sequences("The learned deblur on the sequences", clips, chains)


def row_average(picture: Array, parity: int) -> Array:
    """Return the field ``picture[parity::2]`` with the mean of its rows between them."""
    padded = np.pad(picture, ((1, 1), (0, 0)), "reflect")
    filled: Array = (padded[:-2] + padded[2:]) / 2
    filled[parity::2] = picture[parity::2]
    return filled


def deinterlacing(clips: Mapping[str, Clip]) -> Table:
    truths = (clips.get("foreman") or scenes.street()).truths
    fields = [row_average(each, n % 2) for n, each in enumerate(scenes.filmed(truths, 1).frames)]
    middle, nlm = len(truths) // 2, "nlm=radius=5:search=10:sigma=2"
    table = Table(
        "Deinterlacing, all fields (dB)", ["vidsr", "paper"], pictures={"truth": truths[middle]}
    )
    for label, results, published in [
        ("row average", fields, 29.87),
        ("row average, then nlm without masks", run(f"{nlm}:iterations=1", fields), 29.93),
        ("nlm, 1 iteration", run(f"{nlm}:iterations=1", fields, fields=True), 30.69),
        ("nlm, 2 iterations", run(nlm, fields, fields=True), 30.71),
    ]:
        table.add(label, results[middle], mean_psnr(results, truths), published)
    return table


def _seconds(work: Callable[[], Array], tries: int = 1) -> tuple[float, Array]:
    """Return the minimum CPU time that `work` took, and its result."""
    times = []
    for _ in range(tries):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def patch_cost(_: Mapping[str, Clip]) -> Table:
    frames = scenes.street(3, 384, 384).frames
    window = [Neighbour(t - 1, each, None, to_fine(each, (3, 3))) for t, each in enumerate(frames)]
    start, times = to_fine(frames[1], (3, 3)), {}
    for patch in (5, 13, 31):
        search = Search(factors=(3, 3), patch=(patch, patch), distance=7, sigma=2)
        times[patch] = _seconds(partial(fuse, start, window, search), 5)[0]
    rows: dict[str, list[float | None]] = {f"patch {n}": [t / times[13]] for n, t in times.items()}
    return Table("Time of nlm by patch", ["against 13"], rows)


def speed(_: Mapping[str, Clip]) -> Table:
    """Time one iteration at the paper's nominal settings: ×3, 15 frames, 31×31 displacements."""
    clip = scenes.street(15, 120, 96)
    enlarged = np.array([to_fine(each, (3, 3)) for each in clip.frames])
    frames, z = np.array(clip.frames), enlarged[7]

    def fast(
        high: bool, patch: int, screen: float | None = None, shortlist: int | None = None
    ) -> Array:
        window = [
            Neighbour(t - 7, frames[t], None, enlarged[t] if high else None) for t in range(15)
        ]
        search = Search(
            factors=(3, 3),
            patch=(patch, patch),
            distance=15,
            sigma=2,
            screen=screen,
            shortlist=shortlist,
        )
        return fuse(z, window, search)

    def plain(rows: int) -> Array:
        masks = np.ones(frames.shape, bool)
        return plain_fusion(
            z[:rows], frames, masks, enlarged, current=7, scale=3, patch=13, search=15, sigma=2
        )

    plain(1), fast(True, 3, 1, 1)  # compile
    slowest, exact = _seconds(lambda: plain(len(z)))
    table = Table("Speed of nlm, against a plain compiled loop", ["times as fast", "dB"])
    blurred = cv2.blur(clip.truths[7], (3, 3))
    table.add("plain loop, patch 13", None, 1, mean_psnr([exact], [blurred]))
    versions: dict[str, Callable[[], Array]] = {
        "patch 13": lambda: fast(True, 13),
        "patch 13, weights=low": lambda: fast(False, 5),
        "patch 13, screen=2": lambda: fast(True, 13, screen=2),
        "patch 13, shortlist=4": lambda: fast(True, 13, shortlist=4),
        "patch 13, weights=low, shortlist=4": lambda: fast(False, 5, shortlist=4),
    }
    for label, work in versions.items():
        taken, result = _seconds(work, 3)
        table.add(label, None, slowest / taken, mean_psnr([result], [blurred]))
    return table
