"""Which settings each command or function takes."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from vidsr.settings.declaration import Setting, declared
from vidsr.settings.groups import (
    Batching,
    Comparing,
    Encoding,
    Frames,
    Profiling,
    Reporting,
    Running,
    Saving,
    Selection,
    Settings,
    Still,
)

Accepted = Mapping[str, Setting]
F = TypeVar("F", bound=Callable[..., Any])


def pick(*names: str) -> dict[str, Setting]:
    shared = declared(Settings, Selection, Encoding, Running, Reporting, Saving)
    return {name: each for name, each in shared.items() if name in names}


def spelt_out(accepted: Accepted) -> Callable[[F], F]:
    """Have `help` and `inspect` list a function's settings in place of its ``**settings``."""

    def decorate(function: F) -> F:
        signature, kind = inspect.signature(function), inspect.Parameter.KEYWORD_ONLY
        *own, _ = signature.parameters.values()
        own += [
            inspect.Parameter(name, kind, default=each.default) for name, each in accepted.items()
        ]
        function.__signature__ = signature.replace(parameters=own)  # type: ignore[attr-defined]
        return function

    return decorate


PICTURE: Accepted = declared(Settings, Profiling)
FILE: Accepted = declared(Settings, Profiling, Selection, Encoding)
CONVERT: Accepted = {**FILE, **declared(Batching, Running)}
COMPARE: Accepted = {**declared(Comparing), **FILE, **pick("overwrite", "threads")}
PROBE: Accepted = {name: each for name, each in FILE.items() if name not in ("start", "end")}
STREAM: Accepted = {**PICTURE, **declared(Frames), **pick("input_rate", "threads")}
CLIP: Accepted = {**PICTURE, **pick("threads")}
STILL: Accepted = {
    **declared(Still),
    "method": replace(
        PICTURE["method"],
        default="stack",
        heading="still",
        help="stack (default), or any method of a run",
    ),
    **pick(
        "scale",
        "crop",
        "aspect",
        "preset",
        "denoise",
        "sharpen",
        "noise",
        "source",
        "repair",
        "chroma",
        "mask",
    ),
    **pick(
        "method_options",
        "deblur",
        "device",
        "deinterlace",
        "stream",
        "title",
        "overwrite",
        "threads",
    ),
}
