"""One run of a job that is made in segments, from resuming to the join."""

from __future__ import annotations

import contextlib
import functools
import threading
from collections.abc import Callable
from fractions import Fraction
from importlib import metadata
from typing import TYPE_CHECKING

from vidsr.core import hosting
from vidsr.core.errors import InputError, OutputError
from vidsr.core.messages import logger
from vidsr.core.progress import Progress
from vidsr.jobs.job import (
    Job,
    announce,
    no_frames,
    opened_for,
    output_frames,
)
from vidsr.jobs.segments import grid, joining, legacy, manifest, processes, records
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.joining import RawJoin
from vidsr.jobs.segments.ledger import Ledger
from vidsr.jobs.segments.manifest import Identity, Manifest
from vidsr.jobs.segments.records import Segment
from vidsr.jobs.segments.rendering import Task, render
from vidsr.media.read.faults import clock
from vidsr.media.read.source import Source
from vidsr.media.write.containers import Y4M
from vidsr.media.write.destination import writing
from vidsr.media.write.output import check_output
from vidsr.planning.request import Request

if TYPE_CHECKING:
    from vidsr.jobs.segments.cluster import Cluster


class SegmentedRun:
    """The caller holds the folder's lock."""

    def __init__(
        self,
        input: str,
        output: str,
        request: Request,
        progress: Callable[[Progress], None] | None,
        cancel: threading.Event | None,
        source: Source,
        job: Job,
        folder: Folder,
    ) -> None:
        self._input, self._output = input, output
        self._how, self._progress, self._cancel = request.running, progress, cancel
        self._source, self._job, self._folder = source, job, folder
        self._inputs = source.input.files()
        self._length = job.length(source)
        self._identity = Identity(
            files=manifest.fingerprints(self._inputs, job.plan),
            settings=manifest.stored_settings(request.picture, job.selection, request.encoding),
            video=manifest.stored_video(job.video),
        )

    def run(self) -> Progress:
        folder = self._folder
        earlier, objection = self._earlier()
        if folder.has_finished():
            folder.discard()
            if earlier:
                logger.info(f"{self._output} was already finished; removed {folder.name}")
                return Progress(bytes=folder.output.stat().st_size, done=True)
        # Another run may have finished since the plan was made.
        check_output(self._output, self._job.video.container, self._inputs, self._how.overwrite)
        if not earlier and folder.holds_work() and not self._how.overwrite:
            raise OutputError(
                f"cannot resume from {folder.name}: {objection}; "
                "use --overwrite to discard that work and start again"
            )
        with self._connect() as cluster:
            try:
                return self._finish(earlier, objection, cluster)
            except BaseException:
                with contextlib.suppress(OSError):
                    if folder.holds_work() and self._earlier()[0]:
                        logger.info(f"the same command will resume from the work in {folder.name}")
                raise

    def _begin(self, earlier: Manifest | None, objection: str, cluster: Cluster | None) -> Task:
        """Discard another job's work, but only once this one has shown that it can run."""
        job, folder, threads = self._job, self._folder, self._how.threads
        if not earlier and folder.holds_work():
            frames = output_frames(
                job, self._source, job.selection.start, None, threads=threads, cancel=self._cancel
            )
            with contextlib.closing(frames):
                if next(frames, None) is None:
                    raise no_frames(self._source, job.selection)
            logger.warning(f"starting again, without the work in {folder.name}: {objection}")
        if earlier and earlier.stages is None and folder.holds_work():
            legacy.upgrade(earlier, job, self._source, folder)
        if not earlier or not folder.holds_work():
            folder.discard()
            folder.begin(earlier := self._fresh_manifest(cluster))
        return Task(job=job, manifest=earlier, folder=folder, threads=threads)

    def _earlier(self) -> tuple[Manifest | None, str]:
        """Return the manifest of an earlier run of this job, or why there is none."""
        try:
            found = Manifest.read(self._folder.manifest)
        except OSError as error:
            return None, f"its manifest cannot be read ({error.strerror})"
        except manifest.Unreadable as error:
            return None, str(error)
        differences = found.identity.differences(self._identity)
        return None if differences else found, ", and ".join(differences)

    def _connect(self) -> contextlib.AbstractContextManager[Cluster | None]:
        if self._how.cluster is None:
            return contextlib.nullcontext()
        from vidsr.jobs.segments.cluster import connected  # Dask is optional

        return connected(self._how.cluster, self._how.threads, self._cancel)

    def _fresh_manifest(self, cluster: Cluster | None) -> Manifest:
        seconds = self._how.segment_seconds or (
            grid.shared_seconds(self._job, self._length, cluster.slots)
            if cluster
            else grid.usual_seconds(self._job)
        )
        origin = max(self._job.selection.start or Fraction(0), self._source.start)
        seconds = max(seconds, 1 / self._job.video.format.rate)
        return Manifest(
            identity=self._identity,
            grid=grid.Grid(origin, seconds),
            stages=self._job.plan.stages,
            weights=self._job.plan.weights,
            encoder_options=self._job.video.options,
            survey=self._job.survey,
        )

    def _finish(
        self, earlier: Manifest | None, objection: str, cluster: Cluster | None
    ) -> Progress:
        source, job, folder = self._source, self._job, self._folder
        is_raw = job.video.container == Y4M
        with writing(folder.name):
            folder.drafts.mkdir()
        # Opened first, so that a track or a codec that does not fit is found before the work.
        draft = folder.drafts / folder.output.name
        with opened_for(job, source, draft, overwrite=True) as opened:
            opened.name = self._output
            task = self._begin(earlier, objection, cluster)
            meter = announce(job, source, opened, self._progress)
            ledger, raw = Ledger(meter), RawJoin.load(task)
            self._resume(task, ledger, raw)
            if cluster:
                cluster.render(task, self._input, ledger, self._length)
            else:
                self._render(task, ledger)
            whole = functools.reduce(Segment.followed_by, ledger.in_order())
            if not whole.frames:
                folder.discard()
                raise no_frames(source, job.selection)
            self._check_files()
            if is_raw:
                size = raw.append(task, ledger.in_order(), self._output, self._cancel)
            else:
                joining.deliver(task, ledger.in_order(), opened, self._cancel)
        draft, size = (folder.joined, size) if is_raw else (draft, opened.size)
        joining.publish(task, draft, self._output, self._inputs, self._how.overwrite)
        folder.discard()
        for line in whole.faults.warnings(source.name):
            logger.warning(line)
        return meter.update(whole.frames, whole.seconds, size, done=True)

    def _resume(self, task: Task, ledger: Ledger, raw: RawJoin) -> None:
        folder, earlier = self._folder, task.manifest
        if not folder.holds_work():
            return
        saved, damaged = [raw.segment] if raw.segment else [], []
        if raw.segment is None and folder.joined_state.exists():
            damaged.append(folder.joined)
        appended = (raw.segment.next or float("inf")) if raw.segment else 0
        for number in folder.numbers():
            self._source.input.check_cancelled()
            if number < appended:
                continue
            if segment := records.summary(folder.segment(number), earlier.job, number):
                saved.append(segment)
            else:
                damaged.append(folder.segment(number))
        done = clock(sum(segment.seconds for segment in saved))
        logger.info(f"resuming from {folder.name}, with {done} already done")
        if damaged:
            more = f", like {len(damaged) - 1} more" if len(damaged) > 1 else ""
            logger.warning(f"{damaged[0].name} is damaged{more}, and will be redone")
        if self._how.segment_seconds not in (None, seconds := earlier.grid.seconds):
            logger.warning(f"--segment-seconds stays {float(seconds):g}, as when the job began")
        if earlier.vidsr != metadata.version("vidsr"):
            logger.warning(f"vidsr {earlier.vidsr} began this job, and its picture may differ")
        elif earlier.weights != self._job.plan.weights:
            logger.warning(
                "other trained weights began this job, so its picture changes where it resumes; "
                f"delete {folder.name} to start again"
            )
        ledger.restore(saved)

    def _render(self, task: Task, ledger: Ledger) -> None:
        source, cancel = self._source, self._cancel
        if hosting.alone.is_set():  # a program that calls the library expects no other processes
            processes.render(task, self._input, ledger, self._length, cancel)
        while (first := ledger.first_missing) is not None:
            stop = min((number for number in ledger.done if number > first), default=None)
            for segment in render(task, source, first, stop, ledger.note, cancel):
                ledger.add(segment)

    def _check_files(self) -> None:
        now = manifest.fingerprints(self._inputs, self._job.plan)
        if changes := manifest.file_changes(self._identity.files, now):
            raise InputError(f"during the job, {' and '.join(changes)}")
