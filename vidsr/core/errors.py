"""The exceptions that vidsr raises. Each message is one line that names the cause."""

import difflib
from collections.abc import Iterable

OUT_OF_MEMORY = "out of memory; try fewer --threads or a smaller output"
# How OpenCV, ONNX Runtime and Python's threads say it.
_NO_MEMORY = ("Insufficient memory", "bad_alloc", "Failed to allocate", "can't start new thread")


class VidsrError(Exception):
    """Base of every error that vidsr raises on purpose."""


class SettingsError(VidsrError, ValueError):
    """A setting, option or chain is wrong, or does not suit the input."""


class InputError(VidsrError):
    """The input cannot be read, or is past a limit."""


class OutputError(VidsrError):
    """The output cannot be written."""


class StageError(VidsrError):
    """A stage could not be loaded, or failed on a frame."""


class Cancelled(VidsrError):
    """The caller stopped the job."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return the end of a message about an unknown `word`: its nearest name, or all of them."""
    names = sorted(known)
    if nearest := difflib.get_close_matches(word.lower(), names, n=1):
        return f"did you mean {nearest[0]!r}?"
    return f"choose from {', '.join(names)}" if names else "there are none"


def describe(error: Exception) -> str:
    """Return the line that tells the user of any error."""
    if isinstance(error, VidsrError):
        return str(error)
    if is_out_of_memory(error):
        return OUT_OF_MEMORY
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return f"{one_line(error)} (unexpected; VIDSR_TRACEBACK=1 shows where)"


def one_line(error: BaseException) -> str:
    """Describe somebody else's exception in one line."""
    text = " ".join(str(error).split())
    return f"{type(error).__name__}: {text}" if text else type(error).__name__


def is_out_of_memory(error: BaseException) -> bool:
    return isinstance(error, MemoryError) or any(words in str(error) for words in _NO_MEMORY)
