"""The groundwork of kernels that spell out their own SIMD code."""

import ctypes
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import DTypeLike

from vidsr.core.frame import Array

primitive: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic
_CACHE_LINE = 64
_address = ctypes.addressof
_first_byte: Callable[[Any], ctypes.c_char] = ctypes.c_char.from_buffer


def aligned(shape: tuple[int, ...], kind: DTypeLike = np.float32) -> Array:
    """Return an unset array that starts on a cache line, so that no vector straddles two."""
    room = np.empty(math.prod(shape) + _CACHE_LINE, kind)
    return np.ndarray(shape, kind, room, -_address(_first_byte(room)) % _CACHE_LINE)


def address_of(array: Array) -> int:
    """Return where a contiguous, writable array starts, sooner than NumPy's own ways do."""
    return _address(_first_byte(array))


def shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, mask)


def broadcast(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, 1), None)
    single = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffle(builder, single, single, [0] * count)


def join(builder: Any, parts: Sequence[Any]) -> Any:
    """Return one vector of 2, 4 or 8 equal `parts`."""
    while len(parts) > 1:
        lanes, pairs = range(2 * parts[0].type.count), zip(parts[::2], parts[1::2], strict=True)
        parts = [shuffle(builder, first, second, lanes) for first, second in pairs]
    return parts[0]


def _array_at(item: Any) -> Callable[..., Any]:
    def typer(_: Any, address: Any, rows: Any, columns: Any) -> Any:
        kind = types.Array(item, 2, "C")

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            address, rows, columns = values
            array, size = context.make_array(kind)(context, builder), rows.type(item.bitwidth // 8)
            data = builder.inttoptr(address, array.data.type)
            shape, strides = [rows, columns], [builder.mul(columns, size), size]
            context.populate_array(
                array, data=data, shape=shape, strides=strides, itemsize=size, meminfo=None
            )
            return array._getvalue()

        return kind(types.intp, types.intp, types.intp), generate

    return primitive(typer)


# The array at (address, rows, columns), inside a kernel. Whoever owns it must keep it alive.
floats_at, words_at, bytes_at = map(_array_at, (types.float32, types.uint32, types.uint8))
