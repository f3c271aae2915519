"""Rendering a run of segments: one pass through the chain, and a fresh encoder for each."""

import contextlib
import itertools
import logging
import threading
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

from vidsr.core import messages
from vidsr.core.frame import Frame
from vidsr.jobs.job import RETIMING, Job, output_frames
from vidsr.jobs.segments import records
from vidsr.jobs.segments.folder import Folder
from vidsr.jobs.segments.manifest import Manifest
from vidsr.jobs.segments.records import Segment
from vidsr.media.read.faults import Faults
from vidsr.media.read.source import Source
from vidsr.media.write import atomic
from vidsr.media.write.destination import writing
from vidsr.media.write.encoder import EncodedPacket, Encoder


@dataclass(frozen=True, kw_only=True)
class Task:
    """A job as its segments see it: plain data, which can be sent to a worker."""

    job: Job
    manifest: Manifest
    folder: Folder
    threads: int | None


def render(
    task: Task,
    source: Source,
    first: int,
    stop: int | None,
    note: Callable[[Segment], None],
    cancel: threading.Event | None = None,
) -> Iterator[Segment]:
    """Render the segments from `first` up to `stop`, and yield each once it is on the disk.

    `note` is called after every frame, with its segment so far.
    """
    job, grid, faults = task.job, task.manifest.grid, Faults()
    closed = job.edit.gaps.closed
    start = grid.edge(first) if first else job.selection.start
    if stop is not None and job.end is not None and grid.edge(stop) >= closed(job.end):
        stop = None
    end = None if stop is None else grid.edge(stop)
    reached = Fraction(0)

    def watch(frame: Frame) -> None:
        nonlocal reached
        reached = closed(frame.time + frame.duration) + RETIMING / source.rate

    made = output_frames(
        job, source, start, end, faults, threads=task.threads, cancel=cancel, watch=watch
    )
    with contextlib.closing(made):
        groups = itertools.groupby(made, lambda frame: grid.number(frame.time))
        group, number = next(groups, None), first
        while True:
            segment = Segment(number=number)
            with writing(task.folder.name), atomic.write(task.folder.segment(number)) as file:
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
    def keep(record: logging.LogRecord) -> None:
        segment.warnings.append(record.getMessage())

    def store(pictures: Iterable[EncodedPacket]) -> None:
        # The job tells each warning once, wherever its segments were made.
        with messages.listening(keep, level=logging.WARNING, exclusive=True):
            for picture in pictures:
                writer.write(picture)
                segment.size += len(picture.data) + len(picture.alpha)

    encoder = Encoder(task.job.video)
    for frame in frames:
        store(encoder.encode(frame))
        segment.frames += 1
        segment.seconds += float(frame.duration)
        note(segment)
    store(encoder.flush())


def _own(faults: Faults, task: Task, segment: Segment) -> Faults:
    """Pick a segment's share from the faults of its run, whose reading is ahead of it."""
    grid, opened = task.manifest.grid, task.job.edit.gaps.opened
    start = opened(grid.edge(segment.number)) if segment.number else float("-inf")
    end = float("inf") if segment.next is None else opened(grid.edge(segment.next))
    damaged = [time for time in faults.damaged if start <= time < end]
    return Faults(damaged, faults.resized, faults.ends_early)
