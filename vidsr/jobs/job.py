"""One job, from an input to an output.

Its parts stand alone, so that ranges of time can be rendered apart and joined: `prepare` settles
what will be done, `processed` makes a range's frames, and `deliver` writes encoded pictures with
the source's other tracks.
"""

import contextlib
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Self

from vidsr.analysis.recordings.survey import Survey
from vidsr.core import values
from vidsr.core.errors import Cancelled, InputError, SettingsError
from vidsr.core.frame import FieldOrder, Format, Frame
from vidsr.core.messages import logger
from vidsr.core.pipeline import Pipeline
from vidsr.core.progress import Meter, Progress
from vidsr.jobs.provenance import Provenance
from vidsr.media.pictures import swapped
from vidsr.media.pixel_formats import BT709, describe
from vidsr.media.read.faults import Faults, clock
from vidsr.media.read.reading import Reading
from vidsr.media.read.source import Source
from vidsr.media.write.codecs import Codec, choose_codec
from vidsr.media.write.containers import container_for, is_stream
from vidsr.media.write.destination import Name
from vidsr.media.write.edit import Edit
from vidsr.media.write.encoder import EncodedPacket, Video, plan_video
from vidsr.media.write.output import Output, check_output, open_output
from vidsr.planning.findings import Findings
from vidsr.planning.planner import Plan, plan
from vidsr.planning.request import Request
from vidsr.settings import Encoding, Selection, Settings

# Fields and film frames may be shown up to this many source frames from their own.
RETIMING = 2
_SUFFIXES = {name: f".{name}" for name in ("mp4", "mkv", "mov", "webm", "y4m", "nut")}
_SUFFIXES |= {"matroska": ".mkv", "mpegts": ".ts"}
_HOMES = {"ffv1": "mkv", "prores": "mov", "prores_ks": "mov"}  # codecs that MP4 does not suit


@dataclass(frozen=True, kw_only=True)
class Job:
    """A plan, its range and its encoding: plain data, which can be sent to a worker."""

    plan: Plan
    selection: Selection
    video: Video
    reading: Reading
    edit: Edit = field(default_factory=Edit)
    survey: Survey | None = None
    """What the edit was made from."""

    @property
    def end(self) -> Fraction | None:
        """Where the output ends, on the source's clock."""
        return self.selection.end if self.edit.end is None else self.edit.end

    def length(self, source: Source) -> Fraction | None:
        """Estimate the seconds of video that the job makes."""
        if self.survey and self.survey.recordings and (self.edit.gaps or self.edit.end):
            return sum((each.end - each.start for each in self.survey.recordings), Fraction(0))
        return expected_length(source, self.selection)

    @classmethod
    def of(
        cls, plan: Plan, source: Source, output: Name, selection: Selection, encoding: Encoding
    ) -> Self:
        codec = _codec(source, output, encoding)
        codec = replace(codec, is_fast=plan.encodes_fast, is_brisk=plan.settings.preset != "best")
        video = plan_video(
            codec,
            plan.output,
            source.display,
            source.tick,
            source.start,
            is_stream(output),
            _woven_order(plan, source),
        )
        return cls(plan=plan, selection=selection, video=video, reading=source.reading)


def _woven_order(plan: Plan, source: Source) -> FieldOrder:
    """Return the order of the output's fields, if the input's come through with their rows."""
    crops = [spec.options for spec in plan.stages if spec.traits.role == "crop"]
    top, bottom = (sum(int(str(c.get(side, 0))) for c in crops) for side in ("top", "bottom"))
    is_deinterlaced = any(spec.traits.role == "deinterlace" for spec in plan.stages)
    if is_deinterlaced or plan.output.height != plan.source.height - top - bottom:
        return FieldOrder.PROGRESSIVE
    return swapped(source.field_order) if top % 2 else source.field_order


def prepare(source: Source, output: Name, request: Request, *, overwrite: bool) -> Job:
    """Settle the job, and refuse what cannot work."""
    codec = _codec(source, output, request.encoding)
    check_output(output, codec.container, source.input.files(), overwrite)
    planned = _plan_for(codec, source, request.picture, request.encoding)
    if planned.masks:
        check_output(output, codec.container, list(map(Path, planned.masks)), overwrite)
    # The output takes its tags from these.
    Provenance.of(source.input, request).put_in(source.container.metadata, codec.container.muxer)
    for note in source.notes:
        logger.info(note)
    for line in source.input.warnings:
        logger.warning(line)
    planned.report()
    return Job.of(planned, source, output, request.selection, request.encoding)


def plan_unnamed(
    source: Source, settings: Settings, encoding: Encoding, findings: Findings | None = None
) -> Plan:
    """Return the plan of a job whose output has no name yet, and gets that of `suffix_for`."""
    codec = _codec(source, "out" + suffix_for(encoding), encoding)
    return _plan_for(codec, source, settings, encoding, findings)


def suffix_for(encoding: Encoding) -> str:
    """Return the suffix of an output that the user does not name."""
    container = encoding.container or _HOMES.get((encoding.codec or "").lower(), "mp4")
    return _SUFFIXES[values.choice("container", container, _SUFFIXES)]


def _codec(source: Source, output: Name, encoding: Encoding) -> Codec:
    return choose_codec(encoding, container_for(output, encoding.container), source.format)


def _plan_for(
    codec: Codec,
    source: Source,
    settings: Settings,
    encoding: Encoding,
    findings: Findings | None = None,
) -> Plan:
    return plan(
        settings,
        source,
        align=codec.alignment(source.format),
        rotation=source.rotation,
        mirrored=source.display.mirrored,
        findings=findings,
        bits=codec.depth(source.format),
        colorspace=encoding.colorspace,
    )


