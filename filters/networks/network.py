"""Running the shipped networks on ONNX Runtime, a band of rows at a time."""

import functools
import hashlib
import os
import threading
from pathlib import Path

import numpy as np
import onnxruntime

from vidsr.analysis.damage import Damage
from vidsr.core.errors import SettingsError, one_line
from vidsr.core.frame import Array

WEIGHTS = Path(__file__).with_name("weights")
_COARSE_QUANTISER = 3.0
_BAND_CELLS = 288 * 384  # standard definition in one piece
_FEWEST_ROWS = 64
_CPU = "CPUExecutionProvider"
_loading = threading.Lock()


@functools.cache
def weights_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(WEIGHTS.glob("*.weights"), key=lambda path: path.name):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def network_name(preset: str, kind: str, damage: Damage) -> str:
    """Return the weights for the `kind` frames, fields or colour."""
    if kind == "colour" and preset == "best":
        preset = "default"
    if damage.tape:
        return f"{preset}-{kind}-tape"
    coarse = kind == "frames" and preset != "best" and damage.quantiser >= _COARSE_QUANTISER
    return f"{preset}-{kind}{'-coarse' if coarse else ''}"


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
        # The program may have loaded ONNX Runtime before vidsr set this.
        if os.environ.get("ORT_DISABLE_TELEMETRY") == "1":
            onnxruntime.disable_telemetry_events()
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
        facts = self._session.get_modelmeta().custom_metadata_map
        self._margin = int(facts["margin"])
        self.input_steps = np.array(facts["input_steps"].split(), np.float32)
        """The levels that one code is worth, for each plane."""
        self.output_steps = np.array(facts["output_steps"].split(), np.float32)
        """The same, for each channel of a cell."""

    def _run(self, codes: Array) -> Array:
        with self._turn:
            cells: Array = self._session.run(None, {"evidence": codes[None]})[0][0]
        return cells

    def run(self, codes: Array, band: int | None = None) -> Array:
        """Return the cells for what `cells.pack` gave. Bands overlap by all that a cell can see."""
        rows, columns = codes.shape[0] - 1, codes.shape[1] - 1
        count = -(-rows // (band or max(_BAND_CELLS // columns, _FEWEST_ROWS)))
        if count == 1:
            return self._run(codes)
        cells = np.empty((rows, columns, len(self.output_steps)), np.uint8)
        for index in range(count):
            start, stop = index * rows // count, (index + 1) * rows // count
            low, high = max(0, start - self._margin), min(rows, stop + self._margin)
            cells[start:stop] = self._run(codes[low : high + 1])[start - low : stop - low]
        return cells


@functools.cache
def _load(name: str, provider: str) -> Network:
    # Other providers are fastest, or only work, in floats.
    return Network(WEIGHTS / f"{name}{'' if provider == _CPU else '-float'}.onnx", provider)


def load_network(name: str, provider: str) -> Network:
    with _loading:
        return _load(name, provider)
