"""Sharing a long job among several processes of this machine, since one is held back by the GIL.

They only save time. Whatever they leave undone, for any reason, the job then does itself.
"""

import contextlib
import math
import pickle
import queue
import subprocess
import sys
import threading
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import psutil

from vidsr.core.errors import Cancelled
from vidsr.core.messages import logger
from vidsr.core.pipeline import core_count
from vidsr.jobs.job import Job
from vidsr.jobs.segments.ledger import Ledger
from vidsr.jobs.segments.records import Segment
from vidsr.jobs.segments.rendering import Task

FEWEST_CORES = 6
"""With fewer, the threads of one process do as well."""
_THREADS_EACH = 2
_SEGMENTS_EACH = 2  # at least, or the last ones would leave most cores idle for too long
# A process's peak, measured with x264, and rounded up: a fixed part, and bytes for each pixel.
_FIXED_BYTES, _BYTES_PER_INPUT_PIXEL, _BYTES_PER_OUTPUT_PIXEL = 300 << 20, 500, 350
_BYTES_PER_ENCODER_THREAD = 8  # for each pixel too. Every encoder starts a thread for each core
_MEMORY_SHARE = 0.7
_CGROUP_LIMIT = Path("/sys/fs/cgroup/memory.max")
_POLL_SECONDS = 0.1


def process_count(job: Job, cores: int, segments: int) -> int:
    """Return how many processes the cores, the memory and so many `segments` are enough for."""
    if cores < FEWEST_CORES:
        return 1
    before, after = job.plan.source, job.video.format
    needed = _FIXED_BYTES + _BYTES_PER_INPUT_PIXEL * before.width * before.height
    needed += (
        (_BYTES_PER_OUTPUT_PIXEL + _BYTES_PER_ENCODER_THREAD * cores) * after.width * after.height
    )
    affordable = int(_MEMORY_SHARE * _free_memory() / needed)
    return max(min(cores // _THREADS_EACH, segments // _SEGMENTS_EACH, affordable), 1)


def _free_memory() -> int:
    free = int(psutil.virtual_memory().available)
    with contextlib.suppress(OSError, ValueError):  # a container may have less; "max" is no limit
        return min(free, int(_CGROUP_LIMIT.read_text()))
    return free


def render(
    task: Task, input: str, ledger: Ledger, length: Fraction | None, cancel: threading.Event | None
) -> None:
    """Have other processes make what `ledger` lacks of about `length` seconds, if that pays."""
    missing = list(ledger.missing(math.ceil((length or 0) / task.manifest.grid.seconds)))
    cores = task.threads or core_count()
    if (count := process_count(task.job, cores, len(missing))) == 1:
        return
    logger.info(f"working in {count} processes")
    task, waiting = replace(task, threads=math.ceil(cores / count)), iter(missing)
    news: queue.SimpleQueue[tuple[_Worker, str, Segment | None]] = queue.SimpleQueue()
    with contextlib.ExitStack() as stack:
        busy = set()
        with contextlib.suppress(OSError):  # the system allows no more
            for _ in range(count):
                worker = stack.enter_context(contextlib.closing(_Worker(news)))
                busy.add(worker)
                worker.send((task, input), next(waiting))
        while busy and ledger.first_missing is not None:
            if cancel and cancel.is_set():
                raise Cancelled("the job was cancelled")
            try:
                worker, event, segment = news.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if segment is None:
                if worker in busy:
                    logger.warning("a worker process stopped; its segment will be redone")
                busy.discard(worker)
            elif event == "progress":
                ledger.note(segment)
            else:
                ledger.add(segment)
                if (number := next(waiting, None)) is None:
                    busy.discard(worker)
                else:
                    worker.send(number)


class _Worker:
    """A process that runs `process_worker`. It ends when its input closes, so with this one."""

    def __init__(self, news: "queue.SimpleQueue[tuple[_Worker, str, Segment | None]]") -> None:
        command = [sys.executable, "-P", "-m", "vidsr.jobs.segments.process_worker"]
        pipe = subprocess.PIPE
        self._process = subprocess.Popen(
            command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
        )
        self._listener = threading.Thread(target=self._listen, args=[news], daemon=True)
        self._listener.start()

    def send(self, *messages: object) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError):  # it has died, which the listener reports
            for message in messages:
                pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _listen(self, news: "queue.SimpleQueue[tuple[_Worker, str, Segment | None]]") -> None:
        assert self._process.stdout
        try:
            while True:
                event, segment = pickle.load(self._process.stdout)
                news.put((self, event, segment))
        except (EOFError, OSError, pickle.UnpicklingError):
            news.put((self, "ended", None))

    def close(self) -> None:
        self._process.kill()
        self._listener.join()
        with contextlib.suppress(OSError), self._process:  # which closes its pipes, and waits
            pass
