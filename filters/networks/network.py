"""A network at one scale, on whatever runs it."""

import functools
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

from vidsr.core.frame import Array

from .cells import Packing
from .kernels import products
from .native import NativeRunner
from .weights import Weights

_loading = threading.Lock()


def provider_for(device: str) -> str | None:
    """Return ONNX Runtime's name for `device`, or None where vidsr's own kernels serve."""
    if device.lower() == "cpu" and products.AVAILABLE:
        return None
    from . import runtime  # large, so loaded only if needed

    return runtime.provider_for(device)


class Network:
    def __init__(self, path: Path, scale: int, provider: str | None) -> None:
        self._weights = Weights(path)
        self._layers = self._weights.layers(scale)
        self.output_steps = self._layers[-1].steps
        """The levels that one code is worth, for each channel of a cell."""
        self._runner: Callable[[Packing, Sequence[Array]], Array]
        if provider is None:
            self._runner = NativeRunner(self._layers)
        else:
            from . import runtime

            self._runner = runtime.RuntimeRunner(self._layers, provider)

    def run(self, codes: Packing, conditions: Sequence[float] = ()) -> Array:
        """Return cells (rows, words of 4 channels, columns). Unset words and columns may follow."""
        return self._runner(codes, self._weights.multipliers(self._layers, conditions))


_load = functools.cache(Network)


def load_network(path: Path, scale: int, provider: str | None) -> Network:
    with _loading:
        return _load(path, scale, provider)
