"""Making a run of segments: one pass through the chain, and a fresh encoder for each."""

import contextlib
import itertools
import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from vidsr.core.chain import Chain
from vidsr.core.frame import Frame
from vidsr.jobs import job
from vidsr.jobs.segments import records
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.manifest import Manifest
from vidsr.jobs.segments.records import Segment
from vidsr.media.read.faults import Faults
from vidsr.media.read.source import Source
from vidsr.media.write.destination import writing
from vidsr.media.write.encoder import Coded, Encoder

logger = logging.getLogger("vidsr")


@dataclass(frozen=True, kw_only=True)
class Task:
    """A job as its segments see it: plain data, which can be sent to a worker."""

    plan: job.Plan
    manifest: Manifest
    folder: Folder
    threads: int | None


def make(
    task: Task,
    source: Source,
    chain: Chain,
    first: int,
    stop: int | None,
    note: Callable[[Segment], None],
    cancel: threading.Event | None = None,
) -> Iterator[Segment]:
    """Make the segments from `first` up to `stop`, and yield each once it is on the disk.

    `note` is called after every frame, with its segment so far.
    """
    grid, selection, faults = task.manifest.grid, task.plan.selection, Faults()
    start = grid.edge(first) if first else selection.start
    if stop is not None and selection.end is not None and grid.edge(stop) >= selection.end:
        stop = None
    end = selection.end if stop is None else grid.edge(stop)
    reached = Fraction(0)

    def watch(frame: Frame) -> None:
        nonlocal reached
        reached = frame.time + frame.duration + job.RETIMING / source.format.rate

    made = job.processed(
        source, chain, start, end, faults, threads=task.threads, cancel=cancel, watch=watch
    )
    with contextlib.closing(made):
        groups = itertools.groupby(made, lambda frame: grid.number(frame.time))
        group, number = next(groups, None), first
        while True:
            segment = Segment(number=number)
            with writing(task.folder.name), records.durable(task.folder.segment(number)) as file:
                writer = records.Writer(file)
                if group and group[0] <= number:
                    _encode(task, group[1], segment, writer, note)
                    group = next(groups, None)
                if group:
                    segment.next = max(group[0], number + 1)
                elif end is not None and reached > end:
                    segment.next = stop
                segment.faults = _own(faults, task, segment)
                writer.finish(task.manifest.job, segment)
            yield segment
            if not group or segment.next is None:
                return
            number = segment.next


def _encode(
    task: Task,
    frames: Iterable[Frame],
    segment: Segment,
    writer: records.Writer,
    note: Callable[[Segment], None],
) -> None:
    def store(pictures: Iterable[Coded]) -> None:
        with _collected(segment.warnings):
            for picture in pictures:
                writer.write(picture)
                segment.size += len(picture.data) + len(picture.alpha)

    encoder = Encoder(task.plan.video)
    for frame in frames:
        store(encoder.encode(frame))
        segment.frames += 1
        segment.seconds += float(frame.duration)
        note(segment)
    store(encoder.flush())


def _own(faults: Faults, task: Task, segment: Segment) -> Faults:
    """Pick a segment's share from the faults of its run, whose reading is ahead of it."""
    grid = task.manifest.grid
    start = grid.edge(segment.number) if segment.number else float("-inf")
    end = float("inf") if segment.next is None else grid.edge(segment.next)
    damaged = [time for time in faults.damaged if start <= time < end]
    return Faults(damaged, faults.resized, faults.ends_early)


@contextlib.contextmanager
def _collected(lines: list[str]) -> Iterator[None]:
    """Keep this thread's warnings for the job to tell once, wherever its segments were made."""
    thread = threading.get_ident()

    def passes(record: logging.LogRecord) -> bool:
        if is_ours := record.thread == thread and record.levelno == logging.WARNING:
            lines.append(record.getMessage())
        return not is_ours

    logger.addFilter(passes)
    try:
        yield
    finally:
        logger.removeFilter(passes)
