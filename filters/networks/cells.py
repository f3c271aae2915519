"""Between planes of float samples and the networks' 8-bit cells of 2×2 samples."""

import numpy as np

from vidsr.core.frame import Array

from ..kernels.jit import inline, kernel

CELL = 2
ZERO = 128
"""The code of a signed value 0."""
_FAINTEST = np.float32(0.02)  # levels of detail at which a correction applies in full
_USUAL_NOISE = 6.0


@inline
def _code(value: np.float32, gain: np.float32) -> np.uint32:
    level = value * gain + np.float32(ZERO + 0.5)
    level = level if level > np.float32(1) else np.float32(1)
    return np.uint32(np.int32(level if level < np.float32(255) else np.float32(255)))


@kernel
def _pack(planes: Array, gains: Array, mirrored: bool, out: Array) -> None:
    count, height, width = planes.shape
    # One word holds a plane's four codes, so that turning channels last moves words.
    words = np.empty((count, width // 2 + 1), np.uint32)
    pairs = np.empty(width + 2, np.uint32)
    pairs[0] = pairs[width + 1] = ZERO << 16 | ZERO
    inner, flat = pairs[1:], words.reshape(-1)
    for i in range(height // 2 + 1):
        first, second = max(2 * i - 1, 0), min(2 * i, height - 1)
        if mirrored:
            first, second = height - 1 - first, height - 1 - second
        for plane in range(count):
            upper, lower, row = planes[plane, first], planes[plane, second], words[plane]
            above, below = (
                gains[plane] * np.float32(i > 0),
                gains[plane] * np.float32(2 * i < height),
            )
            for x in range(width):
                inner[x] = _code(upper[x], above) | _code(lower[x], below) << np.uint32(16)
            for j in range(len(row)):
                row[j] = pairs[2 * j] | pairs[2 * j + 1] << np.uint32(8)
        target, stride = out[i], np.uint64(words.shape[1])
        for j in range(words.shape[1]):
            for plane in range(count):
                target[np.uint64(j * count + plane)] = flat[
                    np.uint64(plane) * stride + np.uint64(j)
                ]


def pack(planes: Array, steps: Array, mirrored: bool = False) -> Array:
    """Return planes (count, H, W) as codes (H / 2 + 1, W / 2 + 1, 4 × count), 1 for each step.

    These cells lie one sample above and left of the output's, so that four of them surround each
    of those evenly. Beyond the picture they hold zeros. `mirrored` turns the planes upside down,
    and a negative step changes a plane's sign.
    """
    count, height, width = planes.shape
    if height % CELL or width % CELL:
        raise ValueError("the planes do not hold whole cells")
    out = np.empty((height // CELL + 1, (width // CELL + 1) * count), np.uint32)
    _pack(planes, (1 / steps).astype(np.float32), mirrored, out)
    return out.view(np.uint8).reshape(len(out), -1, CELL * CELL * count)


@kernel
def _activity(detail: Array, gain: Array, faintest: np.float32) -> Array:
    out = np.empty((detail.shape[0] // 2, detail.shape[1] // 2), np.float32)
    total = np.empty(detail.shape[1], np.float32)
    for i in range(out.shape[0]):
        a, b, c, d, row = detail[2 * i], detail[2 * i + 1], gain[2 * i], gain[2 * i + 1], out[i]
        for x in range(len(total)):
            total[x] = abs(a[x]) + abs(b[x]) + abs(c[x]) + abs(d[x])
        for j in range(len(row)):
            share = (total[2 * j] + total[2 * j + 1]) / faintest - np.float32(0.1)
            row[j] = min(max(share, np.float32(0)), np.float32(1))
    return out


def activity(detail: Array, gain: Array, noise: float = 0) -> Array:
    """Return 0 for each cell that is flat and that fusion left alone, and 1 for the others.

    A cell counts as nearly flat if it shows far less than a high `noise` would make it. Told of
    noise that is not there, a network would draw its own pattern.
    """
    return _activity(detail, gain, _FAINTEST + np.float32(2 * max(noise - _USUAL_NOISE, 0)))


@kernel
def _unfold(words: Array, steps: Array, gains: Array, first: int, pairs: int, out: Array) -> None:
    columns, down = gains.shape[1], len(steps)
    stride = np.uint64(words.shape[1] // columns)
    line = np.empty(columns * pairs, np.uint16)
    codes = line.view(np.uint8)
    spread = np.empty(2 * len(line), np.float32)
    for i in range(len(gains)):
        source, gain = words[i], gains[i]
        for j in range(columns):
            for x in range(2 * pairs):
                spread[np.uint64(2 * j * pairs + x)] = gain[j]
        for phase in range(down):
            for pair in range(pairs):
                start = np.uint64(first + phase * pairs + pair)
                for j in range(columns):
                    line[np.uint64(j * pairs + pair)] = source[start + np.uint64(j) * stride]
            row, step = out[i * down + phase], steps[phase]
            for x in range(len(spread)):
                row[x] = (np.float32(codes[x]) - np.float32(ZERO)) * spread[x] * step


def unfold(cells: Array, steps: Array, gains: Array, across: int, first: int = 0) -> Array:
    """Lay out codes (H, W, channels) as a picture, each cell times its gain.

    From channel `first` on, a cell has one row of `across` codes for each of `steps`.
    """
    out = np.empty((len(cells) * len(steps), cells.shape[1] * across), np.float32)
    words = cells.reshape(len(cells), -1).view(np.uint16)
    _unfold(words, steps, np.ascontiguousarray(gains), first // 2, across // 2, out)
    return out
