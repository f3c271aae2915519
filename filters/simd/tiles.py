"""Sixteen float32 as one SIMD value, for use inside kernels: a 4×4 tile, or a run of one row.

Motion is constant over a tile, so fetching it from another frame takes a few row loads rather
than a gather for each pixel. LLVM maps the 16 lanes to whatever registers the processor has.
Arithmetic operators work on tiles and scalars alike. Arrays must be contiguous, and nothing here
checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from .vectors import broadcast, join, primitive, shuffle

SIDE = 4
LANES = SIDE * SIDE
Tile: TypeAlias = Any

FLOAT = ir.FloatType()
FLAGS = ("contract", "nsz")
_VECTOR = ir.VectorType(FLOAT, LANES)


class _TileType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="Tile")


TILE = _TileType()
register_model(_TileType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _as_tiles(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [
        value
        if kind == TILE
        else broadcast(builder, context.cast(builder, value, kind, types.float32), LANES)
        for value, kind in zip(values, signature.args, strict=True)
    ]


class Rows:
    """Loads and stores in the rows from ``plane[y, x]`` down, for arguments that start so."""

    def __init__(self, context: Any, builder: Any, signature: Any, values: Any, first: int = 0):
        kinds, values, self._builder = signature.args[first:], values[first:], builder
        array = context.make_array(kinds[0])(context, builder, values[0])
        y, x = (context.cast(builder, values[n], kinds[n], types.intp) for n in (1, 2))
        self._stride = builder.extract_value(array.shape, 1)
        index = builder.add(builder.mul(y, self._stride), x)
        if kinds[0].ndim == 3:  # of tiles
            index = builder.mul(index, index.type(LANES))
        self._starts = [builder.gep(array.data, [index])]

    def pointer(self, row: int, kind: Any) -> Any:
        while len(self._starts) <= row:
            self._starts.append(self._builder.gep(self._starts[-1], [self._stride]))
        return self._builder.bitcast(self._starts[row], kind.as_pointer())

    def load(self, row: int, count: int = LANES) -> Any:
        return self._builder.load(self.pointer(row, ir.VectorType(FLOAT, count)), align=4)

    def store(self, row: int, vector: Any) -> None:
        self._builder.store(vector, self.pointer(row, vector.type), align=4)


def _define_operator(instruction: str, *operators: Any) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        tiles = _as_tiles(context, builder, signature, values)
        return getattr(builder, instruction)(*tiles, flags=FLAGS)

    for function in operators:
        type_callable(function)(lambda _: lambda a, b: TILE if TILE in (a, b) else None)
        for kinds in ((TILE, TILE), (TILE, types.Number), (types.Number, TILE)):
            lower_builtin(function, *kinds)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv)


def _choice(test: str) -> Callable[..., Any]:
    def typer(_: Any, a: Any, b: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            a, b = _as_tiles(context, builder, signature, values)
            return builder.select(builder.fcmp_ordered(test, a, b), a, b)

        return TILE(a, b), generate

    return primitive(typer)


minimum, maximum = _choice("<"), _choice(">")


@primitive
def filled(_: Any, value: Any) -> Any:
    """A tile with `value` in every lane."""
    return TILE(value), lambda *arguments: _as_tiles(*arguments)[0]


@primitive
def sqrt(_: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        name = f"llvm.sqrt.v{LANES}f32"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return TILE(TILE), generate


@primitive
def mean(_: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = values[0]
        while half := vector.type.count // 2:
            low, high = (shuffle(builder, vector, vector, range(n, n + half)) for n in (0, half))
            vector = builder.fadd(low, high)
        return builder.fmul(builder.extract_element(vector, ir.IntType(32)(0)), FLOAT(1 / LANES))

    return types.float32(TILE), generate


@primitive
def get(_: Any, array: Any, i: Any, j: Any) -> Any:
    """``array[i, j]`` of tiles (rows, columns, LANES), or the run that starts there in a plane."""
    return TILE(array, i, j), lambda *arguments: Rows(*arguments).load(0)


@primitive
def put(_: Any, array: Any, i: Any, j: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        Rows(context, builder, signature, values).store(0, values[3])

    return types.void(array, i, j, TILE), generate


@primitive
def put_all(_: Any, array: Any, i: Any, j: Any, tiles: Any) -> Any:
    """`put` a tuple of `tiles` one after another."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = Rows(context, builder, signature, values).pointer(0, _VECTOR)
        for n, tile in enumerate(cgutils.unpack_tuple(builder, values[3])):
            builder.store(tile, builder.gep(first, [ir.IntType(32)(n)]), align=4)

    return types.void(array, i, j, tiles), generate


