"""Enlarge and deinterlace video with real detail from neighbouring frames.

The public API is `__all__` and the optional module `vidsr.vapoursynth`. The rest is private.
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
    "save_still",
]

logging.getLogger(__name__).addHandler(logging.NullHandler())

if TYPE_CHECKING:
    from vidsr import metrics
    from vidsr.still import save_still
    from vidsr.streams.enhancer import Enhancer, enhance
else:
    # These load numpy, which reads its thread count once: the command must set that first.
    _HOMES = {
        "enhance": "vidsr.streams.enhancer",
        "Enhancer": "vidsr.streams.enhancer",
        "save_still": "vidsr.still",
    }

    def __getattr__(name):
        if name == "metrics":
            return importlib.import_module("vidsr.metrics")
        if name in _HOMES:
            return getattr(importlib.import_module(_HOMES[name]), name)
        raise AttributeError(f"module 'vidsr' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
