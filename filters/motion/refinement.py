"""Lucas-Kanade steps, which bring rough motion to a fraction of a pixel."""

import numpy as np

from vidsr.core.frame import Array

from ..resampling.smoothing import gauss, smooth
from ..simd.jit import lean_kernel
from ..simd.tiles import LANES, SIDE, filled, get, put_means, write
from .view import OUTSIDE, PAD, STEPS, View, fetch_guide, in_rows, locate

_MISMATCH_FLOOR = 1.5  # squared levels: tiles that fit better than this count the same
_DAMPING = 0.3
_SLOPE = 0.58  # of the difference between a pixel's two neighbours
_POOL, _PRIOR = gauss(5, 0.8), gauss(7, 1.5)  # in tiles
_F = np.float32


@lean_kernel
def _products(source: Array, target: Array, places: Array, warped: Array, out: Array) -> None:
    """Give each tile the means of the products of its slopes x and y and its difference d."""
    rows, columns = len(places), places.shape[1] // 2
    for i in range(rows):
        row = places[i]
        for j in range(columns):
            write(warped, 0, j * SIDE, fetch_guide(target, row[2 * j], row[2 * j + 1]))
        for j in range(0, columns, SIDE):
            xx = xy = yy = xd = yd = dd = filled(0)
            for n in range(SIDE):
                y, x = PAD + i * SIDE + n, PAD + j * SIDE
                across = get(source, y, x + 1) - get(source, y, x - 1)
                down = get(source, y + 1, x) - get(source, y - 1, x)
                difference = get(warped, n, j * SIDE) - get(source, y, x)
                xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
                xd, yd = xd + across * difference, yd + down * difference
                dd += difference * difference
            put_means(out, 6 * i, j, xx)
            put_means(out, 6 * i + 1, j, xy)
            put_means(out, 6 * i + 2, j, yy)
            put_means(out, 6 * i + 3, j, xd)
            put_means(out, 6 * i + 4, j, yd)
            put_means(out, 6 * i + 5, j, dd)


@lean_kernel
def _weigh(products: Array, flow: Array, places: Array, out: Array) -> None:
    _, rows, columns = out.shape
    for i in range(rows):
        weights, vectors, row = products[6 * i + 5], flow[i], places[i]
        for j in range(columns):
            inside = _F(row[2 * j + 1] < OUTSIDE)
            weights[j] = inside * _F(_SLOPE**2) / (weights[j] + _F(_MISMATCH_FLOOR))
        for n in range(3):
            product, system = products[6 * i + n], out[n, i]
            for j in range(columns):
                system[j] = weights[j] * product[j]
        for n in range(2):
            by_x, by_y, gap = products[6 * i + n], products[6 * i + n + 1], products[6 * i + n + 3]
            system = out[n + 3, i]
            for j in range(columns):
                dx = np.floor(vectors[2 * j] * _F(STEPS) + _F(0.5)) * _F(1 / STEPS)
                dy = np.floor(vectors[2 * j + 1] * _F(STEPS) + _F(0.5)) * _F(1 / STEPS)
                system[j] = weights[j] * (by_x[j] * dx + by_y[j] * dy - gap[j] * _F(1 / _SLOPE))


def equations(source: View, target: View, flow: Array) -> Array:
    """Return each tile's Lucas-Kanade system (xx, xy, yy; x, y), weighted by how well it fits."""
    (rows, columns), places = source.tiles, in_rows(locate(flow))
    warped = np.zeros((SIDE, columns * SIDE + LANES), np.float32)
    products = np.empty((6 * rows, columns + SIDE), np.float32)
    _products(source.guide, target.guide, places, warped, products)
    _weigh(products, in_rows(flow), places, out := np.empty((5, rows, columns), np.float32))
    return out


@lean_kernel
def _solve(systems: Array, flow: Array) -> None:
    """Move `flow` from the prior that it holds."""
    for n in range(systems.shape[1]):
        xx, xy, yy = systems[0, n], systems[1, n], systems[2, n]
        dx, dy = flow[2 * n], flow[2 * n + 1]
        x, y = systems[3, n] - xx * dx - xy * dy, systems[4, n] - xy * dx - yy * dy
        # Along an edge only its jaggies move, so that direction keeps to the prior.
        extra = _F(_DAMPING) + _F(0.03) * (xx + yy)
        xx, yy = xx + extra, yy + extra
        inverse = _F(1) / (xx * yy - xy * xy)
        flow[2 * n] = dx + (yy * x - xy * y) * inverse
        flow[2 * n + 1] = dy + (xx * y - xy * x) * inverse


def refine(source: View, target: View, flow: Array) -> Array:
    """Return `flow` after one step towards a sub-pixel fit."""
    systems = smooth(equations(source, target, flow), _POOL)
    refined = smooth(in_rows(flow), _PRIOR, channels=2)
    _solve(systems.reshape(5, -1), refined.reshape(-1))
    return refined.reshape(flow.shape)
