"""What FFmpeg says only in its log."""

import contextlib
import re
import threading
from collections.abc import Iterator

import av
import av.logging

Entry = tuple[int, str, str]
"""The level, the name of what logged it, and the text."""


@contextlib.contextmanager
def _from_all_threads() -> Iterator[list[Entry]]:
    with av.logging.Capture(local=False) as entries:
        yield entries


class _Listeners:
    """FFmpeg has one level for the process. It stays raised while any thread listens."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._levels: list[int] = []
        self._restore = contextlib.ExitStack()
        self._others: list[Entry] = []

    def add(self, level: int) -> None:
        with self._lock:
            if not self._levels:
                before = av.logging.get_level()
                # Going back to None trips a thread that is in the middle of logging.
                self._before = av.logging.PANIC if before is None else before
                if self._before < level:  # what other threads log was not asked for
                    self._others = self._restore.enter_context(_from_all_threads())
                self._restore.callback(av.logging.set_skip_repeated, av.logging.get_skip_repeated())
                av.logging.set_skip_repeated(False)
            self._levels.append(level)
            av.logging.set_level(max(self._before, *self._levels))

    def remove(self, level: int) -> None:
        with self._lock:
            self._levels.remove(level)
            av.logging.set_level(max([self._before, *self._levels]))
            self._others.clear()
            if not self._levels:
                self._restore.close()


_listeners = _Listeners()


@contextlib.contextmanager
def captured(level: int = av.logging.WARNING) -> Iterator[list[Entry]]:
    """Collect what this thread logs at `level` or worse, and perhaps more."""
    with av.logging.Capture() as entries:
        _listeners.add(level)
        try:
            yield entries
        finally:
            _listeners.remove(level)


def errors(entries: list[Entry]) -> list[Entry]:
    return [entry for entry in entries if entry[0] <= av.logging.ERROR]


def refused_size(entries: list[Entry]) -> tuple[int, int] | None:
    """Return the size of a picture that a decoder found too large."""
    size = re.search(r"Picture size (\d+)x(\d+)", "".join(text for _, _, text in entries))
    return (int(size[1]), int(size[2])) if size else None


def reason(error: Exception, entries: list[Entry] | None = None) -> str:
    """Say in a few words why a call failed: by the first error it logged, if any."""
    logged = (text for _, _, text in errors(entries or []))
    text = next(logged, None) or getattr(error, "strerror", None) or str(error)
    return " ".join(text.split()).rstrip(".")
