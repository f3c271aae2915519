"""Estimating a job's time from a short stretch of the real thing, encoder and all."""

import contextlib
import logging
import tempfile
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from vidsr.core.errors import Cancelled
from vidsr.core.pipeline import core_count
from vidsr.core.progress import Progress
from vidsr.jobs import job
from vidsr.settings import Encoding, Selection, Settings

_FRAMES = 40
_PATIENCE_SECONDS = 4.0


def estimate(
    input: str,
    name: str,
    settings: Settings,
    selection: Selection,
    encoding: Encoding,
    rate: Fraction,
    threads: int | None,
) -> float:
    """Return the seconds that the job would take. `selection` has a start and an end.

    The sample is written under `name` in a temporary folder. `rate` is the output's. The stages
    should have run once already, so that they are compiled.
    """
    assert selection.start is not None and selection.end is not None
    workers = threads or core_count()
    length = selection.end - selection.start
    stretch = min(length, max(_FRAMES, 4 * workers) / rate)
    start = selection.start + (length - stretch) / 2
    marks: list[tuple[float, Progress]] = []
    enough = threading.Event()

    def note(progress: Progress) -> None:
        marks.append((time.perf_counter(), progress))
        if progress.frames >= 3 * workers and marks[-1][0] - marks[0][0] > _PATIENCE_SECONDS:
            enough.set()  # beside a method as slow as this, the encoder does not matter

    sample = replace(selection, start=start, end=start + stretch)
    with tempfile.TemporaryDirectory(prefix="vidsr-") as folder, _silence():
        output = str(Path(folder) / name)
        with contextlib.suppress(Cancelled):
            job.run(
                input,
                output,
                settings,
                sample,
                encoding,
                threads=threads,
                progress=note,
                cancel=enough,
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


@contextlib.contextmanager
def _silence() -> Iterator[None]:
    """What a job says about the sample's file would only confuse."""
    logger = logging.getLogger("vidsr")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        yield
    finally:
        logger.setLevel(level)


def in_words(seconds: float) -> str:
    if seconds < 100:
        return f"{max(1, round(seconds))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
