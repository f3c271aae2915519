"""Running a plan on one moment of a video."""

import contextlib
import threading
from collections.abc import Generator
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from typing import Any, Self

import cv2

from vidsr.core.chain import StageSpec
from vidsr.core.errors import InputError
from vidsr.core.frame import Array, Format, Frame
from vidsr.core.registry import Stock
from vidsr.jobs import job
from vidsr.jobs.preview import Remember, halves
from vidsr.media import pictures
from vidsr.media.display import Display
from vidsr.media.read.source import Source
from vidsr.planning.geometry import square_size
from vidsr.planning.planner import Plan
from vidsr.planning.sizing import resize

Box = tuple[float, float, float, float]
"""Left, top, width and height, as shares of the input's picture as a player shows it."""

# In frames: wide enough to hold a retimed film frame, but not the field before or after.
_BEFORE, _AFTER = Fraction(3, 8), Fraction(9, 10)
_LOOP_SECONDS = Fraction(6, 5)
_LOOP_FRAMES = 3, 75  # the fewest and the most, of the source


@dataclass(frozen=True)
class Renderer:
    """Gives the very frames that a whole run of `plan` would."""

    source: Source
    plan: Plan
    threads: int | None
    cancel: threading.Event

    def frames(self, start: Fraction, end: Fraction) -> Generator[Frame, None, None]:
        return job.processed(
            self.plan, self.source, start, end, threads=self.threads, cancel=self.cancel
        )

    def still(self, moment: Frame, remember: Remember = lambda _, make: make()) -> Frame:
        """Return what becomes of the source's frame `moment`."""

        def run(start: Fraction, end: Fraction) -> list[Frame]:
            how = remember, self.threads, self.cancel
            return halves.processed(self.plan.chain, self.source, start, end, *how)

        step = self._step(moment)
        end = moment.time + _AFTER * min(step, 1 / self.plan.output.rate)
        # Film may have no frame of its own at this time.
        found = run(moment.time - _BEFORE * step, end)[:1] or run(end - 3 * step, end)[-1:]
        if not found:
            raise InputError(f"the stages give no frame at {float(moment.time):g} s")
        return found[0]

    def loop_range(self, moment: Frame, end: Fraction) -> tuple[Fraction, Fraction]:
        """Return the times of a loop from `moment` on, or from earlier if `end` is too near."""
        fewest, most = (count / self.source.rate for count in _LOOP_FRAMES)
        length = min(max(_LOOP_SECONDS, fewest), most)
        start = max(min(moment.time, end - length), self.source.start)
        start -= _BEFORE * self._step(moment)
        return start, start + length

    def loop(self, start: Fraction, end: Fraction) -> Generator[tuple[Frame, Array], None, None]:
        with contextlib.closing(self.frames(start, end)) as frames:
            yield from ((frame, self.shown(frame)) for frame in frames)

    def shown(self, frame: Frame) -> Array:
        return as_shown(frame, self.plan.output, self.source.display)

    def plain(self) -> Self:
        """Return the baseline: the same part of the picture, only deinterlaced and scaled."""
        specs, before = [], self.plan.source
        for link in self.plan.chain.links:
            if link.traits.reframes or link.traits.role == "deinterlace":
                specs.append(StageSpec(link.name, _options(link.stage)))
            elif (link.output.width, link.output.height) != (before.width, before.height):
                specs.append(resize((link.output.width, link.output.height)))
            before = link.output
        return replace(self, plan=replace(self.plan, stages=tuple(specs)))

    def whole(self) -> Self:
        """Return what a crop is taken from: the input, only deinterlaced."""
        specs = tuple(spec for spec in self.plan.stages if spec.traits.role == "deinterlace")
        return replace(self, plan=replace(self.plan, stages=specs))

    @property
    def plain_words(self) -> str:
        """What the baseline does."""
        scan = self.plan.findings.scan
        is_woven = self.plan.output.rate != self.plan.source.rate or (
            scan and scan.verdict != "progressive"
        )
        return "deinterlaced and scaled" if is_woven and self.whole().plan.stages else "scaled"

    @property
    def box(self) -> Box:
        """The part of the input that the output shows, by which two results are lined up."""
        left, top, width, height, before = 0.0, 0.0, 1.0, 1.0, self.plan.source
        for link in self.plan.chain.links:
            after = link.output
            if link.traits.role == "crop" or link.name == Stock.PAD:
                options = _options(link.stage)
                across, down = width / before.width, height / before.height
                left += across * options.get("left", (before.width - after.width) / 2)
                top += down * options.get("top", (before.height - after.height) / 2)
                width, height = across * after.width, down * after.height
            before = after
        if self.source.display.mirrored:
            top = 1 - top - height
        for _ in range(self.source.rotation // 90 % 4):
            left, top, width, height = top, 1 - left - width, height, width
        return left, top, width, height

    def _step(self, moment: Frame) -> Fraction:
        return min(moment.duration, 1 / self.source.rate)


def as_shown(frame: Frame, format: Format, display: Display) -> Array:
    """Return `frame` as BGR, turned and stretched as a player would show it."""
    picture: Array = pictures.to_picture(frame, format, "bgr24").to_ndarray()
    if format.sample_aspect != 1:
        width, height = map(round, square_size(format))
        picture = cv2.resize(picture, (width, height), interpolation=cv2.INTER_LANCZOS4)
    return display.shown(picture)


def _options(stage: Any) -> dict[str, Any]:
    return asdict(stage)
