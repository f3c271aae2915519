"""Reading a tile through a separable filter, which is how it is fetched from between pixels.

Both readers take (plane, y, x, down, row, across, column). Lane (i, j) is the patch that starts at
``plane[y + i, x + j]``, filtered by ``down[row]`` and ``across[column]``.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types

from ..simd.tiles import FLAGS, LANES, SIDE, TILE, Rows
from ..simd.vectors import broadcast, join, primitive, shuffle

TWIN = 7
"""The taps of each of the two filters that `read_twins` applies on each axis."""
_PIXELS = [(i, j) for i in range(SIDE) for j in range(SIDE)]


def _taps(context: Any, builder: Any, signature: Any, values: Any, count: int) -> list[list[Any]]:
    """Return the taps down and across, from tables with rows of `count`."""
    found = []
    for n in (3, 5):
        table = context.make_array(signature.args[n])(context, builder, values[n]).data
        row = builder.gep(table, [builder.mul(values[n + 1], values[n + 1].type(count))])
        taps = (builder.load(builder.gep(row, [ir.IntType(32)(k)])) for k in range(count))
        found.append([broadcast(builder, tap, LANES) for tap in taps])
    return found


def _weighted_sum(builder: Any, vectors: Sequence[Any], weights: Sequence[Any]) -> Any:
    total = None
    for vector, weight in zip(vectors, weights, strict=False):
        term = builder.fmul(vector, weight, flags=FLAGS)
        total = term if total is None else builder.fadd(total, term, flags=FLAGS)
    return total


def _shifted(builder: Any, tiles: Sequence[Any], shift: int) -> Any:
    """Return the tile that starts `shift` columns into `tiles`, which lie side by side."""
    n, by = divmod(shift, SIDE)
    lanes = [(j + by) // SIDE * LANES + i * SIDE + (j + by) % SIDE for i, j in _PIXELS]
    return shuffle(builder, tiles[n], tiles[n + 1], lanes) if by else tiles[n]


def _side_by_side(builder: Any, band: Any, count: int) -> list[Any]:
    """Return the first tiles of four joined rows."""
    width = band.type.count // SIDE
    return [
        shuffle(builder, band, band, [i * width + n * SIDE + j for i, j in _PIXELS])
        for n in range(count)
    ]


@primitive
def read4(_: Any, plane: Any, y: Any, x: Any, down: Any, row: Any, across: Any, column: Any) -> Any:
    """Four taps each way. Eight columns are loaded."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = Rows(context, builder, signature, values)
        down, across = _taps(context, builder, signature, values, 4)
        rows = [source.load(n, 2 * SIDE) for n in range(SIDE + 3)]
        pairs = [join(builder, rows[n : n + 2]) for n in range(SIDE + 2)]
        band = join(builder, [_weighted_sum(builder, pairs[n:], down) for n in (0, 2)])
        tiles = _side_by_side(builder, band, 2)
        return _weighted_sum(builder, [_shifted(builder, tiles, n) for n in range(4)], across)

    return TILE(plane, types.intp, types.intp, down, types.intp, across, types.intp), generate


@primitive
def read_twins(
    _: Any, plane: Any, y: Any, x: Any, down: Any, row: Any, across: Any, column: Any
) -> Any:
    """Four tiles, by two filters each way from one row of a table. It loads sixteen columns."""
    result = types.UniTuple(TILE, 4)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        source = Rows(context, builder, signature, values)
        down, across = _taps(context, builder, signature, values, 2 * TWIN)
        rows, results = [source.load(n) for n in range(SIDE + TWIN - 1)], []
        for taps in (down[:TWIN], down[TWIN:]):
            band = join(builder, [_weighted_sum(builder, rows[n:], taps) for n in range(SIDE)])
            tiles = _side_by_side(builder, band, 3)
            shifted = [_shifted(builder, tiles, n) for n in range(TWIN)]
            # The first filter across is always a tap shorter.
            for taps_across in (across[: TWIN - 1], across[TWIN:]):
                results.append(_weighted_sum(builder, shifted, taps_across))
        return context.make_tuple(builder, result, results)

    return result(plane, types.intp, types.intp, down, types.intp, across, types.intp), generate
