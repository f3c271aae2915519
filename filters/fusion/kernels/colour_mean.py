"""The mean colour of aligned neighbours, each weighted by how well its luma and colour match."""

from collections.abc import Sequence

import numpy as np

from vidsr.core.frame import Array

from ...motion.view import OUTSIDE, PAD, fetch_ahead, fetch_guide, locate
from ...simd.jit import inline, lean_kernel
from ...simd.tiles import SIDE, Tile, filled, mean, read, sqrt, write
from ...simd.vectors import address_of, floats_at

# What the kernel gives, in levels.
MEAN = 0  # for U and V: the mean of all views, less the current one
ADJACENT = 2  # for U and V: the mean of the two adjacent views, less the current one
STDDEV = 4  # how far the mean may be from the truth
PLANES = 5

_POINTWISE = 0.5  # how much a sample's own mismatch counts, against its tile's
_ADJACENT_PRIOR = 0.2  # the current view's weight beside the adjacent ones


@inline
def _blend(squared: Tile) -> Tile:
    return squared * _POINTWISE + mean(squared) * np.float32(1 - _POINTWISE)


@lean_kernel
def _average(
    addresses: Array, places: Array, tolerance: Array, noise: float, planes: Array
) -> None:
    views, _, rows, columns, _ = places.shape
    height, padded, width = rows * SIDE, rows * SIDE + 2 * PAD, columns * SIDE + 2 * PAD
    own, size = floats_at(addresses[0], 3 * padded, width), padded * width
    luma_gain, colour_gain = np.float32(1 / tolerance[0]), np.float32(1 / tolerance[1])
    power = np.float32(noise * noise)
    for i in range(rows):
        for j in range(columns):
            top, left = i * SIDE, j * SIDE
            luma, u = read(own, top + PAD, left + PAD), read(own, padded + top + PAD, left + PAD)
            v = read(own, 2 * padded + top + PAD, left + PAD)
            for plane in range(3):
                fetch_ahead(own, left + PAD, plane * padded + top + PAD + (j & 3))
            total, sum_u, sum_v, squares = filled(0), filled(0), filled(0), filled(power)
            near, near_u, near_v = filled(0), filled(0), filled(0)
            for t in range(views):
                pixel, phase = places[t, 0, i, j, 0], places[t, 0, i, j, 1]
                if not phase & OUTSIDE:
                    seen = floats_at(addresses[t + 1], 3 * padded, width)
                    for plane in range(3):
                        fetch_ahead(seen, pixel + plane * size, 2 + (j & 3))
                    dy = fetch_guide(seen, places[t, 1, i, j, 0], places[t, 1, i, j, 1]) - luma
                    du = fetch_guide(seen, pixel + size, phase) - u
                    dv = fetch_guide(seen, pixel + 2 * size, phase) - v
                    change = du * du + dv * dv
                    wrong = _blend(dy * dy * luma_gain + change * colour_gain)
                    weight = 1 / (1 + wrong * wrong)
                    total += weight
                    sum_u += weight * du
                    sum_v += weight * dv
                    squares += weight * change * 0.25
                if t < 2:
                    near, near_u, near_v = total, sum_u, sum_v
            share, near_share = 1 / (total + 1), 1 / (near + _ADJACENT_PRIOR)
            write(planes, MEAN * height + top, left, sum_u * share)
            write(planes, (MEAN + 1) * height + top, left, sum_v * share)
            write(planes, ADJACENT * height + top, left, near_u * near_share)
            write(planes, (ADJACENT + 1) * height + top, left, near_v * near_share)
            write(planes, STDDEV * height + top, left, sqrt(squares) * share)


