"""Running a chain in two halves, so that the first can be kept while the second is tuned.

For one frame, deinterlacing and repairing its neighbours is most of the work.
"""

import copy
import threading
from collections import deque
from dataclasses import replace
from fractions import Fraction

from vidsr.core.chain import Chain, Link
from vidsr.core.frame import Frame
from vidsr.core.pipeline import Pipeline
from vidsr.jobs.job import RETIMING
from vidsr.jobs.preview import Remember
from vidsr.media.read.source import Source


def processed(
    chain: Chain,
    source: Source,
    start: Fraction,
    end: Fraction,
    remember: Remember,
    threads: int | None,
    cancel: threading.Event,
) -> list[Frame]:
    """Return what `job.processed` yields."""
    first, second = _halves(chain)

    def prepare() -> list[Frame]:
        before, rest, after = deque[Frame](maxlen=second.reach), list[Frame](), 0
        read = source.frames(start, end, chain.reach + RETIMING)
        with Pipeline(first, threads=threads, cancel=cancel) as pipeline:
            for frame in pipeline.stream(replace(each, context=False) for each in read):
                after += frame.time >= end
                if after > second.reach:
                    break
                (before if frame.time < start else rest).append(frame)
        return _bare([*before, *rest])

    def wanted(frame: Frame) -> bool:
        return start <= frame.time < end

    stages = [(link.name, link.stage) for link in first.links]
    frames = remember((chain.source, stages, second.reach, start, end), prepare)
    with Pipeline(second, threads=threads, wanted=wanted, cancel=cancel) as pipeline:
        return list(pipeline.stream(_bare(frames)))


def _halves(chain: Chain) -> tuple[Chain, Chain]:
    """Cut before the first stage that settings often change, but after any that retimes."""
    links = chain.links
    tuned = (n for n, link in enumerate(links) if link.traits.role in ("mask", "crop", "method"))
    retimed = (n + 1 for n, link in enumerate(links) if link.stage.stride != 1)
    first = _with(chain, links[: max([next(tuned, len(links)), *retimed])])
    second = _with(chain, links[len(first.links) :])
    second.source = first.output
    return first, second


def _with(chain: Chain, links: list[Link]) -> Chain:
    part = copy.copy(chain)  # a new one would round the picture at its end
    part.links = links
    return part


def _bare(frames: list[Frame]) -> list[Frame]:
    """Return copies without the work that stages have hung on them."""
    return [replace(frame) for frame in frames]
