"""A picture whose own size the user names: it is reduced to that before anything else is done."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import TYPE_CHECKING

from vidsr.core.chain import Chain, StageSpec
from vidsr.core.frame import Format, Frame
from vidsr.core.registry import Stock
from vidsr.core.stage import Window
from vidsr.planning.geometry import stored_margins
from vidsr.settings import Settings

if TYPE_CHECKING:
    from vidsr.analysis.sampler import Footage


def reducing(settings: Settings, rotation: int) -> list[StageSpec]:
    """Return the stages that give the named size. It is that of what a crop by hand leaves."""
    if not isinstance(settings.native_size, tuple):
        return []
    columns, rows = settings.native_size[::-1] if rotation % 180 == 90 else settings.native_size
    specs = [StageSpec(Stock.REDUCE, {"columns": columns, "rows": rows})]
    if isinstance(settings.crop, tuple) and any(settings.crop):
        specs.insert(0, StageSpec(Stock.CROP, stored_margins(settings.crop, rotation)))
    return specs


def unreduced(chain: Chain) -> Format:
    """Return the chain's output at the size that it would have, had it not been reduced."""
    format, before = chain.output, chain.source
    for link in chain.links:
        if link.name == Stock.REDUCE:
            width = round(format.width * before.width / link.output.width)
            height = round(format.height * before.height / link.output.height)
            format = replace(format, width=width, height=height, sample_aspect=before.sample_aspect)
        before = link.output
    return format


class ReducedFootage:
    """Footage as analysis must see it: behind the stages of `reducing`."""

    def __init__(self, footage: Footage, specs: list[StageSpec]) -> None:
        self._footage, self._chain = footage, Chain(specs, footage.format)
        self.format, self.start, self.duration = self._chain.output, footage.start, footage.duration
        self.seekable, self.field_order = footage.seekable, footage.field_order
        self.soft_telecine = footage.soft_telecine

    def frames(self, start: Fraction | None, end: Fraction | None, /) -> Iterator[Frame]:
        return map(self._reduced, self._footage.frames(start, end))

    def sample(self, time: Fraction, count: int, /) -> list[Frame]:
        return [self._reduced(frame) for frame in self._footage.sample(time, count)]

    def _reduced(self, frame: Frame) -> Frame:
        for link in self._chain.links:
            result = link.stage.process(Window([frame], 0))
            assert isinstance(result, Frame)
            frame = result
        return frame


def as_analysed(footage: Footage, settings: Settings) -> Footage:
    specs = reducing(settings, getattr(footage, "rotation", 0))
    return ReducedFootage(footage, specs) if specs else footage
