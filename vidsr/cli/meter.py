"""Showing a job's progress: as a bar, as JSON lines, or not at all."""

import argparse
import contextlib
import dataclasses
import math
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

from vidsr import Progress
from vidsr.cli import console
from vidsr.core.progress import summary
from vidsr.settings.groups import Reporting

_JSON_SECONDS = 0.25
_BAR = "{percentage:3.0f}%|{bar}| {desc}"


def choose_style(arguments: argparse.Namespace) -> str:
    asked = Reporting.of(vars(arguments))
    if asked.progress is None:
        is_terminal = sys.stderr is not None and sys.stderr.isatty()
        return "bar" if is_terminal and not asked.quiet else "none"
    if asked.progress == "json":
        console.speak_json()
    return asked.progress


@contextlib.contextmanager
def showing(style: str, input: str, output: str) -> Iterator[Callable[[Progress], None] | None]:
    """Yield the progress callback of one job."""
    if style == "bar":
        with contextlib.closing(_Bar()) as bar:
            yield bar.show
    else:
        yield _Lines(input, output).show if style == "json" else None


class _Bar:
    """Appears with the first update, so that the opening line and early errors stand alone."""

    def __init__(self) -> None:
        self._bar: Any = None
        self._is_surveying = False

    def show(self, progress: Progress) -> None:
        surveyed = getattr(progress, "surveyed", None)
        if self._is_surveying != (surveyed is not None):
            self.close()
            self._bar, self._is_surveying = None, surveyed is not None
        total = 1.0 if self._is_surveying else progress.total_seconds
        words = "finding the recordings" if self._is_surveying else summary(progress)
        if self._bar is None:
            from tqdm import tqdm

            tqdm.monitor_interval = 0
            self._bar = tqdm(
                desc=words,
                leave=not self._is_surveying,
                total=1.0 if total else None,
                bar_format=_BAR if total else "{desc}",
                dynamic_ncols=True,
                miniters=0,
            )
        self._bar.set_description_str(words, refresh=False)
        # The length is an estimate: the bar neither steps back nor fills before the end.
        share = 1.0 if progress.done else min(progress.seconds / total, 0.99) if total else 0.0
        self._bar.n = max(self._bar.n, share if surveyed is None else surveyed)
        self._bar.update(0)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


class _Lines:
    def __init__(self, input: str, output: str) -> None:
        self._names = {"input": input, "output": output}
        self._last = -math.inf

    def show(self, progress: Progress) -> None:
        if progress.done or time.monotonic() - self._last >= _JSON_SECONDS:
            self._last = time.monotonic()
            facts = {
                name: round(value, 3) if isinstance(value, float) else value
                for name, value in dataclasses.asdict(progress).items()
            }
            console.event("progress", **self._names, **facts)
