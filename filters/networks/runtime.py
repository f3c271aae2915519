"""Running a network on ONNX Runtime, a band of rows at a time: for ARM, old x86 and GPUs."""

import os
import threading
from collections.abc import Sequence

import numpy as np
import onnxruntime

from vidsr.core.errors import SettingsError, one_line
from vidsr.core.frame import Array

from .cells import Packing, pack
from .graphs import graph_of
from .weights import Layer

_BAND_CELLS = 288 * 384  # standard definition in one piece
_FEWEST_ROWS = 64
_CPU = "CPUExecutionProvider"
_NVIDIA = ("CUDAExecutionProvider", "TensorrtExecutionProvider")


def provider_for(device: str) -> str:
    """Return ONNX Runtime's name for `device`."""
    # Azure's provider calls a web service; it is no device.
    names = [n for n in onnxruntime.get_available_providers() if n != "AzureExecutionProvider"]
    available: dict[str, str] = {n.removesuffix("ExecutionProvider").lower(): n for n in names}
    provider = available.get(device.lower().removesuffix("executionprovider"))
    if provider is None:
        raise SettingsError(
            f"there is no device {device!r}; the installed ONNX Runtime has: {', '.join(available)}"
            ". For a GPU build, first uninstall both it and onnxruntime, then install it again"
        )
    return provider


class RuntimeRunner:
    def __init__(self, layers: Sequence[Layer], provider: str = _CPU, floats: bool = False):
        # The program may have loaded ONNX Runtime before vidsr set this.
        if os.environ.get("ORT_DISABLE_TELEMETRY") == "1":
            onnxruntime.disable_telemetry_events()
        # Other providers are fastest, or only work, in floats.
        graph = graph_of(layers, floats or provider != _CPU)
        if provider in _NVIDIA and hasattr(onnxruntime, "preload_dlls"):
            onnxruntime.preload_dlls()  # finds CUDA and cuDNN where pip put them
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # the pipeline runs a frame on each core
        options.log_severity_level = 4
        options.enable_mem_pattern = False
        try:
            self._session = onnxruntime.InferenceSession(
                graph, options, providers=[provider], enable_fallback=0
            )
        except Exception as error:
            if provider == _CPU:
                raise
            raise SettingsError(f"{provider} cannot start: {one_line(error)}") from error
        if provider not in self._session.get_providers():
            raise SettingsError(f"{provider} cannot start; are its driver and libraries installed?")
        # DirectML allows one run at a time.
        self._turn = threading.Semaphore(1 << 16 if provider == _CPU else 1)
        self._margin = sum(layer.padding for layer in layers)
        self._names = [f"{layer.name}.multipliers" for layer in layers]

    def _run(self, cells: Array, multipliers: Sequence[Array]) -> Array:
        inputs = {"cells": cells[None], **dict(zip(self._names, multipliers, strict=True))}
        with self._turn:
            codes: Array = self._session.run(None, inputs)[0][0]
        return codes.view(np.uint32).swapaxes(1, 2)

    def __call__(
        self, source: Packing, multipliers: Sequence[Array], band: int | None = None
    ) -> Array:
        """Bands overlap by all that a cell can see."""
        cells, parts = pack(source), []
        rows, columns = len(cells) - 1, cells.shape[1] - 1
        count = -(-rows // (band or max(_BAND_CELLS // columns, _FEWEST_ROWS)))
        for index in range(count):
            start, stop = index * rows // count, (index + 1) * rows // count
            low, high = max(0, start - self._margin), min(rows, stop + self._margin)
            part = self._run(cells[low : high + 1], multipliers)
            parts.append(part[start - low : stop - low])
        return np.ascontiguousarray(np.concatenate(parts))
