"""A generous mean and a median of aligned views. They cost a fraction of what kriging does."""

from collections.abc import Sequence

import numpy as np

from vidsr.core.frame import Array

from ...motion.view import OUTSIDE, PAD, View, fetch_ahead, fetch_guide, locate
from ...simd.jit import inline, lean_kernel
from ...simd.tiles import SIDE, Tile, filled, maximum, mean, minimum, read, write
from ...simd.vectors import address_of, aligned, floats_at

POINTWISE = 0.3
"""How much a sample's own mismatch counts, against its tile's."""


@inline
def _median_with_zero(a: Tile, b: Tile, c: Tile, d: Tile) -> Tile:
    """Return the median of five, of which one is 0."""
    low = maximum(minimum(a, b), minimum(c, d))
    high = minimum(maximum(a, b), maximum(c, d))
    return maximum(minimum(low, high), minimum(maximum(low, high), 0))


@lean_kernel
def _average(addresses: Array, places: Array, gain: np.float32, out: Array) -> None:
    views, rows, columns, _ = places.shape
    height, width = rows * SIDE + 2 * PAD, columns * SIDE + 2 * PAD
    current = floats_at(addresses[0], height, width)
    for i in range(rows):
        for j in range(columns):
            own = read(current, i * SIDE + PAD, j * SIDE + PAD)
            total, weighted = filled(1), filled(0)
            a = b = c = d = filled(0)
            for t in range(views):
                pixel, phase = places[t, i, j, 0], places[t, i, j, 1]
                if phase & OUTSIDE:
                    continue
                samples = floats_at(addresses[t + 1], height, width)
                fetch_ahead(samples, pixel, 2 + (j & 3))
                change = fetch_guide(samples, pixel, phase) - own
                squared = change * change
                wrong = (squared * POINTWISE + mean(squared) * np.float32(1 - POINTWISE)) * gain
                weight = 1 / (1 + wrong * wrong)
                total += weight
                weighted += weight * change
                if t < 4:
                    a, b, c, d = change, a, b, c
            write(out, i * SIDE, j * SIDE, own + weighted / total)
            write(out, (rows + i) * SIDE, j * SIDE, own + _median_with_zero(a, b, c, d))


def mean_and_median(
    current: View, others: Sequence[View], flows: Sequence[Array], tolerance: float
) -> Array:
    """Return two planes of whole tiles: the mean of all views, and the median of the nearest five.

    `others` come nearest first. One has half its weight where its squared mismatch reaches
    `tolerance`. In the median, the current view stands in for those that are missing.
    """
    if any(view.shape != current.shape for view in others):
        raise ValueError("the views differ in size")
    rows, columns = current.tiles
    places = np.empty((len(others), rows, columns, 2), np.int32)
    for flow, found in zip(flows, places, strict=True):
        locate(flow, found)
    addresses = np.array([address_of(view.samples) for view in (current, *others)], np.intp)
    out = aligned((2, rows * SIDE, columns * SIDE))
    _average(addresses, places, np.float32(1 / tolerance), out.reshape(-1, columns * SIDE))
    return out
