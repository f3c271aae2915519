"""Running a job: in one piece if it is short, and else in segments that outlast it."""

from __future__ import annotations

import contextlib
import functools
import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from importlib import metadata
from typing import TYPE_CHECKING

from vidsr.core.chain import Chain
from vidsr.core.errors import InputError, OutputError, SettingsError
from vidsr.core.progress import Progress
from vidsr.jobs import job
from vidsr.jobs.segments import grid, joining, manifest, records
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.joining import RawJoin
from vidsr.jobs.segments.ledger import Ledger
from vidsr.jobs.segments.making import Task, make
from vidsr.jobs.segments.manifest import Identity, Manifest
from vidsr.jobs.segments.records import Segment
from vidsr.media.read.faults import clock
from vidsr.media.read.source import Source
from vidsr.media.write.containers import Y4M, container_for, is_stream
from vidsr.media.write.destination import writing
from vidsr.media.write.output import check_output, open_output
from vidsr.settings import Encoding, Selection, Settings

if TYPE_CHECKING:
    from distributed import Client

    from vidsr.jobs.segments.cluster import Cluster

logger = logging.getLogger("vidsr")

_SHORT = Fraction(3, 2)  # of the usual segment


@dataclass(frozen=True, kw_only=True)
class Request:
    """A job, as `vidsr.convert` was asked for it."""

    input: str
    output: str
    settings: Settings
    selection: Selection
    encoding: Encoding
    threads: int | None
    overwrite: bool
    segment_seconds: Fraction | None
    cluster: str | Client | None
    progress: Callable[[Progress], None] | None
    cancel: threading.Event | None


def run(request: Request) -> Progress:
    output, selection = request.output, request.selection
    container_for(output, request.encoding.container)
    with Source(request.input, selection, cancel=request.cancel) as source:
        folder = Folder(output) if source.seekable and not is_stream(output) else None
        if folder is None and (request.cluster or request.segment_seconds):
            flag = "--cluster" if request.cluster else "--segment-seconds"
            raise SettingsError(f"{flag} needs files as input and output, not a pipe or a URL")
        overwrite = request.overwrite or (folder is not None and folder.has_finished())
        plan, chain = job.make_plan(
            source, output, request.settings, selection, request.encoding, overwrite=overwrite
        )
        if folder is not None and (folder.exists() or _is_long(request, plan, source)):
            with folder.locked():
                return _Job(request, source, plan, chain, folder).run()
        return job.in_one_piece(
            source,
            output,
            plan,
            chain,
            threads=request.threads,
            overwrite=overwrite,
            progress=request.progress,
            cancel=request.cancel,
        )


def _is_long(request: Request, plan: job.Plan, source: Source) -> bool:
    length = job.expected_length(source, request.selection)
    if request.cluster or length is None:
        return True
    return length > (request.segment_seconds or _SHORT * grid.usual_seconds(plan))


