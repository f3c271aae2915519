"""Luma from stored samples, for measurements that are made in 8-bit levels."""

import numpy as np

from vidsr.core.frame import Array, Format, Frame, Layout

Region = slice | tuple[slice, slice]


def luma_levels(frame: Frame, format: Format, region: Region = np.s_[:]) -> Array:
    """Return the luma of `region` as float32 on the 8-bit scale. In RGB, green stands for it."""
    plane = frame.planes[format.layout is Layout.RGB]
    return np.multiply(plane[region], 2.0 ** (8 - format.bits), dtype=np.float32)
