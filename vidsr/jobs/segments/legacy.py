"""All that serves the unfinished jobs of earlier releases. A new job never comes here.

A job's segments must form one stream, so it ends as it began: it reads its input, plans and encodes
as its release did. `Manifest.revision` says which that was. Revisions 0 and 1 both call themselves
vidsr 0.1.0.

A manifest without `revision` is of revision 1, or of 0 if `stages` is missing or `as_stored` is
true. Without `stages` the job is planned again. Without `encoder_options`, the preset `fast` chose
no faster setting of the encoder.

Both revisions kept full range in every codec, and the chroma siting in `--colorspace bt709`. They
stated neither the frame rate nor a level in H.264's header. They read a disc's title set whole,
kept the first picture's size, and knew neither MOI files nor captures of 484 rows.

Revision 0 also ignored a container's crop, took the fields of interlaced HEVC for frames, and kept
the first picture's aspect, or square pixels. It did not flag video that stays interlaced, knew no
pulldown but 3:2, and converted back what an `ffmpeg` stage changed of the format. It closed up some
jumps of the clock differently, so the segments from such a jump on are made again.
"""

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from vidsr.analysis.scan.pulldown import TELECINE
from vidsr.core.chain import StageSpec
from vidsr.core.errors import InputError
from vidsr.core.frame import FieldOrder
from vidsr.core.messages import logger
from vidsr.core.registry import Stock
from vidsr.jobs.job import Job, prepare
from vidsr.jobs.segments import records, resuming
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.manifest import Manifest
from vidsr.media.read import demuxing
from vidsr.media.read.faults import clock
from vidsr.media.read.reading import Reading
from vidsr.media.read.source import Source
from vidsr.media.read.splices import Splicer, stamp
from vidsr.media.write.destination import writing
from vidsr.media.write.encoder import Video
from vidsr.planning.planner import Plan
from vidsr.planning.request import Request

_READINGS = {
    1: Reading(
        largest_size=False, reads_ifo=False, reads_moi=False, capture_heights=(480, 486, 576)
    )
}
_READINGS[0] = replace(_READINGS[1], crops=False, weaves_fields=False, judges_aspect=False)
_REORDERING = 0.5  # seconds by which a picture may be shown before one that it follows


def resumed(
    begun: Manifest,
    input: str,
    output: str,
    request: Request,
    cancel: threading.Event | None,
    stack: contextlib.ExitStack,
    *,
    overwrite: bool,
) -> tuple[Source, Job] | None:
    """Return the source and the job that continue `begun`, unless it was another job."""
    reading = _READINGS[begun.revision]
    source = stack.enter_context(Source(input, request.selection, cancel=cancel, reading=reading))
    if not resuming.has_input(begun, source):
        return None
    fresh = prepare(source, output, request, overwrite=overwrite)
    for job in resuming.jobs_from(_plans(fresh.plan, begun), fresh, source, output, request):
        is_full_range = job.video.target.full_range
        job = replace(job, video=_video(job.video, begun))
        if resuming.continues(job, begun, source):
            with (
                contextlib.suppress(InputError),
                Source(input, request.selection, cancel=cancel) as today,
            ):
                _warn_if_read_differently(source, today)
            if job.video.target.full_range != is_full_range:
                logger.warning(
                    "this job began at full range, and ends so; "
                    "a new one would make it limited, which more players show correctly"
                )
            return source, job
    return None


def _plans(fresh: Plan, begun: Manifest) -> Iterator[Plan]:
    """Yield the plans with which the job may have begun, the likeliest first."""
    if begun.stages is not None:
        yield from resuming.plans(fresh, tuple(map(_keeping_siting, begun.stages)))
        return
    # Revision 0 stored no stages, left an aspect as rounding made it, and undid whatever
    # FFmpeg's filters did to the format.
    stages = tuple(
        spec.filled({"keep-format": True}) if spec.name == "ffmpeg" else _keeping_siting(spec)
        for spec in fresh.stages
        if spec != StageSpec(Stock.PAD)
    )
    plan = replace(fresh, stages=stages)
    yield plan
    yield from _other_timings(plan)