class _Job:
    """One run of a segmented job, which holds the folder's lock."""

    def __init__(
        self, request: Request, source: Source, plan: job.Plan, chain: Chain, folder: Folder
    ) -> None:
        self._request, self._source, self._folder = request, source, folder
        self._plan, self._chain = plan, chain
        self._inputs = source.input.files()
        self._length = job.expected_length(source, request.selection)
        self._identity = Identity(
            files=manifest.fingerprints(self._inputs, chain),
            settings=manifest.stored_settings(plan.settings, plan.selection, request.encoding),
            video=manifest.stored_video(plan.video),
        )

    def run(self) -> Progress:
        request, folder = self._request, self._folder
        earlier, objection = self._earlier()
        if folder.has_finished():
            folder.discard()
            if earlier:
                logger.info(f"{request.output} was already finished; removed {folder.name}")
                return Progress(bytes=folder.output.stat().st_size, done=True)
        # Another run may have finished since the plan was made.
        check_output(request.output, self._plan.video.container, self._inputs, request.overwrite)
        if not earlier and folder.holds_work():
            if not request.overwrite:
                raise OutputError(
                    f"cannot resume from {folder.name}: {objection}; "
                    "use --overwrite to discard that work and start again"
                )
            logger.warning(f"starting again, without the work in {folder.name}: {objection}")
        with self._connect() as cluster:
            if not earlier or not folder.holds_work():
                folder.discard()
                folder.begin(earlier := self._fresh_manifest(cluster))
            task = Task(plan=self._plan, manifest=earlier, folder=folder, threads=request.threads)
            try:
                return self._finish(task, cluster)
            except BaseException:
                with contextlib.suppress(OSError):
                    if folder.holds_work():
                        logger.info(f"the same command will go on from the work in {folder.name}")
                raise

    def _earlier(self) -> tuple[Manifest | None, str]:
        """Return the manifest of an earlier run of this job, or why there is none."""
        try:
            found = Manifest.loads(self._folder.manifest.read_bytes())
        except OSError as error:
            return None, f"its manifest cannot be read ({error.strerror})"
        except manifest.Unreadable as error:
            return None, str(error)
        differences = found.identity.differences(self._identity)
        return None if differences else found, ", and ".join(differences)

    def _connect(self) -> contextlib.AbstractContextManager[Cluster | None]:
        request = self._request
        if request.cluster is None:
            return contextlib.nullcontext()
        from vidsr.jobs.segments.cluster import connected  # Dask is optional

        return connected(request.cluster, request.threads, request.cancel)

    def _fresh_manifest(self, cluster: Cluster | None) -> Manifest:
        seconds = self._request.segment_seconds or (
            grid.shared_seconds(self._plan, self._length, cluster.slots)
            if cluster
            else grid.usual_seconds(self._plan)
        )
        origin = max(self._plan.selection.start or Fraction(0), self._source.start)
        seconds = max(seconds, 1 / self._plan.video.format.rate)
        return Manifest(identity=self._identity, grid=grid.Grid(origin, seconds))

    def _finish(self, task: Task, cluster: Cluster | None) -> Progress:
        request, source, plan, folder = self._request, self._source, self._plan, self._folder
        start, end, is_raw = plan.selection.start, plan.selection.end, plan.video.container == Y4M
        with writing(folder.name):
            folder.drafts.mkdir()
        # Opened first, so that a track or a codec that does not fit is found before the work.
        draft = folder.drafts / folder.output.name
        with open_output(draft, plan.video, source, start, end, overwrite=True) as opened:
            opened.name = request.output
            meter = job.announce(plan, source, opened, request.progress)
            ledger, raw = Ledger(meter), RawJoin.load(task)
            self._resume(task, ledger, raw)
            if cluster:
                cluster.make(task, request.input, ledger, self._length)
            else:
                self._make(task, ledger)
            whole = functools.reduce(Segment.followed_by, ledger.in_order())
            if not whole.frames:
                folder.discard()
                raise job.no_frames(source, plan.selection)
            self._check_files()
            if is_raw:
                size = raw.append(task, ledger.in_order(), request.output, request.cancel)
            else:
                joining.deliver(task, ledger.in_order(), opened, request.cancel)
        draft, size = (folder.joined, size) if is_raw else (draft, opened.size)
        joining.publish(task, draft, request.output, self._inputs, request.overwrite)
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
            more = f", like {len(damaged) - 1} more" * (len(damaged) > 1)
            logger.warning(f"{damaged[0].name} is damaged{more}, and will be redone")
        if self._request.segment_seconds not in (None, seconds := earlier.grid.seconds):
            logger.warning(f"--segment-seconds stays {float(seconds):g}, as when the job began")
        if earlier.vidsr != metadata.version("vidsr"):
            logger.warning(f"vidsr {earlier.vidsr} began this job, and its picture may differ")
        ledger.restore(saved)

    def _make(self, task: Task, ledger: Ledger) -> None:
        source, cancel = self._source, self._request.cancel
        while (first := ledger.first_missing) is not None:
            stop = min((number for number in ledger.done if number > first), default=None)
            for segment in make(task, source, self._chain, first, stop, ledger.note, cancel):
                ledger.add(segment)

    def _check_files(self) -> None:
        now = manifest.fingerprints(self._inputs, self._chain)
        if changes := manifest.file_changes(self._identity.files, now):
            raise InputError(f"during the job, {' and '.join(changes)}")
