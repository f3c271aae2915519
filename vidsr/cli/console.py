"""Everything that the command says, on stderr."""

import contextlib
import json
import logging
import sys
import unicodedata
from collections.abc import Iterator

from vidsr.core.messages import logger

_json_lines = False


def say(message: str) -> None:
    """Print one line, clear of any progress bar. Never raises."""
    if _json_lines:
        level, _, rest = message.partition(": ")
        known = level in ("warning", "error")
        event(level if known else "info", message=rest if known else message)
    else:
        _write(f"vidsr: {printable(message)}")


def event(kind: str, **facts: object) -> bool:
    """Print a JSON line if a front end asked for them, and return whether it did."""
    if _json_lines:
        _write(json.dumps({"event": kind, **facts}))
    return _json_lines


def speak_json() -> None:
    """Until `notices` ends, make every line a JSON object."""
    global _json_lines
    _json_lines = True


def be_quiet() -> None:
    """Until `notices` ends, print only warnings and errors."""
    logger.setLevel(logging.WARNING)


def printable(text: str) -> str:
    """Escape what could start a line or steer a terminal: file names may hold anything."""
    return "".join(
        ascii(character)[1:-1]
        if unicodedata.category(character) in ("Cc", "Cs", "Zl", "Zp")
        else character
        for character in text
    )


@contextlib.contextmanager
def notices() -> Iterator[None]:
    """Print what the library logs."""
    global _json_lines
    handler, level = _Handler(), logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        _json_lines = False
        logger.removeHandler(handler)
        logger.setLevel(level)


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(("warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())


def _write(line: str) -> None:
    if sys.stderr is None:
        return
    bars = getattr(sys.modules.get("tqdm"), "tqdm", None)
    clear = bars.external_write_mode(sys.stderr, nolock=True) if bars else contextlib.nullcontext()
    with contextlib.suppress(OSError, ValueError), clear:
        sys.stderr.write(line + "\n")
        sys.stderr.flush()
