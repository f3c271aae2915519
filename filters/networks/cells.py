"""Between planes of samples and the networks' 8-bit cells of 2×2 samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vidsr.core.frame import Array

from ..simd.jit import inline, lean_kernel
from ..simd.tiles import LANES, filled, get, maximum, minimum, put
from ..simd.vectors import aligned

CELL = 2
ZERO = 128
"""The code of a signed value 0."""
_ZEROS = np.uint32(ZERO * 0x01010101)
_FAINTEST = np.float32(0.02)  # levels of detail at which a correction applies in full
_USUAL_NOISE = 6.0
_ALIKE = 3  # cells on each side that must share a pattern for it to be the network's own
_EDGE = 2 * LANES  # zeros around a line, for that many of the widest cells


@lean_kernel
def _encode(values: Array, gain: np.float32, limit: np.float32, out: Array) -> None:
    for x in range(len(out)):
        level = values[x] * gain
        level = level if level > -limit else -limit
        out[x] = np.int32((level if level < limit else limit) + np.float32(ZERO + 0.5))


def encode(plane: Array, step: float, out: Array, limit: float = np.inf) -> None:
    """Give `out` the codes of `plane`, clipped at ±`limit`: 1 for each `step`, from 1 to 255."""
    if plane.shape != out.shape or not out.flags.c_contiguous:
        raise ValueError("the codes do not fit the plane")
    most = np.float32(min(limit / step, ZERO - 1))
    _encode(plane.reshape(-1), np.float32(1 / step), most, out.reshape(-1))


def code_of(value: float, step: float) -> int:
    return int(min(max(value / step + ZERO + 0.5, 1), 255))


class Packing(NamedTuple):
    """Planes of codes, as `pack_row` takes them."""

    pairs: Array
    blank: Array
    """A row of zeros."""
    flips: Array
    """For each plane, all bits if it changes its sign."""
    mirrored: bool


def packing(codes: Array, mirrored: bool = False, negated: Sequence[int] = ()) -> Packing:
    """`mirrored` turns the planes (count, H, W) upside down. Those in `negated` change sign."""
    count, height, width = codes.shape
    if height % CELL or width % CELL:
        raise ValueError("the planes do not hold whole cells")
    flips = np.array([0xFFFFFFFF * (n in negated) for n in range(count)], np.uint32)
    blank = np.full(width // CELL, _ZEROS & 0xFFFF, np.uint16)
    return Packing(codes.view(np.uint16), blank, flips, mirrored)


@inline
def pack_row(source: Packing, i: int, out: Array) -> None:
    """Give `out` (count, W / 2 + 1 or more) row `i` of `pack`'s cells."""
    pairs, blank, flips, mirrored = source
    count, height, width = pairs.shape
    first, second = (height - 2 * i, height - 1 - 2 * i) if mirrored else (2 * i - 1, 2 * i)
    for plane in range(count):
        upper = pairs[plane, first] if 0 <= first < height else blank
        lower = pairs[plane, second] if 0 <= second < height else blank
        row, before, flip = out[plane], _ZEROS, flips[plane]
        for j in range(width):
            # No code is 0, so negating one carries nothing into the next.
            cell = np.uint32(((upper[j] | lower[j] << 16) ^ flip) + (flip & 0x01010101))
            row[j] = np.uint32(before >> 8 & 0x00FF00FF | cell << 8 & 0xFF00FF00)
            before = cell
        row[width] = before >> 8 & 0x00FF00FF | _ZEROS & 0xFF00FF00


@lean_kernel
def _pack(source: Packing, out: Array) -> None:
    for i in range(len(out)):
        pack_row(source, i, out[i])


