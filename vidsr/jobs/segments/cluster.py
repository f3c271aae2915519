"""Handing a job's segments to a Dask cluster."""

from __future__ import annotations

import contextlib
import itertools
import logging
import math
import queue
import secrets
import threading
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from concurrent.futures import CancelledError
from dataclasses import replace
from fractions import Fraction
from importlib import metadata
from pathlib import Path
from typing import Any

from distributed import Client, Future, KilledWorker
from distributed.versions import VersionMismatchWarning

from vidsr.core.errors import Cancelled, SettingsError, VidsrError, one_line
from vidsr.core.pipeline import core_count
from vidsr.jobs.segments import worker
from vidsr.jobs.segments.ledger import Ledger
from vidsr.jobs.segments.local import local_cluster
from vidsr.jobs.segments.records import Segment
from vidsr.jobs.segments.rendering import Task
from vidsr.jobs.segments.worker import WorkerJob
from vidsr.media.read.faults import clock

logger = logging.getLogger("vidsr")

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 30
_POLL_SECONDS = 0.1
_QUIET_SECONDS = 10
# A task reads context frames at both ends, so short segments go out several at a time,
# while there are enough to keep all workers busy to the end.
_TASK_FRAMES = 400
_TASKS_EACH = 8
# Dask gives a task up after a few workers have died with it in their queues, and a lost machine
# makes it hop through many that are dead already. So only deaths at work are held against it.
_MOST_DEATHS = 3
_MOST_SUBMISSIONS = 50  # in case workers die before they can leave their mark


@contextlib.contextmanager
def connected(
    cluster: str | Client, threads: int | None, cancel: threading.Event | None
) -> Iterator[Cluster]:
    """Yield `cluster` once it has a worker. Close what was opened here, and only that."""
    with contextlib.ExitStack() as stack:
        if isinstance(cluster, str):
            stack.enter_context(_hushed())
            where: Any = cluster
            try:
                if cluster == "local":
                    where = stack.enter_context(local_cluster(threads or core_count()))
                    threads = 1
                client = _client(where)
            except Exception as error:
                cause = one_line(error.__cause__ or error)
                raise VidsrError(f"cannot reach the cluster {cluster}: {cause}") from error
            stack.callback(client.close)
        elif (client := cluster).asynchronous or client.status != "running":
            raise SettingsError("the cluster's Client must be open, and not asynchronous")
        yield Cluster(client, threads or 1, cancel or threading.Event())


def _client(where: Any) -> Client:
    # One that fails to connect must be closed too, or it holds up the interpreter's exit.
    client = Client.__new__(Client)
    try:
        Client.__init__(client, where, set_as_default=False, timeout=_CONNECT_SECONDS)
    except BaseException:
        with contextlib.suppress(Exception):
            client.close()
        raise
    return client


