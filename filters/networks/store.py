"""The shipped weights: for each network, one file of arrays and a list of where each lies."""

import functools
import hashlib
import json
import math
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from vidsr.core.frame import Array

WEIGHTS = Path(__file__).with_name("weights")


@functools.cache
def weights_digest() -> str:
    digest = hashlib.sha256()
    for path in sorted(WEIGHTS.glob("*.weights"), key=lambda path: path.name):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


class Store:
    """A layer is named SOURCE>OUTPUT, after the values that it reads and gives."""

    def __init__(self, stem: Path) -> None:
        self.stem = stem
        self._data = stem.with_suffix(".weights").read_bytes()
        self._places = json.loads(stem.with_suffix(".json").read_bytes())

    def _array(self, name: str, kind: DTypeLike) -> Array:
        offset, shape = self._places[name]
        return np.frombuffer(self._data, kind, math.prod(shape), offset).reshape(shape)

    def layers(self, scale: int) -> list[str]:
        """Return the stem, the hidden layers, the tail's two and the head for `scale`."""
        return [
            name
            for name in self._places
            if f"{name}*" in self._places and (">sta" in name or name.endswith(str(scale)))
        ]

    def weights(self, layer: str) -> Array:
        """Return (outputs, inputs, rows, columns)."""
        return self._array(layer, np.int8)

    def multipliers(self, layer: str) -> Array:
        """Return, for each output, the codes that a sum of 1 is worth."""
        return self._array(f"{layer}*", np.float32)

    def steps(self, values: str) -> Array:
        """Return the levels that one code is worth, for each channel."""
        return self._array(f"{values}.steps", np.float32)
