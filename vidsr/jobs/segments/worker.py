"""What runs on a Dask worker."""

import asyncio
import contextlib
import threading
import time
from dataclasses import dataclass
from importlib import metadata

from distributed import Worker, get_worker

from vidsr.core.errors import Cancelled, InputError, OutputError, VidsrError
from vidsr.jobs.segments import manifest, records, rendering
from vidsr.jobs.segments.records import Segment
from vidsr.jobs.segments.rendering import Task
from vidsr.media.read.inputs import Input
from vidsr.media.read.source import Source
from vidsr.media.write.destination import writing

# Another PyAV has other encoders, whose streams may not join.
PACKAGES = ("vidsr", "av")
_REPORT_SECONDS = 0.5


@dataclass(frozen=True, kw_only=True)
class WorkerJob:
    """A job as it is sent to workers. Its paths are absolute."""

    task: Task
    input: str
    versions: dict[str, str]
    weights: str | None
    topic: str
    """Where progress is reported."""


async def check(job: WorkerJob) -> None:
    """Raise `VidsrError` if this worker cannot take part."""
    # Dask runs this beside the worker's heartbeat, which must not wait.
    await asyncio.to_thread(_check, job)


def render(job: WorkerJob, first: int, stop: int) -> list[Segment]:
    """Render the segments from `first` up to `stop`, but for those that a lost worker finished."""
    worker, task = get_worker(), job.task
    try:
        _check(job)  # a worker may have joined since the job began
    except VidsrError as error:
        raise unfit(worker.address, error) from error
    with task.folder.attempting(first):
        return _render(job, first, stop, _Reporter(worker, job.topic))


def _render(job: WorkerJob, first: int, stop: int, reporter: "_Reporter") -> list[Segment]:
    task = job.task
    done: list[Segment] = []
    while found := records.summary(task.folder.segment(first), task.manifest.job, first):
        done.append(found)
        if found.next is None or found.next >= stop:
            return done
        first = found.next
    with Source(job.input, task.job.selection, reading=task.job.reading) as source:
        source.format = task.job.plan.source  # which takes a search of the file
        return [*done, *rendering.render(task, source, first, stop, reporter.note)]


def unfit(address: str, error: VidsrError) -> VidsrError:
    return type(error)(f"the worker {address} cannot take part: {error}")


def other_version(package: str, theirs: object, ours: str) -> VidsrError:
    has = f"{package} {theirs}" if isinstance(theirs, str) else f"no {package}"
    return VidsrError(f"it has {has}, and this machine has version {ours}")


def _check(job: WorkerJob) -> None:
    task, folder = job.task, job.task.folder
    for package, version in job.versions.items():
        if (own := metadata.version(package)) != version:
            raise other_version(package, own, version)
    if task.job.plan.weights != job.weights:
        raise VidsrError("its trained weights differ from this machine's")
    title, reads_ifo = task.job.selection.title, task.job.reading.reads_ifo
    inputs = Input(job.input, None, threading.Event(), title=title, reads_ifo=reads_ifo).files()
    found = manifest.fingerprints(inputs, task.job.plan)
    if others := [role for role in found if found[role] != task.manifest.identity.files[role]]:
        raise InputError(f"it sees another file as the {others[0]}")
    shared = None
    with contextlib.suppress(OSError, manifest.Unreadable):
        shared = manifest.Manifest.read(folder.manifest)
    if shared is None or shared.job != task.manifest.job:
        raise OutputError(f"it does not share the folder {folder.path}")
    with writing(folder.path):
        folder.try_writing()


class _Reporter:
    def __init__(self, worker: Worker, topic: str) -> None:
        self._worker, self._topic = worker, topic
        self._key = worker.get_current_task()
        self._reported = 0.0

    def note(self, segment: Segment) -> None:
        # Dask cannot stop a running task. It marks it, also when the client has been killed.
        state = self._worker.state.tasks.get(self._key)
        if state is None or state.state == "cancelled":
            raise Cancelled("the job was cancelled")
        if (now := time.monotonic()) - self._reported > _REPORT_SECONDS:
            self._reported = now
            counts = [segment.number, segment.frames, segment.seconds, segment.size]
            self._worker.log_event(self._topic, counts)
