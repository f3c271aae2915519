"""What FFmpeg says only in its log."""

import contextlib
import threading
from collections.abc import Iterator

import av
import av.logging

_lock = threading.RLock()


def count_errors() -> None:
    """Have PyAV count errors, still printing none, unless the application chose a level."""
    with _lock:
        if av.logging.get_level() is None:
            av.logging.set_level(av.logging.PANIC)


def last_error() -> tuple[int, str]:
    """Return how many errors have been logged, and the name of what logged the last."""
    count, entry = av.logging.get_last_error()
    return count, entry[1] if entry else ""


@contextlib.contextmanager
def captured(level: int = av.logging.WARNING) -> Iterator[list[tuple[int, str, str]]]:
    """Collect (level, name, text) of what this thread logs. Other threads stay silent."""
    with _lock, av.logging.Capture(local=False), av.logging.Capture() as entries:
        before, skipped = av.logging.get_level(), av.logging.get_skip_repeated()
        av.logging.set_level(level)
        av.logging.set_skip_repeated(False)
        try:
            yield entries
        finally:
            av.logging.set_level(before)
            av.logging.set_skip_repeated(skipped)


def reason(error: Exception, entries: list[tuple[int, str, str]] | None = None) -> str:
    """Say in a few words why a call failed: by the first error it logged, if any."""
    logged = (text for level, _, text in entries or () if level <= av.logging.ERROR)
    text = next(logged, None) or getattr(error, "strerror", None) or str(error)
    return " ".join(text.split()).rstrip(".")
