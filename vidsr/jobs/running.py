"""Running a job: in one piece if it is short, and else in segments that outlast it."""

import contextlib
import os
import threading
from collections.abc import Callable
from fractions import Fraction

from vidsr.analysis.recordings.survey import Recording, Survey
from vidsr.core.errors import SettingsError
from vidsr.core.messages import logger
from vidsr.core.progress import Progress
from vidsr.jobs.editing import edited
from vidsr.jobs.job import Job, prepare, run_unsegmented
from vidsr.jobs.segments import grid, legacy, manifest, resuming
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.run import SegmentedRun
from vidsr.media.read.reading import Excerpt, Reading
from vidsr.media.read.source import Source
from vidsr.media.write.containers import container_for, is_stream
from vidsr.planning.request import Request
from vidsr.settings import Running

_SHORT = Fraction(3, 2)  # of the usual segment


def run(
    input: str,
    output: str,
    request: Request,
    progress: Callable[[Progress], None] | None,
    cancel: threading.Event | None,
    recording: Recording | None = None,
    cuts: tuple[Fraction, ...] = (),
) -> Progress:
    """A `recording`, with its `cuts`, is the request's range, and is read as if it were all."""
    how = request.running
    container_for(output, request.encoding.container)
    folder = None if is_stream(output) else Folder(output)
    begun = folder and resuming.unfinished(folder, request)
    overwrite = how.overwrite or (folder is not None and folder.has_finished())
    with contextlib.ExitStack() as stack:
        older, survey = None, Survey((recording,), (), cuts) if recording else None
        if begun and begun.revision < manifest.REVISION:
            older = legacy.resumed(
                begun, input, output, request, cancel, stack, overwrite=overwrite
            )
            begun = None
        if older:
            source, job = older
        else:
            reading = Reading(excerpt=_excerpt(recording) if recording else None)
            source = Source(input, request.selection, cancel=cancel, reading=reading)
            stack.enter_context(source)
            if folder is None or not source.seekable:
                _refuse_segments(how)
                folder, overwrite = None, how.overwrite
            job = prepare(source, output, request, overwrite=overwrite)
            if begun and resuming.has_input(begun, source):
                job = resuming.as_begun(job, begun, source, output, request)
                survey = begun.survey or survey
        job = edited(job, source, request.encoding, survey, progress)
        if folder is not None and (folder.exists() or _is_long(job, source, how)):
            with folder.locked():
                done = SegmentedRun(
                    input, output, request, progress, cancel, source, job, folder
                ).run()
        else:
            done = run_unsegmented(
                job,
                source,
                output,
                threads=how.threads,
                overwrite=overwrite,
                progress=progress,
                cancel=cancel,
            )
        if request.encoding.keep_date:
            _copy_file_date(source, output)
        return done


def _excerpt(recording: Recording) -> Excerpt:
    shape = recording.shape
    return Excerpt(
        start=recording.start,
        end=recording.end,
        size=(shape.width, shape.height),
        sample_aspect=shape.sample_aspect,
        rate=shape.rate,
        positions=recording.positions,
    )


def _copy_file_date(source: Source, output: str) -> None:
    if not source.seekable or is_stream(output) or not os.path.isfile(output):  # noqa: PTH113 (never raises)
        logger.warning("--keep-date is left out: it needs one file as output, and files as input")
        return
    try:
        modified = source.input.files()[0].stat().st_mtime_ns
        os.utime(output, ns=(modified, modified))
    except OSError as error:
        logger.warning(f"cannot set the date of {output}: {error.strerror}")


def _refuse_segments(how: Running) -> None:
    if how.cluster or how.segment_seconds:
        flag = "--cluster" if how.cluster else "--segment-seconds"
        raise SettingsError(f"{flag} needs files as input and output, not a pipe or a URL")


def _is_long(job: Job, source: Source, how: Running) -> bool:
    length = job.length(source)
    if how.cluster or length is None:
        return True
    return length > (how.segment_seconds or _SHORT * grid.usual_seconds(job))
