"""Enlarge and deinterlace video with real detail from neighbouring frames.

The names in `__all__` are the public API. Every module that they do not name is private.
"""

import importlib
import logging
from typing import TYPE_CHECKING

from vidsr.api import convert
from vidsr.errors import (
    Cancelled,
    InputError,
    OutputError,
    SettingsError,
    StageError,
    VidsrError,
)
from vidsr.frame import Format, Frame, Layout
from vidsr.progress import Progress
from vidsr.stage import Stage, Window, option

__all__ = [
    "Cancelled",
    "Enhancer",
    "Format",
    "Frame",
    "InputError",
    "Layout",
    "OutputError",
    "Progress",
    "SettingsError",
    "Stage",
    "StageError",
    "VidsrError",
    "Window",
    "convert",
    "enhance",
    "metrics",
    "option",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())

if TYPE_CHECKING:
    from vidsr import metrics
    from vidsr.streams.enhancer import Enhancer, enhance
else:
    # These load numpy, which reads its thread count once: the command must set that first.
    _HOMES = {"enhance": "vidsr.streams.enhancer", "Enhancer": "vidsr.streams.enhancer"}

    def __getattr__(name):
        if name == "metrics":
            return importlib.import_module("vidsr.metrics")
        if name in _HOMES:
            return getattr(importlib.import_module(_HOMES[name]), name)
        raise AttributeError(f"module 'vidsr' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
