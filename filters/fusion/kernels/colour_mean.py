"""The mean colour of aligned neighbours, each weighted by how well its luma and colour match."""

from collections.abc import Sequence

import numba
import numpy as np

from vidsr.core.frame import Array

from ...kernels.jit import inline, kernel
from ...kernels.tiles import SIDE, Tile, filled, floats_at, mean, read, sqrt, write
from ...kernels.view import PAD, fetch_guide, locate

# What the kernel gives, in levels.
MEAN = 0  # for U and V: the mean of all views, less the current one
ADJACENT = 2  # for U and V: the mean of the two adjacent views, less the current one
STDDEV = 4  # how far the mean may be from the truth
PLANES = 5

_POINTWISE = 0.5  # how much a sample's own mismatch counts, against its tile's
_ADJACENT_PRIOR = 0.2  # the current view's weight beside the adjacent ones


@inline
def _blend(squared: Tile) -> Tile:
    return squared * _POINTWISE + mean(squared) * (1 - _POINTWISE)


@kernel
def _average(addresses: Array, flows: Array, tolerance: Array, noise: float, out: Array) -> None:
    views, rows, columns, _ = flows.shape
    height, padded = rows * SIDE, (rows * SIDE + 2 * PAD, columns * SIDE + 2 * PAD)
    own_y = numba.carray(floats_at(addresses[0, 0]), padded)
    own_u = numba.carray(floats_at(addresses[0, 1]), padded)
    own_v = numba.carray(floats_at(addresses[0, 2]), padded)
    planes = out.reshape(-1, columns * SIDE)
    luma_gain, colour_gain = np.float32(1 / tolerance[0]), np.float32(1 / tolerance[1])
    power = np.float32(noise * noise)
    for i in range(rows):
        for j in range(columns):
            top, left = i * SIDE, j * SIDE
            luma = read(own_y, top + PAD, left + PAD)
            u, v = read(own_u, top + PAD, left + PAD), read(own_v, top + PAD, left + PAD)
            total, sum_u, sum_v, squares = filled(0), filled(0), filled(0), filled(power)
            near, near_u, near_v = filled(0), filled(0), filled(0)
            for t in range(views):
                y, inside_y = locate(i, flows[t, i, j, 1], rows)
                x, inside_x = locate(j, flows[t, i, j, 0], columns)
                if inside_y and inside_x:
                    seen = numba.carray(floats_at(addresses[t + 1, 0]), padded)
                    below = locate(i, flows[t, i, j, 2], rows)[0]
                    dy = fetch_guide(seen, below, x) - luma
                    du = fetch_guide(numba.carray(floats_at(addresses[t + 1, 1]), padded), y, x) - u
                    dv = fetch_guide(numba.carray(floats_at(addresses[t + 1, 2]), padded), y, x) - v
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
    flows: Sequence[Array],
    tolerance: tuple[float, float],
    noise: float,
    out: Array,
) -> None:
    """Fill `out` (PLANES, H, W), where H and W are whole tiles.

    A view is padded Y, U and V. The current one comes first, then the others, nearest first. Their
    flows hold, for each tile, dx, dy for colour, and dy for luma, which differs between fields.
    A view has half its weight where its squared mismatch reaches `tolerance` (luma, colour).
    """
    tiles = out.shape[1] // SIDE, out.shape[2] // SIDE
    if any(view.shape != (3, out.shape[1] + 2 * PAD, out.shape[2] + 2 * PAD) for view in views):
        raise ValueError("the views differ in size")
    _average(
        np.array([[plane.ctypes.data for plane in view] for view in views], np.uintp),
        np.array(flows, np.float32).reshape(len(views) - 1, *tiles, 3),
        np.array(tolerance, np.float32),
        float(noise),
        out,
    )