@primitive
def put_bytes(_: Any, array: Any, i: Any, j: Any, tile: Any) -> Any:
    """`put` for an array of uint8. The values, from 0 to under 256, are rounded down."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        whole = builder.fptosi(values[3], ir.VectorType(ir.IntType(32), LANES))
        narrow = builder.trunc(whole, ir.VectorType(ir.IntType(8), LANES))
        Rows(context, builder, signature, values).store(0, narrow)

    return types.void(array, i, j, TILE), generate


@primitive
def put_means(_: Any, plane: Any, i: Any, j: Any, sums: Any) -> Any:
    """Set ``plane[i, j : j + 4]`` to the means of four tiles, from the `sums` of their columns."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        vector = values[3]
        for other in (2, 1):
            swapped = shuffle(builder, vector, vector, [n ^ other for n in range(LANES)])
            vector = builder.fadd(vector, swapped)
        totals = shuffle(builder, vector, vector, range(0, LANES, SIDE))
        means = builder.fmul(totals, totals.type(1 / LANES))
        Rows(context, builder, signature, values).store(0, means)

    return types.void(plane, i, j, TILE), generate


@primitive
def read(_: Any, plane: Any, y: Any, x: Any) -> Any:
    """The tile of a plane whose top left pixel is ``plane[y, x]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        rows = Rows(context, builder, signature, values)
        return join(builder, [rows.load(n, SIDE) for n in range(SIDE)])

    return TILE(plane, y, x), generate


@primitive
def write(_: Any, plane: Any, y: Any, x: Any, tile: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = Rows(context, builder, signature, values)
        for n in range(SIDE):
            rows.store(n, shuffle(builder, values[3], values[3], range(n * SIDE, (n + 1) * SIDE)))

    return types.void(plane, y, x, TILE), generate


@primitive
def transpose(_: Any, source: Any, y: Any, x: Any, target: Any, i: Any, j: Any) -> Any:
    """Turn the 16×16 block at ``source[y, x]`` on its side, into ``target[i, j]``."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        reader, writer = (Rows(context, builder, signature, values, n) for n in (0, 3))
        # Four rows of four lanes at a time, since loads move those for less than shuffles do.
        for left in range(0, LANES, SIDE):
            quad = ir.VectorType(FLOAT, SIDE)
            rows = []
            for row in range(SIDE):
                starts = (reader.pointer(n, quad) for n in range(row, LANES, SIDE))
                shifted = (builder.gep(start, [ir.IntType(32)(left // SIDE)]) for start in starts)
                rows.append(join(builder, [builder.load(place, align=4) for place in shifted]))
            for _ in range(2):
                rows = [
                    shuffle(builder, rows[n // 2], rows[n // 2 + 2], _zipped(n % 2))
                    for n in range(SIDE)
                ]
            for n, vector in enumerate(rows):
                writer.store(left + n, vector)

    return types.void(source, y, x, target, i, j), generate


def _zipped(half: int) -> list[int]:
    """Return the lanes that take turns between two vectors, in one `half` of each four."""
    return [n // SIDE * SIDE + 2 * half + n % SIDE // 2 + n % 2 * LANES for n in range(LANES)]


@primitive
def prefetch(_: Any, plane: Any, y: Any, x: Any) -> Any:
    """Have the processor load ``plane[y, x]`` ahead of time. It may lie outside."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = Rows(context, builder, signature, values).pointer(0, ir.IntType(8))
        number = ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])

    return types.void(plane, y, x), generate