def run_unsegmented(
    job: Job,
    source: Source,
    output: Name,
    *,
    threads: int | None,
    overwrite: bool,
    progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
) -> Progress:
    """Write the output as its frames are made."""
    start, faults = job.selection.start, Faults()
    with opened_for(job, source, output, overwrite=overwrite) as opened:
        encoder = opened.encoder()
        meter = announce(job, source, opened, progress)
        frames = output_frames(job, source, start, None, faults, threads=threads, cancel=cancel)
        count, seconds = 0, 0.0
        with contextlib.closing(frames):
            for frame in frames:
                deliver(encoder.encode(frame), opened, cancel)
                count, seconds = count + 1, seconds + float(frame.duration)
                meter.update(count, seconds, opened.size)
        if not count:
            raise no_frames(source, job.selection)
        deliver(encoder.flush(), opened, cancel)
    for line in faults.warnings(source.name):
        logger.warning(line)
    return meter.update(count, seconds, opened.size, done=True)


def opened_for(
    job: Job, source: Source, output: Name, *, overwrite: bool
) -> contextlib.AbstractContextManager[Output]:
    start = job.selection.start
    return open_output(
        output, job.video, source, start, job.end, overwrite=overwrite, edit=job.edit
    )


def output_frames(
    job: Job,
    source: Source,
    start: Fraction | None,
    end: Fraction | None,
    faults: Faults | None = None,
    *,
    threads: int | None = None,
    cancel: threading.Event | None = None,
    watch: Callable[[Frame], None] = lambda frame: None,
) -> Generator[Frame, None, None]:
    """Like `processed`, with the edit's gaps left out. The range and the frames have them closed.

    An `end` of None is the job's own.
    """
    gaps = job.edit.gaps
    last = job.end if end is None else gaps.opened(end)
    for first, stop in gaps.kept(gaps.opened(start or Fraction(0)), last):
        shift = first - gaps.closed(first)
        frames = processed(
            job.plan, source, first, stop, faults, threads=threads, cancel=cancel, watch=watch
        )
        with contextlib.closing(frames):
            for frame in frames:
                yield replace(frame, time=frame.time - shift) if shift else frame


def processed(
    plan: Plan,
    source: Source,
    start: Fraction | None = None,
    end: Fraction | None = None,
    faults: Faults | None = None,
    *,
    threads: int | None = None,
    cancel: threading.Event | None = None,
    watch: Callable[[Frame], None] = lambda frame: None,
) -> Generator[Frame, None, None]:
    """Yield those frames of the whole job whose times are in [start, end).

    `watch` sees each frame that is read, context included.
    """

    def wanted(frame: Frame) -> bool:
        return (not start or frame.time >= start) and (end is None or frame.time < end)

    def read() -> Iterator[Frame]:
        # The range applies to what comes out: a frame before it may have a field inside it.
        for frame in source.frames(start, end, plan.chain.reach + RETIMING, faults):
            watch(frame)
            yield replace(frame, context=False) if frame.context else frame

    with Pipeline(plan.chain, threads=threads, wanted=wanted, cancel=cancel) as pipeline:
        yield from pipeline.stream(read())


def deliver(
    pictures: Iterable[EncodedPacket], output: Output, cancel: threading.Event | None
) -> None:
    for picture in pictures:
        if cancel and cancel.is_set():
            raise Cancelled("the job was cancelled")
        output.write(picture)


def announce(
    job: Job, source: Source, output: Output, progress: Callable[[Progress], None] | None
) -> Meter:
    """Log what goes in, what will come out and what cannot, and start the meter."""
    video = job.video
    before = _summary(source.format, source.codec)
    if source.matrix_guessed:
        before += f", taken as BT.{709 if source.format.matrix == BT709 else 601}"
    after = _summary(video.target, video.codec.name)
    length = job.length(source) or 0
    if length > 0:
        after += f", {clock(length)}"
    logger.info(f"{source.name} ({before}) -> {output.name} ({after})")
    for line in output.warnings:
        logger.warning(line)
    for line in output.notes:
        logger.info(line)
    count = round(length * video.format.rate)
    is_counted = source.container.format.name not in ("avi", "concat") and not job.reading.excerpt
    if source.stream.frames and source.duration and is_counted:
        share = length / (source.duration - source.start)
        count = round(source.stream.frames * share * video.format.rate / source.format.rate)
    meter = Meter(progress, *((float(length), max(1, count)) if length > 0 else (None, None)))
    meter.update(0, 0.0, 0)
    return meter


def expected_length(source: Source, selection: Selection) -> Fraction | None:
    """Estimate the seconds of video that a job makes."""
    ends = [end for end in (selection.end, source.duration) if end is not None]
    return min(ends) - max(selection.start or 0, source.start) if ends else None


def no_frames(source: Source, selection: Selection) -> Exception:
    """Return the error for a job that made nothing."""
    if not selection.start and selection.end is None:
        return InputError(f"no frame of {source.name} came out of the chain")
    span = f"from {clock(selection.start or 0)}"
    span += " on" if selection.end is None else f" to {clock(selection.end)}"
    length = f"; it ends at {clock(source.duration)}" if source.duration else ""
    return SettingsError(f"{source.name} has no frame {span}{length}")


def _summary(format: Format, codec: str) -> str:
    aspect = format.sample_aspect.limit_denominator(1000)
    pixels = f" with {aspect.numerator}:{aspect.denominator} pixels" if aspect != 1 else ""
    rate = f"{round(float(format.rate), 3):g}"
    return f"{format.width}x{format.height}{pixels}, {rate} fps, {describe(format)} {codec}"
