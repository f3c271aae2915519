"""Running plain scaling and each version of the job on a few moments."""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from fractions import Fraction
from functools import partial

import cv2
import numpy as np

from vidsr import metrics
from vidsr.core.chain import StageSpec
from vidsr.core.errors import InputError, SettingsError
from vidsr.core.frame import Array, Format, Frame, Layout
from vidsr.core.messages import logger
from vidsr.jobs import job
from vidsr.jobs.compare import moments
from vidsr.media import pictures
from vidsr.media.read.source import Source
from vidsr.planning.findings import analyse
from vidsr.planning.geometry import square_size
from vidsr.planning.planner import Plan, plan
from vidsr.planning.request import Request
from vidsr.planning.sizing import resize
from vidsr.settings import Selection, Settings

PLAIN = "Lanczos"
TRUTH = "Truth"
# In source frames: wide enough to hold a retimed film frame, but not the field before.
_BEFORE, _AFTER = Fraction(3, 8), Fraction(9, 10)


@dataclass(frozen=True)
class Rendering:
    """One version of one moment."""

    picture: Array
    """BGR, turned and stretched as a player would show it."""
    psnr: float | None = None
    ssim: float | None = None

    @property
    def scores(self) -> str:
        return "" if self.psnr is None else f"PSNR {self.psnr:.2f} dB, SSIM {self.ssim:.4f}"


