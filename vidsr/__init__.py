"""Enlarge and deinterlace video with real detail from neighbouring frames.

The public API is `__all__` and the optional module `vidsr.vapoursynth`. The rest is private.
"""

import importlib
import logging
import os
from typing import TYPE_CHECKING

from vidsr.core.errors import (
    Cancelled,
    InputError,
    OutputError,
    SettingsError,
    StageError,
    VidsrError,
)
from vidsr.core.frame import Format, Frame, Layout
from vidsr.core.progress import Progress
from vidsr.core.stage import Stage, Window, option
from vidsr.jobs.convert import convert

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

# ONNX Runtime reads this as it loads. Workers get it by importing vidsr, and children inherit it.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

logging.getLogger(__name__).addHandler(logging.NullHandler())

if TYPE_CHECKING:
    from vidsr import metrics
    from vidsr.adapters.enhancer import Enhancer, enhance
    from vidsr.jobs.still import save_still
else:
    # These load numpy, which reads its thread count once: the command must set that first.
    _HOMES = {
        "enhance": "vidsr.adapters.enhancer",
        "Enhancer": "vidsr.adapters.enhancer",
        "save_still": "vidsr.jobs.still",
    }

    def __getattr__(name):
        if name == "metrics":
            return importlib.import_module("vidsr.metrics")
        if name in _HOMES:
            return getattr(importlib.import_module(_HOMES[name]), name)
        raise AttributeError(f"module 'vidsr' has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
