"""Small separable filters, several times faster than OpenCV's on floats. Edges are mirrored."""

import functools
import math
from typing import NamedTuple, TypeAlias

import cv2
import numpy as np

from vidsr.core.frame import Array

from ..simd.jit import inline, lean_kernel
from ..simd.tiles import LANES, Tile, filled, get, put_all
from ..simd.vectors import aligned

Taps: TypeAlias = tuple[float, ...]
_SPAN = 4 * LANES
_LARGE = 1 << 19  # bytes from which aligning the result pays


def box(count: int) -> Taps:
    return (1 / count,) * count


def gauss(count: int, sigma: float) -> Taps:
    return tuple(cv2.getGaussianKernel(count, sigma).ravel().tolist())


@inline
def _weighted_sums(plane: Array, starts: Array, x: int, taps: Array) -> tuple[Tile, ...]:
    a, b, c, d = filled(0), filled(0), filled(0), filled(0)
    for n in range(len(taps)):
        at, tap = starts[n] + x, taps[n]
        a, b = a + get(plane, 0, at) * tap, b + get(plane, 0, at + LANES) * tap
        c, d = c + get(plane, 0, at + 2 * LANES) * tap, d + get(plane, 0, at + 3 * LANES) * tap
    return a, b, c, d


@lean_kernel
def _smooth(
    planes: Array,
    down: Array,
    across: Array,
    rows: Array,
    shifts: Array,
    edges: Array,
    residual: bool,
    line: Array,
    out: Array,
) -> None:
    count, height, width = out.shape
    for index in range(count):
        plane, target = planes[index], out[index]
        for y in range(height):
            starts = rows[y:]
            for start in range(0, width, _SPAN):
                x = min(start, width - _SPAN)  # the last span overlaps the one before
                put_all(line, 0, _SPAN + x, _weighted_sums(plane, starts, x, down))
            for n in range(len(edges)):
                line[0, edges[n, 0]] = line[0, edges[n, 1]]
            for start in range(0, width, _SPAN):
                x = min(start, width - _SPAN)
                a, b, c, d = _weighted_sums(line, shifts, x, across)
                if residual:
                    at = starts[len(down) // 2] + x
                    a, b = get(plane, 0, at) - a, get(plane, 0, at + LANES) - b
                    c, d = get(plane, 0, at + 2 * LANES) - c, get(plane, 0, at + 3 * LANES) - d
                put_all(target, y, x, (a, b, c, d))


class _Plan(NamedTuple):
    down: Array
    across: Array
    rows: Array
    """Where each row starts in the source, the mirrored ones included."""
    shifts: Array
    edges: Array
    """Each mirrored place of a line, and the place that it repeats."""


@functools.lru_cache(maxsize=256)
def _plan(
    shape: tuple[int, ...], down: Taps, across: Taps, margin: int, channels: int
) -> tuple[_Plan, tuple[int, ...], tuple[int, int, int]]:
    """Return the plan, and the result's shape as it is given and as a stack."""
    height, width = shape[-2] - 2 * margin, shape[-1] - 2 * margin
    rows = np.pad(np.arange(height), len(down) // 2, "reflect") + margin
    reach = len(across) // 2
    columns = np.pad(np.arange(width).reshape(-1, channels), ((reach, reach), (0, 0)), "reflect")
    places = np.arange(columns.size) - reach * channels
    edges = np.stack([places, columns.ravel()], 1)[(places < 0) | (places >= width)]
    plan = _Plan(
        np.array(down, np.float32),
        np.array(across, np.float32),
        (rows * (width + 2 * margin) + margin).astype(np.intp),
        np.arange(-reach, reach + 1, dtype=np.intp) * channels + _SPAN,
        (edges + _SPAN).astype(np.uintp),
    )
    return plan, (*shape[:-2], height, width), (math.prod(shape[:-2]), height, width)


def smooth(
    planes: Array,
    down: Taps,
    across: Taps | None = None,
    *,
    residual: bool = False,
    margin: int = 0,
    channels: int = 1,
) -> Array:
    """Return a plane, or a stack of them, filtered by odd numbers of taps.

    With `residual`, return what the filter takes away. A `margin` around the planes is left out.
    So many `channels` may take turns in a row.
    """
    planes = np.ascontiguousarray(planes, np.float32)
    plan, shape, stack = _plan(planes.shape, down, across or down, margin, channels)
    out = aligned(shape) if planes.nbytes > _LARGE else np.empty(shape, np.float32)
    (_, height, width), sources = stack, planes.reshape(-1, *planes.shape[-2:])
    targets = out.reshape(stack)
    if width >= _SPAN > len(plan.across) * channels:
        _smooth(sources, *plan, residual, np.empty((1, width + 2 * _SPAN), np.float32), targets)
        return out
    for source, target in zip(sources, targets, strict=True):
        body = source[margin : margin + height, margin : margin + width]
        found = cv2.sepFilter2D(body.reshape(height, -1, channels), -1, plan.across, plan.down)
        target[:] = body - found.reshape(body.shape) if residual else found.reshape(body.shape)
    return out
