"""One job, from an input to an output.

Its parts stand alone, so that ranges of time can be made apart and joined: `make_plan` settles
what will be done, `processed` makes a range's frames, `coded` encodes them, and `deliver` writes
coded pictures with the source's other tracks.
"""

import contextlib
import logging
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction

from vidsr.analysis import scan
from vidsr.core.chain import Chain
from vidsr.core.errors import Cancelled, InputError, SettingsError
from vidsr.core.frame import Format, Frame
from vidsr.core.pipeline import Pipeline
from vidsr.core.progress import Meter, Progress
from vidsr.media.pixel_formats import BT709, describe
from vidsr.media.read.faults import Faults, clock
from vidsr.media.read.source import Source
from vidsr.media.write.codecs import choose_codec
from vidsr.media.write.containers import container_for, is_stream
from vidsr.media.write.destination import Name
from vidsr.media.write.encoder import Coded, Encoder, Video, plan_video
from vidsr.media.write.output import Output, check_output, open_output
from vidsr.planning import recipe
from vidsr.settings import Encoding, Selection, Settings

logger = logging.getLogger("vidsr")

# Fields and film frames may be shown up to this many source frames from their own.
RETIMING = 2
_DEFAULTS = Settings(), Selection(), Encoding()


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What a job does to any part of its input: plain data, which can be sent to a worker."""

    settings: Settings
    selection: Selection
    format: Format
    survey: scan.Survey
    align: tuple[int, int]
    video: Video

    def build_chain(self) -> Chain:
        rotation = self.video.display.rotation
        return recipe.build_chain(self.settings, self.format, self.survey, self.align, rotation)


def run(
    input: Name,
    output: Name,
    settings: Settings = _DEFAULTS[0],
    selection: Selection = _DEFAULTS[1],
    encoding: Encoding = _DEFAULTS[2],
    *,
    threads: int | None = None,
    overwrite: bool = False,
    progress: Callable[[Progress], None] | None = None,
    cancel: threading.Event | None = None,
) -> Progress:
    """Do a whole job in one piece, however long it is, and return its last progress."""
    container_for(output, encoding.container)
    with Source(input, selection, cancel=cancel) as source:
        plan, chain = make_plan(source, output, settings, selection, encoding, overwrite=overwrite)
        return in_one_piece(
            source,
            output,
            plan,
            chain,
            threads=threads,
            overwrite=overwrite,
            progress=progress,
            cancel=cancel,
        )


def in_one_piece(
    source: Source,
    output: Name,
    plan: Plan,
    chain: Chain,
    *,
    threads: int | None,
    overwrite: bool,
    progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
) -> Progress:
    """Write the output as its frames are made."""
    start, end, faults = plan.selection.start, plan.selection.end, Faults()
    with open_output(output, plan.video, source, start, end, overwrite=overwrite) as opened:
        encoder = opened.encoder()
        meter = announce(plan, source, opened, progress)
        frames = processed(source, chain, start, end, faults, threads=threads, cancel=cancel)
        count, seconds = 0, 0.0
        with contextlib.closing(frames):
            for frame in frames:
                deliver(encoder.encode(frame), opened, cancel)
                count, seconds = count + 1, seconds + float(frame.duration)
                meter.update(count, seconds, opened.size)
        if not count:
            raise no_frames(source, plan.selection)
        deliver(encoder.flush(), opened, cancel)
    for line in faults.warnings(source.name):
        logger.warning(line)
    return meter.update(count, seconds, opened.size, done=True)


def make_plan(
    source: Source,
    output: Name,
    settings: Settings,
    selection: Selection,
    encoding: Encoding,
    *,
    overwrite: bool,
) -> tuple[Plan, Chain]:
    """Settle the job, and refuse what cannot work. The picture does not depend on the range."""
    container = container_for(output, encoding.container)
    codec = choose_codec(encoding, container, source.format)
    check_output(output, container, source.input.files(), overwrite)
    survey, align = scan.survey(source, settings), codec.alignment(source.format)
    chain = recipe.build_chain(settings, source.format, survey, align, source.rotation)
    video = plan_video(
        codec, chain.output, source.display, source.tick, source.start, is_stream(output)
    )
    plan = Plan(
        settings=settings,
        selection=selection,
        format=source.format,
        survey=survey,
        align=align,
        video=video,
    )
    return plan, chain


def processed(
    source: Source,
    chain: Chain,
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
        for frame in source.frames(start, end, chain.reach + RETIMING, faults):
            watch(frame)
            yield replace(frame, context=False) if frame.context else frame

    with Pipeline(chain, threads=threads, wanted=wanted, cancel=cancel) as pipeline:
        yield from pipeline.stream(read())


def coded(frames: Iterable[Frame], video: Video) -> Iterator[Coded]:
    """Encode `frames` as a run that stands alone, and can follow any other run of `video`."""
    encoder = Encoder(video)
    for frame in frames:
        yield from encoder.encode(frame)
    yield from encoder.flush()


def deliver(pictures: Iterable[Coded], output: Output, cancel: threading.Event | None) -> None:
    for picture in pictures:
        if cancel and cancel.is_set():
            raise Cancelled("the job was cancelled")
        output.write(picture)


def announce(
    plan: Plan, source: Source, output: Output, progress: Callable[[Progress], None] | None
) -> Meter:
    """Log what goes in, what will come out and what cannot, and start the meter."""
    video, selection = plan.video, plan.selection
    before = _summary(source.format, source.codec)
    if source.matrix_guessed:
        before += f", taken as BT.{709 if source.format.matrix == BT709 else 601}"
    after = _summary(video.target, video.codec.name)
    length = expected_length(source, selection) or 0
    if length > 0:
        after += f", {clock(length)}"
    logger.info(f"{source.name} ({before}) -> {output.name} ({after})")
    for line in output.warnings:
        logger.warning(line)
    count = round(length * video.format.rate)
    if source.stream.frames and source.duration and source.container.format.name != "avi":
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
    pixels = f" with {aspect.numerator}:{aspect.denominator} pixels" * (aspect != 1)
    rate = f"{round(float(format.rate), 3):g}"
    return f"{format.width}x{format.height}{pixels}, {rate} fps, {describe(format)} {codec}"
