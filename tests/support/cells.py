"""The networks' inputs and results, in shapes that are easy to compare."""

import numpy as np


def random_codes(planes, rows, columns, deviation=20):
    """Return planes for so many cells."""
    values = np.random.default_rng(0).normal(128, deviation, (planes, 2 * rows, 2 * columns))
    return np.rint(values).clip(1, 255).astype(np.uint8)


def channels_last(cells, columns=None, channels=None):
    """Return words (rows, words, columns) as codes (rows, columns, channels)."""
    return np.ascontiguousarray(cells.swapaxes(1, 2)).view(np.uint8)[:, :columns, :channels]
