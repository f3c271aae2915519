"""A 4×4 tile of float32 as one SIMD value, for use inside kernels.

Motion is constant over a tile, so fetching it from another frame takes a few row loads rather
than a gather for each pixel. LLVM maps the 16 lanes to whatever registers the processor has.
Arithmetic operators work on tiles and scalars alike. Nothing here checks bounds.

numba's cache does not notice a change to this file: delete `__pycache__` after one.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

SIDE = 4
LANES = SIDE * SIDE
Tile: TypeAlias = Any

_FLOAT = ir.FloatType()
_VECTOR = ir.VectorType(_FLOAT, LANES)
_FLAGS = ("contract", "nsz")


class _TileType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Tile")


_TILE = _TileType()
register_model(_TileType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
_primitive: Callable[[Callable[..., Any]], Callable[..., Any]] = intrinsic


def _shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), list(lanes))
    return builder.shuffle_vector(first, second, mask)


def _broadcast(builder: Any, scalar: Any, count: int) -> Any:
    empty = ir.Constant(ir.VectorType(_FLOAT, 1), None)
    single = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return _shuffle(builder, single, single, [0] * count)


def _as_tiles(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value
        if kind == _TILE
        else _broadcast(builder, context.cast(builder, value, kind, types.float32), LANES)
        for value, kind in zip(values, signature.args, strict=True)
    ]


def _pointers(context: Any, builder: Any, signature: Any, values: Any) -> Callable[..., Any]:
    """For arguments (array, i, j, ...), return a maker of vector pointers at [i + down, j]."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, values[0])
    i, j = (context.cast(builder, values[n], signature.args[n], types.intp) for n in (1, 2))

    def pointer(down: int, count: int) -> Any:
        index = [builder.add(i, i.type(down)), j, *[i.type(0)] * (kind.ndim - 2)]
        item = cgutils.get_item_pointer(context, builder, kind, array, index)
        return builder.bitcast(item, ir.VectorType(_FLOAT, count).as_pointer())

    return pointer


def _join(builder: Any, rows: Sequence[Any]) -> Any:
    while len(rows) > 1:
        lanes = range(2 * rows[0].type.count)
        rows = [_shuffle(builder, a, b, lanes) for a, b in zip(rows[::2], rows[1::2], strict=True)]
    return rows[0]


def _weighted_sum(builder: Any, vectors: Sequence[Any], weights: Sequence[Any]) -> Any:
    total = None
    for vector, weight in zip(vectors, weights, strict=False):
        term = builder.fmul(vector, _broadcast(builder, weight, vector.type.count), flags=_FLAGS)
        total = term if total is None else builder.fadd(total, term, flags=_FLAGS)
    return total


def _lanewise(emit: Callable[..., Any]) -> Callable[..., Any]:
    def typer(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *_as_tiles(context, builder, signature, values))

        return _TILE(a, b), generate

    return _primitive(typer)


def _define_operator(instruction: str, *operators: Any) -> None:
    apply = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    for function in operators:
        overload(function)(lambda a, b: (lambda a, b: apply(a, b)) if _TILE in (a, b) else None)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)
minimum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
maximum = _lanewise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@_primitive
def filled(_: Any, value: Any) -> Any:
    """A tile with `value` in every lane."""
    return _TILE(value), lambda *arguments: _as_tiles(*arguments)[0]