class Cluster:
    def __init__(self, client: Client, threads: int, cancel: threading.Event) -> None:
        self._client, self._threads, self._cancel = client, threads, cancel
        self._news: queue.SimpleQueue[Future[list[Segment]] | Segment] = queue.SimpleQueue()
        self._is_deserted = False
        deadline = time.monotonic() + _WORKER_SECONDS
        while not (workers := self._workers()):
            if time.monotonic() > deadline:
                raise VidsrError(f"the cluster has had no worker for {_WORKER_SECONDS} s")
            self._check_cancelled()
            time.sleep(_POLL_SECONDS)
        self.slots = sum(workers.values())
        """How many tasks run at once."""

    def render(self, task: Task, input: str, ledger: Ledger, length: Fraction | None) -> None:
        """Check the workers, and have them make what `ledger` lacks of about `length` seconds."""
        plan = task.job.plan.with_masks(str(Path(mask).absolute()) for mask in task.job.plan.masks)
        job = WorkerJob(
            task=replace(task, job=replace(task.job, plan=plan), threads=self._threads),
            input=str(Path(input).absolute()),
            versions={package: metadata.version(package) for package in worker.PACKAGES},
            weights=plan.weights,
            topic=f"vidsr-{secrets.token_hex(8)}",
        )
        with _failures():
            self._check_workers(job)
            self._client.subscribe_topic(job.topic, self._hear)
        try:
            stop = math.ceil((length or 0) / task.manifest.grid.seconds)
            while (first := ledger.first_missing) is not None:
                if first >= stop:  # the file is longer than it seemed
                    stop = first + max(self.slots, first // 8)
                self._run(job, ledger, stop)
        finally:
            with contextlib.suppress(Exception):
                self._client.unsubscribe_topic(job.topic)

    def _workers(self) -> dict[str, int]:
        with _failures():
            return dict(self._client.nthreads())

    def _check_workers(self, job: WorkerJob) -> None:
        # The version is asked for by the standard library, which any worker has.
        for package, version in job.versions.items():
            answers = self._client.run(metadata.version, package, on_error="return")
            for address, answer in answers.items():
                if answer != version and not isinstance(answer, OSError):
                    raise worker.unfit(address, worker.other_version(package, answer, version))
        answers = self._client.run(worker.check, job, on_error="return")
        for address, answer in answers.items():
            if isinstance(answer, VidsrError):
                raise worker.unfit(address, answer)
            if answer is not None and not isinstance(answer, OSError):  # OSError: it has left
                raise worker.unfit(address, VidsrError(one_line(answer)))
        logger.info(f"working on {len(answers)} worker{'' if len(answers) == 1 else 's'}")

    def _hear(self, event: tuple[float, Any]) -> None:
        number, frames, seconds, size = event[1]
        self._news.put(Segment(number=number, frames=frames, seconds=seconds, size=size))

    def _run(self, job: WorkerJob, ledger: Ledger, stop: int) -> None:
        grid, missing = job.task.manifest.grid, list(ledger.missing(stop))
        wanted = math.ceil(_TASK_FRAMES / (grid.seconds * job.task.job.video.format.rate))
        size = max(1, min(wanted, len(missing) // (self.slots * _TASKS_EACH)))
        pending: dict[Future[list[Segment]], tuple[int, int]] = {}
        submissions = Counter[int]()

        def submit(first: int, end: int) -> None:
            key = f"{job.topic}-{first}-{secrets.token_hex(4)}"
            with _failures():
                future = self._client.submit(
                    worker.render, job, first, end, key=key, priority=-first
                )
            pending[future] = first, end
            submissions[first] += 1
            future.add_done_callback(self._news.put)

        try:
            for first, end in _runs(missing, size):
                # The last task looks a little further, to find the end without another round.
                submit(first, end + 1 if end == stop else end)
            while pending and ledger.first_missing is not None:
                news = self._wait()
                if isinstance(news, Segment):
                    if news.number not in ledger.done:
                        ledger.note(news)
                elif news in pending:
                    first, end = pending.pop(news)
                    if (segments := _result(news)) is None:
                        _check_deaths(job.task, first, submissions[first])
                        submit(first, end)
                    for segment in segments or ():
                        ledger.add(segment)
        finally:
            with contextlib.suppress(Exception):
                if pending and self._client.status == "running":
                    self._client.cancel(list(pending))

    def _wait(self) -> Future[list[Segment]] | Segment:
        while True:
            for _ in range(round(_QUIET_SECONDS / _POLL_SECONDS)):
                self._check_cancelled()
                with contextlib.suppress(queue.Empty):
                    return self._news.get(timeout=_POLL_SECONDS)
            was_deserted, self._is_deserted = self._is_deserted, not self._workers()
            if self._is_deserted and not was_deserted:
                logger.warning("the cluster has no worker left; waiting for one")

    def _check_cancelled(self) -> None:
        if self._cancel.is_set():
            raise Cancelled("the job was cancelled")


def _runs(numbers: Iterable[int], size: int) -> Iterator[tuple[int, int]]:
    """Yield ranges of at most `size` successive numbers."""
    for _, pairs in itertools.groupby(enumerate(numbers), lambda pair: pair[1] - pair[0]):
        run = [number for _, number in pairs]
        for first in run[::size]:
            yield first, min(first + size, run[-1] + 1)


def _result(future: Future[list[Segment]]) -> list[Segment] | None:
    """Return None if Dask gave the task up, for the workers that died with it."""
    with _failures(), contextlib.suppress(KilledWorker):
        return list(future.result())
    return None


def _check_deaths(task: Task, first: int, submissions: int) -> None:
    if task.folder.deaths(first) >= _MOST_DEATHS or submissions >= _MOST_SUBMISSIONS:
        raise VidsrError(
            f"worker after worker died on the segment at {clock(task.manifest.grid.edge(first))}; "
            "they may lack memory, and their logs may tell"
        )


@contextlib.contextmanager
def _failures() -> Iterator[None]:
    """Turn whatever Dask raises into one line."""
    try:
        yield
    except VidsrError:
        raise
    except (CancelledError, OSError) as error:
        raise VidsrError("the connection to the cluster's scheduler was lost") from error
    except Exception as error:
        raise VidsrError(f"the cluster failed: {one_line(error)}") from error


@contextlib.contextmanager
def _hushed() -> Iterator[None]:
    """Dask prints its own log, with tracebacks. What matters of it comes back as exceptions."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado")]
    levels = [each.level for each in loggers]
    for each in loggers:
        each.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", VersionMismatchWarning)
            yield
    finally:
        for each, level in zip(loggers, levels, strict=True):
            each.setLevel(level)
