"""Running a job: in one piece if it is short, and else in segments that outlast it."""

import contextlib
import threading
from collections.abc import Callable
from fractions import Fraction

from vidsr.core.errors import SettingsError
from vidsr.core.progress import Progress
from vidsr.jobs.job import Job, expected_length, prepare, run_unsegmented
from vidsr.jobs.segments import grid, legacy, manifest, resuming
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.run import SegmentedRun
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
) -> Progress:
    how = request.running
    container_for(output, request.encoding.container)
    folder = None if is_stream(output) else Folder(output)
    begun = folder and resuming.unfinished(folder, request)
    overwrite = how.overwrite or (folder is not None and folder.has_finished())
    with contextlib.ExitStack() as stack:
        older = None
        if begun and begun.revision < manifest.REVISION:
            older = legacy.resumed(
                begun, input, output, request, cancel, stack, overwrite=overwrite
            )
            begun = None
        if older:
            source, job = older
        else:
            source = stack.enter_context(Source(input, request.selection, cancel=cancel))
            if folder is None or not source.seekable:
                _refuse_segments(how)
                folder, overwrite = None, how.overwrite
            job = prepare(source, output, request, overwrite=overwrite)
            if begun and resuming.has_input(begun, source):
                job = resuming.as_begun(job, begun, source, output, request)
        if folder is not None and (folder.exists() or _is_long(job, source, how)):
            with folder.locked():
                return SegmentedRun(
                    input, output, request, progress, cancel, source, job, folder
                ).run()
        return run_unsegmented(
            job,
            source,
            output,
            threads=how.threads,
            overwrite=overwrite,
            progress=progress,
            cancel=cancel,
        )


def _refuse_segments(how: Running) -> None:
    if how.cluster or how.segment_seconds:
        flag = "--cluster" if how.cluster else "--segment-seconds"
        raise SettingsError(f"{flag} needs files as input and output, not a pipe or a URL")


def _is_long(job: Job, source: Source, how: Running) -> bool:
    length = expected_length(source, job.selection)
    if how.cluster or length is None:
        return True
    return length > (how.segment_seconds or _SHORT * grid.usual_seconds(job))
