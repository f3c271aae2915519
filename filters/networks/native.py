"""Running a network on vidsr's own kernels. They give ONNX Runtime's codes, sooner."""

import functools
from collections.abc import Sequence

import numpy as np

from vidsr.core.frame import Array

from ..simd.vectors import address_of, aligned
from .cells import CELL, ZERO, Packing
from .kernels import layers, products
from .kernels.products import WORD
from .weights import Layer


class NativeRunner:
    def __init__(self, network: Sequence[Layer]) -> None:
        self._words = np.empty(0, np.int32)  # the weights of all layers, one after another
        self._multiplier_places: list[Array] = []
        self._tensors = [(network[0].weights.shape[1] // WORD, ZERO)]  # words and zero
        self._layers: list[tuple[int, int, int, int, int]] = []
        stem, *hidden, last, skip, head = network
        start = self._convolve(stem, 0, lag=0)
        state = self._add(layers.RECTIFY, start, lag=0)
        for lag, layer in enumerate([*hidden, last], 1):
            state = self._convolve(layer, state, lag)
        self._convolve(skip, start, lag)
        self._convolve(head, self._add(layers.ADD, state, lag), lag + 1)
        self._table = np.array(self._layers, layers.LAYER)
        self._slots = [2, lag + 1] + [3] * (len(self._layers) - 2)  # the tail reads the stem late
        self._steps = 9 * max(words for words, _ in self._tensors)
        self._layout = functools.lru_cache(maxsize=2)(self._lay_out)

    def _add(self, kind: int, source: int, lag: int) -> int:
        self._layers.append((kind, source, 1, 0, lag))
        self._tensors.append(self._tensors[source])
        return len(self._layers)

    def _convolve(self, layer: Layer, source: int, lag: int) -> int:
        outputs, inputs, side, _ = layer.weights.shape
        unused = WORD * self._tensors[source][0] - inputs
        weights = np.pad(layer.weights, ((0, 0), (0, unused), (0, 0), (0, 0)))
        steps = weights.reshape(outputs, -1, WORD, side, side).transpose(0, 3, 1, 4, 2)
        encoded, places = products.encode(
            steps.reshape(outputs, -1, WORD), self._tensors[source][1]
        )
        self._multiplier_places.append(len(self._words) + places)
        self._layers.append((layers.CONVOLVE, source, side, self._words.nbytes, lag))
        self._words = np.concatenate([self._words, encoded])
        words = (outputs + -outputs % products.CHANNELS) // WORD
        self._tensors.append((words, 0 if layer.rectified else ZERO))
        return len(self._layers)

    def __call__(self, source: Packing, multipliers: Sequence[Array]) -> Array:
        planes, height, columns = source.pairs.shape
        if planes != self._tensors[0][0]:
            raise ValueError("the codes do not fit the network")
        rows, length = height // CELL, layers.row_length(columns)
        blank, facts = self._layout(rows, length)
        room, tensors = aligned(blank.shape, np.uint8), facts.copy()
        out = aligned((rows, self._tensors[-1][0], length), np.uint32)
        room[:] = blank
        tensors["address"] += address_of(room)
        tensors["address"][-1] = address_of(out)
        words, table = self._words.copy(), self._table.copy()
        words.view(np.float32)[np.concatenate(self._multiplier_places)] = np.concatenate(
            multipliers
        )
        table["weights"] += address_of(words)
        layers.run_layers(source, table, tensors, np.empty(self._steps, np.intp))
        return out

    def _lay_out(self, rows: int, length: int) -> tuple[Array, Array]:
        """Return all tensors but the result as they start, one after another, and their table."""
        facts, parts, start, stride = [], [], layers.MARGIN * WORD, length * WORD
        for slots, (words, zero) in zip(self._slots, self._tensors[:-1], strict=True):
            facts.append((start, slots, words, zero, stride))
            parts.append(np.full(slots * words * stride, zero, np.uint8))
            start += len(parts[-1])
        facts.append((0, rows, *self._tensors[-1], stride))
        return np.concatenate(parts), np.array(facts, layers.TENSOR)