@dataclass(frozen=True)
class Moment:
    time: Fraction
    renderings: dict[str, Rendering]
    """By label: `PLAIN`, the versions in their order, then `TRUTH` if there is one."""
    spot: tuple[int, int]
    """The middle (x, y) of the part with most detail and motion."""

    def area(self, width: int, height: int) -> tuple[slice, slice]:
        """Return the rows and columns of a box around the spot, kept inside the picture."""
        rows, columns = self.renderings[PLAIN].picture.shape[:2]
        left = max(0, min(self.spot[0] - width // 2, columns - width))
        top = max(0, min(self.spot[1] - height // 2, rows - height))
        return slice(top, top + height), slice(left, left + width)


class Comparison:
    """The chains to compare, ready to run on any moment of `source`."""

    def __init__(
        self,
        source: Source,
        request: Request,
        versions: Mapping[str, Settings],
        truth: Source | None,
        cancel: threading.Event,
    ) -> None:
        for each in filter(None, (source, truth)):
            if not each.seekable:
                raise InputError(f"compare needs to seek in {each.name}; save it to a file first")
        self._source, self._truth, self._cancel = source, truth, cancel
        self._threads = request.running.threads
        self.start, self.end = _time_range(source, request.selection)
        findings = analyse(source, request.picture)
        self.plans = {
            label: job.plan_unnamed(source, settings, request.encoding, findings)
            for label, settings in versions.items()
        }
        """What a run of each version would do."""
        self._drawn = self.plans
        first = next(iter(self.plans.values()))
        first.report()
        if truth and _size(truth.format) != (rounded := _size(first.output)):
            # Scores need the truth's size, which may be one that the encoder would round.
            self._drawn = {
                label: plan(settings, source, rotation=source.rotation, findings=findings)
                for label, settings in versions.items()
            }
            first = next(iter(self._drawn.values()))
            if _size(first.output) != _size(truth.format):
                raise SettingsError(
                    f"--truth is {_size(truth.format)}, but the output would be {rounded}; "
                    "set --scale to match"
                )
            logger.info(f"comparing at the size of --truth; a run would round it to {rounded}")
        self._plain = _plain_scaling(first)
        self.output = first.output

    def moments(self, times: Sequence[Fraction]) -> list[Moment]:
        """Return the moments at `times`, or with none a few that are worth a look."""
        if times:
            frames = moments.named(self._source, times)
        else:
            frames = moments.pick(self._source, self.start, self.end)
        return [self._moment(frame) for frame in frames]

    def _moment(self, frame: Frame) -> Moment:
        logger.info("drawing the frame at %.2f s", frame.time)
        plain, *later = self._run(self._plain, frame, span=_AFTER + 1)
        results = {PLAIN: (plain, self._plain.output)}
        for label, each in self._drawn.items():
            results[label] = self._run(each, frame)[0], each.output
        truth = self._truth_for(frame)
        renderings = {
            label: Rendering(self._shown(result, format), *_scores(result, truth, format))
            for label, (result, format) in results.items()
        }
        if truth:
            renderings[TRUTH] = Rendering(self._shown(truth, self.output))
        next_plain = self._shown(later[0] if later else plain, self._plain.output)
        return Moment(frame.time, renderings, _best_spot(renderings[PLAIN].picture, next_plain))

    def _run(self, plan: Plan, frame: Frame, span: Fraction = _AFTER) -> list[Frame]:
        """Return what a whole run would show from the time of `frame`, for `span` frames."""
        step = min(frame.duration, 1 / self._source.format.rate)
        run = partial(job.processed, plan, self._source, threads=self._threads, cancel=self._cancel)
        end = frame.time + span * step
        # Film may have no frame of its own at the very end.
        results = list(run(frame.time - _BEFORE * step, end)) or list(run(end - 3 * step, end))[-1:]
        if not results:
            raise InputError(f"the stages give no frame at {float(frame.time):g} s")
        return results

    def _truth_for(self, frame: Frame) -> Frame | None:
        if self._truth is None:
            return None
        time = frame.time + frame.duration / 4 - self._source.start + self._truth.start
        truth = moments.frame_at(self._truth, time)
        picture = pictures.to_picture(truth, self._truth.format)
        return pictures.Unpacker(self.output).frame(picture, truth.time, truth.duration)

    def _shown(self, frame: Frame, format: Format) -> Array:
        picture: Array = pictures.to_picture(frame, format, "bgr24").to_ndarray()
        if format.sample_aspect != 1:
            width, height = map(round, square_size(format))
            picture = cv2.resize(picture, (width, height), interpolation=cv2.INTER_LANCZOS4)
        return np.ascontiguousarray(np.rot90(picture, self._source.rotation // 90))


def _time_range(source: Source, selection: Selection) -> tuple[Fraction, Fraction]:
    length = source.duration
    if length is None:  # a raw stream does not say
        length = max(
            (frame.time + frame.duration for frame in source.frames()), default=source.start
        )
    start, end = (
        max(selection.start or source.start, source.start),
        min(selection.end or length, length),
    )
    if start >= end:
        raise SettingsError(f"{source.name} has no frame at {float(start):g} s")
    return start, end


def _plain_scaling(plan: Plan) -> Plan:
    """Return the plan that gives the same part of the picture, as large, by resizing alone."""
    specs, before = [], plan.source
    for link in plan.chain.links:
        if link.traits.reframes:
            specs.append(StageSpec(link.name, asdict(link.stage)))  # type: ignore[call-overload]
        elif _size(link.output) != _size(before):
            specs.append(resize((link.output.width, link.output.height)))
        before = link.output
    return replace(plan, stages=tuple(specs))


def _size(format: Format) -> str:
    return f"{format.width}x{format.height}"


def _scores(frame: Frame, truth: Frame | None, format: Format) -> tuple[float, ...]:
    if truth is None:
        return ()
    planes = 3 if format.layout is Layout.RGB else 1
    pair = np.dstack(frame.planes[:planes]), np.dstack(truth.planes[:planes])
    peak = (1 << format.bits) - 1
    return metrics.psnr(*pair, peak=peak), metrics.ssim(*pair, peak=peak)


def _best_spot(now: Array, later: Array) -> tuple[int, int]:
    side = max(1, min(160, min(now.shape[:2]) // 3))
    now, later = (cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY) for picture in (now, later))
    worth = moments.interest(now, later, (side, side))
    x, y = cv2.minMaxLoc(worth)[3]
    return x, y
