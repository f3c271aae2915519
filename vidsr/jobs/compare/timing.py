"""Estimating a job's time from a short stretch of the real thing, encoder and all."""

import contextlib
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path

from vidsr.core import messages
from vidsr.core.errors import Cancelled
from vidsr.core.pipeline import core_count
from vidsr.core.progress import Progress
from vidsr.jobs.job import Job, run_unsegmented, suffix_for
from vidsr.media.read.source import Source
from vidsr.planning.planner import Plan
from vidsr.settings import Encoding, Selection

_FRAMES = 40
_PATIENCE_SECONDS = 4.0


def estimate(
    input: str,
    plan: Plan,
    selection: Selection,
    encoding: Encoding,
    threads: int | None,
) -> float:
    """Return the seconds that the job would take. `selection` has a start and an end.

    The stages should have run once already, so that they are compiled.
    """
    assert selection.start is not None and selection.end is not None
    workers = threads or core_count()
    length = selection.end - selection.start
    stretch = min(length, max(_FRAMES, 4 * workers) / plan.output.rate)
    start = selection.start + (length - stretch) / 2
    marks: list[tuple[float, Progress]] = []
    enough = threading.Event()

    def note(progress: Progress) -> None:
        marks.append((time.perf_counter(), progress))
        if progress.frames >= 3 * workers and marks[-1][0] - marks[0][0] > _PATIENCE_SECONDS:
            enough.set()  # beside a method as slow as this, the encoder does not matter

    sample = replace(selection, start=start, end=start + stretch)
    with (
        tempfile.TemporaryDirectory(prefix="vidsr-") as folder,
        messages.muted(),  # what a job says about the sample's file would only confuse
        contextlib.suppress(Cancelled),
        Source(input, sample, cancel=enough) as source,
    ):
        output = Path(folder) / f"sample{suffix_for(encoding)}"
        job = Job.of(plan, source, output, sample, encoding)
        run_unsegmented(
            job, source, output, threads=threads, overwrite=False, progress=note, cancel=enough
        )
    return extrapolate(marks, float(length), workers)


def extrapolate(marks: list[tuple[float, Progress]], seconds: float, workers: int) -> float:
    """Return the time for `seconds` of video, from a sample's updates and their clock times."""
    (began, _), (ended, last) = marks[0], marks[-1]
    running = [(clock, each) for clock, each in marks if not each.done]
    # The first frames also pay for filling the window, which a long job does once.
    (settled, early), (written, late) = running[min(workers, len(running) - 1)], running[-1]
    if late.seconds <= early.seconds:
        return (ended - began) * max(1.0, seconds / (last.seconds or seconds))
    # What the encoder does after the last frame is work that it had put off.
    pace = (written - settled) / (late.seconds - early.seconds) + (ended - written) / late.seconds
    return ended - began + pace * max(0.0, seconds - last.seconds)


def in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
