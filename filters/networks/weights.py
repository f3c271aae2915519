"""A network's weights, as one .npz file holds them.

A network is a stem and hidden layers, then for each scale three more: `last` and `skip`, which
read the last hidden layer and the stem and are added, and `head`. Each layer NAME has the arrays
NAME.weights, NAME.multipliers and NAME.steps. A network that is told conditions also has
`conditioner`, and NAME.gains for all layers but the heads.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vidsr.core.frame import Array

GAIN_RANGE = 1.2
"""The logarithm of the most by which conditions scale a channel."""
GAIN_STEPS = 256
"""Gains are rounded to this fraction, so that processors agree on them."""


@dataclass(frozen=True)
class Layer:
    name: str
    weights: Array
    """Whole numbers, (outputs, inputs, rows, columns)."""
    multipliers: Array
    """For each output, the codes that a sum of 1 is worth."""
    steps: Array
    """For each output, the levels that one code is worth."""
    gains: Array | None
    """(outputs, features): how the conditions scale each output."""

    @property
    def rectified(self) -> bool:
        """Whether its codes run from 0 to 255, and not from −128 to 127."""
        return self.name.startswith("hidden")

    @property
    def padding(self) -> int:
        return int(self.weights.shape[2] - 1) // 2


class Weights:
    def __init__(self, path: Path) -> None:
        with np.load(path) as file:
            self._arrays: dict[str, Array] = dict(file)
        self.input_steps = self._arrays["input.steps"]
        self.conditioner = self._arrays.get("conditioner")
        """(features, conditions + 1), or None."""
        self.scales = [scale for scale in (1, 2, 4) if f"head{scale}.weights" in self._arrays]

    def layers(self, scale: int) -> list[Layer]:
        """Return the stem, the hidden layers, and the three layers for `scale`."""
        hidden = itertools.takewhile(
            lambda name: f"{name}.weights" in self._arrays,
            (f"hidden{n}" for n in itertools.count()),
        )
        names = ["stem", *hidden, f"last{scale}", f"skip{scale}", f"head{scale}"]
        arrays = self._arrays
        return [
            Layer(
                name,
                arrays[f"{name}.weights"],
                arrays[f"{name}.multipliers"],
                arrays[f"{name}.steps"],
                arrays.get(f"{name}.gains"),
            )
            for name in names
        ]

    def multipliers(self, layers: Sequence[Layer], conditions: Sequence[float]) -> list[Array]:
        """Return the multipliers of `layers` under `conditions`. So they cost nothing per pixel."""
        if self.conditioner is None:
            return [layer.multipliers for layer in layers]
        features = np.append(np.tanh(self.conditioner @ np.append(conditions, 1.0)), 1.0)

        def scaled(layer: Layer) -> Array:
            if layer.gains is None:
                return layer.multipliers
            gains = np.rint(np.exp(GAIN_RANGE * np.tanh(layer.gains @ features)) * GAIN_STEPS)
            return np.asarray(layer.multipliers * (gains / GAIN_STEPS), np.float32)

        return [scaled(layer) for layer in layers]
