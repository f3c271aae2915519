"""Taking up an unfinished job as it began, though it would now be planned differently."""

import contextlib
from collections.abc import Iterable, Iterator
from dataclasses import replace

from vidsr.core.chain import StageSpec
from vidsr.core.errors import VidsrError
from vidsr.jobs.job import Job
from vidsr.jobs.segments import manifest
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.manifest import Manifest
from vidsr.media.read.source import Source
from vidsr.media.write.destination import Name
from vidsr.planning.planner import Plan
from vidsr.planning.request import Request


def unfinished(folder: Folder, request: Request) -> Manifest | None:
    """Return the manifest in `folder`, if it holds work with these settings."""
    try:
        begun = Manifest.read(folder.manifest)
        if not (folder.holds_work() or folder.has_finished()):
            return None
    except (OSError, manifest.Unreadable):
        return None
    settings = manifest.stored_settings(request.picture, request.selection, request.encoding)
    return begun if begun.identity.settings == settings else None


def has_input(begun: Manifest, source: Source) -> bool:
    if not source.seekable:
        return False
    return begun.identity.files.get("input") == manifest.fingerprint(source.input.files())


def as_begun(fresh: Job, begun: Manifest, source: Source, output: Name, request: Request) -> Job:
    """Return the form of the job `fresh` that continues `begun`, or else `fresh` itself."""
    for job in jobs_from(plans(fresh.plan, begun.stages or ()), fresh, source, output, request):
        if begun.encoder_options is not None:
            job = replace(job, video=replace(job.video, options=begun.encoder_options))
        if continues(job, begun, source):
            return job
    return fresh


def plans(fresh: Plan, stages: tuple[StageSpec, ...]) -> Iterator[Plan]:
    """Yield the plan with the stored `stages`, if they still exist, and then the fresh one."""
    with contextlib.suppress(VidsrError):
        stored = replace(fresh, stages=stages)
        if len(stored.masks) == len(fresh.masks):
            yield stored.with_masks(fresh.masks)  # they may have moved
    yield fresh


def jobs_from(
    plans: Iterable[Plan], fresh: Job, source: Source, output: Name, request: Request
) -> Iterator[Job]:
    """Yield `fresh` with each of `plans` that can run."""
    for plan in plans:
        with contextlib.suppress(VidsrError):  # a stored stage may no longer work
            video = Job.of(plan, source, output, fresh.selection, request.encoding).video
            yield replace(fresh, plan=plan, video=video)


def continues(job: Job, begun: Manifest, source: Source) -> bool:
    """Return whether the segments of `job` would form one stream with those of `begun`."""
    if begun.identity.files != manifest.fingerprints(source.input.files(), job.plan):
        return False
    try:
        return not begun.identity.video_differences(manifest.stored_video(job.video))
    except VidsrError:  # the encoder refuses a stored option
        return False