@_primitive
def sqrt(_: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return _TILE(_TILE), generate


@_primitive
def mean(_: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            low, high = (_shuffle(builder, vector, vector, range(n, n + half)) for n in (0, half))
            vector = builder.fadd(low, high)
        return builder.fmul(builder.extract_element(vector, ir.IntType(32)(0)), _FLOAT(1 / LANES))

    return types.float32(_TILE), generate


@_primitive
def floats_at(_: Any, address: Any) -> Any:
    """A pointer for `numba.carray`, whose arrays cost no reference counting in an inner loop."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.inttoptr(values[0], _FLOAT.as_pointer())

    return types.CPointer(types.float32)(address), generate


@_primitive
def get(_: Any, tiles: Any, i: Any, j: Any) -> Any:
    """``tiles[i, j]`` of an array shaped (rows, columns, LANES)."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointers(context, builder, signature, values)(0, LANES), align=4)

    return _TILE(tiles, i, j), generate


@_primitive
def put(_: Any, tiles: Any, i: Any, j: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[3], _pointers(context, builder, signature, values)(0, LANES), align=4)

    return types.void(tiles, i, j, _TILE), generate


@_primitive
def read(_: Any, plane: Any, y: Any, x: Any) -> Any:
    """The tile of a plane whose top left pixel is ``plane[y, x]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointers(context, builder, signature, values)
        return _join(builder, [builder.load(pointer(n, SIDE), align=4) for n in range(SIDE)])

    return _TILE(plane, y, x), generate


@_primitive
def write(_: Any, plane: Any, y: Any, x: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointers(context, builder, signature, values)
        for n in range(SIDE):
            row = _shuffle(builder, values[3], values[3], range(n * SIDE, (n + 1) * SIDE))
            builder.store(row, pointer(n, SIDE), align=4)

    return types.void(plane, y, x, _TILE), generate


@_primitive
def prefetch(_: Any, plane: Any, y: Any, x: Any) -> Any:
    """Have the processor load the tile at ``plane[y, x]`` ahead of time. It may lie outside."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, number = _pointers(context, builder, signature, values), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for n in range(SIDE):
            address = builder.bitcast(pointer(n, SIDE), cgutils.voidptr_t)
            builder.call(function, [address, number(0), number(3), number(1)])

    return types.void(plane, y, x), generate


def _filtered_read(taps: int, spans: Sequence[int]) -> Callable[..., Any]:
    """Return a reader with `taps` down, and one result for each of `spans`, its taps across."""
    blocks = -(-(SIDE + max(spans) - 1) // SIDE)
    width = 1 << (blocks * SIDE - 1).bit_length()

    def typer(_: Any, plane: Any, y: Any, x: Any, table: Any, down: Any, across: Any) -> Any:
        result = types.UniTuple(_TILE, len(spans)) if len(spans) > 1 else _TILE

        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            pointer = _pointers(context, builder, signature, values)
            weights = context.make_array(table)(context, builder, values[3]).data

            def row_of(row: Any, first: int, count: int) -> list[Any]:
                start = builder.mul(row, row.type(sum(spans)))
                places = (builder.add(start, row.type(first + n)) for n in range(count))
                return [builder.load(builder.gep(weights, [place])) for place in places]

            rows = [builder.load(pointer(n, width), align=4) for n in range(SIDE + taps - 1)]
            vertical = row_of(values[4], 0, taps)
            band = _join(builder, [_weighted_sum(builder, rows[n:], vertical) for n in range(SIDE)])
            # Tiles side by side, between which a shift is one cheap instruction.
            lanes = [(row, column) for row in range(SIDE) for column in range(SIDE)]
            tiles = [
                _shuffle(builder, band, band, [i * width + n * SIDE + j for i, j in lanes])
                for n in range(blocks)
            ]
            shifted = []
            for shift in range(max(spans)):
                n, by = divmod(shift, SIDE)
                chosen = [(j + by) // SIDE * LANES + i * SIDE + (j + by) % SIDE for i, j in lanes]
                shifted.append(_shuffle(builder, tiles[n], tiles[min(n + 1, blocks - 1)], chosen))
            results = [
                _weighted_sum(builder, shifted, row_of(values[5], sum(spans[:n]), span))
                for n, span in enumerate(spans)
            ]
            return context.make_tuple(builder, result, results) if len(spans) > 1 else results[0]

        return result(plane, y, x, table, types.intp, types.intp), generate

    return _primitive(typer)


# read4(plane, y, x, table, down, across): the tile whose lane (i, j) is the patch that starts at
# plane[y + i, x + j], filtered by the rows `down` and `across` of `table`.
read4 = _filtered_read(4, [4])
# The same with six taps, and a second tile by seven more across, which follow them in `table`.
read6_twice = _filtered_read(6, [6, 7])
