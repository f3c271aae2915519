"""The inner loop of an 8-bit convolution, in x86's own instructions.

A 32-bit word holds four channels of one cell, and a vector holds cells side by side. A *step*
multiplies one such word of the input by four weights for each output channel. `encode` lays a
layer's weights out in the order in which `convolve_block` reads them.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from vidsr.core.frame import Array

from ...simd.processor import FEATURES
from ...simd.vectors import broadcast, primitive

AVAILABLE = "avx2" in FEATURES
_WIDE = {"avx512vnni", "avx512bw"} <= FEATURES
_VNNI = _WIDE or "avxvnni" in FEATURES
WORD = 4
"""Channels in a word."""
_LANES, _VECTORS = (16, 3) if _WIDE else (8, 3 if _VNNI else 2)
CELLS, CHANNELS = _LANES * _VECTORS, 8 if _WIDE else 4
"""The size of a block, whose sums fill the registers."""

_INT, _SHORT = ir.IntType(32), ir.IntType(16)
_INTS, _FLOATS = ir.VectorType(_INT, _LANES), ir.VectorType(ir.FloatType(), _LANES)
_SHORTS, _BYTES = ir.VectorType(_SHORT, 2 * _LANES), ir.VectorType(ir.IntType(8), 4 * _LANES)
_ROUNDER = 2.0**23  # adding it leaves the nearest whole number in a float's lowest bits


def _runs(steps: Array) -> Iterator[Array]:
    """Split `steps` (count, CHANNELS, WORD) where the sums could outgrow 16 bits."""
    spans = 255 * np.abs(steps).reshape(len(steps), -1, 2).sum(2).cumsum(0)
    start = 0
    while start < len(steps):
        widest = (spans[start:] - (spans[start - 1] if start else 0)).max(1)
        count = len(widest) if _VNNI else int(np.sum(widest < 1 << 16))
        yield steps[start : start + count]
        start += count


def encode(weights: Array, zero: int) -> tuple[Array, Array]:
    """Return the words for `weights` (outputs, steps, WORD), whose input has the code `zero`.

    Each block of channels has: its runs of steps, each after its length; a 0; biases; multipliers.
    Without VNNI a run is summed in 16 bits, at half the cost of 32. It then begins with the
    starting values that keep those sums in range. The multipliers are left at 0, and the second
    result is the index of each output's.
    """
    outputs, missing = len(weights), -len(weights) % CHANNELS
    weights = np.pad(weights.astype(np.int32), ((0, missing), (0, 0), (0, 0)))
    data, places = bytearray(), []
    for first in range(0, len(weights), CHANNELS):
        steps = weights[first : first + CHANNELS].swapaxes(0, 1)
        biases, parts = -zero * steps.sum((0, 2)), []
        for run in _runs(steps):
            parts.append(np.array(len(run), np.int32))
            if not _VNNI:
                lowest = 255 * np.minimum(run, 0).reshape(len(run), CHANNELS, 2, 2).sum((0, 3))
                starts = -(1 << 15) - lowest
                parts.append(starts.astype(np.int16))
                biases -= starts.sum(1)
            parts.append(run.astype(np.int8))
        parts += [np.zeros(1, np.int32), biases.astype(np.int32), np.zeros(CHANNELS, np.float32)]
        data += b"".join(part.tobytes() for part in parts)
        places.append(len(data) // WORD + np.arange(-CHANNELS, 0))
    return np.frombuffer(data, np.int32), np.concatenate(places)[:outputs]


class _Block:
    """Writes the code of `convolve_block`."""

    def __init__(self, builder: Any, words: Any) -> None:
        self.builder = builder
        self.cursor = cgutils.alloca_once_value(builder, self.pointer(words, _INT))
        self.places = [(c, v) for c in range(CHANNELS) for v in range(_VECTORS)]
        self.totals = {at: cgutils.alloca_once_value(builder, _INTS(None)) for at in self.places}

    def pointer(self, address: Any, kind: Any, index: int = 0) -> Any:
        return self.builder.gep(self.builder.inttoptr(address, kind.as_pointer()), [_INT(index)])

    def take(self, count: int) -> list[Any]:
        """Return the next words."""
        builder, first = self.builder, self.builder.load(self.cursor)
        builder.store(builder.gep(first, [_INT(count)]), self.cursor)
        return [builder.load(builder.gep(first, [_INT(n)])) for n in range(count)]

    def take_vectors(self, kind: Any) -> list[Any]:
        """Return the next word for each channel, in every lane."""
        builder, words = self.builder, self.take(CHANNELS)
        return [builder.bitcast(broadcast(builder, word, _LANES), kind) for word in words]

    def call(self, name: str, result: Any, *values: Any) -> Any:
        kind = ir.FunctionType(result, [value.type for value in values])
        function = cgutils.get_or_insert_function(self.builder.module, kind, f"llvm.x86.{name}")
        return self.builder.call(function, values)

    def add_run(self, count: Any, sources: Any, shift: Any) -> None:
        builder, sums = self.builder, self.totals
        if not _VNNI:
            starts = self.take_vectors(_SHORTS)
            sums = {at: cgutils.alloca_once_value(builder, starts[at[0]]) for at in self.places}
        with cgutils.for_range(builder, count):
            source, kind = builder.load(sources), _INTS if _VNNI else _BYTES
            builder.store(builder.gep(source, [_INT(1)]), sources)
            address = builder.add(builder.load(source), shift)
            cells = [builder.load(self.pointer(address, kind, v), align=4) for v in range(_VECTORS)]
            weights = self.take_vectors(kind)
            for (c, v), slot in sums.items():
                value, factors = builder.load(slot), (cells[v], weights[c])
                if _VNNI:
                    value = self.call(f"avx512.vpdpbusd.{32 * _LANES}", _INTS, value, *factors)
                else:
                    value = builder.add(value, self.call("avx2.pmadd.ub.sw", _SHORTS, *factors))
                builder.store(value, slot)
        if not _VNNI:
            for at, slot in self.totals.items():
                wide = self.call("avx2.pmadd.wd", _INTS, builder.load(sums[at]), _SHORTS(1))
                builder.store(builder.add(builder.load(slot), wide), slot)

    def write(self, target: Any, stride: Any, zero: Any) -> None:
        builder = self.builder
        biases, multipliers = self.take_vectors(_INTS), self.take_vectors(_FLOATS)
        zero = broadcast(builder, builder.sitofp(zero, ir.FloatType()), _LANES)
        rounder, low, high = builder.fadd(zero, _FLOATS(_ROUNDER)), _ROUNDER, _ROUNDER + 255
        for first in range(0, CHANNELS, WORD):
            for v in range(_VECTORS):
                word = _INTS(None)
                for c in range(first, first + WORD):
                    total = builder.add(builder.load(self.totals[c, v]), biases[c])
                    code = builder.fmul(builder.sitofp(total, _FLOATS), multipliers[c])
                    code = builder.fadd(code, rounder)
                    for test, limit in ((">", _FLOATS(low)), ("<", _FLOATS(high))):
                        code = builder.select(builder.fcmp_ordered(test, code, limit), code, limit)
                    code = builder.and_(builder.bitcast(code, _INTS), _INTS(255))
                    word = builder.or_(word, builder.shl(code, _INTS(8 * (c - first))))
                builder.store(word, self.pointer(target, _INTS, v), align=4)
            target = builder.add(target, stride)


@primitive
def convolve_block(
    _: Any, words: Any, sources: Any, shift: Any, target: Any, stride: Any, zero: Any
) -> tuple[Any, Callable[..., Any]]:
    """Compute one block from the `words` at an address, and return that of the next block's.

    `sources` is the address of one address for each step, to which `shift` bytes are added. The
    codes, with `zero` for 0, go to the address `target`, each word of channels `stride` further.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words, sources, shift, target, stride, zero = values
        block = _Block(builder, words)
        sources = cgutils.alloca_once_value(builder, block.pointer(sources, shift.type))
        test, run, end = (builder.append_basic_block(name) for name in ("test", "run", "end"))
        builder.branch(test)
        builder.position_at_end(test)
        (count,) = block.take(1)
        builder.cbranch(builder.icmp_signed(">", count, _INT(0)), run, end)
        builder.position_at_end(run)
        block.add_run(count, sources, shift)
        builder.branch(test)
        builder.position_at_end(end)
        block.write(target, stride, zero)
        return builder.ptrtoint(builder.load(block.cursor), shift.type)

    return types.intp(*[types.intp] * 6), generate
