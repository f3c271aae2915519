"""Taking up an unfinished job as it began, though this release would plan it otherwise."""

import contextlib
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

from vidsr.core.chain import StageSpec
from vidsr.core.errors import VidsrError
from vidsr.core.frame import FieldOrder
from vidsr.core.messages import logger
from vidsr.jobs.job import Job
from vidsr.jobs.segments import manifest, records
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.manifest import Manifest
from vidsr.media.read.faults import clock
from vidsr.media.read.source import Source
from vidsr.media.write.destination import Name, writing
from vidsr.media.write.encoder import Video
from vidsr.planning.deinterlacing import other_timings
from vidsr.planning.planner import Plan
from vidsr.planning.request import Request
from vidsr.planning.sizing import PAD


def unfinished(folder: Folder, source: Source, request: Request) -> Manifest | None:
    """Return the manifest in `folder`, if it holds work on this input with these settings."""
    try:
        begun = Manifest.loads(folder.manifest.read_bytes())
        if not (folder.holds_work() or folder.has_finished()):
            return None
    except (OSError, manifest.Unreadable):
        return None
    settings = manifest.stored_settings(request.picture, request.selection, request.encoding)
    if begun.identity.settings != settings:
        return None
    is_same = begun.identity.files.get("input") == manifest.fingerprint(source.input.files())
    return begun if is_same else None


def as_begun(
    fresh: Job, begun: Manifest, source: Source, output: Name, request: Request
) -> Job | None:
    """Return the form of the job `fresh` that goes on from the segments of `begun`, if any."""
    if begun.identity.files != manifest.fingerprints(source.input.files(), fresh.plan):
        return None
    for plan in _plans(fresh.plan, begun):
        with contextlib.suppress(VidsrError):  # a stored stage may no longer work
            job = Job.of(plan, source, output, fresh.selection, request.encoding)
            video = _encoded_as_begun(job.video, begun)
            if not begun.identity.video_differences(manifest.stored_video(video)):
                return replace(job, video=video)
    return None


def _encoded_as_begun(video: Video, begun: Manifest) -> Video:
    if (options := begun.encoder_options) is None:
        usual = replace(video.codec, is_fast=False)
        options = usual.all_options(video.target, video.display, prompt=False)
    field_order = FieldOrder.PROGRESSIVE if begun.as_stored else video.field_order
    return replace(video, options=options, field_order=field_order)


def _plans(fresh: Plan, begun: Manifest) -> Iterator[Plan]:
    """Yield the plans with which the job may have begun, the likeliest first."""
    if begun.stages is not None:
        with contextlib.suppress(VidsrError):
            stored = replace(fresh, stages=begun.stages)
            if len(stored.masks) == len(fresh.masks):
                yield stored.with_masks(fresh.masks)  # they may have moved
        yield fresh
        return
    # Release 0.1.0 stored no stages, left an aspect as rounding made it, and undid whatever
    # FFmpeg's filters did to the format.
    stages = tuple(
        spec.filled({"keep-format": True}) if spec.name == "ffmpeg" else spec
        for spec in fresh.stages
        if spec != StageSpec(PAD)
    )
    plan = replace(fresh, stages=stages)
    yield plan
    yield from other_timings(plan)


def upgrade(begun: Manifest, job: Job, source: Source, folder: Folder) -> None:
    """Bring the work of release 0.1.0 up to date. The caller holds the folder's lock.

    That release timed frames otherwise after some jumps of the input's clock. Its segments from
    there on would repeat or skip frames at the seam, and be out of step with the audio.
    """
    if begun.stages is not None:
        return
    numbers, has_joined = folder.numbers(), folder.joined_state.exists()
    end = None if has_joined or not numbers else _end(begun, folder, numbers[-1])
    if (time := source.first_retiming(end)) is not None:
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
