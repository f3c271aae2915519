"""vidsr as a VapourSynth filter: ``clip = vidsr.vapoursynth.enhance(clip, scale=2)``."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, Unpack

import numpy as np
import vapoursynth as vs

from vidsr.adapters.clips import ClipSource
from vidsr.adapters.random_access import RandomAccess
from vidsr.core import limits
from vidsr.core.frame import Format, Frame
from vidsr.planning.planner import plan
from vidsr.planning.request import validate
from vidsr.settings import commands
from vidsr.settings.keywords import PictureKeywords

__all__ = ["enhance"]


def enhance(
    clip: vs.VideoNode, *, threads: int | None = None, **settings: Unpack[PictureKeywords]
) -> vs.VideoNode:
    """Return `clip` enlarged, deinterlaced or cleaned, in its own pixel format.

    The keywords are those of `vidsr.convert` that concern the picture. Frames may be asked for in
    any order and are always the same, but in order is fastest. A clip has one frame rate, so in
    mixed footage frames are repeated or dropped to keep the rate of the main kind.
    """
    request = validate({**settings, "threads": threads}, commands.CLIP)
    threads = request.running.threads or vs.core.num_threads
    # vspipe prints every log record, and numba writes thousands as it compiles.
    compiler = logging.getLogger("numba")
    compiler.setLevel(compiler.level or logging.WARNING)
    source = ClipSource(clip)
    limits.check_input_size(clip.width, clip.height)
    planned = plan(request.picture, source, align=source.format.subsampling)
    planned.report()
    output = planned.output
    frames = RandomAccess(planned.chain, len(clip), threads, history=2 * vs.core.num_threads)
    blank = clip.std.BlankClip(
        width=output.width,
        height=output.height,
        format=source.clip_format(output),
        length=len(frames),
        fpsnum=output.rate.numerator,
        fpsden=output.rate.denominator,
        keep=True,
    )

    def render(n: int, f: Sequence[vs.VideoFrame]) -> vs.VideoFrame:
        canvas, *window = f
        first = frames.centre(n) + frames.offsets.start
        result = frames.get(n, lambda index: source.read(window[index - first], index))
        return _drawn(canvas.copy(), result, output, window[-frames.offsets.start].props)

    # Fetching frames from inside a filter can deadlock, so the core is told of them beforehand.
    windows = _shifted(clip, frames, output.rate / source.format.rate)
    return blank.std.ModifyFrame([blank, *windows], render)


def _shifted(clip: vs.VideoNode, frames: RandomAccess, pace: Fraction) -> list[vs.VideoNode]:
    """Return a clip for each offset, whose frame n is that far from output frame n's centre."""
    cycle = 2 * pace.denominator  # SelectEvery refuses a cycle of one
    before, after = -frames.offsets.start, frames.offsets.stop + cycle
    padded = clip[0] * before + clip + clip[-1] * after
    # Each frame is asked for once by every window that holds it.
    kept = len(frames.offsets) + math.ceil(2 * vs.core.num_threads / pace)
    padded.std.SetVideoCache(mode=1, fixedsize=True, maxsize=kept)
    centres = [frames.centre(n) for n in range(2 * pace.numerator)]
    return [
        padded[before + offset :].std.SelectEvery(cycle, centres, modify_duration=False)
        for offset in frames.offsets
    ]


def _drawn(canvas: vs.VideoFrame, frame: Frame, format: Format, props: Any) -> vs.VideoFrame:
    for index, plane in enumerate(frame.planes):
        np.copyto(np.asarray(canvas[index]), plane)
    canvas.props.update(props)
    canvas.props.update(
        _FieldBased=0, _DurationNum=format.rate.denominator, _DurationDen=format.rate.numerator
    )
    if "_SARNum" in props or format.sample_aspect != 1:
        shape = format.sample_aspect
        canvas.props.update(_SARNum=shape.numerator, _SARDen=shape.denominator)
    for stale in ("_AbsoluteTime", "_Combed"):
        canvas.props.pop(stale, None)
    return canvas
