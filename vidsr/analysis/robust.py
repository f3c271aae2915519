"""Statistics that a few wild samples do not move."""

import numpy as np

from vidsr.core.frame import Array

SQUARED_MEDIAN = 0.455
"""The median of the square of a unit normal variable."""
_CLIP = 9.0  # variances at which a sample stops counting for more


def medians(samples: Array) -> Array:
    """Return the medians along the first axis: on small arrays, far faster than NumPy's own."""
    ranked = np.sort(samples, axis=0)
    return np.asarray((ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2)


def median(samples: Array) -> float:
    return float(medians(samples.ravel()))


def variance_of(samples: Array) -> float:
    """Return the variance of zero-mean `samples`."""
    squares = samples**2
    return float(np.minimum(squares, _CLIP * median(squares) / SQUARED_MEDIAN).mean())
