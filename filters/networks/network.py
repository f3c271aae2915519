"""Running the shipped networks on ONNX Runtime, a tile at a time."""

import functools
import threading
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import onnxruntime

from vidsr.core.errors import SettingsError, one_line
from vidsr.core.frame import Array

WEIGHTS = Path(__file__).with_name("weights")
CELL = 2
"""The network gives one vector for each square of this many samples a side."""
SCALES = {"frames": (1, 2, 4), "fields": (1, 2)}
_TILE_CELLS = (288, 384)  # standard definition in one piece
_CPU = "CPUExecutionProvider"
_loading = threading.Lock()


def provider_for(device: str) -> str:
    """Return ONNX Runtime's name for `device`."""
    # Azure's provider calls a web service; it is no device.
    names = [n for n in onnxruntime.get_available_providers() if n != "AzureExecutionProvider"]
    available: dict[str, str] = {n.removesuffix("ExecutionProvider").lower(): n for n in names}
    provider = available.get(device.lower().removesuffix("executionprovider"))
    if provider is None:
        raise SettingsError(
            f"there is no device {device!r}; the installed ONNX Runtime has: {', '.join(available)}"
        )
    return provider


class Network:
    def __init__(self, path: Path, provider: str = _CPU) -> None:
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1  # the pipeline runs a frame on each core
        options.log_severity_level = 4
        options.enable_mem_pattern = False
        try:
            self._session = onnxruntime.InferenceSession(
                path, options, providers=[provider], enable_fallback=0
            )
        except Exception as error:
            if provider == _CPU:
                raise
            raise SettingsError(f"{provider} cannot start: {one_line(error)}") from error
        if provider not in self._session.get_providers():
            raise SettingsError(f"{provider} cannot start; are its driver and libraries installed?")
        # DirectML allows one run at a time.
        self._turn = threading.Semaphore(1 << 16 if provider == _CPU else 1)
        self._margin = int(self._session.get_modelmeta().custom_metadata_map["margin"])

    def run(self, planes: Array) -> Array:
        batch = np.ascontiguousarray(planes)[None]
        with self._turn:
            cells: Array = self._session.run(None, {"evidence": batch})[0][0]
        return cells

    def tiles(
        self, planes: Array, most: tuple[int, int] = _TILE_CELLS
    ) -> Iterator[tuple[tuple[slice, slice], Array]]:
        """Yield each tile's place and cells. Tiles overlap by all that a cell can see: no seams."""
        for rows, seen_rows, kept_rows in self._spans(planes.shape[1] // CELL, most[0]):
            for columns, seen, kept in self._spans(planes.shape[2] // CELL, most[1]):
                yield (rows, columns), self.run(planes[:, seen_rows, seen])[:, kept_rows, kept]

    def _spans(self, cells: int, most: int) -> Iterator[tuple[slice, slice, slice]]:
        """Yield a tile's cells in the picture, the samples it reads, and its cells in those."""
        count = -(-cells // most)
        for index in range(count):
            start, stop = index * cells // count, (index + 1) * cells // count
            low, high = max(0, start - self._margin), min(cells, stop + self._margin)
            yield slice(start, stop), slice(low * CELL, high * CELL), slice(start - low, stop - low)


@functools.cache
def _load(name: str, provider: str) -> Network:
    return Network(WEIGHTS / f"{name}.onnx", provider)


def load_network(name: str, provider: str) -> Network:
    with _loading:
        return _load(name, provider)
