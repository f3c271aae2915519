"""Choosing a shipped network, and what runs it."""

import functools
import threading
from collections.abc import Callable
from pathlib import Path

from vidsr.analysis.damage import Damage
from vidsr.core.frame import Array

from .cells import Packing
from .kernels import products
from .native import NativeRunner
from .store import WEIGHTS, Store

_COARSE_QUANTISER = 3.0
_loading = threading.Lock()


def network_name(preset: str, kind: str, damage: Damage) -> str:
    """Return the weights for the `kind` frames, fields or colour."""
    if kind == "colour" and preset == "best":
        preset = "default"
    if damage.tape:
        return f"{preset}-{kind}-tape"
    coarse = kind == "frames" and preset != "best" and damage.quantiser >= _COARSE_QUANTISER
    return f"{preset}-{kind}{'-coarse' if coarse else ''}"


def provider_for(device: str) -> str | None:
    """Return ONNX Runtime's name for `device`, or None where vidsr's own kernels serve."""
    if device.lower() == "cpu" and products.AVAILABLE:
        return None
    from . import runtime  # large, so loaded only if needed

    return runtime.provider_for(device)


class Network:
    def __init__(self, stem: Path, scale: int, provider: str | None) -> None:
        store = Store(stem)
        self.output_steps = store.steps(f"correction{scale}")
        """The levels that one code is worth, for each channel of a cell."""
        self.run: Callable[[Packing], Array]
        """Gives cells (rows, words of 4 channels, columns). Unset words and columns may follow."""
        if provider is None:
            self.run = NativeRunner(store, scale)
        else:
            from . import runtime

            self.run = runtime.RuntimeRunner(store, scale, provider)


@functools.cache
def _load(name: str, scale: int, provider: str | None) -> Network:
    return Network(WEIGHTS / name, scale, provider)


def load_network(name: str, scale: int, provider: str | None) -> Network:
    with _loading:
        return _load(name, scale, provider)
