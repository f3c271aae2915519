"""Running the plain way and each version of the job on a few moments."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from vidsr import metrics
from vidsr.core.errors import SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.messages import logger
from vidsr.jobs.compare import moments
from vidsr.jobs.preview.renderer import Box, Renderer
from vidsr.jobs.preview.times import frame_at
from vidsr.media import pictures
from vidsr.media.read.source import Source
from vidsr.planning.planner import plan

PLAIN = "Lanczos"
TRUTH = "Truth"


@dataclass(frozen=True)
class Rendering:
    """One version of one moment."""

    picture: Array
    """BGR, turned and stretched as a player would show it."""
    box: Box
    psnr: float | None = None
    ssim: float | None = None

    @property
    def scores(self) -> str:
        return "" if self.psnr is None else f"PSNR {self.psnr:.2f} dB, SSIM {self.ssim:.4f}"


@dataclass(frozen=True)
class Moment:
    frame: Frame
    """The source's."""
    renderings: dict[str, Rendering]
    """By label: `PLAIN`, the versions in their order, then `TRUTH` if there is one."""
    spot: tuple[float, float]
    """The middle (x, y) of the part with most detail and motion, as shares of the picture."""

    def area(self, label: str, width: int, height: int) -> tuple[slice, slice]:
        """Return the rows and columns of a box around the spot, kept inside that picture."""
        rows, columns = self.renderings[label].picture.shape[:2]
        left = max(0, min(round(self.spot[0] * columns) - width // 2, columns - width))
        top = max(0, min(round(self.spot[1] * rows) - height // 2, rows - height))
        return slice(top, min(top + height, rows)), slice(left, min(left + width, columns))


class Comparison:
    """The chains to compare, ready to run on any moment. The baseline follows the first."""

    def __init__(self, versions: Mapping[str, Renderer], truth: Source | None) -> None:
        if truth:
            versions = _for_truth(versions, truth)
        self._first, self._truth = next(iter(versions.values())), truth
        self.source, self.output = self._first.source, self._first.plan.output
        self.renderers = {PLAIN: self._first.plain(), **versions}

    def moments(self, times: Sequence[Fraction], start: Fraction, end: Fraction) -> list[Moment]:
        """Return the moments at `times`, or with none a few of the range that are worth a look."""
        source = self.source
        frames = moments.named(source, times) if times else moments.pick(source, start, end)
        return [self._moment(frame) for frame in frames]

    def _moment(self, frame: Frame) -> Moment:
        logger.info("drawing the frame at %.2f s", frame.time)
        first, truth, renderings = self._first, self._truth_for(frame), {}
        for label, each in self.renderers.items():
            result, format = each.still(frame), each.plan.output
            is_alike = (_size(format), each.box) == (_size(self.output), first.box)
            scores = _scores(result, format, truth, self.output) if truth and is_alike else ()
            renderings[label] = Rendering(each.shown(result), each.box, *scores)
        if truth:
            renderings[TRUTH] = Rendering(first.shown(truth), first.box)
        plain, now = self.renderers[PLAIN], renderings[PLAIN].picture
        soon = frame.time + frame.duration * Fraction(5, 8)
        with contextlib.closing(plain.loop(soon, soon + frame.duration)) as frames:
            x, y = moments.best_spot(now, next(frames, (frame, now))[1])
        return Moment(frame, renderings, (x / now.shape[1], y / now.shape[0]))

    def _truth_for(self, frame: Frame) -> Frame | None:
        if self._truth is None:
            return None
        time = frame.time + frame.duration / 4 - self.source.start + self._truth.start
        return _converted(frame_at(self._truth, time), self._truth.format, self.output)


def _for_truth(versions: Mapping[str, Renderer], truth: Source) -> Mapping[str, Renderer]:
    """Scores need the truth's size, which may be one that the encoder would round."""
    first = next(iter(versions))
    if _size(truth.format) == (rounded := _size(versions[first].plan.output)):
        return versions
    exact = {label: _unrounded(each) for label, each in versions.items()}
    if _size(exact[first].plan.output) != _size(truth.format):
        raise SettingsError(
            f"--truth is {_size(truth.format)}, but the output would be {rounded}; "
            "set --scale to match"
        )
    logger.info(f"comparing at the size of --truth; a run would round it to {rounded}")
    return exact


def _unrounded(renderer: Renderer) -> Renderer:
    source, old = renderer.source, renderer.plan
    exact = plan(
        old.settings,
        source,
        rotation=source.rotation,
        mirrored=source.display.mirrored,
        findings=old.findings,
    )
    return replace(renderer, plan=exact)


def _converted(frame: Frame, format: Format, target: Format) -> Frame:
    picture = pictures.to_picture(frame, format)
    return pictures.Unpacker(target).frame(picture, frame.time, frame.duration)


def _size(format: Format) -> str:
    return f"{format.width}x{format.height}"


def _scores(frame: Frame, format: Format, truth: Frame, common: Format) -> tuple[float, ...]:
    if format.bits != common.bits:
        frame = _converted(frame, format, common)
    planes = 3 if common.layout is Layout.RGB else 1
    pair = np.dstack(frame.planes[:planes]), np.dstack(truth.planes[:planes])
    peak = (1 << common.bits) - 1
    return metrics.psnr(*pair, peak=peak), metrics.ssim(*pair, peak=peak)
