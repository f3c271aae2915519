"""An exponential that vectorises, for weights."""

from typing import TypeVar

import numpy as np

from .jit import inline

T = TypeVar("T")

NEGLIGIBLE = np.float32(20)
"""The largest argument of `decay`. A weight of exp(-20) is lost beside one of 1."""
_TAYLOR = tuple(np.float32((-1 / 32) ** n / np.prod(range(1, n + 1))) for n in range(6))


@inline
def decay(x: T) -> T:
    """Return exp(-x), within 1e-5, for a float32 or a tile from 0 to `NEGLIGIBLE`."""
    a, b, c, d, e, f = _TAYLOR
    root = a + x * (b + x * (c + x * (d + x * (e + x * f))))  # type: ignore[operator]
    for _ in range(5):
        root = root * root
    return root  # type: ignore[no-any-return]