def average_colour(
    views: Sequence[Array],
    flows: Sequence[tuple[Array, Array]],
    tolerance: tuple[float, float],
    noise: float,
    out: Array,
) -> None:
    """Fill `out` (PLANES, H, W), where H and W are whole tiles.

    A view is padded Y, U and V. The current one comes first, then the others, nearest first. Each
    of those has a flow for colour, and one for luma, which differs between fields.
    A view has half its weight where its squared mismatch reaches `tolerance` (luma, colour).
    """
    tiles = out.shape[1] // SIDE, out.shape[2] // SIDE
    if any(view.shape != (3, out.shape[1] + 2 * PAD, out.shape[2] + 2 * PAD) for view in views):
        raise ValueError("the views differ in size")
    places = np.empty((len(flows), 2, *tiles, 2), np.int32)
    for pair, found in zip(flows, places, strict=True):
        locate(pair[0], found[0])
        locate(pair[1], found[1])
    addresses = np.array([address_of(view) for view in views], np.intp)
    planes = out.reshape(-1, out.shape[2])
    _average(addresses, places, np.array(tolerance, np.float32), float(noise), planes)


@lean_kernel
def _tile_shifts(own: Array, other: Array, places: Array, stride: int, out: Array) -> int:
    padded, count = len(own) // 3, 0
    for i in range(0, places.shape[0], stride):
        for j in range(0, places.shape[1], stride):
            pixel, phase = places[i, j, 0], places[i, j, 1]
            if not phase & OUTSIDE:
                for plane in range(1, 3):
                    seen = fetch_guide(other, pixel + plane * padded * own.shape[1], phase)
                    shift = seen - read(own, plane * padded + i * SIDE + PAD, j * SIDE + PAD)
                    out[count, plane - 1] = mean(shift)
                count += 1
    return count


def tile_shifts(own: Array, other: Array, flow: Array, stride: int) -> Array:
    """Return (tiles, 2): how much higher U and V are in the `other` view, for every nth tile."""
    out = np.empty((flow[::stride, ::stride, 0].size, 2), np.float32)
    first, second = (view.reshape(-1, view.shape[2]) for view in (own, other))
    return out[: _tile_shifts(first, second, locate(flow), stride, out)]


@lean_kernel
def _halve_flow(flow: Array, field: bool, rest: np.float32, colour: Array, luma: Array) -> None:
    down = np.float32(0.25 if field else 0.125)
    for i in range(len(luma)):
        upper, lower = (flow[i], flow[i]) if field else (flow[2 * i], flow[2 * i + 1])
        first, second = colour[i], luma[i]
        for j in range(len(first) // 2):
            x, y = 4 * j, 4 * j + 1
            dx = (upper[x] + upper[x + 2] + lower[x] + lower[x + 2]) * np.float32(0.125)
            dy = (upper[y] + upper[y + 2] + lower[y] + lower[y + 2]) * down
            first[2 * j], first[2 * j + 1], second[2 * j], second[2 * j + 1] = dx, dy - rest, dx, dy


def halve_flow(flow: Array, field: bool, rest: float) -> tuple[Array, Array]:
    """Return the two flows of `average_colour`, for a view whose still points lie `rest` lower."""
    out = np.empty((2, len(flow) // (1 if field else 2), flow.shape[1] // 2, 2), np.float32)
    colour, luma = out.reshape(2, out.shape[1], -1)
    _halve_flow(flow.reshape(len(flow), -1), field, np.float32(rest), colour, luma)
    return out[0], out[1]


@lean_kernel
def _split_corners(luma: Array, corners: Array, small: Array) -> None:
    for i in range(len(small)):
        for half in range(2):
            row, left, right = luma[2 * i + half], corners[2 * half, i], corners[2 * half + 1, i]
            for j in range(len(left)):
                left[j], right[j] = row[2 * j], row[2 * j + 1]
        a, b, c, d, out = corners[0, i], corners[1, i], corners[2, i], corners[3, i], small[i]
        for j in range(len(out)):
            out[j] = (a[j] + b[j] + c[j] + d[j]) * np.float32(0.25)


def split_corners(luma: Array) -> tuple[Array, Array]:
    """Return the four samples of each 2×2 of `luma`, as planes, and their mean."""
    planes = np.empty((5, len(luma) // 2, luma.shape[1] // 2), np.float32)
    _split_corners(luma, planes[:4], planes[4])
    return planes[:4], planes[4]