def _keeping_siting(spec: StageSpec) -> StageSpec:
    return spec.filled({"keep-siting": True}) if spec.name == "colorspace" else spec


def _video(video: Video, begun: Manifest) -> Video:
    """Return the encoding with which the job began."""
    codec = replace(video.codec, limited_range=False, tv_limits=False)
    video = replace(video, codec=codec, states_rate=False)
    if (options := begun.encoder_options) is None:
        # They were not stored, and the preset did not change them.
        usual = replace(video.codec, is_fast=False, is_brisk=False)
        options = usual.all_options(video.target, video.display, prompt=False)
    field_order = FieldOrder.PROGRESSIVE if begun.revision == 0 else video.field_order
    return replace(video, options=options, field_order=field_order)


def _warn_if_read_differently(then: Source, today: Source) -> None:
    def shape(source: Source) -> str:
        format = source.format
        aspect = format.sample_aspect * format.width / format.height
        return f"{format.width}x{format.height} at {float(aspect):.2f}:1"

    if shape(then) != shape(today):
        logger.warning(
            f"this job began by reading {then.name} as {shape(then)}, and ends so; "
            f"a new one would read it as {shape(today)}"
        )


def upgrade(begun: Manifest, job: Job, source: Source, folder: Folder) -> None:
    """Bring work that has no stored stages up to date. The caller holds the folder's lock.

    Revision 0 timed frames differently after some jumps of the input's clock. Its segments from
    there on would repeat or skip frames at the seam, and be out of step with the audio.
    """
    numbers, has_joined = folder.numbers(), folder.joined_state.exists()
    end = None if has_joined or not numbers else _end(begun, folder, numbers[-1])
    if (time := _first_retiming(source, end)) is not None:
        first = begun.grid.number(time)
        stale = [folder.segment(number) for number in numbers if number >= first]
        with writing(folder.name):
            for path in (folder.joined_state, *stale):
                path.unlink(missing_ok=True)
        logger.warning(
            f"the clock of {source.name} jumps, and is now followed more closely; "
            f"the work from {clock(begun.grid.edge(first))} on will be redone"
        )
    folder.begin(replace(begun, stages=job.plan.stages))


def _end(begun: Manifest, folder: Folder, last: int) -> Fraction | None:
    """Return the time up to which the segment `last` speaks for the input, or None for all."""
    segment = records.summary(folder.segment(last), begun.job, last)
    return begun.grid.edge(segment.next) if segment and segment.next else None


def _first_retiming(source: Source, end: Fraction | None) -> Fraction | None:
    """Return from when, if before `end`, frames have other times than in revision 0.

    That spliced only broadcasts and discs, and without regard to their audio.
    """
    demuxer, last = source.demuxer, float("inf" if end is None else end + source.origin)
    if not demuxer.splices:
        return None
    with source.input.open() as first, source.input.open() as second:
        earlier = demuxing.surviving(source.input, first, {demuxer.video}, lambda: None)
        if demuxer.is_discontinuous:
            earlier = Splicer(demuxer.video, closes_gaps=True).spliced(earlier)
        agreed = 0.0
        for then, now in zip(earlier, demuxer.packets(second), strict=False):
            if (then.pts, then.dts) != (now.pts, now.dts):
                return Fraction(agreed - _REORDERING) - source.origin
            if (agreed := stamp(now) or agreed) > last + _REORDERING:
                break
    return None


def _other_timings(plan: Plan) -> Iterator[Plan]:
    """Yield `plan` at each rate that the first release chose from.

    A job that was begun before its pattern was recognised has to end at the rate that it has.
    """
    origin = float(plan.findings.scan.origin) if plan.findings.scan else 0.0
    film = {"pace": "film", "pulldown": TELECINE.digits, "origin": origin}
    for timing in ({"pace": "frames"}, {"pace": "fields"}, film):
        stages = tuple(
            replace(spec, options={**spec.options, **timing})
            if spec.name == "deinterlace"
            else spec
            for spec in plan.stages
        )
        yield replace(plan, stages=stages)
