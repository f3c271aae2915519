"""Parts of pictures, and the papers' fine grid: a whole number of pixels for each sample.

Sample k lies on the fine pixel ``factor * k + origin(factor)``. For an odd factor that is the
output's own grid; otherwise `from_fine` resamples.
"""

from typing import TypeAlias

import numpy as np

from vidsr.core.frame import Array

from ...resampling.lanczos import resample

Region: TypeAlias = tuple[slice, slice]


def regions(shape: tuple[int, ...], most: int) -> list[Region]:
    """Divide a picture into nearly equal parts, with sides of at most `most`."""

    def parts(side: int) -> list[slice]:
        count = -(-side // most)
        return [slice(side * n // count, side * (n + 1) // count) for n in range(count)]

    return [(rows, columns) for rows in parts(shape[0]) for columns in parts(shape[1])]


def grown(region: Region, margin: int, shape: tuple[int, ...]) -> Region:
    """Return `region` with as much of a margin as a picture of `shape` allows."""
    rows, columns = (
        slice(max(part.start - margin, 0), min(part.stop + margin, side))
        for part, side in zip(region, shape, strict=True)
    )
    return rows, columns


def within(region: Region, outer: Region) -> Region:
    """Return `region` as a part of `outer`."""
    rows, columns = (
        slice(part.start - whole.start, part.stop - whole.start)
        for part, whole in zip(region, outer, strict=True)
    )
    return rows, columns


def finer(region: Region, factors: tuple[int, int]) -> Region:
    rows, columns = (
        slice(part.start * factor, part.stop * factor)
        for part, factor in zip(region, factors, strict=True)
    )
    return rows, columns


def cut(picture: Array, rows: Array, columns: Array) -> Array:
    """Return these rows and columns of a picture whose edges repeat."""
    rows, columns = rows.clip(0, picture.shape[0] - 1), columns.clip(0, picture.shape[1] - 1)
    left = columns.min()
    part: Array = picture[rows, left : columns.max() + 1].take(columns - left, axis=1)
    return part


def real_rows(shape: tuple[int, ...], parity: int | None) -> Array | None:
    """Return a field's mask, or None for a whole frame."""
    if parity is None or shape[0] < 2:
        return None
    return np.broadcast_to((np.arange(shape[0]) % 2 == parity)[:, None], shape)


def origin(factor: int) -> int:
    return (factor - 1) // 2


def factors_for(source: tuple[int, ...], output: tuple[int, ...]) -> tuple[int, int]:
    """Return the least factors that make the fine grid as fine as the output."""
    return -(-output[0] // source[0]), -(-output[1] // source[1])


def to_fine(samples: Array, factors: tuple[int, int]) -> Array:
    down, across = factors
    shape = samples.shape[0] * down, samples.shape[1] * across
    first = -origin(down) / down, -origin(across) / across
    return resample(samples, shape, first, (1 / down, 1 / across))


def from_fine(fine: Array, factors: tuple[int, int], shape: tuple[int, int]) -> Array:
    step = fine.shape[0] / shape[0], fine.shape[1] / shape[1]
    y, x = ((step[n] - factors[n]) / 2 + origin(factors[n]) for n in (0, 1))
    return resample(fine, shape, (y, x), step)