def pack(source: Packing) -> Array:
    """Return cells (H / 2 + 1, W / 2 + 1, 4 × count).

    They lie one sample above and left of the output's, so that four of them surround each of
    those evenly. Beyond the picture they hold zeros.
    """
    count, height, columns = source.pairs.shape
    _pack(source, words := np.empty((height // CELL + 1, count, columns + 1), np.uint32))
    return np.ascontiguousarray(words.swapaxes(1, 2)).view(np.uint8)


@lean_kernel
def _activity(
    detail: Array, after: Array, before: Array, margin: int, faintest: np.float32, out: Array
) -> None:
    for i in range(len(out)):
        row = out[i]
        for y in range(2 * i, 2 * i + 2):
            fine, new, old = detail[y], after[y], before[margin + y][margin:]
            for j in range(len(row)):
                x, beside = 2 * j, 2 * j + 1
                change = abs(new[x] - old[x]) + abs(new[beside] - old[beside])
                row[j] += abs(fine[x]) + abs(fine[beside]) + change
        for j in range(len(row)):
            share = row[j] / faintest - np.float32(0.1)
            share = share if share > np.float32(0) else np.float32(0)
            row[j] = share if share < np.float32(1) else np.float32(1)


def activity(
    detail: Array, after: Array, before: Array, margin: int, noise: float = 0, flat_below: float = 0
) -> Array:
    """Return 0 for each cell that is flat and that fusion left alone, and 1 for the others.

    The picture `before` fusion has a `margin`. A cell counts as nearly flat if it shows far less
    than a high `noise` would make it. Told of noise that is not there, a network would draw its
    own pattern. A cell whose detail adds up to less than `flat_below` levels is nearly flat too.
    """
    out = np.zeros((len(detail) // CELL, detail.shape[1] // CELL), np.float32)
    faintest = _FAINTEST + np.float32(max(2 * (noise - _USUAL_NOISE), flat_below))
    _activity(detail, after, before, margin, faintest, out)
    return out


@inline
def _remove_dots(lines: Array, width: int, period: int) -> None:
    """Take from ``lines[0]`` what repeats from cell to cell. ``lines[1]`` is room to work in.

    Each place in a cell has its own weights, so along a strong horizontal edge they draw dots.
    """
    for x in range(_EDGE, _EDGE + width, LANES):
        total = (get(lines, 0, x - period // 2) + get(lines, 0, x + period // 2)) * 0.5
        for at in range(x - period // 2 + 1, x + period // 2):
            total += get(lines, 0, at)
        put(lines, 1, x, get(lines, 0, x) - total * np.float32(1 / period))
    put(lines, 1, _EDGE + width, filled(0))
    for x in range(_EDGE, _EDGE + width, LANES):
        low = high = get(lines, 1, x)
        for n in range(1, _ALIKE + 1):
            before, after = get(lines, 1, x - n * period), get(lines, 1, x + n * period)
            low, high = minimum(low, minimum(before, after)), maximum(high, maximum(before, after))
        put(lines, 0, x, get(lines, 0, x) - maximum(low, 0) - minimum(high, 0))
    put(lines, 0, _EDGE + width, filled(0))


@lean_kernel
def _unfold(
    cells: Array,
    steps: Array,
    gains: Array,
    across: int,
    first: int,
    mirrored: bool,
    smooth: bool,
    onto: Array,
    lines: tuple[Array, ...],
    out: Array,
) -> None:
    (rows, columns), down = gains.shape, len(steps)
    spread, values, codes, twos, fours, eights = lines
    for i in range(rows):
        source = cells[rows - 1 - i if mirrored else i]
        for j in range(columns):  # each store covers the end of the one before
            put(spread, 0, j * across, filled(gains[i, j]))
        for y in range(i * down, min((i + 1) * down, len(out))):
            phase = (i + 1) * down - 1 - y if mirrored else y - i * down
            channel = first + phase * across
            words = source[channel // 4]
            if across == 2:
                shift = np.uint32(channel % 4 * 8)
                for j in range(columns):
                    twos[j] = words[j] >> shift
            elif across == 4:
                for j in range(columns):
                    fours[j] = words[j]
            else:
                more = source[channel // 4 + 1]
                for j in range(columns):
                    eights[j] = np.uint64(words[j]) | np.uint64(more[j]) << np.uint64(32)
            row, step, gain = out[y], steps[phase], spread[0]
            base = onto[min(y, len(onto) - 1)]
            line = values[0, _EDGE:]
            for x in range(len(row)):
                line[x] = (np.float32(codes[x]) - np.float32(ZERO)) * gain[x] * step
            if smooth:
                _remove_dots(values, len(row), across)
            for x in range(len(row)):
                row[x] = base[x] + line[x]


def unfold(
    cells: Array,
    steps: Array,
    gains: Array,
    across: int,
    shape: tuple[int, int],
    *,
    first: int = 0,
    mirrored: bool = False,
    smooth: bool = False,
    onto: Array | None = None,
) -> Array:
    """Lay out `cells` as a picture of `shape`, each cell times its gain, and add that to `onto`.

    From channel `first` on, a cell has one row of 2, 4 or 8 codes `across` for each of `steps`.
    `mirrored` cells are turned upright. `smooth` removes the pattern of the cells themselves.
    """
    (rows, columns), out = gains.shape, aligned(shape)
    if shape[0] > rows * len(steps) or shape[1] > columns * across or len(cells) != rows:
        raise ValueError("the cells do not cover the picture")
    if onto is None:
        onto = np.zeros((1, shape[1]), np.float32)
    elif onto.shape != shape:
        raise ValueError("the pictures differ in size")
    line = np.empty(columns, np.uint64)
    views = (line.view(kind) for kind in (np.uint8, np.uint16, np.uint32, np.uint64))
    values = np.zeros((2, shape[1] + 2 * _EDGE + LANES), np.float32)
    lines = np.empty((1, columns * across + LANES), np.float32), values, *views
    onto, steps = np.require(onto, np.float32, ["C", "W"]), steps.astype(np.float32)
    _unfold(cells, steps, gains, across, first, mirrored, smooth, onto, lines, out)
    return out
