"""A VapourSynth clip, read as if it were a file."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np
import vapoursynth as vs

from vidsr.core.errors import InputError
from vidsr.core.frame import UNSPECIFIED, FieldOrder, Format, Frame, Layout, Siting

_LAYOUTS = {vs.GRAY: Layout.GREY, vs.YUV: Layout.YUV, vs.RGB: Layout.RGB}
_FIELD_ORDERS = {1: FieldOrder.BFF, 2: FieldOrder.TFF}
_SITINGS = dict(enumerate(Siting))  # both follow H.273's order


class ClipSource:
    start = Fraction(0)
    seekable = True
    soft_telecine = False

    def __init__(self, clip: vs.VideoNode) -> None:
        if not isinstance(clip, vs.VideoNode):
            raise InputError(f"a clip must be a vapoursynth.VideoNode, not {type(clip).__name__}")
        if not clip.width or clip.format.color_family not in _LAYOUTS:
            raise InputError("the clip's size or format varies; fix it first with core.resize")
        if clip.format.sample_type != vs.INTEGER or clip.format.bits_per_sample > 16:
            raise InputError(f"the clip is {clip.format.name}; convert it to 8 to 16-bit integers")
        if not clip.fps:
            raise InputError("the clip's frame rate varies; set one with core.std.AssumeFPS")
        self._clip = clip
        self.format = _format_of(clip, clip.get_frame(0).props)
        self.duration: Fraction | None = len(clip) / self.format.rate
        self.field_order = self.peek(1)[0].field_order

    def read(self, picture: vs.VideoFrame, index: int) -> Frame:
        planes = tuple(np.array(picture[plane]) for plane in range(picture.format.num_planes))
        order = _FIELD_ORDERS.get(picture.props.get("_FieldBased", 0), FieldOrder.PROGRESSIVE)
        return Frame(planes, index / self.format.rate, 1 / self.format.rate, order)

    def frames(
        self, start: Fraction | None = None, end: Fraction | None = None, margin: int = 0
    ) -> Iterator[Frame]:
        count = len(self._clip)
        first = math.ceil((start or 0) * self.format.rate)
        stop = count if end is None else math.ceil(end * self.format.rate)
        for index in range(max(first - margin, 0), min(stop + margin, count)):
            frame = self.read(self._clip.get_frame(index), index)
            yield replace(frame, context=not first <= index < stop)

    def sample(self, time: Fraction, count: int) -> list[Frame]:
        return list(self.frames(time, time + count / self.format.rate))

    def peek(self, count: int) -> list[Frame]:
        return self.sample(self.start, count)

    @staticmethod
    def clip_format(format: Format) -> vs.VideoFormat:
        family = next(family for family, layout in _LAYOUTS.items() if layout is format.layout)
        steps = format.subsampling if format.layout is Layout.YUV else (1, 1)
        shifts = (step.bit_length() - 1 for step in steps)
        return vs.core.query_video_format(family, vs.INTEGER, format.bits, *shifts)


def _format_of(clip: vs.VideoNode, props: Any) -> Format:
    layout = _LAYOUTS[clip.format.color_family]
    across, down = props.get("_SARNum", 0), props.get("_SARDen", 0)
    return Format(
        width=clip.width,
        height=clip.height,
        layout=layout,
        subsampling=(1 << clip.format.subsampling_w, 1 << clip.format.subsampling_h),
        bits=clip.format.bits_per_sample,
        full_range=bool(props.get("_Range", layout is Layout.RGB)),
        siting=_SITINGS.get(props.get("_ChromaLocation", 0), Siting.LEFT),
        matrix=int(props.get("_Matrix", UNSPECIFIED)),
        primaries=int(props.get("_Primaries", UNSPECIFIED)),
        transfer=int(props.get("_Transfer", UNSPECIFIED)),
        sample_aspect=Fraction(across, down) if across > 0 and down > 0 else Fraction(1),
        rate=Fraction(clip.fps),
    )
