"""Running all of a network's layers down a picture together, so that their rows stay in the cache.

A tensor is (slots, words of channels, columns) of uint32. Row y lies in slot ``y % slots``.
"""

import numpy as np

from vidsr.core.frame import Array

from ...simd.jit import inline, lean_kernel
from ...simd.vectors import bytes_at, words_at
from ..cells import ZERO, Packing, pack_row
from .products import CELLS, CHANNELS, WORD, convolve_block

MARGIN = 16
"""Columns before the first cell, which keep it at the start of a cache line."""
CONVOLVE, RECTIFY, ADD = range(3)
TENSOR = np.dtype([(name, np.intp) for name in ("address", "slots", "words", "zero", "stride")])
"""`address` is that of the first cell, and `stride` is in bytes."""
LAYER = np.dtype([(name, np.intp) for name in ("kind", "source", "side", "weights", "lag")])
"""Layer n gives tensor n + 1, `lag` rows behind the first layer. ADD adds its own input too."""


def row_length(columns: int) -> int:
    """Return the columns that a tensor needs for so many cells."""
    return -(-columns // CELLS) * CELLS + 2 * MARGIN


@inline
def _row(tensor: Array, y: int) -> int:
    return int(tensor["address"] + y % tensor["slots"] * tensor["words"] * tensor["stride"])


@lean_kernel
def run_layers(codes: Packing, layers: Array, tensors: Array, sources: Array) -> None:
    """Fill the last of `tensors`. The first takes the `codes`; the rest must start at `zero`."""
    rows, columns, cells = codes.pairs.shape[1] // 2, codes.pairs.shape[2], tensors[0]
    for newest in range(-1, rows + layers[-1]["lag"]):
        if newest < rows:
            line = words_at(_row(cells, newest + 1), cells["words"], cells["stride"] // WORD)
            pack_row(codes, newest + 1, line)
        for n in range(len(layers)):
            layer, target = layers[n], tensors[n + 1]
            source, y = tensors[layer["source"]], newest - layer["lag"]
            if not 0 <= y <= rows:
                continue
            start, stride, zero = _row(target, y), target["stride"], target["zero"]
            size = (target["words"] - 1) * stride + (columns + 1) * WORD
            out, first = bytes_at(start, 1, size)[0], bytes_at(_row(source, y), 1, size)[0]
            if y == rows:
                for x in range(size):
                    out[x] = zero
            elif layer["kind"] == RECTIFY:
                for x in range(size):
                    out[x] = max(first[x], np.uint8(ZERO))
            elif layer["kind"] == ADD:
                second = bytes_at(_row(tensors[n], y), 1, size)[0]
                for x in range(size):
                    out[x] = min(max(np.int16(first[x]) + second[x] - ZERO, 0), 255)
            else:
                side, count = layer["side"], 0
                reach = (side - 1) // 2
                for dy in range(-reach, side - reach):
                    address = _row(source, y + dy) - reach * WORD
                    for _ in range(source["words"]):
                        for dx in range(side):
                            sources[count] = address + dx * WORD
                            count += 1
                        address += source["stride"]
                for shift in range(0, columns * WORD, CELLS * WORD):
                    weights = layer["weights"]
                    for word in range(0, target["words"], CHANNELS // WORD):
                        at = start + word * stride + shift
                        weights = convolve_block(
                            weights, sources.ctypes.data, shift, at, stride, zero
                        )
                for word in range(target["words"]):  # the last block ran over the edge
                    for x in range(WORD):
                        out[word * stride + columns * WORD + x] = zero
